"""The guided observation as the manual defines it, with networkx and scipy.

Which of several equally good stations or routes an agent gets is the observer's choice. So its
choices are read and checked, and everything that follows from them is worked out here.
"""

from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.psmapf_env.plain import PlainWorld

HORIZON, NO_WAY = 32, 1e12


def share(count, half):
    return count / (count + half)


def soon(time):
    return 3 / (time + 3)


class PlainGuidance(PlainWorld):
    def __init__(self, env):
        super().__init__(env.instance)
        self.at = [self.vertices[vertex] for vertex in env.positions]
        self.pending = env.pending.tolist()
        self.called_to = env.kinds
        self.own_pivots = [self.pivots_of(kind) for kind in self.kinds]
        self.done = env.state.service_done.tolist()
        self.who = dict(zip(self.at, self.agents, strict=True))
        self.steps = dict(nx.all_pairs_shortest_path_length(self.floor))
        self.core = set(nx.k_core(self.floor, 2))
        self._read_choices(env)
        self._time_turns()

    def _read_choices(self, env):
        observer = env._simulator.observer
        observer = getattr(observer, "_inner", observer)
        floor, _, assignment, _ = observer._kept[0].tables
        routes = observer._traffic[0].routes
        goals = [*(self.vertices[vertex] for vertex in floor.goals), None]
        self.pivot, self.station = (
            [goals[goal] for goal in assignment.errands[key]] for key in ("pivot", "station")
        )
        self.routes = [
            [at, *(self.vertices[head] for head in floor.arcs["head"][route[:steps]])]
            for at, route, steps in zip(self.at, routes, assignment.errands["steps"], strict=True)
        ]
        self.goal = [s if p is None else p for p, s in zip(self.pivot, self.station, strict=True)]
        self.to_goal = [self.steps[at].get(g, 0) for at, g in zip(self.at, self.goal, strict=True)]
        self.next = [route[min(1, len(route) - 1)] for route in self.routes]
        self.depth = dict(zip(self.vertices, floor.places["depth"].tolist(), strict=True))

    def _nearest_first(self, agents, steps):
        return sorted(agents, key=lambda i: (steps[i], self.vertices.index(self.at[i])))

    def _time_turns(self):
        free, self.turn = Counter(), [0] * len(self.at)
        self.left = list(self.to_goal)
        queued = [i for i in self.agents if self.pivot[i] is not None]
        for i in self._nearest_first(queued, self.to_goal):
            pivot = self.pivot[i]
            start = max(self.to_goal[i], free[pivot])
            self.turn[i], free[pivot] = int(start), start + self.period(i, pivot)
            self.left[i] = (
                self.turn[i] + self.stay(i, pivot) + self.steps[pivot].get(self.station[i], 0)
            )
        self.slack = [max(self.left) - left for left in self.left]

    def stay(self, i, pivot):
        return self.time_at(pivot) - self.done[i]

    def period(self, i, pivot):
        return self.passage(pivot) + self.stay(i, pivot) + (0 if self.following else 1)

    def passage(self, pivot):
        if self.floor.degree[pivot] > 2:
            return 1.25
        out = [there for there in self.floor[pivot] if self.depth[there] < self.depth[pivot]]
        return 2 * self.run(pivot, out[0]) + 1 if out else 1.75

    def run(self, tail, head):
        steps = 1
        while self.floor.degree[head] == 2 and steps < 32:
            tail, head = head, next(there for there in self.floor[head] if there != tail)
            steps += 1
        return steps

    def arrivals(self):
        """``(agents, stations)``: when each could be at each, queueing at the pivots."""
        pivots, stations = (
            sorted(s, key=self.vertices.index) for s in (self.pivots, self.stations)
        )
        times = np.array(
            [[self.steps[at].get(s, np.inf) for s in stations] for at in self.at], float
        )
        free = Counter()
        nearest = [self.distances(self.own_pivots[i])[self.at[i]] for i in self.agents]
        bound = [i for i in self.agents if self.pending[i] and nearest[i] < np.inf]
        for i in self._nearest_first(bound, nearest):
            steps = self.steps[self.at[i]]
            in_reach = self.own_pivots[i] & steps.keys()
            turns = {pivot: max(steps[pivot], free[pivot]) for pivot in pivots if pivot in in_reach}
            leaves = {pivot: int(turn) + self.stay(i, pivot) for pivot, turn in turns.items()}
            times[i] = [
                min(time + self.steps[pivot].get(s, np.inf) for pivot, time in leaves.items())
                for s in stations
            ]
            booked = min(turns, key=turns.get)
            free[booked] = max(free[booked], nearest[i]) + self.period(i, booked)
        return times, stations

    def check_choices(self):
        times, stations = self.arrivals()
        costs = np.minimum(times + times**2 + times**4, NO_WAY)
        taken = [station for station in self.station if station is not None]
        assert len(set(taken)) == len(taken)
        cost = sum(
            NO_WAY if station is None else costs[i, stations.index(station)]
            for i, station in enumerate(self.station)
        )
        assert cost == costs[linear_sum_assignment(costs)].sum()
        for i, route in enumerate(self.routes):
            in_reach = (
                self.own_pivots[i] & self.steps[self.at[i]].keys() if self.pending[i] else set()
            )
            assert self.pivot[i] in (in_reach or {None})
            stops = [s for s in (self.at[i], self.pivot[i], self.station[i]) if s is not None]
            if self.pivot[i] is not None and self.time_at(self.pivot[i]):
                stops = stops[:2]
            assert all(self.floor.has_edge(*edge) for edge in pairwise(route))
            ahead = [
                (stop, left)
                for start, stop in pairwise(stops)
                for left in reversed(range(self.steps[start][stop]))
            ][:HORIZON]
            for vertex, (stop, left) in zip(route[1:], ahead, strict=True):
                assert self.steps[vertex][stop] == left

    def takers(self, tail, head):
        """``(time, agent)`` for each use of an arc."""
        return [
            (time, i)
            for i, route in enumerate(self.routes)
            for time, arc in enumerate(pairwise(route))
            if arc == (tail, head)
        ]

    def first_taker(self, tail, head):
        """After time 0. Among equals it is the one whose route was chosen first."""

        def order(use):
            time, i = use
            place = (0, self.slack[i]) if self.pivot[i] is None else (1, self.turn[i])
            return time, place, self.vertices.index(self.at[i])

        return min((use for use in self.takers(tail, head) if use[0]), key=order, default=(0, None))

    def later(self, other, i):
        lead = self.left[other] - self.left[i]
        return (1 + lead / (abs(lead) + 3)) / 2

    def meeting(self, i):
        for time, (tail, head) in enumerate(pairwise(self.routes[i])):
            uses = self.takers(head, tail)
            own = {when for when, other in uses if other == i}
            if any(abs(when - time) <= 1 and when not in own for when, _ in uses):
                return [soon(time), share(self.run(tail, head) + self.run(head, tail) - 2, 3)]
        return [0, 0]

    def of_agent(self, i):
        counts = [share(self.to_goal[i], 3), share(self.left[i], 10), share(self.slack[i], 3)]
        counts.append(share(max(0, self.turn[i] - self.to_goal[i]), 3))
        return [self.pending[i], self.parked[i], *counts, *self.meeting(i), np.mean(self.pending)]

    def of_vertex(self, i, there):
        marks = [1, self.next[i] == there, there in self.own_pivots[i], there in self.stations]
        around = [self.leads_to(there, action) for action in range(1, self.num_actions)]
        others = [self.who[at] for at in around if self.who.get(at, i) != i]
        rival = max(
            (j for j in others if self.next[j] == there), key=self.left.__getitem__, default=None
        )
        claim = [0, 0, 0] if rival is None else [1, self.pending[rival], self.later(rival, i)]
        uses = (self.first_taker(tail, there) for tail in self.floor[there])
        return [*marks, *claim, any(time == 1 and other != i for time, other in uses)]

    def of_move(self, i, there):
        here, other = self.at[i], self.who.get(there)
        nearer = self.steps[there].get(self.goal[i], 0) < self.to_goal[i]
        deeper = self.depth[there] - self.depth[here]
        if self.core & self.steps[here].keys():  # in a tree, which vertex is the root is a choice
            from_core = self.distances(self.core)
            deeper = from_core[there] - from_core[here]
        passage = [nearer, share(self.run(here, there), 3), deeper > 0, deeper < 0]
        occupant = [0] * 6
        if other is not None:
            room = sum(vertex not in self.who for vertex in self.floor[there])
            occupant = [1, self.pending[other], self.next[other] == there, self.next[other] == here]
            occupant += [self.later(other, i), share(room, 1)]
        time, other = self.first_taker(there, here)
        oncoming = [0] * 3
        if other not in (None, i):
            oncoming = [soon(time), self.pending[other], self.later(other, i)]
        time, other = self.first_taker(here, there)
        following = 0 if other in (None, i) else soon(time)
        loads = [share(len(self.takers(*arc)), 3) for arc in ((there, here), (here, there))]
        return [*passage, *occupant, *oncoming, loads[0], following, loads[1]]

    def guided_features(self):
        rows = []
        for i, here in enumerate(self.at):
            rows.append([*self.of_agent(i), *self.of_vertex(i, here), *[0] * 16])
            for action in range(1, self.num_actions):
                to = self.leads_to(here, action)
                rows[-1] += [0] * 24 if to is None else self.of_vertex(i, to) + self.of_move(i, to)
        return np.array(rows, float)

    def guided_windows(self, radius):
        side, marks = 2 * radius + 1, self.marks()
        windows = np.zeros((len(self.at), 12, side, side))
        for i, (top, left) in enumerate(np.array(self.at) - radius):
            cells = {(top + r, left + c): (r, c) for r, c in np.ndindex(side, side)}
            for cell, (row, col) in cells.items():
                seen = windows[i, :, row, col]
                seen[:5] = [0, *marks[cell]] if cell in marks else [1, 0, 0, 0, 0]
                seen[1] = cell in self.own_pivots[i]
                if (other := self.who.get(cell)) is not None:
                    seen[5:9] = [self.leads_to(cell, a) == self.next[other] for a in range(1, 5)]
                    seen[9] = self.slack[other] <= 2
                seen[10] = self.steps.get(cell, {}).get(self.goal[i], np.inf) < self.to_goal[i]
            for cell in self.routes[i][1 : 1 + self.to_goal[i]]:
                if cell not in cells:
                    break
                windows[i, 11][cells[cell]] = 1
        return windows

    def check_neighbours(self, neighbours):
        for i, (here, found) in enumerate(zip(self.at, neighbours.tolist(), strict=True)):
            if self.rows:
                apart = {j: np.abs(np.subtract(at, here)).sum() for at, j in self.who.items()}
            else:
                apart = {
                    j: self.steps[here][at] for at, j in self.who.items() if at in self.steps[here]
                }
            del apart[i]
            nearest = sorted(apart.values())[:8]
            assert [apart.pop(j) for j in found[: len(nearest)]] == nearest
            assert found[len(nearest) :] == [-1] * (8 - len(nearest))
