"""Distances from every place to a goal, by way of a pivot for the pending. They steer searches."""

from typing import NamedTuple

import numpy as np

from planners.search.places import NO_SERVICE, Places, place_graph, place_of
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table, distances_from, spread
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.periods import service_periods

NEAREST = -2
ANY_FREE = -1
"""Targets other than a station's number: the nearest goal, or the nearest station not taken."""

MOST_CACHED = 1 << 25
"""How many distances to stations are remembered."""
MOST_PIVOTS = 64
"""With more pivots than this, queues are short, and searches do not foresee them.

Nor do they if kinds would make the table of distances to the pivots too large.
"""


class Heuristics(NamedTuple):
    arcs: Adjacency  # between places
    backwards: Adjacency
    stations: np.ndarray  # places
    # Row NEAREST bounds the steps that an agent still needs. The rows from 0 are a cache.
    distance: np.ndarray  # (rows + 2, places)
    cached: np.ndarray  # (rows,) the station that each row leads to
    pivots: np.ndarray  # places
    periods: np.ndarray  # (pivots,) the least steps between two services
    to_pivot: np.ndarray  # (pivots, places) UNREACHABLE for the pending of another kind
    queue: np.ndarray
    standing: np.ndarray  # (places,) the steps of a service that no arc counts; empty if none


def cached_rows(places: Places) -> int:
    return max(1, min(len(places.instance.stations), MOST_CACHED // len(places)))


def make_heuristics(places: Places, exits: np.ndarray | None = None) -> Heuristics:
    """``exits`` makes pivots one-way: see ``place_graph``."""
    instance = places.instance
    forwards, backwards = place_graph(places, exits)
    count = len(instance.pivots)
    is_few = count <= MOST_PIVOTS and count * places.extra <= MOST_CACHED // 4
    foreseen = instance.pivots if is_few else instance.pivots[:0]
    pivots = place_of(foreseen, 0, places.bits)
    stations = place_of(instance.stations, 0, places.bits)
    rows = cached_rows(places)
    distance = np.empty((rows + 2, len(places)), np.int32)
    distance[NEAREST] = distances_from(backwards, stations)
    to_pivot = distance_table(backwards, pivots)
    for copy in range(1, 1 << places.bits):  # or a queue would be joined after a service elsewhere
        others = places.service_steps[foreseen, copy] == NO_SERVICE
        to_pivot[others, copy :: 1 << places.bits] = UNREACHABLE
    standing = _standing(places)
    if len(standing):
        for table in (to_pivot, distance[NEAREST]):
            np.minimum(table + standing, UNREACHABLE, out=table)
    return Heuristics(
        arcs=forwards,
        backwards=backwards,
        stations=stations,
        distance=distance,
        cached=np.full(rows, -1, np.int32),
        pivots=pivots,
        periods=service_periods(instance)[: len(pivots)],
        to_pivot=to_pivot,
        queue=np.empty(len(places) + 1, np.int32),
        standing=standing,
    )


def _standing(places: Places) -> np.ndarray:
    """A pending agent that is on its pivot may have stood out all but the last step."""
    if not places.instance.service_time:
        return np.empty(0, np.int32)
    return np.where(places.service_steps < NO_SERVICE, 0, uncounted_steps(places)).ravel()


def uncounted_steps(places: Places) -> np.ndarray:
    """For each copy, the steps of its shortest service that no arc counts."""
    least = places.service_steps[places.instance.pivots].min(axis=0, initial=NO_SERVICE)
    return np.where(least < NO_SERVICE, np.maximum(least - 1, 0), 0)


@routine
def row_to(heuristics: Heuristics, station: int) -> int:
    """The row of ``distance`` that leads to a station."""
    row = station % len(heuristics.cached)
    if heuristics.cached[row] != station:
        heuristics.cached[row] = station
        heuristics.queue[0] = heuristics.stations[station]
        measure(heuristics, row, 1)
    return row


@routine
def measure(heuristics: Heuristics, row: int, size: int) -> None:
    """Fill a row with the distances from the ``size`` places in the queue."""
    distance = heuristics.distance[row]
    queue = heuristics.queue
    standing = heuristics.standing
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
