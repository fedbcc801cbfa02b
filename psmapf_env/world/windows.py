"""Cutting each agent's window out of a grid."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance
from psmapf_env.world.features import write_features
from psmapf_env.world.lanes import LANES, store_bits, store_less
from psmapf_env.world.state import STALE, World, refresh_free_distance, select

PLANES = ("wall", "pivot", "station", "pending", "other")
WINDOW_PLANES = (*PLANES, "nearer_pivot", "nearer_station")
WALL, PIVOT, STATION, PENDING, OTHER = (1 << plane for plane in range(len(PLANES)))


class Canvas(NamedTuple):
    """Each world's grid inside a border of walls as wide as the radius, row after row."""

    spot: np.ndarray  # (worlds, vertices) where each vertex is on the canvas
    flags: np.ndarray  # (worlds, spots) a bit for each of PLANES
    pivot_distance: np.ndarray  # (worlds, spots)
    free_distance: np.ndarray  # (worlds, spots)
    width: int


def blank_canvas(template: Instance, count: int, radius: int) -> Canvas:
    assert template.graph.shape is not None
    height, width = (side + 2 * radius for side in template.graph.shape)
    shape = (count, height * width + LANES)  # reading the last row runs over its end
    spot = np.empty((count, template.graph.num_vertices), np.uint32)
    distances = (np.empty(shape, np.int32) for _ in range(2))
    return Canvas(spot, np.empty(shape, np.uint8), *distances, width)  # type: ignore[call-arg]


@kernel
def paint_floor(worlds: World, canvas: Canvas, index: int, cells: np.ndarray, radius: int) -> None:
    """Draw what does not change during an episode."""
    canvas.flags[index][:] = WALL
    canvas.pivot_distance[index][:] = UNREACHABLE
    canvas.free_distance[index][:] = UNREACHABLE
    for vertex in range(len(cells)):
        spot = (cells[vertex, 0] + radius) * canvas.width + cells[vertex, 1] + radius
        canvas.spot[index, vertex] = spot
        canvas.flags[index, spot] = worlds.kind[index, vertex] * PIVOT
        canvas.pivot_distance[index, spot] = worlds.pivot_distance[index, vertex]
    worlds.tally[index, STALE] = 1


@kernel
def write_windows(
    worlds: World, canvas: Canvas, windows: np.ndarray, features: np.ndarray, indices: np.ndarray
) -> None:
    """Fill ``windows[world, agent, plane, row, col]`` and ``features[world, agent, feature]``."""
    side = windows.shape[-1]
    for index in indices:
        world, spot, flags = select(worlds, index), canvas.spot[index], canvas.flags[index]
        to_pivot, to_station = canvas.pivot_distance[index], canvas.free_distance[index]
        refresh_free_distance(world)
        write_features(world, features[index])
        for vertex in range(len(spot)):
            to_station[spot[vertex]] = world.free_distance[vertex]
        for agent in range(len(world.position)):
            flags[spot[world.position[agent]]] |= PENDING if world.pending[agent] else OTHER
        for agent in range(len(world.position)):
            centre = np.int64(spot[world.position[agent]])
            corner = centre - side // 2 * (canvas.width + 1)
            view = _View(windows[index, agent], corner, centre, canvas.width, side)
            # Rows are written in order, so what one spills is overwritten by the next. The last
            # agent's would spill into another world, which another thread may have written.
            if agent + 1 < len(world.position):
                _cut_quickly(view, flags, to_pivot, to_station)
            else:
                _cut_exactly(view, flags, to_pivot, to_station)
        for agent in range(len(world.position)):
            flags[spot[world.position[agent]]] &= WALL | PIVOT | STATION


class _View(NamedTuple):
    out: np.ndarray  # (planes, side, side)
    corner: int  # the spot at its top left
    centre: int
    width: int  # the canvas's
    side: int


@routine
def _cut_quickly(
    view: _View, flags: np.ndarray, to_pivot: np.ndarray, to_station: np.ndarray
) -> None:
    at = 0
    for plane in range(len(PLANES)):
        for row in range(view.side):
            start = view.corner + row * view.width
            store_bits(view.out, at, flags, start, 1 << plane)
            col = LANES
            while col < view.side:
                store_bits(view.out, at + col, flags, start + col, 1 << plane)
                col += LANES
            at += view.side
    for distance in (to_pivot, to_station):
        own = distance[view.centre]
        for row in range(view.side):
            start = view.corner + row * view.width
            store_less(view.out, at, distance, start, own)
            col = LANES
            while col < view.side:
                store_less(view.out, at + col, distance, start + col, own)
                col += LANES
            at += view.side


@routine
def _cut_exactly(
    view: _View, flags: np.ndarray, to_pivot: np.ndarray, to_station: np.ndarray
) -> None:
    for row in range(view.side):
        for col in range(view.side):
            spot = np.uint32(view.corner + row * view.width + col)
            for plane in range(len(PLANES)):
                view.out[plane, row, col] = flags[spot] >> plane & 1
            view.out[len(PLANES), row, col] = to_pivot[spot] < to_pivot[view.centre]
            view.out[len(PLANES) + 1, row, col] = to_station[spot] < to_station[view.centre]
