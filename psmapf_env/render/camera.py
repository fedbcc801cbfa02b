"""Which part of the world a picture shows, and how large."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from psmapf_env.render.geometry import Geometry

PADDING = 10
"""Pixels around the whole world, for the symbols that reach over its edge."""
LARGEST_CELL = 160


@dataclass(frozen=True)
class Camera:
    cell: float
    """Pixels to a cell's side. From 3 up a whole number, so that all cells look alike."""
    corner: complex
    """The pixel at the world's top left."""
    size: tuple[int, int]
    """The picture's width and height."""

    @classmethod
    def fitting(cls, geometry: Geometry, size: tuple[int, int]) -> Camera:
        """The whole world, in the middle."""
        width, height = (max(side - 2 * PADDING, 1) for side in size)
        cell = even_cell(min(width / geometry.width, height / geometry.height))
        spare = complex(*size) - cell * complex(geometry.width, geometry.height)
        return cls(cell, _whole(spare / 2), size)

    @property
    def agent_size(self) -> int:
        return agent_size(self.cell)

    def pixels(self, points: np.ndarray) -> np.ndarray:
        return self.corner + self.cell * points

    def sees(self, pixels: np.ndarray) -> np.ndarray:
        """Which symbols around these pixels may reach into the picture."""
        offsets = pixels - complex(*self.size) / 2
        reach = self.cell + 16
        return (np.abs(offsets.real) < self.size[0] / 2 + reach) & (
            np.abs(offsets.imag) < self.size[1] / 2 + reach
        )

    def zoomed(self, factor: float, pixel: complex, geometry: Geometry) -> Camera:
        """Nearer or further, with ``pixel`` staying put. No further than shows everything."""
        wanted = self.cell * factor
        cell = even_cell(math.ceil(wanted) if factor > 1 and wanted > 3 else wanted)
        whole = Camera.fitting(geometry, self.size)
        if cell <= whole.cell:
            return whole
        corner = pixel + (self.corner - pixel) * cell / self.cell
        return Camera(cell, corner, self.size).panned(0, geometry)

    def panned(self, shift: complex, geometry: Geometry) -> Camera:
        """Shifted by some pixels, but never so far that the world leaves the picture's middle."""
        corner = self.corner + shift
        middle = complex(*self.size) / 2
        x = np.clip(corner.real, middle.real - self.cell * geometry.width, middle.real)
        y = np.clip(corner.imag, middle.imag - self.cell * geometry.height, middle.imag)
        return Camera(self.cell, _whole(complex(x, y)), self.size)


def agent_size(cell: float) -> int:
    """In small cells agents are drawn larger than their cells, and so keep their shapes."""
    cell = round(cell)
    return max(cell, 6, min(cell + (6 if 6 <= cell < 11 else 4), 28 + cell % 2))


def even_cell(cell: float) -> float:
    """The largest cell size up to ``cell`` that a camera uses."""
    whole = math.floor(cell + 1e-9)
    return min(whole, LARGEST_CELL) if cell >= 3 or whole > 0.9 * cell else cell


def _whole(pixel: complex) -> complex:
    return complex(round(pixel.real), round(pixel.imag))
