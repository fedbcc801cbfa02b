// The floor and an episode, as payload.py describes them. Points are [x, y], and a cell's side is 1.

function summed(steps) {
  let sum = 0;
  return Int32Array.from(steps).map((step) => (sum += step));
}

const lookOf = (state) => state & 3;
const isParked = (state) => (state & 4) > 0;
const isStalled = (state) => (state & 8) > 0;
const inService = (state) => (state & 16) > 0;
const isCarried = (state) => (state & 32) > 0;
const wayOf = (state) => state >> 6;
const mayMove = (state) =>
  isCarried(state) && !isParked(state) && !isStalled(state) && !inService(state);
const isPending = (state) => lookOf(state) === 0;

class Floor {
  constructor({ width, height, ...data }) {
    Object.assign(this, data, { columns: width, rows: height, turned: false });
    this.marks = Object.entries(data.markSteps).map(([name, steps]) => [name, summed(steps)]);
    this.serviceTimes = new Map(data.pivots.map(([spot, , steps]) => [spot, steps]));
  }

  // A wide floor is turned a quarter clockwise to fit a phone. Names of places stay as they are.
  get width() {
    return this.turned ? this.rows : this.columns;
  }
  get height() {
    return this.turned ? this.columns : this.rows;
  }
  x(spot) {
    return this.turned ? this.rows - this.down(spot) : this.across(spot);
  }
  y(spot) {
    return this.turned ? this.across(spot) : this.down(spot);
  }
  direction(way) {
    return this.turned ? [-way[1], way[0]] : way;
  }
  isWall(x, y) {
    const spot = this.turned ? (this.rows - 1 - x) * this.columns + y : y * this.columns + x;
    return x < this.width && y < this.height && this.walls[spot] === "#";
  }

  across(spot) {
    return this.walls ? (spot % this.columns) + 0.5 : this.points[spot][0];
  }
  down(spot) {
    return this.walls ? Math.floor(spot / this.columns) + 0.5 : this.points[spot][1];
  }
  name(spot) {
    return this.walls ? `(${this.down(spot) - 0.5}, ${this.across(spot) - 0.5})` : this.names[spot];
  }
}

class Episode {
  constructor(data, floor) {
    Object.assign(this, data, { floor, agents: data.changes.length, scenes: new Map() });
    this.times = summed(data.timeSteps);
    this.places = summed(data.placeSteps);
    this.spots = summed(data.spotSteps);
    this.knowledge &&= new Knowledge(data.knowledge, this);
    this.kinds = summed(data.kindSteps ?? []);
    this.robotSpots = summed(data.robotSteps ?? []);
    this.loads = summed(data.loadSteps ?? []);
    this.began = summed(data.beganSteps ?? []);
    this.oldest = summed(data.oldestSteps ?? []);
    this.requests = data.requestSteps?.map(summed);
    this.firsts = summed([0, ...data.changes]); // agent a has changes firsts[a] to firsts[a + 1] - 1
  }

  // An agent's last change up to a place, by binary search.
  change(agent, place) {
    let low = this.firsts[agent],
      high = this.firsts[agent + 1] - 1;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.places[middle] <= place) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  // Every agent's spot and state at a whole place. The few that a frame needs are kept.
  scene(place) {
    if (!this.scenes.has(place)) {
      const spots = new Int32Array(this.agents),
        states = new Int32Array(this.agents);
      for (let agent = 0; agent < this.agents; agent++) {
        const change = this.change(agent, place);
        spots[agent] = this.spots[change];
        states[agent] = this.states[change];
      }
      if (this.scenes.size > 12) this.scenes.delete(this.scenes.keys().next().value);
      this.scenes.set(place, { place, spots, states });
    }
    return this.scenes.get(place);
  }

  serviceDone(agent, place) {
    return this.times[place] - this.began[this.change(agent, place)];
  }

  // The number of the kind that an agent needs, or -1.
  kind(agent, place) {
    return this.kinds[this.change(agent, place)] ?? -1;
  }

  // Each robot's point, and the pod that it carries or -1.
  robots({ place, phase, end, shown }) {
    const { floor, robotSpots, loads } = this,
      robots = [];
    for (let first = 0; first < robotSpots.length; first += this.times.length) {
      const from = robotSpots[first + Math.floor(place)],
        to = robotSpots[first + end.place];
      robots.push({
        x: floor.x(from) * (1 - phase) + floor.x(to) * phase,
        y: floor.y(from) * (1 - phase) + floor.y(to) * phase,
        pod: loads[first + shown.place],
      });
    }
    return robots;
  }

