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
        self.pending = [
            agent["tasked"] and at not in self.pivots
            for agent, at in zip(data["agents"], self.at, strict=True)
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
        to = [self.leads_to(at[i], actions[i]) for i in self.agents]
        why = ["NO_EDGE" if there is None else "NONE" for there in to]
        movers = [i for i in self.agents if to[i] not in (None, at[i])]
        for i in movers:
            if any(j != i and to[j] == to[i] for j in movers):
                why[i] = "VERTEX"
            elif any(at[j] == to[i] and to[j] == at[i] for j in movers):
                why[i] = "SWAP"
        for _ in self.agents:
            staying = {at[i] for i in self.agents if i not in movers or why[i] != "NONE"}
            why = [
                "BLOCKED" if i in movers and why[i] == "NONE" and to[i] in staying else why[i]
                for i in self.agents
            ]
        self.at = [to[i] if why[i] == "NONE" else at[i] for i in self.agents]
        self.pending = [self.pending[i] and self.at[i] not in self.pivots for i in self.agents]
        return why

    def distances(self, sources):
        layers = enumerate(nx.bfs_layers(self.floor, list(sources)))
        found = {vertex: steps for steps, layer in layers for vertex in layer}
        return {vertex: found.get(vertex, np.inf) for vertex in self.vertices}

    def goals(self):
        """The distances to a pivot, and to a station that nobody is parked on."""
        taken = {at for at, parked in zip(self.at, self.parked, strict=True) if parked}
        return self.distances(self.pivots), self.distances(self.stations - taken)

    def masks(self):
        actions = range(self.num_actions)
        return [[self.leads_to(at, action) is not None for action in actions] for at in self.at]

    def marks(self):
        """For each place: pivot, station, pending agent, other agent."""
        who = dict(zip(self.at, self.pending, strict=True))
        return {
            at: [at in self.pivots, at in self.stations, who.get(at) is True, who.get(at) is False]
            for at in self.vertices
        }

    def features(self):
        goals, parked, rows = self.goals(), self.parked, []
        for i, at in enumerate(self.at):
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
        return {"planes": planes, "positions": self.at, "pending": self.pending}

    def observe_local(self, radius):
        margin, side = ((0, 0), (radius, radius), (radius, radius)), 2 * radius + 1
        planes = np.pad(self.observe_global()["planes"], margin)
        planes[0] = 1
        goals = np.full((2, *planes.shape[1:]), np.inf)
        to_pivot, to_station = self.goals()
        for row, col in self.vertices:
            planes[0, row + radius, col + radius] = 0
            goals[:, row + radius, col + radius] = to_pivot[row, col], to_station[row, col]
        windows = []
        for row, col in self.at:
            nearer = goals < goals[:, row + radius, col + radius, None, None]
            windows.append(np.concatenate([planes, nearer])[:, row : row + side, col : col + side])
        return {"window": windows, "features": self.features()}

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
        }


def squashed(distance):
    return 1.0 if distance == np.inf else distance / (distance + 10)
