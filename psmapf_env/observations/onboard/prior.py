"""What every agent knows from the start: the floor, and the rules."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.navigation.windows import PaddedGrid
from psmapf_env.problem.graph import NOBODY

PIVOTS_WEIGHED = 8
"""An agent chooses among this many of the pivots that are nearest to it."""
DEEPEST_PIVOT = 8
"""The way to a pivot in a dead end is kept clear for this many steps."""


class PriorMap(NamedTuple):
    """Pivots and stations are numbered among the floor's goals."""

    floor: FloorTables
    grid: PaddedGrid
    nearest_pivot: np.ndarray  # (vertices,)
    nearest_station: np.ndarray  # (vertices,)
    leads_to: np.ndarray  # (vertices,) a pivot whose only way in is over the vertex, or NOBODY
    to_stations: np.ndarray  # (vertices, stations) the floor's distances, the other way round
    pivots_near: np.ndarray  # (goals, up to PIVOTS_WEIGHED) the pivots, nearest first
    stations_near: np.ndarray  # (goals, stations) likewise


def prior_map(floor: FloorTables, grid: PaddedGrid) -> PriorMap:
    pivots = floor.pivots
    vertices = len(floor.places)
    between = floor.distance[:, floor.goals]
    pivots_near = between[:, :pivots].argsort(kind="stable")[:, :PIVOTS_WEIGHED]
    stations_near = between[:, pivots:].argsort(kind="stable") + pivots
    prior = PriorMap(
        floor=floor,
        grid=grid,
        nearest_pivot=np.zeros(vertices, np.uint16),
        nearest_station=np.full(vertices, pivots, np.uint16),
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
    for goal in range(len(floor.goals)):
        nearest = prior.nearest_pivot if goal < floor.pivots else prior.nearest_station
        for vertex in range(len(nearest)):
            if floor.distance[goal, vertex] < floor.distance[nearest[vertex], vertex]:
                nearest[vertex] = goal
    for pivot in range(floor.pivots):
        outer = floor.goals[pivot]
        for _ in range(DEEPEST_PIVOT):
            inner = outer
            for arc in floor.arcs[leaving(floor, inner)]:
                if floor.places[arc.head].depth < floor.places[inner].depth:
                    prior.leads_to[inner] = pivot
                    outer = arc.head
