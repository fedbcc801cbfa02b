"""Which agents can reach a pivot if nobody may follow.

``docs/methods/no-following.md`` has the proof.
The others are obstacles that an agent moves by way of the free vertices, as in Papadimitriou,
Raghavan, Sudan and Tamaki (1994). It gets along a corridor only if all of that is free, and lets
free vertices past only at a junction with room to step aside. One search backwards from the pivots
finds, for each step that an agent could take, how many free vertices it must have ahead of it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.problem.condensation import PLAIN, Condensation, Corridor, condense
from psmapf_env.problem.distances import UNREACHABLE, descend, distances_from
from psmapf_env.problem.graph import NOBODY, Adjacency, Graph


class _Needs(NamedTuple):
    """What the search finds. It holds for every configuration with as many free vertices."""

    ahead: np.ndarray  # for each step, the free vertices that must be on the side that it enters
    onward: np.ndarray  # for each junction, the next vertex towards a pivot, or NOBODY


class Reach:
    """Where the agents of one fleet can go, in any configuration that it can take.

    A *step* has the slot that ``graph.adjacency`` gives its reverse, so that the steps onto a
    vertex lie together. A *junction* is a vertex on a cycle, or with three edges or more.
    """

    def __init__(self, graph: Graph, origins: np.ndarray, is_pivot: np.ndarray) -> None:
        self._graph = graph
        self._is_pivot = is_pivot
        self._tree = tree = condense(graph)
        size = graph.num_vertices
        offsets, self._tails = graph.adjacency
        self._heads = np.repeat(np.arange(size, dtype=np.int32), np.diff(offsets))
        self._blocks = blocks_of(tree, self._tails, self._heads)
        vertices = np.bincount(tree.component, minlength=size)
        self.free = (vertices - np.bincount(tree.component[origins], minlength=size))[
            tree.component
        ]
        """For each vertex, the free vertices of its component."""
        self._needs = _Needs(
            np.full(len(self._tails), UNREACHABLE, np.int32), np.full(size, NOBODY, np.int32)
        )
        queue = np.empty((len(self._tails), 2), np.int32)
        _search(graph.adjacency, tree, is_pivot, self.free, self._needs, queue)
        # A lone free vertex takes an agent round its block, and no further.
        beside_pivot = np.isin(self._blocks, self._blocks[is_pivot[self._heads]])
        self._needs.ahead[beside_pivot & (self.free[self._tails] == 1)] = 1

    def able(self, configuration: np.ndarray) -> np.ndarray:
        """Which agents can be brought to a pivot."""
        ahead = self._free_ahead(configuration)
        able = self._is_pivot | (self._has_room(ahead) & (self._needs.onward != NOBODY))
        able[self._tails[ahead >= self._needs.ahead]] = True
        return able[configuration]

    def route(self, configuration: np.ndarray, agent: int) -> np.ndarray:
        """The vertices by which an able agent reaches a pivot. It may turn back at a junction."""
        start = int(configuration[agent])
        ahead = self._free_ahead(configuration)
        first_steps = np.flatnonzero((self._tails == start) & (ahead >= self._needs.ahead))
        if self.free[start] == 1:
            ends = self._heads[self._blocks == self._blocks[first_steps[0]]]
            distance = distances_from(self._graph, ends[self._is_pivot[ends]])
            return descend(self._graph.moves, start, distance)
        route = [start]
        if not (self._has_room(ahead)[start] and self._needs.onward[start] != NOBODY):
            route.append(int(self._heads[first_steps[self._needs.ahead[first_steps].argmin()]]))
        while not self._is_pivot[here := route[-1]]:
            if self._tree.kind[here] == PLAIN:
                route.append(int(self._graph.neighbours(here).sum()) - route[-2])  # the other one
            else:
                route.append(int(self._needs.onward[here]))
        return np.array(route, np.int32)

    def free_ahead(self, configuration: np.ndarray, here: int, there: int) -> int:
        """The free vertices on the side that the agent at ``here`` would enter at ``there``."""
        step = (self._tails == here) & (self._heads == there)
        return int(self._free_ahead(configuration)[step][0])

    def _free_ahead(self, configuration: np.ndarray) -> np.ndarray:
        """For each step from an occupied vertex, the free vertices on the side that it enters."""
        tree = self._tree
        below = np.ones(len(self.free), np.int32)
        below[configuration] = 0
        hanging = np.zeros_like(below)
        _count_free(tree, below, hanging)
        downwards = tree.parent[self._blocks] == self._tails
        return np.where(downwards, below[self._blocks], (self.free - hanging)[self._tails])

    def _has_room(self, ahead: np.ndarray) -> np.ndarray:
        """The vertices whose agent has free vertices on more than one of its sides."""
        has_room = np.zeros(len(self.free), bool)
        has_room[self._tails[(ahead > 0) & (ahead < self.free[self._tails])]] = True
        return has_room


def blocks_of(tree: Condensation, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """The block of each edge."""
    return np.where(tree.parent[tree.block[heads]] == tails, tree.block[heads], tree.block[tails])


def legs(tree: Condensation, route: np.ndarray) -> list[Corridor]:
    """A route, cut at every junction, with the free vertices that each leg needs ahead.

    Those are the leg's own, and where a corridor ends short of the pivot, one to step aside to.
    """
    stops = tree.kind[route] != PLAIN
    parts = tree.part[route].tolist()
    stops[[0, -1]] = True
    end = len(route) - 1
    return [
        Corridor(first, last, last - first + (parts[first] != parts[first + 1] and last < end))
        for first, last in pairwise(np.flatnonzero(stops).tolist())
    ]


@kernel
def _search(
    graph: Adjacency,
    tree: Condensation,
    is_pivot: np.ndarray,
    free: np.ndarray,
    needs: _Needs,
    queue: np.ndarray,
) -> None:
    """Breadth first over steps, each of which is queued once, as its slot and its head."""
    size = done = 0
    for pivot in range(len(is_pivot)):
        if is_pivot[pivot]:
            for step in range(graph.offsets[pivot], graph.offsets[pivot + 1]):
                needs.ahead[step] = 1
                queue[size, 0] = step
                queue[size, 1] = pivot
                size += 1
    while done < size:
        here = graph.targets[queue[done, 0]]
        there = queue[done, 1]
        needed = needs.ahead[queue[done, 0]]
        is_junction = tree.kind[here] != PLAIN
        done += 1
        if is_pivot[here] or needs.onward[here] != NOBODY:
            continue
        if is_junction:
            if needed >= free[here]:  # one free vertex stays behind, to step aside to
                continue
            needs.onward[here] = there
        for step in range(graph.offsets[here], graph.offsets[here + 1]):
            before = graph.targets[step]
            if is_junction:
                needs.ahead[step] = 1 if tree.part[before] == tree.part[here] else 2
            elif before != there:
                needs.ahead[step] = needed + 1
            else:
                continue
            queue[size, 0] = step
            queue[size, 1] = here
            size += 1


@kernel
def _count_free(tree: Condensation, below: np.ndarray, hanging: np.ndarray) -> None:
    """Sum ``below`` over each subtree, and in ``hanging`` over those that a vertex cuts off."""
    for vertex in tree.order[::-1]:
        parent = tree.parent[vertex]
        if parent >= 0:
            below[parent] += below[vertex]
            if tree.block[vertex] == vertex:
                hanging[parent] += below[vertex]