  // By spot, the steps up to a place for which agents stood still though they were free to move.
  waits(place) {
    const { firsts, places, spots, states, times } = this,
      waits = new Map();
    for (let agent = 0; agent < this.agents; agent++) {
      for (let change = firsts[agent]; change < firsts[agent + 1]; change++) {
        if (places[change] >= place) break;
        const spot = spots[change];
        let until = place;
        if (change + 1 < firsts[agent + 1])
          until = Math.min(place, places[change + 1] - (spots[change + 1] === spot ? 0 : 1));
        const steps = times[until] - times[places[change]];
        if (steps > 0 && mayMove(states[change])) waits.set(spot, (waits.get(spot) ?? 0) + steps);
      }
    }
    return waits;
  }

  // Whether a place is one step after the one before. Over missing steps, agents jump.
  glides(place) {
    return place > 0 && this.times[place] === this.times[place - 1] + 1;
  }

  // Where agents are at any place. One whose move is cancelled sets off and bounces back.
  moment(place) {
    if (!this.glides(Math.ceil(place))) place = Math.floor(place);
    const start = this.scene(Math.floor(place)),
      end = this.scene(Math.ceil(place));
    const phase = 1 - (end.place - place),
      bounce = 0.2 * Math.sin(Math.PI * phase);
    const xs = new Float32Array(this.agents),
      ys = new Float32Array(this.agents),
      { floor } = this;
    for (let agent = 0; agent < this.agents; agent++) {
      const from = start.spots[agent],
        to = end.spots[agent],
        way = floor.direction(this.ways[wayOf(end.states[agent])]);
      xs[agent] = floor.x(from) * (1 - phase) + floor.x(to) * phase + bounce * way[0];
      ys[agent] = floor.y(from) * (1 - phase) + floor.y(to) * phase + bounce * way[1];
    }
    return { place, phase, xs, ys, end, shown: phase > 0.75 ? end : start };
  }

  // The header's two meters, each as its name, its text and its share.
  meters({ place, states }) {
    const count = (test) => states.reduce((sum, state) => sum + test(state), 0);
    const meter = (name, done, total) => [
      name,
      `${grouped(done)} / ${grouped(total)}`,
      total ? done / total : 1,
    ];
    let parked = meter("parked", count(isParked), this.agents);
    if (!this.requests)
      return [meter("served", this.tasked - count(isPending), this.tasked), parked];
    const [served, open] = this.requests.map((counts) => counts[place]);
    const called = states.filter((_, agent) => this.backlogs[this.change(agent, place)]).length;
    let text = `${grouped(served)} served, ${grouped(open)} open`;
    if (called < open) text += ` for ${counted(called, "agent")}`;
    if (this.loads.length) {
      const robots = this.robots(this.moment(place));
      const loaded = robots.filter(({ pod }) => pod >= 0).length;
      parked = meter("loaded robots", loaded, robots.length);
    }
    return [["requests", text, open ? served / (served + open) : 1], parked];
  }

  // Who an agent is, and what becomes of it.
  caption(agent, { place, spots, states }, kinds) {
    const facts = [
      `Agent ${agent}: ${this.roles[lookOf(states[agent])]} at ${this.floor.name(spots[agent])}`,
    ];
    const serviceTime = this.floor.serviceTimes.get(spots[agent]),
      change = this.change(agent, place),
      kind = kinds[this.kind(agent, place)];
    if (kind) facts.push(`needs a pivot of kind ${kind.name}`);
    if (inService(states[agent]))
      facts.push(
        `in service for ${grouped(this.serviceDone(agent, place))} of ${grouped(serviceTime)} steps`,
      );
    if (isStalled(states[agent])) facts.push("stalled");
    if (wayOf(states[agent])) facts.push("move cancelled");
    if (!this.requests) {
      const steps = { [this.began.length ? "served" : "pivot"]: this.servedAt, parks: this.parksAt };
      for (const [what, at] of Object.entries(steps))
        if (at[agent] >= 0) facts.push(`${what} at step ${grouped(at[agent])}`);
    } else if (this.backlogs[change]) {
      const count = this.backlogs[change],
        waited = counted(this.times[place] - this.oldest[change], "step");
      facts.push(`${counted(count, "request")}${count > 1 ? ", the oldest" : ""} open for ${waited}`);
    }
    return facts.join(", ");
  }
}

const { format: grouped } = new Intl.NumberFormat("en");
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
