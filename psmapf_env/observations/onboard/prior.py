"""What every agent knows from the start: the floor, and the rules."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.navigation.windows import PaddedGrid
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.kinds import ANY_KIND

PIVOTS_WEIGHED = 8
"""An agent chooses among this many of the pivots that are nearest to it."""
DEEPEST_PIVOT = 8
"""The way to a pivot in a dead end is kept clear for this many steps."""


class PriorMap(NamedTuple):
    """Pivots and stations are numbered among the floor's goals."""

    floor: FloorTables
    grid: PaddedGrid
    nearest_pivot: np.ndarray  # (kinds + 1, vertices) of each kind; the row ANY_KIND is the last
    nearest_station: np.ndarray  # (vertices,)
    station_cells: np.ndarray  # (2, stations) on a grid, their rows and their columns
    leads_to: np.ndarray  # (vertices,) a pivot whose only way in is over the vertex, or NOBODY
    to_stations: np.ndarray  # (vertices, stations) the floor's distances, the other way round
    pivots_near: np.ndarray  # (goals, up to PIVOTS_WEIGHED) the pivots, nearest first. For a pivot,
    # those of its own kind come before all others.
    stations_near: np.ndarray  # (goals, stations) the stations, nearest first


def prior_map(floor: FloorTables, grid: PaddedGrid) -> PriorMap:
    pivots = floor.pivots
    vertices = len(floor.places)
    between = floor.distance[:, floor.goals]
    is_unlike = np.zeros((len(between), pivots), bool)
    is_unlike[:pivots] = floor.kinds[:, None] != floor.kinds
    pivots_near = np.lexsort((between[:, :pivots], is_unlike))[:, :PIVOTS_WEIGHED]
    stations_near = between[:, pivots:].argsort(kind="stable") + pivots
    prior = PriorMap(
        floor=floor,
        grid=grid,
        nearest_pivot=np.zeros((int(floor.kinds.max(initial=ANY_KIND)) + 2, vertices), np.uint16),
        nearest_station=np.full(vertices, pivots, np.uint16),
        station_cells=grid.cells[floor.goals[pivots:] if len(grid.cells) else []].T.copy(),
        leads_to=np.full(vertices, NOBODY, np.int32),
        to_stations=floor.distance[pivots:, :-1].T.copy(),
        pivots_near=pivots_near.astype(np.uint16, order="C"),
        stations_near=stations_near.astype(np.uint16, order="C"),
    )
    _describe_vertices(prior)
    return prior


@kernel
def _describe_vertices(prior: PriorMap) -> None:
    floor = prior.floor
    for station in range(floor.pivots, len(floor.goals)):
        _note_if_nearer(floor.distance, station, prior.nearest_station)
    for pivot in range(floor.pivots - 1, -1, -1):  # where none is in reach, the first stands in
        prior.nearest_pivot[floor.kinds[pivot]][:] = pivot
    for pivot in range(floor.pivots):
        _note_if_nearer(floor.distance, pivot, prior.nearest_pivot[ANY_KIND])
        if floor.kinds[pivot] != ANY_KIND:
            _note_if_nearer(floor.distance, pivot, prior.nearest_pivot[floor.kinds[pivot]])
        outer = floor.goals[pivot]
        for _ in range(DEEPEST_PIVOT):
            inner = outer
            for arc in floor.arcs[leaving(floor, inner)]:
                if floor.places[arc.head].depth < floor.places[inner].depth:
                    prior.leads_to[inner] = pivot
                    outer = arc.head


@routine
def _note_if_nearer(distance: np.ndarray, goal: int, nearest: np.ndarray) -> None:
    for vertex in range(len(nearest)):
        if distance[goal, vertex] < distance[nearest[vertex], vertex]:
            nearest[vertex] = goal


@routine
def steps_to_pivot(prior: PriorMap, kind: int, vertex: np.uint32) -> int:
    """To the nearest that serves this kind, on a floor that has pivots."""
    return signed(prior.floor.distance[prior.nearest_pivot[kind, vertex], vertex])
