"""Each agent's window on a grid: what is around it, its guidance, and that of those in view."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.simd import LANES, load_bytes, store_bytes, warm
from psmapf_env.observations.guided.atlas import Atlas

PLANE_NAMES = (
    *("wall", "pivot", "station", "pending", "other"),
    *("heading_up", "heading_down", "heading_left", "heading_right"),
    *("urgent", "nearer", "route"),
)
PLANES = len(PLANE_NAMES)
WALL, PIVOT, STATION, PENDING, OTHER, UP, DOWN, LEFT, RIGHT, URGENT, NEARER, ROUTE = range(PLANES)
SHARED = NEARER
"""The planes before this one are the same for every agent."""
URGENT_SLACK = 2
"""An agent with no more slack than this is shown as urgent."""


class Canvas(NamedTuple):
    """The grid inside a border of walls as wide as the radius, row after row."""

    planes: np.ndarray  # (SHARED, spots)
    vertex: np.ndarray  # (spots,) at a wall, the number of vertices
    cells: np.ndarray  # (vertices, 2) row and column, which here are those of its window's corner
    width: int


def paint_floor(atlas: Atlas, cells: np.ndarray, radius: int) -> Canvas:
    height, width = (cells.max(axis=0, initial=0) + 1 + 2 * radius).tolist()
    vertex = np.full(height * width + LANES, len(cells), np.uint32)  # reading runs over the end
    spot = (cells[:, 0] + radius) * width + cells[:, 1] + radius
    vertex[spot] = np.arange(len(cells))
    planes, marks = np.zeros((SHARED, len(vertex)), np.uint8), atlas.spots[: len(cells)]
    planes[WALL] = vertex == len(cells)
    planes[PIVOT, spot], planes[STATION, spot] = marks["is_pivot"], marks["is_station"]
    return Canvas(planes, vertex, cells, width)


@routine
def write_windows(
    atlas: Atlas, guides: np.ndarray, routes: np.ndarray, canvas: Canvas, out: np.ndarray
) -> None:
    """Fill ``out[agent, plane, row, col]``."""
    radius = out.shape[-1] // 2
    _paint_agents(atlas, guides, routes, canvas, radius, 1)
    for agent in range(len(guides)):
        guide, window = guides[agent], out[agent]
        corner = canvas.cells[guide.here, 0] * canvas.width + canvas.cells[guide.here, 1]
        warm(out, (agent + 1) * window.size, window.size)  # it is written next
        _cut(canvas, corner, window)
        if guide.to_goal > 0:
            _mark_nearer(canvas, corner, atlas.distance[guide.goal], guide.to_goal, window[NEARER])
        for time in range(min(guide.steps, guide.to_goal)):
            head = atlas.arcs[routes[agent, time]].head
            row = canvas.cells[head, 0] - canvas.cells[guide.here, 0]
            col = canvas.cells[head, 1] - canvas.cells[guide.here, 1]
            if max(abs(row), abs(col)) > radius:
                break
            window[ROUTE, np.uint32(radius + row), np.uint32(radius + col)] = 1
    _paint_agents(atlas, guides, routes, canvas, radius, 0)


@routine
def _paint_agents(
    atlas: Atlas, guides: np.ndarray, routes: np.ndarray, canvas: Canvas, radius: int, ink: int
) -> None:
    for agent in range(len(guides)):
        guide = guides[agent]
        row, col = canvas.cells[guide.here, 0] + radius, canvas.cells[guide.here, 1] + radius
        spot = np.uint32(row * canvas.width + col)
        canvas.planes[PENDING if guide.pending else OTHER, spot] = ink
        canvas.planes[URGENT, spot] = ink * (guide.slack <= URGENT_SLACK)
        if guide.steps > 0:
            canvas.planes[UP + routes[agent, 0] - atlas.offsets[guide.here], spot] = ink


@routine
def _cut(canvas: Canvas, corner: int, window: np.ndarray) -> None:
    """Copy the shared planes, in strips from right to left, and blank the others.

    In that order, what a row spills past its end is overwritten later.
    """
    side, area = window.shape[-1], window.shape[-1] ** 2
    for plane in range(SHARED):
        col = (side - 1) // LANES * LANES
        while col >= 0:
            start, at = plane * canvas.planes.shape[1] + corner + col, plane * area + col
            for _ in range(side):
                store_bytes(window, at, load_bytes(canvas.planes, start))
                start, at = start + canvas.width, at + side
            col -= LANES
    own = window[SHARED:]
    for index in range(own.size):
        own.flat[index] = 0


@routine
def _mark_nearer(
    canvas: Canvas, corner: int, distance: np.ndarray, steps: int, plane: np.ndarray
) -> None:
    for row in range(len(plane)):
        start = corner + row * canvas.width
        for col in range(len(plane)):
            plane[row, col] = distance[canvas.vertex[np.uint32(start + col)]] < steps
