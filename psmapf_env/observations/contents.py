"""What the keys of an observation hold: the names of their entries, and how they turn with a grid.

An entry that is about one direction has a name that ends in it, such as ``nearer_up``. That is how
a turn knows to exchange it with its three fellows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from psmapf_env.problem.grids import GRID_STEPS

GRID_ACTIONS = ("wait", "up", "down", "left", "right")


@dataclass(frozen=True)
class Symmetry:
    """One of the eight turns and mirrors of a grid: two flips, and then a transposition."""

    flips_rows: bool
    flips_columns: bool
    transposes: bool

    def offsets(self, offsets: np.ndarray) -> np.ndarray:
        """``(..., 2)`` differences of rows and of columns."""
        return self.cells(offsets, (1, 1))

    def cells(self, cells: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """``(..., 2)`` rows and columns of a grid of this shape."""
        far = np.array(shape, cells.dtype) - 1
        flipped = np.where((self.flips_rows, self.flips_columns), far - cells, cells)
        return flipped[..., ::-1] if self.transposes else flipped

    def picture(self, array: np.ndarray) -> np.ndarray:
        """An array whose last two axes are rows and columns."""
        flipped = array[..., :: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1]
        return flipped.swapaxes(-1, -2) if self.transposes else flipped

    @property
    def actions(self) -> np.ndarray:
        """What each action becomes."""
        steps = self.offsets(np.array(GRID_STEPS)).tolist()
        return np.array([0, *(1 + GRID_STEPS.index(tuple(step)) for step in steps)])

    def sources(self, names: Sequence[str]) -> list[int]:
        """For each of these entries, the number of the one that it takes its value from."""
        pairs = zip(self.actions, GRID_ACTIONS, strict=True)
        before = {GRID_ACTIONS[after]: action for after, action in pairs}
        split = (name.rpartition("_") for name in names)
        return [names.index(stem + bar + before.get(end, end)) for stem, bar, end in split]


SYMMETRIES = tuple(Symmetry(*choice) for choice in product((False, True), repeat=3))


@dataclass(frozen=True)
class Content:
    """A key that is the same however the grid is turned. The subclasses are those that are not."""

    names: tuple[str, ...] = ()

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        """The key on the turned grid, whose shape was ``shape``. Any axes may come in front."""
        return array


class Row(Content):
    """Features, along the last axis."""

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        return array.take(symmetry.sources(self.names), axis=-1)


class Picture(Content):
    """Planes, of the whole grid or of a window with the agent in its centre."""

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        return symmetry.picture(array.take(symmetry.sources(self.names), axis=-3))


class Plane(Content):
    """One value for each cell of the grid."""

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        return symmetry.picture(array)


class Cells(Content):
    """A row and a column, along the last axis."""

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        return symmetry.cells(array, shape)


class Offsets(Content):
    """How many rows and columns away something is, along the last axis."""

    def turned(self, array: np.ndarray, symmetry: Symmetry, shape: tuple[int, int]) -> np.ndarray:
        return symmetry.offsets(array)


def for_each(actions: Sequence[str], *names: str) -> tuple[str, ...]:
    """These names for the first action, then for the second, and so on."""
    return tuple(f"{name}_{action}" for action in actions for name in names)
