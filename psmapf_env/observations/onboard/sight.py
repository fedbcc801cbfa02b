"""What one agent sees: a square window on a grid, and so many edges on any other graph."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.branchless import append_if
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.navigation.windows import PaddedGrid, corner_of
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.problem.graph import NOBODY

UNSEEN = -2


class Sight(NamedTuple):
    """The view of one agent after another. It is the only way by which one learns of another."""

    occupant: np.ndarray  # (vertices + 1,) an agent, NOBODY, or UNSEEN
    vertices: np.ndarray  # (vertices + 1,) those in sight, nearest first
    steps: np.ndarray  # (vertices,) on a graph, the edges to each of those
    agents: np.ndarray  # (agents + 1,) those in sight, nearest first, and so itself first
    size: np.ndarray  # (2,) how many vertices, and how many agents
    square: np.ndarray  # on a grid, the window's nodes, counted from its corner
    radius: int
    truth: np.ndarray  # (vertices + 1,) who stands where, which only ``look`` reads


def blank_sight(prior: PriorMap, agents: int, radius: int) -> Sight:
    vertices = len(prior.floor.places)
    side = 2 * radius + 1 if len(prior.grid.cells) else 0
    rows, cols = np.divmod(np.arange(side * side), max(side, 1))
    nearest_first = (abs(rows - radius) + abs(cols - radius)).argsort(kind="stable")
    return Sight(
        occupant=np.full(vertices + 1, UNSEEN, np.int32),
        vertices=np.empty(vertices + 1, np.uint32),
        steps=np.empty(vertices, np.int32),
        agents=np.empty(agents + 1, np.uint32),
        size=np.zeros(2, np.int64),
        square=(rows * prior.grid.width + cols)[nearest_first].astype(np.uint32),
        radius=radius,
        truth=np.full(vertices + 1, NOBODY, np.int32),
    )


@routine
def look(prior: PriorMap, sight: Sight, here: np.uint32) -> None:
    """Replace the view by the one from ``here``."""
    for vertex in sight.vertices[: sight.size[0]]:
        sight.occupant[vertex] = UNSEEN
    if len(sight.square):
        sight.size[0] = _square(prior.grid, sight, here)
    else:
        sight.size[0] = _ball(prior.floor, sight, here)
    count = 0
    for vertex in sight.vertices[: sight.size[0]]:
        sight.occupant[vertex] = sight.truth[vertex]
        count = append_if(sight.truth[vertex] != NOBODY, sight.agents, count, sight.truth[vertex])
    sight.size[1] = count


@routine
def _square(grid: PaddedGrid, sight: Sight, here: np.uint32) -> int:
    window = grid.vertex[corner_of(grid, here) :]
    size = 0
    for node in sight.square:
        size = append_if(window[node] < len(grid.cells), sight.vertices, size, window[node])
    return size


@routine
def _ball(floor: FloorTables, sight: Sight, here: np.uint32) -> int:
    """Breadth-first search."""
    sight.vertices[0] = here
    sight.occupant[here] = NOBODY
    sight.steps[here] = 0
    head, size = 0, 1
    while head < size and sight.steps[sight.vertices[head]] < sight.radius:
        vertex = sight.vertices[head]
        head += 1
        for arc in floor.arcs[leaving(floor, vertex)]:
            if sight.occupant[arc.head] == UNSEEN:
                sight.occupant[arc.head] = NOBODY
                sight.steps[arc.head] = sight.steps[vertex] + 1
                sight.vertices[size] = arc.head
                size += 1
    return size
