"""Places, and the planners' one statement of when an agent is served.

There are two copies of the floor, one for pending agents and one for the rest. A *place* is a
vertex in one copy. An agent changes copy in the step in which it is served. The small functions
here take numbers or arrays, in kernels or in Python.
"""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance

ANY_WAY = -1
"""The exit of a pivot that may be entered and left by every edge."""


@routine
def is_served(on_pivot: Any, stood: Any = 0, service_time: int = 0) -> Any:
    """Whether a pending agent is served now. It came to its vertex ``stood`` steps ago."""
    return (on_pivot != 0) & (stood >= service_time)


@routine
def place_of(vertex: Any, pending: Any) -> Any:
    return 2 * vertex + pending


@routine
def vertex_of(place: Any) -> Any:
    return place >> 1


@routine
def is_pending(place: Any) -> Any:
    """1 or 0."""
    return place & 1


@routine
def twin_of(place: Any) -> Any:
    """The same vertex in the other copy."""
    return place ^ 1


class PlaceGraph(NamedTuple):
    """The moves between places, without the waits."""

    forwards: Adjacency
    backwards: Adjacency


def place_graph(instance: Instance, exits: np.ndarray | None = None) -> PlaceGraph:
    """A pivot is left only for its vertex in ``exits``, from which the pending do not enter it.

    With a service time the pending stay so on a pivot, and one more arc leads from there to its
    twin. That is the last step of a service: whoever uses the graph must see to the others.
    """
    floor = instance.graph.adjacency
    if exits is None:
        exits = np.full(instance.graph.num_vertices, ANY_WAY)
    sizes = 2 * instance.graph.num_vertices + 1, 2 * len(floor.targets) + len(instance.pivots)
    offsets, targets = (np.empty((2, size), np.int32) for size in sizes)
    graph = PlaceGraph(Adjacency(offsets[0], targets[0]), Adjacency(offsets[1], targets[1]))
    _link(floor, instance.is_pivot, instance.service_time, exits, graph)
    return PlaceGraph(*(arcs._replace(targets=arcs.targets[: arcs.offsets[-1]]) for arcs in graph))


def origin_places(instance: Instance) -> np.ndarray:
    return place_of(instance.origins, instance.pending).astype(np.int32)


@kernel
def _link(
    floor: Adjacency, is_pivot: np.ndarray, service_time: int, exits: np.ndarray, graph: PlaceGraph
) -> None:
    forwards, backwards = graph
    ahead = behind = 0
    forwards.offsets[0] = backwards.offsets[0] = 0
    for place in range(len(forwards.offsets) - 1):
        vertex = vertex_of(place)
        pending = is_pending(place)
        for slot in range(floor.offsets[vertex], floor.offsets[vertex + 1]):
            other = floor.targets[slot]
            if _is_open(exits, place, other):
                forwards.targets[ahead] = place_of(
                    other, pending and not is_served(is_pivot[other], 0, service_time)
                )
                ahead += 1
            for copy in range(2):
                lands_here = (copy and not is_served(is_pivot[vertex], 0, service_time)) == pending
                if lands_here and _is_open(exits, place_of(other, copy), vertex):
                    backwards.targets[behind] = place_of(other, copy)
                    behind += 1
        if service_time and is_pivot[vertex]:
            if pending:
                forwards.targets[ahead] = twin_of(place)
                ahead += 1
            else:
                backwards.targets[behind] = twin_of(place)
                behind += 1
        forwards.offsets[place + 1] = ahead
        backwards.offsets[place + 1] = behind


@routine
def _is_open(exits: np.ndarray, place: int, vertex: int) -> bool:
    if is_pending(place):
        return exits[vertex] != vertex_of(place)
    return exits[vertex_of(place)] == ANY_WAY or exits[vertex_of(place)] == vertex
