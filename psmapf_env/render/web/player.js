// The player: what it shows, and how clicks and keys change that. page.py gives TAG and TEMPLATE.

const ZOOM = 1.3;
const NEAR = 28; // pixels to a cell, at least, when the view starts to follow an agent
const NARROW = 560; // pixels of a player's width, as in the style sheet
const MOST_KINDS = 26; // in the legend
const DARK = matchMedia("(prefers-color-scheme: dark)");
const BUTTON_OF_KEY = {
  " ": "play",
  arrowleft: "back",
  arrowright: "forward",
  arrowup: "faster",
  arrowdown: "slower",
  "+": "nearer",
  "=": "nearer",
  "-": "further",
  0: "fit",
  f: "follow",
  c: "cancelled",
  p: "parting",
  m: "heat",
  t: "turn",
};
const PAN_OF_KEY = { w: [0, 80], a: [80, 0], s: [0, -80], d: [-80, 0] };
const KEYS_OF_A_NUMBER = /^([0-9]|backspace|delete|arrow.*|home|end|tab|shift|unidentified)$/;

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const write = (node, text) => {
  if (node.textContent !== text) node.textContent = text;
};

class Player {
  constructor(root, { style, floor, facts, episodes, speed, width, alone }) {
    root.innerHTML = TEMPLATE;
    this.find = (selector) => root.querySelector(selector);
    Object.assign(this, { style, speed, alone, card: this.find(".card"), floor: new Floor(floor) });
    Object.assign(this, {
      place: 0,
      playing: alone,
      selected: null,
      following: false,
      heat: false,
      note: "",
    });
    this.episodes = episodes.map((data) => new Episode(data, this.floor));
    this.last = this.episodes[0].times.length - 1;
    this.mostWaits = this.episodes
      .flatMap((episode) => [...episode.waits(this.last).values()])
      .reduce((a, b) => Math.max(a, b), 0);
    this.fit();
    this.build(width, facts);
    this.boards = this.episodes.map((episode) => this.addBoard(episode));
    this.paint();
    const { columns, rows } = this.floor,
      room = this.card.clientWidth;
    if (0 < room && room < NARROW && columns > 1.5 * rows && room < 16 * columns) this.turn();
    this.listen();
    this.on(DARK, "change", () => this.paint());
    new ResizeObserver(() => this.refresh()).observe(this.card);
    if (alone) this.card.focus();
  }

  build(width, facts) {
    const { card, style, find } = this;
    card.classList.toggle("alone", this.alone);
    card.style.setProperty("--width", `${width}px`);
    card.style.setProperty("--sides", this.episodes.length);
    for (const [name, fact] of facts)
      find(".facts").appendChild(element("span")).append(element("b", { textContent: name }), ` ${fact}`);
    for (const pair of Object.entries(style.meanings))
      find("dl").append(...pair.map((textContent, at) => element(at ? "dd" : "dt", { textContent })));
    find("#timeline").max = this.last;
    find("#agent").max = this.episodes[0].agents - 1;
    if (this.episodes.every((episode) => episode.ways.length === 1))
      Object.assign(find("#cancelled"), { disabled: true, textContent: "No move was cancelled" });
    find("#parting").hidden = this.episodes.length === 1;
  }

  // Take the colours of the system's theme, and draw the legend in them.
  paint() {
    const { card, style, find } = this;
    Object.assign(style, style.themes[DARK.matches ? "dark" : "light"]);
    for (const [name, value] of Object.entries(style.colours))
      card.style.setProperty(`--${name}`, value);
    this.boards.forEach((board) => board.reset());
    const entry = (className, ...parts) => {
      const span = element("span", { className });
      span.append(...parts);
      return span;
    };
    const glosses = { pivot: "pivot (workstation)", station: "station (parking)" };
    find(".symbols").replaceChildren(
      ...Object.entries(style.legend).map(([name, word]) =>
        entry("", drawSymbol(style.symbols[name], 60), glosses[word] ?? word),
      ),
      entry("scale", "0 ", element("i"), `${counted(this.mostWaits, "step")} of waiting`),
    );
    const { kinds } = style.tags,
      more = kinds.length - MOST_KINDS;
    find(".kinds").hidden = !kinds.length;
    find(".kinds").replaceChildren(
      entry("", "kinds:"),
      ...kinds.slice(0, MOST_KINDS).map((kind) => entry("", drawTag(kind, 48, style.tags), kind.name)),
      more > 0 ? `and ${grouped(more)} more` : "",
    );
  }

