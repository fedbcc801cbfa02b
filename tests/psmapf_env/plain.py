"""The rules and the observations, read plainly. Nothing here shares code with the environment."""

import networkx as nx
import numpy as np

from psmapf_env import PSMAPFEnv

STEPS = {1: (-1, 0), 2: (1, 0), 3: (0, -1), 4: (0, 1)}


def started(instance=None, seed=0, **settings):
    env = PSMAPFEnv(instance=instance, **settings)
    env.reset(seed=seed)
    return env


class PlainWorld:
    """A world in cells or names, built from an instance's dict."""

    def __init__(self, instance):
        data = instance.to_dict()
        self.rows = data.get("grid")
        if self.rows:
            self.floor = nx.grid_2d_graph(len(self.rows), len(self.rows[0]))
            self.floor.remove_nodes_from([(r, c) for r, c in self.floor if self.rows[r][c] == "@"])
        else:
            self.floor = nx.empty_graph(data["vertices"])
            self.floor.add_edges_from(data["edges"])
        self.vertices = list(self.floor)
        self.num_actions = 5 if self.rows else 1 + max(dict(self.floor.degree).values())
        place = tuple if self.rows else lambda name: name
        self.pivots, self.stations = (set(map(place, data[key])) for key in ("pivots", "stations"))
        self.at = [place(agent["origin"]) for agent in data["agents"]]
        self.agents = range(len(self.at))
        self.service_time, self.following = data.get("service_time", 0), data.get("following", True)
        named = zip(data["pivots"], data.get("pivot_kinds", []), strict=False)
        self.pivot_kinds = {place(pivot): kind for pivot, kind in named}
        self.called_to = [agent.get("kind") for agent in data["agents"]]
        """The kind of each one's last errand."""
        self.stalled = [False for _ in self.agents]
        self.stood = [1 + agent.get("service_done", 0) for agent in data["agents"]]
        """At how many times in a row each has been where it is, since it was last called."""
        self.pending = [a["tasked"] and not self.is_served(i) for i, a in enumerate(data["agents"])]

    def pivots_of(self, kind):
        return {pivot for pivot in self.pivots if kind in (None, self.pivot_kinds.get(pivot))}

    def time_at(self, pivot):
        times = self.service_time
        return times[self.pivot_kinds[pivot]] if isinstance(times, dict) else times

    def is_served(self, agent):
        at = self.at[agent]
        return at in self.pivots_of(self.called_to[agent]) and self.stood[agent] > self.time_at(at)

    @property
    def kinds(self):
        return tuple(self.called_to[i] if self.pending[i] else None for i in self.agents)

    @property
    def serving(self):
        return [
            (self.stood[i] - 1) / self.time_at(at)
            if self.pending[i] and at in self.pivots_of(kind)
            else 0
            for i, (at, kind) in enumerate(zip(self.at, self.kinds, strict=True))
        ]

    @property
    def parked(self):
        return [self.at[i] in self.stations and not self.pending[i] for i in self.agents]

    def leads_to(self, here, action):
        """None if there is no such edge."""
        if action == 0:
            return here
        if self.rows:
            there = (here[0] + STEPS[action][0], here[1] + STEPS[action][1])
            return there if there in self.floor else None
        neighbours = sorted(self.floor[here], key=self.vertices.index)
        return neighbours[action - 1] if action <= len(neighbours) else None

    def step(self, actions):
        """Move, and give the name of each agent's conflict."""
        at = self.at
        to = [self.leads_to(at[i], 0 if self.stalled[i] else actions[i]) for i in self.agents]
        why = ["NO_EDGE" if there is None else "NONE" for there in to]
        movers = [i for i in self.agents if to[i] not in (None, at[i])]
        for i in movers:
            if any(j != i and to[j] == to[i] for j in movers):
                why[i] = "VERTEX"
            elif any(at[j] == to[i] and to[j] == at[i] for j in movers):
                why[i] = "SWAP"
            elif to[i] in at and not self.following:
                why[i] = "BLOCKED"
        for _ in self.agents:
            staying = {at[i] for i in self.agents if i not in movers or why[i] != "NONE"}
            why = [
                "BLOCKED" if i in movers and why[i] == "NONE" and to[i] in staying else why[i]
                for i in self.agents
            ]
        self.at = [to[i] if why[i] == "NONE" else at[i] for i in self.agents]
        self.stood = [self.stood[i] + 1 if self.at[i] == at[i] else 1 for i in self.agents]
        self.pending = [self.pending[i] and not self.is_served(i) for i in self.agents]
        return why

    def distances(self, sources):
        layers = enumerate(nx.bfs_layers(self.floor, list(sources)))
        found = {vertex: steps for steps, layer in layers for vertex in layer}
        return {vertex: found.get(vertex, np.inf) for vertex in self.vertices}

    def goals(self, kind=None):
        """The distances to a pivot, and to a station that nobody is parked on."""
        taken = {at for at, parked in zip(self.at, self.parked, strict=True) if parked}
        return self.distances(self.pivots_of(kind)), self.distances(self.stations - taken)

    def masks(self):
        return [
            [
                not (a and stalled) and self.leads_to(at, a) is not None
                for a in range(self.num_actions)
            ]
            for at, stalled in zip(self.at, self.stalled, strict=True)
        ]

    def marks(self):
        """For each place: pivot, station, pending agent, other agent."""
        who = dict(zip(self.at, self.pending, strict=True))
        return {
            at: [at in self.pivots, at in self.stations, who.get(at) is True, who.get(at) is False]
            for at in self.vertices
        }

    def features(self):
        by_kind = {kind: self.goals(kind) for kind in set(self.kinds)}
        parked, rows = self.parked, []
        for i, at in enumerate(self.at):
            goals = by_kind[self.kinds[i]]
            ways = [self.leads_to(at, action) for action in range(1, self.num_actions)]
            rows.append(
                [self.pending[i], parked[i]]
                + [squashed(goal[at]) for goal in goals]
                + [np.mean(self.pending), np.mean(parked)]
                + [to is not None and goal[to] < goal[at] for goal in goals for to in ways]
            )
        return rows

    def observe_global(self):
        planes = np.zeros((5, len(self.rows), len(self.rows[0])))
        planes[0] = 1
        for (row, col), marks in self.marks().items():
            planes[:, row, col] = [0, *marks]
        seen = {"planes": planes, "positions": self.at, "pending": self.pending}
        return seen | self.kind_keys(list(np.ndindex(planes.shape[1:])), planes.shape[1:])

    def kind_keys(self, places, shape):
        names = list(dict.fromkeys(self.pivot_kinds.values()))
        number = {None: -1} | {name: names.index(name) for name in names}
        floor = np.reshape([number[self.pivot_kinds.get(at)] for at in places], shape)
        return {"pivot_kinds": floor, "kinds": list(map(number.get, self.kinds))} if names else {}

    def observe_local(self, radius):
        by_kind = {kind: self.padded(kind, radius) for kind in set(self.kinds)}
        side, windows = 2 * radius + 1, []
        for (row, col), kind in zip(self.at, self.kinds, strict=True):
            planes, goals = by_kind[kind]
            nearer = goals < goals[:, row + radius, col + radius, None, None]
            windows.append(np.concatenate([planes, nearer])[:, row : row + side, col : col + side])
        return {"window": windows, "features": self.features()}

    def padded(self, kind, radius):
        """The planes and the distances as an agent of that kind sees them, inside more walls."""
        margin = ((0, 0), (radius, radius), (radius, radius))
        planes = np.pad(self.observe_global()["planes"], margin)
        planes[0] = 1
        goals = np.full((2, *planes.shape[1:]), np.inf)
        to_pivot, to_station = self.goals(kind)
        for row, col in self.vertices:
            planes[:2, row + radius, col + radius] = 0, to_pivot[row, col] == 0
            goals[:, row + radius, col + radius] = to_pivot[row, col], to_station[row, col]
        return planes, goals

    def observe_graph(self):
        goals, marks = self.goals(), self.marks()
        number = {at: vertex for vertex, at in enumerate(self.vertices)}
        arcs = []
        for at in self.vertices:
            for action in range(1, 5 if self.rows else 1 + self.floor.degree[at]):
                to = self.leads_to(at, action)
                arcs.append([number[at], number[at if to is None else to]])
        return {
            "vertices": [marks[at] + [squashed(goal[at]) for goal in goals] for at in number],
            "edges": np.reshape(arcs, (-1, 2)).T,
            "positions": [number[at] for at in self.at],
            "features": self.features(),
            **self.kind_keys(self.vertices, -1),
        }


def squashed(distance):
    return 1.0 if distance == np.inf else distance / (distance + 10)
