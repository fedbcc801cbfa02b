"""An exact search for puzzle-based storage (Gue and Kim, 2007): a nearly full floor, no following.

Agents that are not pending are all alike, so a state is where the free vertices and the pending
agents are. In a step, each free vertex stays or trades places with an agent beside it. The search
is breadth first, and comes back to a state only at a lower value of a pivot objective.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.auto.portfolio import Best, Method
from planners.job import PIVOT_OBJECTIVES, Attempt, Job
from planners.search.places import NO_SERVICE, Places, copy_of, places_of, vertex_of
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.rules import RULES

MOST_PUZZLE_STATES = 30_000_000
"""Each takes four bytes, and a few dozen once it is reached."""
MOST_SUCCESSORS = 1e7
"""The most successors at effort 1: a second or two."""
BATCH = 200_000
"""How many successors are made at once."""


class Puzzle(Method):
    """The search, where it is small enough to end."""

    objectives = ("makespan", *PIVOT_OBJECTIVES)
    rules = RULES

    def suits(self, job: Job, best: Best) -> bool:
        return not job.instance.following

    def improve(self, job: Job, best: Best, effort: float) -> None:
        if size(job.instance) <= effort * MOST_SUCCESSORS:
            best.take(solve(job), "puzzle")


class _StateLayer(NamedTuple):
    """States after the same number of steps, one a row."""

    parent: np.ndarray  # its row in the layer before
    free: np.ndarray  # where each of the parent's free vertices, in rising order, has gone
    stages: np.ndarray  # of the agents that were pending at first, in rising order
    cost: np.ndarray  # what the steps so far have added to a pivot objective

    def rows(self, chosen: np.ndarray | slice) -> "_StateLayer":
        return _StateLayer(*(column[chosen] for column in self))


def size(instance: Instance) -> float:
    """About how many successors the whole search makes. Infinite if it would not fit in memory."""
    free = instance.graph.num_vertices - instance.num_agents
    if free + instance.pending.sum() > 64 or (states := _num_states(instance)) > MOST_PUZZLE_STATES:
        return math.inf
    return states * _branching(instance)


def solve(job: Job) -> Attempt:
    """An optimal plan, on any objective but flowtime. Of those, it is one of the shortest."""
    states = _States(job.instance, job.objective)
    layers = [states.start]
    goal = (0, 0)
    least = np.full(_num_states(job.instance), np.iinfo(np.int32).max, np.int32)
    least_solved = math.inf
    batch = max(1, int(BATCH / _branching(job.instance)))
    while count := len(layers[-1].cost):
        found = []
        for first in range(0, count, batch):
            job.clock.check()
            after = states.successors(layers[-1].rows(slice(first, first + batch)), first)
            found.append(_unseen(after, states.number(after), least, least_solved))
        layer = _StateLayer(*map(np.concatenate, zip(*found, strict=True)))
        layers.append(layer)
        if len(solved := np.flatnonzero(states.is_solved(layer))):
            row = solved[layer.cost[solved].argmin()]
            goal = (len(layers) - 1, row)
            least_solved = layer.cost[row]
    plan = _trace(job.instance, layers[: goal[0] + 1], goal[1])
    return Attempt(plan, getattr(plan, job.objective))


class _States:
    """A tasked agent's *stage* is its place, a step of a service, or last, being served."""

    def __init__(self, instance: Instance, objective: str) -> None:
        self._instance = instance
        self._objective = objective
        self._places = places = places_of(instance)
        counts = _stage_counts(places).ravel()
        self._first = counts.cumsum() - counts
        self._served = int(counts.sum())
        place = np.arange(len(places)).repeat(counts)
        self._vertex = np.append(vertex_of(place, places.bits), -1)
        self._copy = np.append(copy_of(place, places.bits), 0)
        self._on_entering = self._stage(np.arange(len(places)), 0).reshape(-1, 1 << places.bits)
        waited = self._stage(place, np.arange(len(place)) - self._first[place] + 1)
        self._on_waiting = np.append(waited, np.int32(self._served))
        vertices = np.arange(instance.graph.num_vertices)
        free = np.setdiff1d(vertices, instance.origins).astype(np.int32)
        stages = np.sort(self._stage(places.origins, instance.service_done)[instance.pending])
        nothing = np.zeros(1, np.int32)
        self.start = _StateLayer(parent=nothing, free=free[None], stages=stages[None], cost=nothing)
        self._free_ranks = _binomials(len(vertices), len(free))
        self._stage_ranks = _binomials(self._served + len(stages), len(stages))

    def successors(self, layer: _StateLayer, first_row: int) -> _StateLayer:
        before = np.sort(layer.free)
        offsets, targets = self._instance.graph.adjacency
        parent = np.arange(len(before))
        free = before
        for column in range(before.shape[1]):
            here = free[:, column]
            degrees = offsets[here + 1] - offsets[here]
            rows = np.arange(len(here)).repeat(degrees)
            there = targets[np.arange(len(rows)) + (offsets[here + 1] - degrees.cumsum())[rows]]
            taken = np.hstack([before[parent], free[:, :column]])[rows]
            allowed = (taken != there[:, None]).all(axis=1)
            moved = free[rows[allowed]]
            moved[:, column] = there[allowed]
            parent = np.append(parent, parent[rows[allowed]])
            free = np.vstack([free, moved])
        stages = self._on_waiting[layer.stages][parent]
        vertices = self._vertex[layer.stages][parent]
        copies = self._copy[layer.stages][parent]
        for old, new in zip(before[parent].T, free.T, strict=True):
            stages = np.where(
                vertices == new[:, None], self._on_entering[old[:, None], copies], stages
            )
        pending = (layer.stages != self._served).sum(axis=1, dtype=np.int32)
        most = {"pivot_makespan": 1, "pivot_flowtime": len(self._vertex)}.get(self._objective, 0)
        cost = layer.cost + np.minimum(pending, most)
        return _StateLayer(parent + first_row, free, np.sort(stages), cost[parent])

    def number(self, layer: _StateLayer) -> np.ndarray:
        """Each state's number, in the combinatorial number system."""
        free, stages = (np.arange(each.shape[1]) for each in (layer.free, layer.stages))
        of_free = self._free_ranks[np.sort(layer.free), free].sum(axis=1)
        of_stages = self._stage_ranks[layer.stages + stages, stages].sum(axis=1)
        return of_free + of_stages * math.comb(len(self._free_ranks), len(free))

    def is_solved(self, layer: _StateLayer) -> np.ndarray:
        elsewhere = ~self._instance.is_station
        parked = elsewhere[layer.free].sum(axis=1) == elsewhere.sum()
        return parked & (layer.stages == self._served).all(axis=1)

    def _stage(self, place: np.ndarray, stood: np.ndarray | int) -> np.ndarray:
        steps = self._places.service_steps.ravel()[place]
        stage = self._first[place] + np.where(steps < NO_SERVICE, stood, 0)
        return np.where(stood >= steps, self._served, stage).astype(np.int32)


