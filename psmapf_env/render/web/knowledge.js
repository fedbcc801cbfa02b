// What one agent of an onboard episode knows and wants, as knowledge.py packs it, and its drawing.

const MOST_NAMED = 6; // agents that a caption names

async function unpacked(text) {
  const letters = atob(text),
    bytes = new Uint8Array(letters.length).map((_, at) => letters.charCodeAt(at));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip")));
}

class Knowledge {
  constructor(data, episode) {
    Object.assign(this, data, { episode, floor: episode.floor });
    this.scenes = summed(data.sceneSteps);
    this.times = summed(data.timeSteps);
    this.goals = summed(data.goalSteps);
    this.wishes = summed(data.wishSteps);
  }

  // An agent's goal and wish at a place, and its newest news of each agent that it has heard of.
  of(agent, place) {
    const { episode, times, news } = this,
      scene = this.scenes[place],
      heard = [];
    for (let other = 0; other < episode.agents; other++) {
      const first = (agent * episode.agents + other) * times.length;
      let latest = scene;
      while (latest >= 0 && !news[first + latest]) latest--;
      if (other === agent || latest < 0 || news[first + latest] === this.neverHeard) continue;
      const time = times[latest] - (news[first + latest] - 1),
        then = episode.times.indexOf(time); // a step that was not recorded has no place
      const spot = then < 0 ? null : episode.spots[episode.change(other, then)];
      heard.push({ other, age: times[scene] - time, spot });
    }
    const at = agent * times.length + scene;
    return { goal: this.goals[at], wish: this.wishes[at], heard };
  }

  caption(agent, { place, spots }) {
    const { episode, floor } = this,
      { goal, wish, heard } = this.of(agent, place),
      here = spots[agent];
    const sentences = [goal < 0 ? "It has no goal." : `Its goal is ${floor.name(goal)}.`];
    let move = wish === here ? "It wishes to wait" : `It wishes to go to ${floor.name(wish)}`;
    if (episode.glides(place + 1)) {
      const change = episode.change(agent, place + 1),
        next = episode.spots[change];
      const way = wayOf(episode.states[change]);
      if (way) move += `; its policy then tries ${this.target(here, episode.ways[way])}, which is cancelled`;
      else if (next === wish) move += ", and then does";
      else move += next === here ? ", but then stays" : `, but then goes to ${floor.name(next)}`;
    }
    const age = ({ other, age }) => `agent ${other} (${age ? `${counted(age, "step")} ago` : "now"})`;
    const away = (range) => `${counted(range, floor.walls ? "cell" : "edge")} away`;
    const newest = heard.sort((one, other) => one.age - other.age).slice(0, MOST_NAMED);
    sentences.push(
      `${move}.`,
      ...this.occupant(agent, goal, heard, spots),
      `It sees ${away(this.radius)}, and hears ${away(this.radio)}.`,
      `It has heard of ${grouped(heard.length)} of ${counted(episode.agents - 1, "other")}` +
        (heard.length ? `, most lately ${newest.map(age).join(", ")}.` : "."),
    );
    return sentences.join(" ");
  }

  // A sentence on who else is on an agent's goal, and whether it knows, or none if nobody is.
  occupant(agent, goal, heard, spots) {
    const other = spots.indexOf(goal);
    if (other < 0 || other === agent) return [];
    const news = heard.find((each) => each.other === other);
    let belief = "but it has never heard of that agent";
    if (news?.spot === goal) belief = "and it has heard so";
    else if (news?.spot === null) belief = `and its news of that agent is ${counted(news.age, "step")} old`;
    else if (news) belief = `but it last heard of that agent at ${this.floor.name(news.spot)}`;
    return [`Agent ${other} is on its goal, ${belief}.`];
  }

