// Drawing an episode on a canvas, as floor.py and fleet.py draw a frame. Pixels are the screen's own.

const CROWD = 1500; // agents in view; more than that have no tails, and are drawn by a Raster

class Board {
  constructor(canvas, episode, style) {
    Object.assign(this, { canvas, episode, style, floor: episode.floor, sprites: new Map() });
    this.ground = newCanvas(1, 1);
  }

  // Cells of this many pixels show the whole map.
  fit() {
    const { canvas, floor, style } = this,
      margin = 2 * style.padding * devicePixelRatio;
    canvas.style.setProperty("--shape", floor.width / floor.height);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map(
      (side) => Math.round(side * devicePixelRatio) || 1,
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const cell = Math.min((width - margin) / floor.width, (height - margin) / floor.height);
    return Math.min(Math.max(cell, 1e-4), style.largestCell * devicePixelRatio);
  }

  // Put a point in the middle. From 3 up a cell is whole pixels, so that all cells look alike.
  aim(cell, x, y) {
    this.cell = cell >= 3 ? Math.floor(cell) : cell;
    this.left = Math.round(this.canvas.width / 2 - this.cell * x);
    this.top = Math.round(this.canvas.height / 2 - this.cell * y);
  }

  pixel(x, y) {
    return [this.left + this.cell * x, this.top + this.cell * y];
  }
  at(spot) {
    return this.pixel(this.floor.x(spot), this.floor.y(spot));
  }
  roomFor(detail) {
    return this.cell >= this.style.least[detail] * devicePixelRatio;
  }
  size(name) {
    return Math.round(
      this.style.sizes[name][Math.round(this.cell / devicePixelRatio)] * devicePixelRatio,
    );
  }

  sees(x, y) {
    const reach = this.cell + 32,
      left = this.left + this.cell * x,
      top = this.top + this.cell * y;
    return (
      left > -reach &&
      top > -reach &&
      left < this.canvas.width + reach &&
      top < this.canvas.height + reach
    );
  }

  // A function that draws a symbol around a point.
  stamper(pen, name, size = this.size(name)) {
    if (this.sprites.get(name)?.width !== size)
      this.sprites.set(name, drawSymbol(this.style.symbols[name], size));
    return this.stamperOf(pen, this.sprites.get(name));
  }

  // The same for a kind's tag, as a pivot or a pending agent wears it.
  tagger(pen, kind, wearer) {
    const { tags } = this.style,
      height = this.size(`${wearer}-tag`),
      name = `${wearer}-tag-${kind}`;
    if (this.sprites.get(name)?.width !== tags.span * height)
      this.sprites.set(name, drawTag(tags.kinds[kind], height, tags));
    return this.stamperOf(pen, this.sprites.get(name));
  }

  // Forget what was drawn in other colours, or the other way up.
  reset() {
    this.sprites.clear();
    this.key = null;
  }

  stamperOf(pen, sprite) {
    const left = this.left - sprite.width / 2,
      top = this.top - sprite.width / 2;
    return (x, y) =>
      this.sees(x, y) &&
      pen.drawImage(sprite, Math.round(left + this.cell * x), Math.round(top + this.cell * y));
  }

  // "heat" is the number of waits that is fully red, or 0. "apart" lists agents to mark.
  draw(moment, { selected, heat, apart }) {
    const { canvas, style } = this,
      pen = canvas.getContext("2d"),
      { xs, ys } = moment,
      until = heat && moment.shown.place,
      robots = this.episode.robots(moment);
    const key = [canvas.width, canvas.height, this.cell, this.left, this.top, heat, until].join();
    if (key !== this.key) this.drawGround(heat, until);
    this.key = key;
    const seen = style.looks.map(() => []),
      size = this.size("pending");
    moment.shown.states.forEach(
      (state, agent) => this.sees(xs[agent], ys[agent]) && seen[lookOf(state)].push(agent),
    );
    const fleet = (pen, tails) => {
      pen.globalAlpha = heat ? 0.3 : 1;
      const mark = this.stamper(pen, "apart");
      apart.forEach((agent) => mark(xs[agent], ys[agent]));
      if (tails) this.drawTails(pen, moment, seen);
      this.drawRobots(pen, robots, "loaded-robot");
      this.drawAgents(pen, moment, seen);
      this.drawRobots(pen, robots, "empty-robot");
      if (style.tags.kinds.length) this.drawTags(pen, moment, seen[0]);
      this.drawBadges(pen, moment);
      pen.globalAlpha = 1;
      if (moment.phase > 0.4) this.drawCrosses(pen, moment.end);
    };
    const crowded = seen.reduce((sum, agents) => sum + agents.length, 0) > CROWD;
    if (crowded && !this.size("number")) {
      this.raster ??= new Raster(this.ground);
      fleet(this.raster, false);
      this.raster.flush(pen);
      if (selected !== null) this.drawPath(pen, selected, moment.place);
    } else {
      pen.drawImage(this.ground, 0, 0);
      if (selected !== null) this.drawPath(pen, selected, moment.place);
      fleet(pen, this.roomFor("tailed") && !crowded);
    }
    if (selected === null) return;
    this.episode.knowledge?.draw(pen, this, selected, moment);
    Object.assign(pen, { strokeStyle: style.colours.ink, lineWidth: 2 * devicePixelRatio });
    pen.beginPath();
    pen.arc(...this.pixel(xs[selected], ys[selected]), size / 2 + 4 * devicePixelRatio, 0, 7);
    pen.stroke();
  }

  drawAgents(pen, { xs, ys }, seen) {
    const height = this.size("number"),
      size = this.size("pending");
    Object.assign(pen, {
      font: `bold ${height}px Helvetica, Arial, sans-serif`,
      textAlign: "center",
    });
    for (let look = seen.length - 1; look >= 0; look--) {
      // the pending on top
      const { name, ink, drop } = this.style.looks[look],
        stamp = this.stamper(pen, name);
      pen.fillStyle = ink;
      for (const agent of seen[look]) {
        stamp(xs[agent], ys[agent]);
        if (height)
          pen.fillText(
            agent,
            ...this.pixel(xs[agent], ys[agent] + (drop * size + 0.35 * height) / this.cell),
          );
      }
    }
  }

  drawRobots(pen, robots, name) {
    for (const { x, y, pod } of robots)
      if (name === (pod < 0 ? "empty-robot" : "loaded-robot")) this.stamper(pen, name)(x, y);
  }

  drawTags(pen, { xs, ys, shown }, pending) {
    const [x, y] = this.style.tags.shoulder.map((share) => (share * this.size("pending")) / this.cell);
    const wearers = pending.map((agent) => [this.episode.kind(agent, shown.place), agent]);
    for (const [kind, agent] of wearers.sort(([one], [other]) => one - other))
      if (kind >= 0) this.tagger(pen, kind, "pending")(xs[agent] + x, ys[agent] + y);
  }

  drawBadges(pen, { xs, ys, shown: { place, spots, states } }) {
    const { episode, style } = this,
      reach = this.size("pending") / this.cell;
    const wear = (name, agent) => {
      const [x, y] = style.badges[name];
      this.stamper(pen, name)(xs[agent] + reach * x, ys[agent] + reach * y);
    };
    states.forEach((state, agent) => {
      if (!inService(state)) return;
      const share = episode.serviceDone(agent, place) / this.floor.serviceTimes.get(spots[agent]);
      wear(style.bars[Math.floor(share * style.bars.length)], agent);
    });
    states.forEach((state, agent) => isStalled(state) && !isParked(state) && wear("stalled", agent));
  }

  drawCrosses(pen, { spots, states }) {
    const cross = this.stamper(pen, "cancelled");
    states.forEach((state, agent) => {
      if (!wayOf(state)) return;
      const [x, y] = this.floor.direction(this.episode.ways[wayOf(state)]),
        spot = spots[agent];
      cross(this.floor.x(spot) + x / 2, this.floor.y(spot) + y / 2);
    });
  }

  // Dots that agents drop as they go, which shrink to nothing.
  drawTails(pen, { place }, seen) {
    const { episode, style } = this,
      gap = this.cell < 16 * devicePixelRatio ? 0.5 : 0.25;
    const widest = 0.08 * this.size("pending") + devicePixelRatio;
    for (let time = Math.ceil(place / gap - 1) * gap; time > place - style.tail; time -= gap) {
      const step = Math.floor(time),
        phase = time - step,
        radius = widest * (1 - (place - time) / style.tail);
      if (!episode.glides(step + 1)) return;
      const from = episode.scene(step).spots,
        to = episode.scene(step + 1).spots;
      seen.forEach((agents, look) => {
        pen.fillStyle = style.looks[look].tail;
        for (const agent of agents.filter((agent) => from[agent] !== to[agent])) {
          const [x, y] = this.at(from[agent]),
            [u, v] = this.at(to[agent]);
          pen.beginPath();
          pen.arc(x + (u - x) * phase, y + (v - y) * phase, radius, 0, 7);
          pen.fill();
        }
      });
    }
  }

  // Pale behind the agent, dark ahead of it, and a dot at its end.
  drawPath(pen, agent, place) {
    const { firsts, spots } = this.episode,
      now = this.episode.change(agent, place);
    const lineWidth = Math.min(
      Math.max(this.cell / 12, 2 * devicePixelRatio),
      4 * devicePixelRatio,
    );
    Object.assign(pen, {
      lineWidth,
      lineJoin: "round",
      strokeStyle: this.style.colours.ink,
      fillStyle: this.style.colours.ink,
    });
    for (const [alpha, first, end] of [
      [0.35, firsts[agent], now + 1],
      [1, now, firsts[agent + 1]],
    ]) {
      pen.globalAlpha = alpha;
      pen.beginPath();
      spots.subarray(first, end).forEach((spot) => pen.lineTo(...this.at(spot)));
      pen.stroke();
    }
    pen.beginPath();
    pen.arc(...this.at(spots[firsts[agent + 1] - 1]), 1.75 * lineWidth, 0, 7);
    pen.fill();
  }

  // What never moves, and the heat map up to a place. It is drawn again only when those change.
  drawGround(heat, until) {
    const {
        floor,
        episode,
        style: { colours },
      } = this,
      { width, height } = this.canvas;
    this.raster = null;
    const pen = Object.assign(this.ground, { width, height }).getContext("2d");
    pen.fillStyle = floor.walls ? colours.page : colours.floor;
    pen.fillRect(0, 0, width, height);
    if (floor.walls) this.drawGrid(pen);
    else this.drawGraph(pen);
    for (const [name, spots] of floor.marks) {
      const stamp = this.stamper(pen, name);
      spots.forEach((spot) => stamp(floor.x(spot), floor.y(spot)));
    }
    for (const [spot, kind] of floor.pivots)
      if (kind >= 0) this.tagger(pen, kind, "pivot")(floor.x(spot), floor.y(spot));
    pen.fillStyle = colours.cancelled;
    const side = Math.max(this.cell, 3);
    if (heat)
      episode.waits(until).forEach((steps, spot) => {
        pen.globalAlpha = 0.1 + (0.8 * steps) / heat;
        pen.fillRect(...this.at(spot).map((middle) => middle - side / 2), side, side);
      });
  }

  drawGrid(pen) {
    const {
      cell,
      floor: { width, height },
      style: { colours },
    } = this;
    const box = (x, y, across, down) => pen.rect(...this.pixel(x, y), across * cell, down * cell);
    const fill = (colour) => {
      pen.fillStyle = colour;
      pen.fill();
      pen.beginPath();
    };
    const inView = (corner, pixels, cells) => [
      Math.max(0, Math.floor(-corner / cell) - 1),
      Math.min(cells, Math.ceil((pixels - corner) / cell) + 1),
    ];
    const [left, right] = inView(this.left, this.canvas.width, width),
      [top, bottom] = inView(this.top, this.canvas.height, height);
    const detailed = this.roomFor("detailed"),
      line = 1 / cell,
      isWall = (x, y) => this.floor.isWall(x, y);
    box(-line, -line, width + 2 * line, height + 2 * line);
    fill(colours.line);
    box(0, 0, width, height);
    fill(colours.floor);
    for (let x = left + 1; detailed && x < right; x++) box(x, top, line, bottom - top);
    for (let y = top + 1; detailed && y < bottom; y++) box(left, y, right - left, line);
    fill(colours.line);
    // Each run of walls in a row is one block. Where blocks are round, bridges join the rows.
    for (let y = top; y < bottom; y++) {
      for (let x = left, start = left; x < right; x++) {
        if (!isWall(x, y)) start = x + 1;
        else if (x + 1 === right || !isWall(x + 1, y))
          pen.roundRect(
            ...this.pixel(start, y),
            (x + 1 - start) * cell,
            cell,
            (detailed * cell) / 7,
          );
        if (detailed && isWall(x, y) && isWall(x, y + 1)) box(x, y + 0.5, 1, 1);
      }
    }
    fill(colours.wall);
  }

  drawGraph(pen) {
    const {
        cell,
        floor,
        style: { colours },
      } = this,
      scale = devicePixelRatio;
    Object.assign(pen, {
      strokeStyle: colours.wall,
      lineWidth: (cell >= 24 * scale ? 2 : 1) * scale,
    });
    for (const [from, to] of floor.edges) {
      pen.moveTo(...this.at(from));
      pen.lineTo(...this.at(to));
    }
    pen.stroke();
    const stamp = this.stamper(pen, "vertex");
    Object.assign(pen, {
      fillStyle: colours.muted,
      font: `bold ${12 * scale}px Helvetica, Arial, sans-serif`,
      textBaseline: "middle",
    });
    floor.points.forEach((_, vertex) => {
      const [x, y] = [floor.x(vertex), floor.y(vertex)];
      stamp(x, y);
      if (!this.roomFor("named") || !this.sees(x, y)) return;
      const [across, down] = floor.direction(floor.sides[vertex]),
        reach = (across && down ? 0.36 : 0.5) + 2 / cell;
      pen.textAlign = ["right", "center", "left"][across + 1];
      pen.fillText(
        floor.labels[vertex],
        ...this.pixel(x + across * reach, y + down * (reach + (6 * scale) / cell)),
      );
    });
  }
}