def _stage_counts(places: Places) -> np.ndarray:
    """``(vertices, copies)``: one for each pending place, or on its pivot one for each step."""
    counts = np.zeros_like(places.service_steps)
    counts[:, 1 : 1 + len(places.kinds)] = 1
    return np.where(places.service_steps < NO_SERVICE, places.service_steps.clip(1), counts)


def _unseen(
    layer: _StateLayer, numbers: np.ndarray, least: np.ndarray, below: float
) -> _StateLayer:
    """One row for each state that is reached at a lower cost than ever, which ``least`` notes."""
    rows = np.flatnonzero((layer.cost < least[numbers]) & (layer.cost < below))
    rows = rows[layer.cost[rows].argsort(kind="stable")]
    rows = rows[np.unique(numbers[rows], return_index=True)[1]]
    least[numbers[rows]] = layer.cost[rows]
    return layer.rows(rows)


def _trace(instance: Instance, layers: list[_StateLayer], row: int) -> Plan:
    steps = []
    for layer in reversed(layers):
        steps.append(layer.free[row])
        row = layer.parent[row]
    free = steps.pop()
    configurations = [instance.origins]
    for fetched in reversed(steps):
        goes_to = np.arange(instance.graph.num_vertices)
        goes_to[fetched] = np.sort(free)
        free = fetched
        configurations.append(goes_to[configurations[-1]])
    return Plan.from_paths(instance, np.array(configurations).T)


def _num_states(instance: Instance) -> int:
    vertices = instance.graph.num_vertices
    pending = int(instance.pending.sum())
    stages = int(_stage_counts(places_of(instance)).sum())
    return math.comb(vertices, instance.num_agents) * math.comb(stages + pending, pending)


def _branching(instance: Instance) -> float:
    graph = instance.graph
    choices = 1 + len(graph.adjacency.targets) / graph.num_vertices
    return float(choices ** (graph.num_vertices - instance.num_agents))


def _binomials(count: int, most: int) -> np.ndarray:
    """``[n, j]`` is n choose j + 1. Entries that no state uses may overflow."""
    table = np.zeros((most + 1, count), np.int64)
    table[0] = 1
    for row in range(most):
        table[row + 1, 1:] = table[row].cumsum()[:-1]
    return table[1:].T
