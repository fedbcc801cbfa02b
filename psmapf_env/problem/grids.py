"""Grids: their characters, and the numbering of their free cells."""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.errors import InputError
from psmapf_env.problem.arrays import all_read_only
from psmapf_env.problem.documents import ItemError, as_list
from psmapf_env.problem.limits import MAX_VERTICES, check_size

FREE_CHARACTERS = ".GS"
WALL_CHARACTERS = "@OTW"
GRID_STEPS = ((-1, 0), (1, 0), (0, -1), (0, 1))
"""What actions 1 to 4 add to ``(row, col)``: up, down, left, right."""


class Grid(NamedTuple):
    """The coordinates of a graph that is a grid. Vertices are its free cells in reading order."""

    characters: np.ndarray  # (height, width) uint8, MovingAI's
    vertex_at: np.ndarray  # (height, width) int32, -1 at a wall
    cells: np.ndarray  # (vertices, 2) int32, row and column


def number_cells(rows: Any) -> tuple[Grid, np.ndarray]:
    """A grid, and the four vertices that the moves from each of its vertices lead to, in a row."""
    characters = _grid_characters(rows)
    free = _IS_FREE[characters]
    count = np.count_nonzero(free)
    if count == 0:
        raise InputError("the grid has no free cell; write '.' for one")
    grid = Grid(characters, np.empty(free.shape, np.int32), np.empty((count, 2), np.int32))
    targets = np.empty(4 * count, np.int32)
    _link_cells(free, grid.vertex_at, grid.cells, targets)
    return all_read_only(grid), targets


def _grid_characters(grid: Any) -> np.ndarray:
    if isinstance(grid, np.ndarray) and grid.dtype.kind in "biuf":
        if grid.ndim != 2 or (grid.dtype != bool and not np.isin(grid, (0, 1)).all()):
            raise InputError("a grid array must be 2-D, with 1 at walls and 0 elsewhere")
        check_size("cells", grid.size, MAX_VERTICES)
        return np.ascontiguousarray(np.where(grid, np.uint8(ord("@")), np.uint8(ord("."))))
    rows = as_list("grid", grid)
    if not rows or not all(isinstance(row, str) for row in rows):
        raise ItemError(
            "grid must be a list of strings, one for each row, such as ['..@', '...']", "grid"
        )
    width = len(rows[0])
    check_size("cells", len(rows) * width, MAX_VERTICES)
    for number, row in enumerate(rows):
        if len(row) != width:
            message = f"grid row {number} has {len(row)} cells, but row 0 has {width}"
            raise ItemError(f"{message}; make them equally long", "grid", number)
        if rest := row.lstrip(FREE_CHARACTERS + WALL_CHARACTERS):
            raise ItemError(
                f"grid row {number}, column {width - len(rest)} is {rest[0]!r}; "
                f"write one of {FREE_CHARACTERS!r} if it is free or {WALL_CHARACTERS!r} for a wall",
                "grid",
                number,
            )
    return np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), width)


_IS_FREE = np.isin(np.arange(256), list(FREE_CHARACTERS.encode()))


@kernel
def _link_cells(
    free: np.ndarray, vertex_at: np.ndarray, cells: np.ndarray, targets: np.ndarray
) -> None:
    """Number the free cells, and join each to the ones above it and to its left."""
    vertex = 0
    for row in range(free.shape[0]):
        for col in range(free.shape[1]):
            vertex_at[row, col] = vertex if free[row, col] else -1
            if not free[row, col]:
                continue
            cells[vertex, 0] = row
            cells[vertex, 1] = col
            for slot in range(4):
                targets[4 * vertex + slot] = vertex
            if row > 0 and free[row - 1, col]:
                above = vertex_at[row - 1, col]
                targets[4 * vertex] = above
                targets[4 * above + 1] = vertex
            if col > 0 and free[row, col - 1]:
                targets[4 * vertex + 2] = vertex - 1
                targets[4 * vertex - 1] = vertex
            vertex += 1
