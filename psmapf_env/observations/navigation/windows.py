"""Each agent's window on a grid: what is around it, its route, and where those in view head."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.simd import LANES, load_bytes, store_bytes, warm
from psmapf_env.observations.contents import GRID_ACTIONS, for_each
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.observations.planes import OTHER, PENDING, PIVOT, PLANES, STATION, WALL
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.arrays import serves

ROUTE_PLANES = (*PLANES, *for_each(GRID_ACTIONS[1:], "heading"), "urgent", "nearer", "route")
HEADING, URGENT, NEARER, ROUTE = map(ROUTE_PLANES.index, ("heading_up", *ROUTE_PLANES[-3:]))
SHARED = NEARER
"""The planes before this one are cut from one picture for all agents."""
URGENT_SLACK = 2
"""An agent with no more slack than this is shown as urgent."""


class PaddedGrid(NamedTuple):
    """The grid inside a border of walls as wide as anybody's range, row after row.

    For a graph that is not a grid, it has no ``cells``.
    """

    planes: np.ndarray  # (SHARED, nodes)
    vertex: np.ndarray  # (nodes,) at a wall, the number of vertices
    cells: np.ndarray  # (vertices, 2) row and column
    width: int
    border: int


def pad_grid(vertices: np.ndarray, border: int) -> PaddedGrid:
    """``vertices`` are a world's."""
    cells = np.stack([vertices["row"], vertices["col"]], axis=1)
    height, width = (cells.max(axis=0, initial=0) + 1 + 2 * border).tolist()
    vertex = np.full(height * width + LANES, len(cells), np.uint32)  # reading runs over the end
    nodes = (cells[:, 0] + border) * width + cells[:, 1] + border
    vertex[nodes] = np.arange(len(cells))
    planes = np.zeros((SHARED, len(vertex)), np.uint8)
    planes[WALL] = vertex == len(cells)
    planes[PIVOT, nodes] = vertices["is_pivot"]
    planes[STATION, nodes] = vertices["is_station"]
    return PaddedGrid(planes, vertex, cells, width, border)


@routine
def corner_of(grid: PaddedGrid, vertex: np.uint32) -> int:
    """The first node of the square round a vertex that reaches as far as the border."""
    return grid.cells[vertex, 0] * grid.width + grid.cells[vertex, 1]


@kernel
def write_windows(
    floor: FloorTables,
    grid: PaddedGrid,
    errands: np.ndarray,
    routes: np.ndarray,
    radio: int,
    out: np.ndarray,
) -> None:
    """Fill ``out[agent, plane, row, col]``. If nobody has a goal, five planes are enough.

    Headings and urgency are shown for the agents that are no further off than ``radio``.
    """
    radius = out.shape[-1] // 2
    _paint_agents(floor, grid, errands, routes, 1)
    for agent in range(len(errands)):
        errand = errands[agent]
        window = out[agent]
        corner = corner_of(grid, errand.here) + (grid.border - radius) * (grid.width + 1)
        warm(out, (agent + 1) * window.size, window.size)  # it is written next
        _cut(grid, corner, window, (len(out) - agent) * window.size)
        if radio < radius:
            _hide_unheard(window[HEADING:SHARED], radio)
        if errand.kind != ANY_KIND:
            _hide_other_pivots(floor, grid, corner, errand.kind, window[PIVOT])
        if errand.to_goal > 0:
            _mark_nearer(grid, corner, floor.distance[errand.goal], errand.to_goal, window[NEARER])
        for time in range(min(errand.steps, errand.to_goal)):
            head = floor.arcs[routes[agent, time]].head
            row = grid.cells[head, 0] - grid.cells[errand.here, 0]
            col = grid.cells[head, 1] - grid.cells[errand.here, 1]
            if max(abs(row), abs(col)) > radius:
                break
            window[ROUTE, np.uint32(radius + row), np.uint32(radius + col)] = 1
    _paint_agents(floor, grid, errands, routes, 0)


@routine
def _paint_agents(
    floor: FloorTables,
    grid: PaddedGrid,
    errands: np.ndarray,
    routes: np.ndarray,
    value: int,
) -> None:
    for agent in range(len(errands)):
        errand = errands[agent]
        node = np.uint32(corner_of(grid, errand.here) + grid.border * (grid.width + 1))
        grid.planes[PENDING if errand.pending else OTHER, node] = value
        grid.planes[URGENT, node] = value if errand.slack <= URGENT_SLACK else 0
        if errand.steps > 0:
            grid.planes[HEADING + routes[agent, 0] - floor.offsets[errand.here], node] = value


@routine
def _cut(grid: PaddedGrid, corner: int, window: np.ndarray, room: int) -> None:
    """Copy the shared planes, in strips from right to left, and blank the others.

    In that order, what a row spills past its end is overwritten later. It may write ``room`` bytes.
    """
    side = window.shape[-1]
    for plane in range(min(SHARED, len(window))):
        source = plane * grid.planes.shape[1] + corner
        if (plane + 1) * side * side + LANES > room:
            for row in range(side):
                for col in range(side):
                    window[plane, row, col] = grid.planes[plane, corner + row * grid.width + col]
            continue
        for col in range((side - 1) // LANES * LANES, -1, -LANES):
            for row in range(side):
                strip = load_bytes(grid.planes, source + row * grid.width + col)
                store_bytes(window, (plane * side + row) * side + col, strip)
    own = window[SHARED:]
    for index in range(own.size):
        own.flat[index] = 0


@routine
def _hide_unheard(planes: np.ndarray, radio: int) -> None:
    side = planes.shape[-1]
    for plane in planes:
        for row in range(side):
            for col in range(side):
                if max(abs(row - side // 2), abs(col - side // 2)) > radio:
                    plane[row, col] = 0


@routine
def _hide_other_pivots(
    floor: FloorTables, grid: PaddedGrid, corner: int, kind: int, plane: np.ndarray
) -> None:
    for row in range(len(plane)):
        for col in range(len(plane)):
            if plane[row, col]:
                vertex = grid.vertex[corner + row * grid.width + col]
                plane[row, col] = serves(floor.places[vertex], kind)


@routine
def _mark_nearer(
    grid: PaddedGrid, corner: int, distance: np.ndarray, steps: int, plane: np.ndarray
) -> None:
    for row in range(len(plane)):
        start = corner + row * grid.width
        for col in range(len(plane)):
            plane[row, col] = distance[grid.vertex[np.uint32(start + col)]] < steps