  turn() {
    this.floor.turned = !this.floor.turned;
    this.boards.forEach((board) => board.reset());
    this.fit();
  }

  addBoard(episode) {
    const side = this.find(".sides").appendChild(
      this.find("#side").content.firstElementChild.cloneNode(true),
    );
    const canvas = side.querySelector("canvas"),
      board = Object.assign(new Board(canvas, episode, this.style), { side });
    write(side.querySelector(".title"), episode.title);
    write(side.querySelector(".result"), episode.result);
    write(side.querySelector(".last"), `of ${grouped(episode.times.at(-1))}`);
    const zoom = (factor, x, y) => this.zoom(factor, x - canvas.width / 2, y - canvas.height / 2);
    onGestures(canvas, {
      tap: this.acting((pixel) => this.select(this.agentAt(board, pixel))),
      // A finger on the whole map scrolls the page.
      drag: this.acting((x, y, touch) => (this.scale > 1 || !touch) && this.pan(x, y)),
      pinch: this.acting(zoom),
    });
    this.on(canvas, "wheel", (event) => {
      const notches = clamp(event.deltaY / (event.deltaMode ? 3 : 100), -3, 3),
        inUse = this.alone || this.card.matches(":focus-within");
      // On the whole map the wheel scrolls the page, unless there is nothing else on it.
      const zooms = this.scale > 1 ? inUse : this.alone && notches < 0;
      if (!zooms && !event.ctrlKey) return;
      event.preventDefault();
      zoom(ZOOM ** -notches, ...pixelOf(event));
    });
    return board;
  }

  listen() {
    const actions = {
      play: () => (this.playing ? this.stopAt(this.place) : this.play()),
      back: (event) => this.stopAt(Math.ceil(this.place) - (event.shiftKey ? 10 : 1)),
      forward: (event) => this.stopAt(Math.floor(this.place) + (event.shiftKey ? 10 : 1)),
      slower: () => (this.speed = Math.max(this.speed / 2, 0.1)),
      faster: () => (this.speed = Math.min(this.speed * 2, 100000)),
      nearer: () => this.zoom(ZOOM),
      further: () => this.zoom(1 / ZOOM),
      fit: () => this.fit(),
      turn: () => this.turn(),
      follow: () => this.follow(!this.following),
      heat: () => (this.heat = !this.heat),
      cancelled: () => this.seek((place) => this.cancelled(place), "cancelled move"),
      parting: () => this.seek((place) => this.parting(place), "difference"),
    };
    const keys = {
      home: () => this.stopAt(0),
      end: () => this.stopAt(this.last),
      escape: () => this.select(null),
    };
    for (const [key, id] of Object.entries(BUTTON_OF_KEY)) keys[key] = actions[id];
    for (const [key, [x, y]] of Object.entries(PAN_OF_KEY))
      keys[key] = () => this.pan(x * devicePixelRatio, y * devicePixelRatio);
    for (const [id, action] of Object.entries(actions))
      this.on(this.find(`#${id}`), "click", (event) => {
        action(event);
        if (event.detail) this.card.focus({ preventScroll: true }); // after a click, Space still plays
      });
    this.on(this.find("#timeline"), "input", ({ target }) => this.stopAt(target.valueAsNumber));
    this.on(this.find("#agent"), "input", ({ target: { value, validity, max } }) => {
      this.selected = value && validity.valid ? +value : null;
      if (!validity.valid) this.note = `There is no such agent: they are 0 to ${max}`;
    });
    const press = (event) => {
      const [target] = event.composedPath(),
        key = event.key.toLowerCase();
      const { top, bottom } = this.card.getBoundingClientRect();
      if (event.ctrlKey || event.metaKey || event.altKey || bottom <= 0 || top >= innerHeight) return;
      event.stopPropagation(); // a notebook has its own uses for these keys
      if (target.id === "agent") {
        if (KEYS_OF_A_NUMBER.test(key)) return;
        this.card.focus({ preventScroll: true });
      }
      if (!keys[key] || (key === " " && target.matches("button, summary"))) return;
      event.preventDefault();
      this.acting(keys[key])(event);
    };
    this.card.addEventListener("keydown", press);
    // After a click beside it, the player that was last in use keeps the keys while it is in view.
    this.card.addEventListener("focusin", () => (document.psmapfPlayer = this));
    document.addEventListener("keydown", (event) => {
      if (document.psmapfPlayer === this && event.target === document.body) press(event);
    });
  }

