"""The graph of places, on which the network and the formula are built.

There are two copies of the floor, one for pending agents and one for the rest. A *place* is a
vertex in one copy: ``2 * vertex + pending``. A pending agent that moves onto a pivot lands in the
other copy, so no pending agent is ever on one.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance

ANY_WAY = -1
"""The exit of a pivot that may be entered and left by every edge."""


class PlaceGraph(NamedTuple):
    """The moves between places, without the waits."""

    forwards: Adjacency
    backwards: Adjacency


def place_graph(instance: Instance, exits: np.ndarray | None = None) -> PlaceGraph:
    """A pivot is left only for its vertex in ``exits``, from which the pending do not enter it."""
    floor = instance.graph.adjacency
    if exits is None:
        exits = np.full(instance.graph.num_vertices, ANY_WAY)
    sizes = 2 * instance.graph.num_vertices + 1, 2 * len(floor.targets)
    offsets, targets = (np.empty((2, size), np.int32) for size in sizes)
    graph = PlaceGraph(Adjacency(offsets[0], targets[0]), Adjacency(offsets[1], targets[1]))
    _link(floor, instance.is_pivot, exits, graph)
    return graph


def origin_places(instance: Instance) -> np.ndarray:
    return (2 * instance.origins + instance.pending).astype(np.int32)


@kernel
def _link(floor: Adjacency, is_pivot: np.ndarray, exits: np.ndarray, graph: PlaceGraph) -> None:
    forwards, backwards = graph
    ahead = behind = 0
    forwards.offsets[0] = backwards.offsets[0] = 0
    for place in range(len(forwards.offsets) - 1):
        vertex, pending = place >> 1, place & 1
        for slot in range(floor.offsets[vertex], floor.offsets[vertex + 1]):
            other = floor.targets[slot]
            if _is_open(exits, place, other):
                forwards.targets[ahead] = 2 * other + (pending and not is_pivot[other])
                ahead += 1
            for copy in range(2):
                lands_here = (copy and not is_pivot[vertex]) == pending
                if lands_here and _is_open(exits, 2 * other + copy, vertex):
                    backwards.targets[behind] = 2 * other + copy
                    behind += 1
        forwards.offsets[place + 1], backwards.offsets[place + 1] = ahead, behind


@routine
def _is_open(exits: np.ndarray, place: int, vertex: int) -> bool:
    if place & 1:
        return exits[vertex] != place >> 1
    return exits[place >> 1] == ANY_WAY or exits[place >> 1] == vertex
