"""Built-in floors for dense storage, whose pivots and stations are part of the design."""

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.generation.floor import Floor
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_VERTICES, check_size

_FREE_CELL, _WALL_CELL, _PIVOT_CELL, _STATION_CELL = range(4)
POD_ROWS = 2
POD_COLUMNS = 5
"""A block of pods as in a Kiva warehouse: two deep, so that every pod is beside an aisle."""


def garage(height: int, width: int, ports: int) -> Floor:
    """Each port is in the middle of its share of the first row."""
    most = width if height > 1 else width - 1
    if ports > most:
        raise InputError(f"a {height}x{width} garage has room for {most} ports, not {ports}")
    cells = _filled(height, width, _STATION_CELL)
    cells[0, (2 * np.arange(ports) + 1) * width // (2 * ports)] = _PIVOT_CELL
    return _floor(cells)


def pods(across: int, down: int) -> Floor:
    """A wall with an alcove at every other aisle, an aisle two wide, and then the blocks."""
    tall = POD_ROWS + 1
    wide = POD_COLUMNS + 1
    cells = _filled(down * tall + 1, across * wide + 3, _STATION_CELL)
    cells[::tall] = cells[:, 2::wide] = cells[:, 1] = _FREE_CELL
    cells[:, 0] = _WALL_CELL
    cells[tall :: 2 * tall, 0] = _PIVOT_CELL
    return _floor(cells)


def lanes(count: int, depth: int) -> Floor:
    """``count`` lanes on each side of an aisle two wide."""
    cells = _filled(2 * depth + 2, 2 * count + 3, _WALL_CELL)
    cells[:, 2:-1:2] = _STATION_CELL
    cells[depth : depth + 2] = _FREE_CELL
    cells[depth, 0] = cells[depth + 1, -1] = _PIVOT_CELL
    return _floor(cells)


def _filled(height: int, width: int, kind: int) -> np.ndarray:
    check_size("cells", height * width, MAX_VERTICES)
    return np.full((height, width), kind, np.uint8)


def _floor(cells: np.ndarray) -> Floor:
    kinds = cells[cells != _WALL_CELL]
    marks = (np.flatnonzero(kinds == kind) for kind in (_PIVOT_CELL, _STATION_CELL))
    return Floor(Graph.from_grid(cells == _WALL_CELL), *marks)