  // A handler that also clears the last note, and has the player drawn again.
  acting(handler) {
    return (...details) => {
      this.note = "";
      handler(...details);
      this.refresh();
    };
  }

  on(target, type, handler) {
    target.addEventListener(type, this.acting(handler), { passive: false });
  }

  play() {
    Object.assign(this, {
      playing: true,
      clock: null,
      place: this.place < this.last ? this.place : 0,
    });
  }
  stopAt(place) {
    Object.assign(this, { playing: false, place: clamp(Math.round(place), 0, this.last) });
  }

  select(agent) {
    this.selected = agent;
    this.following &&= agent !== null;
    this.find("#agent").value = agent ?? "";
  }

  agentAt(board, [x, y]) {
    const { xs, ys } = board.episode.moment(this.place);
    let nearest = null,
      least = Math.max(board.size("pending") / 2, 10 * devicePixelRatio);
    xs.forEach((_, agent) => {
      const [u, v] = board.pixel(xs[agent], ys[agent]),
        gap = Math.hypot(u - x, v - y);
      if (gap <= least) [nearest, least] = [agent, gap];
    });
    return nearest;
  }

  // The view is a magnification of the whole map, and the point in its middle.
  fit() {
    Object.assign(this, {
      scale: 1,
      x: this.floor.width / 2,
      y: this.floor.height / 2,
      following: false,
    });
  }

  pan(across, down) {
    const [{ cell }] = this.boards;
    this.x = clamp(this.x - across / cell, 0, this.floor.width);
    this.y = clamp(this.y - down / cell, 0, this.floor.height);
    this.following = false;
  }

  // What is this far from the middle stays put.
  zoom(factor, across = 0, down = 0) {
    const [board] = this.boards,
      whole = board.fit(),
      before = board.cell;
    this.scale = Math.min(this.scale * factor, (this.style.largestCell * devicePixelRatio) / whole);
    if (this.scale <= 1 + 1e-9) return this.fit();
    board.aim(whole * this.scale, this.x, this.y);
    this.x = clamp(this.x + across / before - across / board.cell, 0, this.floor.width);
    this.y = clamp(this.y + down / before - down / board.cell, 0, this.floor.height);
  }

  follow(following) {
    this.following = following;
    if (!following) return;
    this.select(this.selected ?? 0);
    this.scale = Math.max(this.scale, (NEAR * devicePixelRatio) / this.boards[0].fit());
  }

  agents(test) {
    const found = [];
    for (let agent = 0; agent < this.episodes[0].agents; agent++)
      if (test(agent)) found.push(agent);
    return found;
  }

  cancelled(place) {
    const scenes = this.episodes
      .filter((episode) => episode.times[place] !== episode.times[place - 1])
      .map((episode) => episode.scene(place));
    return this.agents((agent) => scenes.some((scene) => wayOf(scene.states[agent])));
  }

  apart(place) {
    const [one, other] = this.episodes.map((episode) => episode.scene(place).spots);
    return other ? this.agents((agent) => one[agent] !== other[agent]) : [];
  }

  parting(place) {
    const before = new Set(place ? this.apart(place - 1) : []);
    return this.apart(place).filter((agent) => !before.has(agent));
  }

  // Go to the next place for which some agents are found, and after the last to the first.
  seek(agentsAt, what) {
    for (let ahead = 1; ahead <= this.last + 1; ahead++) {
      const place = (Math.floor(this.place) + ahead) % (this.last + 1),
        agents = agentsAt(place);
      if (!agents.length) continue;
      this.stopAt(place);
      this.select(agents.includes(this.selected) ? this.selected : agents[0]);
      this.following = this.scale > 1;
      return;
    }
    this.note = `There is no ${what}`;
  }

