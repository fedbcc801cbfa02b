"""The global observation: the whole grid as planes."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.observations.contents import Cells, Content, Picture, Plane
from psmapf_env.observations.kinds import NO_KINDS, kind_boxes
from psmapf_env.observations.observer import Observation, Observer, grid_shape
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch

PLANES = ("wall", "pivot", "station", "pending", "other")
WALL, PIVOT, STATION, PENDING, OTHER = range(len(PLANES))
_NO_GRIDS = NO_KINDS[..., None]


class GlobalObserver(Observer):
    """The planes, and each agent's cell and whether it is pending."""

    per_agent = ("positions", "pending", "kinds")
    turns = True

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
        return {
            "planes": Picture(PLANES),
            "positions": Cells(("row", "column")),
            "pivot_kinds": Plane(),
        }

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        shape = grid_shape(instance, "global")
        agents = instance.num_agents
        highest = np.tile(np.maximum(np.array(shape) - 1, 1), (agents, 1))
        return {
            "planes": spaces.Box(0, 1, (len(PLANES), *shape), np.uint8),
            "positions": spaces.Box(0, highest, (agents, 2), np.int32),
            "pending": spaces.Box(0, 1, (agents,), np.uint8),
            **kind_boxes(instance, shape),
        }

    def reserve(self, batch: Batch) -> None:
        self._write = DirectCall(_write_global)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        arrays = out["planes"], out["positions"], out["pending"]
        kinds = out.get("pivot_kinds", _NO_GRIDS), out.get("kinds", NO_KINDS)
        self._write.call(batch.worlds, *arrays, *kinds, indices)


@kernel
def _write_global(
    worlds: World,
    planes: np.ndarray,
    positions: np.ndarray,
    pending: np.ndarray,
    pivot_kinds: np.ndarray,
    kinds: np.ndarray,
    indices: np.ndarray,
) -> None:
    for index in indices:
        world = select(worlds, index, index)
        draw_planes(world, planes[index])
        for number in range(len(world.agents)):
            agent = world.agents[number]
            positions[index, number, 0] = agent.row
            positions[index, number, 1] = agent.col
            pending[index, number] = agent.pending
        if len(kinds):
            _draw_kinds(world, pivot_kinds[index], kinds[index])


@routine
def _draw_kinds(world: World, pivot_kinds: np.ndarray, kinds: np.ndarray) -> None:
    for cell in range(pivot_kinds.size):
        pivot_kinds.flat[np.uint32(cell)] = ANY_KIND
    for vertex in world.vertices[: world.status.num_vertices]:
        if vertex.is_pivot:
            pivot_kinds[vertex.row, vertex.col] = vertex.kind
    for number in range(len(kinds)):
        kinds[number] = world.agents[number].kind


@routine
def draw_planes(world: World, out: np.ndarray) -> None:
    """Fill ``out[plane, row, col]``. Whatever lies outside the grid is wall."""
    for plane in range(len(out)):
        cells = out[plane].flat
        for cell in range(out[plane].size):
            cells[np.uint32(cell)] = plane == WALL
    for number in range(world.status.num_vertices):
        vertex = world.vertices[number]
        row = np.uint32(vertex.row)
        col = np.uint32(vertex.col)
        out[WALL, row, col] = 0
        out[PIVOT, row, col] = vertex.is_pivot
        out[STATION, row, col] = vertex.is_station
    for agent in world.agents:
        out[PENDING if agent.pending else OTHER, agent.row, agent.col] = 1