  // The name of the place that lies in a direction from a spot.
  target(spot, [x, y]) {
    const { floor } = this;
    if (floor.walls) return `(${floor.down(spot) - 0.5 + y}, ${floor.across(spot) - 0.5 + x})`;
    const liesThere = (other) => {
      const [u, v] = [floor.across(other) - floor.across(spot), floor.down(other) - floor.down(spot)];
      return u * x + v * y > 0.99 * Math.hypot(u, v);
    };
    const found = floor.edges.filter((ends) => ends.includes(spot)).flat().find(liesThere);
    return found === undefined ? "an edge that is not there" : floor.name(found);
  }

  // Trace what is within a range of a spot: a square of cells, or a disc on each vertex.
  trace(pen, board, spot, range) {
    const { floor } = this;
    pen.beginPath();
    if (floor.walls) {
      const side = (2 * range + 1) * board.cell;
      pen.rect(...board.at(spot).map((middle) => middle - side / 2), side, side);
      return;
    }
    const near = new Set([spot]);
    for (let step = 0, before = 0; step < range && near.size > before; step++) {
      before = near.size;
      for (const edge of floor.edges.filter((ends) => ends.some((end) => near.has(end))))
        edge.forEach((end) => near.add(end));
    }
    for (const [x, y] of [...near].map((vertex) => board.at(vertex))) {
      pen.moveTo(x + 0.7 * board.cell, y);
      pen.arc(x, y, 0.7 * board.cell, 0, 2 * Math.PI);
    }
  }

  draw(pen, board, agent, { xs, ys, shown: { place, spots } }) {
    const { colours } = board.style,
      { goal, wish, heard } = this.of(agent, place),
      size = board.size("pending"),
      thin = devicePixelRatio;
    const circle = ([x, y], radius) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    };
    const stroke = (strokeStyle, lineWidth) => Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    pen.save();
    Object.assign(pen, { fillStyle: colours.floor, globalAlpha: 0.75 });
    const known = new Set([agent, ...heard.map(({ other }) => other)]);
    xs.forEach((x, other) => {
      if (known.has(other)) return;
      circle(board.pixel(x, ys[other]), size / 2);
      pen.fill();
    });
    Object.assign(pen, { fillStyle: colours.served, globalAlpha: 0.14 });
    this.trace(pen, board, spots[agent], this.radius);
    pen.fill();
    Object.assign(pen, { fillStyle: colours.ink, globalAlpha: 1, textAlign: "center" });
    pen.font = `bold ${10 * thin}px Helvetica, Arial, sans-serif`;
    for (const { other, age, spot } of heard.filter(({ age, spot }) => age && spot !== null)) {
      const [x, y] = board.at(spot);
      pen.globalAlpha = Math.max(1 - age / 40, 0.4);
      circle([x, y], 0.42 * size);
      if (spot !== spots[other]) pen.lineTo(...board.pixel(xs[other], ys[other]));
      stroke(colours.muted, thin);
      if (board.roomFor("detailed")) pen.fillText(age, x, y + 0.42 * size + 9 * thin);
    }
    pen.globalAlpha = 1;
    if (goal >= 0) {
      circle(board.at(goal), 0.7 * Math.max(size, 16 * thin));
      stroke(colours.pivot, 3 * thin);
    }
    if (wish !== spots[agent]) this.drawArrow(pen, board.at(spots[agent]), board.at(wish), size);
    pen.setLineDash([6 * thin, 4 * thin]);
    this.trace(pen, board, spots[agent], this.radio);
    if (this.radio) stroke(colours.served, 1.5 * thin);
    pen.restore();
  }

  // An arrowhead that points from one pixel towards another.
  drawArrow(pen, [x, y], [u, v], size) {
    pen.save();
    pen.translate(x, y);
    pen.rotate(Math.atan2(v - y, u - x));
    pen.beginPath();
    for (const [along, across] of [[0.6, -0.3], [1.1, 0], [0.6, 0.3]])
      pen.lineTo(along * size, across * size);
    pen.fill();
    pen.restore();
  }
}
