"""The layouts whose walls are drawn anew for each instance, and the grid that the walls leave."""

from dataclasses import dataclass

import numpy as np

from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.compiled.bit_generators import address_of
from psmapf_env.compiled.simd import either
from psmapf_env.errors import InputError
from psmapf_env.generation.random_numbers import below, choose, scaled_below
from psmapf_env.problem.graph import NOBODY, Graph

FIXED, SCATTERED, ROOMS, MAZE = range(4)

Pattern = tuple[int, int, int]
"""The kind and the size of a ``DrawnLayout``, and its width."""


@dataclass(frozen=True)
class DrawnLayout:
    """A built-in layout whose grids differ, but all have as many vertices."""

    kind: int
    shape: tuple[int, int]
    size: int
    """The number of scattered walls, the side of a room, or the width of a corridor."""
    num_vertices: int

    def draw(self, rng: np.random.Generator) -> Graph:
        height, width = self.shape
        walls = np.empty(height * width, bool)
        room = np.empty(height * width, np.int32)
        _draw_walls(address_of(rng), (self.kind, self.size, width), walls, room)
        return Graph.from_grid(walls.reshape(self.shape))


def scattered(height: int, width: int, percent: int) -> DrawnLayout:
    if percent >= 100:
        raise InputError(f"a random layout needs under 100 percent of walls, not {percent}")
    walls = round(height * width * percent / 100)
    return DrawnLayout(SCATTERED, (height, width), walls, height * width - walls)


def rooms(height: int, width: int, size: int) -> DrawnLayout:
    if size < 2:
        raise InputError(f"a room's size includes one wall, so it must be 2 or more, not {size}")
    across = (height - 1) // size  # with down, the walls that run each way
    down = (width - 1) // size
    doors = across * (down + 1) + down * (across + 1)
    return DrawnLayout(ROOMS, (height, width), size, (height - across) * (width - down) + doors)


def maze(height: int, width: int, corridor: int) -> DrawnLayout:
    chambers = (height + 1) // (corridor + 1) * ((width + 1) // (corridor + 1))
    if not chambers:
        raise InputError(f"corridors {corridor} wide do not fit in a {height}x{width} maze")
    vertices = chambers * corridor**2 + (chambers - 1) * corridor
    return DrawnLayout(MAZE, (height, width), corridor, vertices)


@routine
def draw_walls(rng: int, pattern: Pattern, walls: np.ndarray, room: np.ndarray) -> None:
    """Fill ``walls``, which has the cells row after row. ``room`` is working space as long."""
    kind, size, width = pattern
    if kind == SCATTERED:
        choose(rng, room, walls, size)
    elif kind == ROOMS:
        _draw_rooms(rng, size, width, walls)
    else:
        _draw_maze(rng, size, width, walls, room)


@routine
def number_cells(
    walls: np.ndarray, numbers: np.ndarray, cells: np.ndarray, targets: np.ndarray
) -> None:
    """Fill the ``cells`` and the ``targets`` of the moves that ``Graph.from_grid`` would.

    ``numbers`` is a grid inside a border of NOBODY, and ``cells`` has a row to spare.
    """
    width = numbers.shape[1] - 2
    count = 0
    for row in range(len(numbers) - 2):
        for col in range(width):
            wall = walls[np.uint32(row * width + col)]
            numbers[row + 1, col + 1] = either(wall, NOBODY, count)
            cells[np.uint32(count), 0] = row
            cells[np.uint32(count), 1] = col
            count = either(wall, count, count + 1)
    for vertex in range(count):
        y = np.uint32(cells[vertex, 0])
        x = np.uint32(cells[vertex, 1])
        around = numbers[y, x + 1], numbers[y + 2, x + 1], numbers[y + 1, x], numbers[y + 1, x + 2]
        for move in range(4):  # up, down, left, right
            targets[4 * vertex + move] = either(around[move] == NOBODY, vertex, around[move])


@routine
def _draw_rooms(rng: int, size: int, width: int, walls: np.ndarray) -> None:
    """Every ``size``-th row and column but the last is a wall, with a door into each room."""
    height = len(walls) // width
    walls[:] = False
    for row in range(size - 1, height - 1, size):
        walls[row * width : (row + 1) * width] = True
        for start in range(0, width, size):
            walls[row * width + start + below(rng, _room_side(start, size, width))] = False
    for col in range(size - 1, width - 1, size):
        for row in range(height):
            walls[row * width + col] = True
        for start in range(0, height, size):
            walls[(start + below(rng, _room_side(start, size, height))) * width + col] = False


@routine
def _room_side(start: int, size: int, end: int) -> int:
    return size - 1 if start + size < end else end - start


@routine
def _draw_maze(rng: int, corridor: int, width: int, walls: np.ndarray, trail: np.ndarray) -> None:
    """A depth-first spanning tree of square chambers. Cells left over at the edges are walls.

    A chamber is known by its top left cell, which is a wall until the search gets there.
    """
    height = len(walls) // width
    pitch = corridor + 1
    walls[:] = True
    _clear(walls, 0, corridor, corridor, width)
    trail[0] = depth = 0
    while depth >= 0:
        here = signed(trail[depth])
        row, col = divmod(here, width)
        up = row > 0 and walls[here - pitch * width]
        down = row + pitch + corridor <= height and walls[here + pitch * width]
        left = col > 0 and walls[here - pitch]
        right = col + pitch + corridor <= width and walls[here + pitch]
        fresh = int(up) + int(down) + int(left) + int(right)
        if not fresh:
            depth -= 1
            continue
        chosen = scaled_below(rng, fresh)
        vertical = chosen < int(up) + int(down)
        backwards = chosen < int(up) if vertical else chosen < fresh - int(right)
        there = here + either(backwards, -pitch, pitch) * either(vertical, width, 1)
        tall = corridor + either(vertical, pitch, 0)
        wide = corridor + either(vertical, 0, pitch)
        _clear(walls, min(here, there), tall, wide, width)
        depth += 1
        trail[depth] = there


@routine
def _clear(walls: np.ndarray, corner: int, tall: int, wide: int, width: int) -> None:
    for row in range(tall):
        for col in range(wide):
            walls[np.uint32(corner + row * width + col)] = False


@kernel
def _draw_walls(rng: int, pattern: Pattern, walls: np.ndarray, room: np.ndarray) -> None:
    draw_walls(rng, pattern, walls, room)
