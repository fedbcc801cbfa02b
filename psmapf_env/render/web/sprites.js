// Symbols, and a quick way to draw thousands of them.

function newCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

function drawSymbol(layers, size) {
  const canvas = newCanvas(size, size),
    pen = canvas.getContext("2d");
  pen.setTransform(size, 0, 0, size, size / 2, size / 2);
  pen.lineJoin = "round";
  for (const [corners, radius, colour] of layers) {
    pen.fillStyle = pen.strokeStyle = colour;
    pen.lineWidth = 2 * radius;
    pen.beginPath();
    if (corners.length === 1) pen.arc(...corners[0], radius, 0, 2 * Math.PI);
    else corners.forEach((corner) => pen.lineTo(...corner));
    pen.closePath();
    pen.fill();
    if (corners.length > 1) pen.stroke();
  }
  return canvas;
}

function drawTag({ letters, ink, layers }, height, { span, letterHeight }) {
  const canvas = drawSymbol(layers, span * height),
    pen = canvas.getContext("2d");
  pen.resetTransform();
  Object.assign(pen, {
    font: `bold ${letterHeight * height}px Helvetica, Arial, sans-serif`,
    textAlign: "center",
    fillStyle: ink,
  });
  pen.fillText(letters, canvas.width / 2, canvas.height / 2 + 0.36 * letterHeight * height);
  return canvas;
}

const pixelsOf = (canvas) =>
  canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);

// Stands in for a canvas's pen. Blending a small sprite by hand takes a fraction of a call to it.
class Raster {
  constructor(ground) {
    this.ground = pixelsOf(ground).data;
    this.image = pixelsOf(ground);
    this.words = new Int32Array(this.image.data.buffer);
  }

  // The sprite's pixels that show, each as its column, its row, its opacity out of 256 and its colour.
  load(sprite) {
    const { data, width } = pixelsOf(sprite),
      dots = [];
    new Int32Array(data.buffer).forEach((word, index) => {
      const opacity = Math.round(((word >>> 24) * this.globalAlpha * 256) / 255);
      if (opacity) dots.push(index % width, Math.floor(index / width), opacity, word);
    });
    Object.assign(this, { sprite, dots: Int32Array.from(dots) });
  }

  drawImage(sprite, left, top) {
    if (sprite !== this.sprite) this.load(sprite);
    const {
      dots,
      words,
      image: { width, height },
    } = this;
    for (let dot = 0; dot < dots.length; dot += 4) {
      const x = left + dots[dot],
        y = top + dots[dot + 1];
      if (x < 0 || y < 0 || x >= width || y >= height) continue;
      const share = dots[dot + 2],
        over = dots[dot + 3],
        under = words[y * width + x];
      const redBlue = Math.imul(over & 0xff00ff, share) + Math.imul(under & 0xff00ff, 256 - share);
      const green = (over & 0xff00) * share + (under & 0xff00) * (256 - share);
      words[y * width + x] = 0xff000000 | ((redBlue >>> 8) & 0xff00ff) | ((green >>> 8) & 0xff00);
    }
  }

  // Show the picture, and start again from the ground.
  flush(pen) {
    pen.putImageData(this.image, 0, 0);
    this.image.data.set(this.ground);
    this.sprite = null;
  }
}