  // Frames are drawn only while something changes, so a paused player costs nothing.
  refresh() {
    this.request ??= requestAnimationFrame((now) => {
      this.request = null;
      if (this.playing) {
        this.place = Math.min(
          this.place + this.speed * Math.min((now - (this.clock ?? now)) / 1000, 0.25),
          this.last,
        );
        this.playing = this.place < this.last && this.card.isConnected;
        this.clock = now;
      }
      this.draw();
      if (this.playing) this.refresh();
    });
  }

  draw() {
    const { find, selected } = this,
      apart = this.apart(Math.floor(this.place + 0.25));
    const moments = this.episodes.map((episode) => episode.moment(this.place));
    const whole = Math.min(...this.boards.map((board) => board.fit()));
    let cell = Math.min(whole * this.scale, this.style.largestCell * devicePixelRatio);
    if (this.following && selected !== null) cell = this.keepInView(moments, whole, cell);
    this.boards.forEach((board, side) => this.drawSide(board, moments[side], cell, apart));
    this.card.classList.toggle("zoomed", this.scale > 1);
    write(find("#play"), this.playing ? "Pause" : "Play");
    write(find("#speed"), `${+this.speed.toPrecision(3)} steps/s`);
    const differ = apart.length
      ? `The two differ in ${grouped(apart.length)} of ${grouped(this.episodes[0].agents)} agents`
      : "";
    write(
      find("#note"),
      this.note || differ || (selected === null ? "Click or tap an agent to see its path" : ""),
    );
    find("#timeline").value = this.place;
    find("#follow").setAttribute("aria-pressed", this.following);
    find("#heat").setAttribute("aria-pressed", this.heat);
    find("#turn").setAttribute("aria-pressed", this.floor.turned);
    find(".scale").hidden = !this.heat;
  }

  // Centre the view between the chosen agent and its twin, but no further than shows the map's
  // edge. It gives the cell's size, which is smaller if both would not fit.
  keepInView(moments, whole, cell) {
    const [{ canvas }] = this.boards;
    const axes = [
      ["x", moments.map(({ xs }) => xs[this.selected]), "width"],
      ["y", moments.map(({ ys }) => ys[this.selected]), "height"],
    ];
    for (const [, places, side] of axes)
      cell = clamp(canvas[side] / (Math.abs(places[0] - places.at(-1)) + 3), whole, cell);
    for (const [axis, places, side] of axes) {
      const half = Math.min(canvas[side] / cell - 1, this.floor[side]) / 2;
      this[axis] = clamp((places[0] + places.at(-1)) / 2, half, this.floor[side] - half);
    }
    return cell;
  }

  drawSide(board, moment, cell, apart) {
    const { episode, side } = board,
      { selected } = this;
    board.aim(cell, this.x, this.y);
    board.draw(moment, { selected, apart, heat: this.heat ? this.mostWaits || 1 : 0 });
    write(side.querySelector(".step"), `Step ${grouped(episode.times[moment.shown.place])}`);
    write(
      side.querySelector(".caption"),
      selected === null ? "" : episode.caption(selected, moment.shown, this.style.tags.kinds),
    );
    let knows = episode.knowledge ? "Choose an agent to see what it knows." : "";
    if (knows && selected !== null) knows = episode.knowledge.caption(selected, moment.shown);
    write(side.querySelector(".knows"), knows);
    episode.meters(moment.shown).forEach(([name, text, share], index) => {
      const meter = side.querySelectorAll(".meter")[index];
      write(meter.children[0], name);
      write(meter.children[1], text);
      meter.style.setProperty("--share", `${100 * share}%`);
    });
  }
}

// The element's own children are a still picture, which a shadow root hides once the player is ready.
if (!customElements.get(TAG))
  customElements.define(
    TAG,
    class extends HTMLElement {
      async connectedCallback() {
        const data = await (await unpacked(this.dataset.replay)).json();
        for (const { knowledge } of data.episodes.filter((episode) => episode.knowledge))
          knowledge.news = new Uint8Array(await (await unpacked(knowledge.news)).arrayBuffer());
        if (!this.shadowRoot) new Player(this.attachShadow({ mode: "open" }), data);
      }
    },
  );
