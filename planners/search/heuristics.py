"""Distances from every place to a goal, by way of a pivot for the pending. They steer searches."""

from typing import NamedTuple

import numpy as np

from planners.search.places import place_graph, place_of
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table, spread
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods

NEAREST, ANY_FREE = -2, -1
"""Targets other than a station's number: the nearest goal, or the nearest station not taken."""

MOST_ENTRIES = 1 << 25
"""How many distances to stations are remembered."""
MOST_PIVOTS = 64
"""With more pivots than this, queues are short, and searches do not foresee them."""


class Heuristics(NamedTuple):
    offsets: np.ndarray  # with targets, the arcs between places
    targets: np.ndarray
    backwards: Adjacency
    stations: np.ndarray  # places
    # Row NEAREST bounds the steps that an agent still needs. The rows from 0 are a cache.
    distance: np.ndarray  # (rows + 2, places)
    cached: np.ndarray  # (rows,) the station that each row leads to
    pivots: np.ndarray  # places
    periods: np.ndarray  # (pivots,) the least steps between two services
    to_pivot: np.ndarray  # (pivots, places)
    queue: np.ndarray
    standing: np.ndarray  # (places,) the steps of a service that no arc counts; empty if none


def cached_rows(instance: Instance) -> int:
    places = 2 * instance.graph.num_vertices
    return max(1, min(len(instance.stations), MOST_ENTRIES // places))


def make_heuristics(instance: Instance, exits: np.ndarray | None = None) -> Heuristics:
    """``exits`` makes pivots one-way: see ``place_graph``."""
    forwards, backwards = place_graph(instance, exits)
    pivots = place_of(instance.pivots[: None if len(instance.pivots) <= MOST_PIVOTS else 0], False)
    places, rows = 2 * instance.graph.num_vertices, cached_rows(instance)
    to_pivot, standing = distance_table(backwards, pivots), _standing(instance)
    if len(standing):
        np.minimum(to_pivot + standing, UNREACHABLE, out=to_pivot)
    heuristics = Heuristics(
        forwards.offsets,
        forwards.targets,
        backwards,
        place_of(instance.stations, False),
        np.empty((rows + 2, places), np.int32),
        np.full(rows, -1, np.int32),
        pivots,
        service_periods(instance)[: len(pivots)],
        to_pivot,
        np.empty(places + 1, np.int32),
        standing,
    )
    _measure_goals(heuristics)
    return heuristics


def _standing(instance: Instance) -> np.ndarray:
    """A pending agent that is on a pivot may have stood out all but the last step."""
    if instance.service_time < 2:
        return np.empty(0, np.int32)
    steps = np.zeros(2 * instance.graph.num_vertices, np.int32)
    steps[place_of(np.flatnonzero(~instance.is_pivot), True)] = instance.service_time - 1
    return steps


@routine
def row_to(heuristics: Heuristics, station: int) -> int:
    """The row of ``distance`` that leads to a station."""
    row = station % len(heuristics.cached)
    if heuristics.cached[row] != station:
        heuristics.cached[row], heuristics.queue[0] = station, heuristics.stations[station]
        measure(heuristics, row, 1)
    return row


@routine
def measure(heuristics: Heuristics, row: int, size: int) -> None:
    """Fill a row with the distances from the ``size`` places in the queue."""
    distance, queue, standing = heuristics.distance[row], heuristics.queue, heuristics.standing
    for place in range(len(distance)):
        distance[place] = UNREACHABLE
    for slot in range(size):
        distance[queue[slot]] = 0
    spread(heuristics.backwards, distance, queue, size)
    for place in range(len(standing)):
        distance[place] = min(distance[place] + standing[place], UNREACHABLE)


@kernel
def tabulate(
    heuristics: Heuristics, places: np.ndarray, first: int, last: int, table: np.ndarray
) -> None:
    """Set ``table[station, i]`` to the steps from ``places[i]``, for a range of stations."""
    for station in range(first, last):
        row = row_to(heuristics, station)
        for index in range(len(places)):
            table[station, index] = heuristics.distance[row, places[index]]


@kernel
def _measure_goals(heuristics: Heuristics) -> None:
    queue, stations = heuristics.queue, heuristics.stations
    for station in range(len(stations)):
        queue[station] = stations[station]
    measure(heuristics, NEAREST, len(stations))
