"""Whole worlds as one array, for a central critic and for PettingZoo's ``state()``."""

from functools import lru_cache

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.observations.planes import PLANES, draw_planes
from psmapf_env.observations.vertices import COLUMNS, describe_vertices
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.distances import VertexDistances


@lru_cache(maxsize=64)
def overview_space(shape: tuple[int, int] | None, vertices: int) -> spaces.Box:
    """That of one world, on a grid of that shape or on another graph."""
    if shape is None:
        return spaces.Box(0, 1, (vertices, COLUMNS), np.float32)
    return spaces.Box(0, 1, (len(PLANES), *shape), np.uint8)


class Overview:
    """The planes of grids, or the vertices of other graphs, for as long as a batch keeps its size.

    A smaller world than the largest is padded with walls, or with rows of zeros.
    """

    def __init__(self, batch: Batch, on_grid: bool) -> None:
        self._distances = None if on_grid else VertexDistances(batch)
        self._write = DirectCall(_write_planes if on_grid else _write_vertices)

    def __call__(self, batch: Batch) -> np.ndarray:
        if self._distances is None:
            planes = np.empty((batch.count, len(PLANES), batch.height, batch.width), np.uint8)
            self._write.call(batch.worlds, planes)
            return planes
        vertices = np.zeros((batch.count, batch.max_vertices, COLUMNS), np.float32)
        self._distances.refresh(batch, batch.everyone)
        self._write.call(batch.worlds, self._distances.fields, vertices)
        return vertices


@kernel
def _write_planes(worlds: World, out: np.ndarray) -> None:
    for index in range(len(out)):
        draw_planes(select(worlds, index, index), out[index])


@kernel
def _write_vertices(worlds: World, fields: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(out)):
        describe_vertices(select(worlds, index, index), fields[index], out[index])
