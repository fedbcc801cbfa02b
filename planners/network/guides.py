"""Distances from every place to a goal, by way of a pivot for the pending. They steer searches."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance

NEAREST, ANY_FREE = -2, -1
"""Targets other than a station's number: the nearest goal, or the nearest station not taken."""

ANY_WAY = -1
"""The exit of a pivot that may be entered and left by every edge."""

MOST_ENTRIES = 1 << 25
"""How many distances to stations are remembered."""
MOST_PIVOTS = 64
"""With more pivots than this, queues are short, and searches do not foresee them."""


class Guides(NamedTuple):
    offsets: np.ndarray  # with targets, the arcs between places
    targets: np.ndarray
    backwards: Adjacency
    stations: np.ndarray  # places
    # Row NEAREST bounds the steps that an agent still needs. The rows from 0 are a cache.
    distance: np.ndarray  # (rows + 2, places)
    cached: np.ndarray  # (rows,) the station that each row leads to
    pivots: np.ndarray  # places
    to_pivot: np.ndarray  # (pivots, places)
    queue: np.ndarray


def guide_rows(instance: Instance) -> int:
    places = 2 * instance.graph.num_vertices
    return max(1, min(len(instance.stations), MOST_ENTRIES // places))


def make_guides(instance: Instance, exits: np.ndarray | None = None) -> Guides:
    """A pivot is left only for its vertex in ``exits``, from which the pending do not enter it."""
    if exits is None:
        exits = np.full(instance.graph.num_vertices, ANY_WAY)
    pivots = 2 * instance.pivots[: None if len(instance.pivots) <= MOST_PIVOTS else 0]
    neighbours = instance.graph.adjacency.targets
    places, arcs, rows = 2 * instance.graph.num_vertices, 2 * len(neighbours), guide_rows(instance)
    guides = Guides(
        np.empty(places + 1, np.int32),
        np.empty(arcs, np.int32),
        Adjacency(np.empty(places + 1, np.int32), np.empty(arcs, np.int32)),
        2 * instance.stations,
        np.empty((rows + 2, places), np.int32),
        np.full(rows, -1, np.int32),
        pivots,
        np.empty((len(pivots), places), np.int32),
        np.empty(places + 1, np.int32),
    )
    _link(instance.graph.adjacency, instance.is_pivot, exits, guides)
    return guides


@routine
def is_cached(guides: Guides, station: int) -> bool:
    return guides.cached[station % len(guides.cached)] == station


@routine
def guide_to(guides: Guides, station: int) -> int:
    """The row of ``distance`` that leads to a station."""
    row = station % len(guides.cached)
    if not is_cached(guides, station):
        guides.cached[row], guides.queue[0] = station, guides.stations[station]
        measure(guides, guides.distance[row], 1)
    return row


@routine
def measure(guides: Guides, distance: np.ndarray, size: int) -> None:
    """Fill a row with the distances to the ``size`` places in ``queue``."""
    distance[:] = UNREACHABLE
    for slot in range(size):
        distance[guides.queue[slot]] = 0
    spread(guides.backwards, distance, guides.queue, size)


@kernel
def tabulate(guides: Guides, places: np.ndarray, first: int, last: int, table: np.ndarray) -> None:
    """Set ``table[station, i]`` to the steps from ``places[i]``, for a range of stations."""
    for station in range(first, last):
        row = guide_to(guides, station)
        for index in range(len(places)):
            table[station, index] = guides.distance[row, places[index]]


@kernel
def _link(graph: Adjacency, is_pivot: np.ndarray, exits: np.ndarray, guides: Guides) -> None:
    """A pending agent that moves onto a pivot lands in the other copy."""
    ahead = behind = 0
    guides.offsets[0] = guides.backwards.offsets[0] = 0
    for place in range(len(guides.offsets) - 1):
        vertex, pending = place >> 1, place & 1
        for slot in range(graph.offsets[vertex], graph.offsets[vertex + 1]):
            other = graph.targets[slot]
            if _is_open(exits, place, other):
                guides.targets[ahead] = 2 * other + (pending and not is_pivot[other])
                ahead += 1
            for copy in range(2):
                lands_here = (copy and not is_pivot[vertex]) == pending
                if lands_here and _is_open(exits, 2 * other + copy, vertex):
                    guides.backwards.targets[behind] = 2 * other + copy
                    behind += 1
        guides.offsets[place + 1], guides.backwards.offsets[place + 1] = ahead, behind
    for station in range(len(guides.stations)):
        guides.queue[station] = guides.stations[station]
    measure(guides, guides.distance[NEAREST], len(guides.stations))
    for pivot in range(len(guides.pivots)):
        guides.queue[0] = guides.pivots[pivot]
        measure(guides, guides.to_pivot[pivot], 1)


@routine
def _is_open(exits: np.ndarray, place: int, vertex: int) -> bool:
    if place & 1:
        return exits[vertex] != place >> 1
    return exits[place >> 1] == ANY_WAY or exits[place >> 1] == vertex
