// Taps, drags and pinches on a canvas, by mouse or by fingers. Lengths are in the screen's own pixels.

const SLIP = 4; // CSS pixels that a pointer may move in a tap before it is a drag

// A pinch tells how much the fingers spread, and about which point.
function onGestures(canvas, { tap, drag, pinch }) {
  const pointers = new Map();
  let moved = false;
  // The middle of the pointers that are down, and how far the first is from the last.
  const grip = () => {
    const [[x, y], [u, v] = [x, y]] = pointers.values();
    return { x: (x + u) / 2, y: (y + v) / 2, span: Math.hypot(u - x, v - y) };
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pixelOf(event));
    moved = pointers.size > 1;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip(),
      [x, y] = pixelOf(event);
    moved ||= Math.hypot(x - before.x, y - before.y) > SLIP * devicePixelRatio;
    if (!moved) return;
    pointers.set(event.pointerId, [x, y]);
    const after = grip();
    if (before.span && after.span) pinch(after.span / before.span, before.x, before.y);
    drag(after.x - before.x, after.y - before.y, event.pointerType === "touch");
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.has(event.pointerId) && !moved) tap(pixelOf(event));
  });
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
}

const pixelOf = (event) => [event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio];
