"""The global observation: the whole grid as planes."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.observations.contents import Cells, Content, Picture
from psmapf_env.observations.observer import Observation, Observer, grid_shape
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World
from psmapf_env.world.batch import Batch

PLANES = ("wall", "pivot", "station", "pending", "other")
WALL, PIVOT, STATION, PENDING, OTHER = range(len(PLANES))


class GlobalObserver(Observer):
    """The planes, and each agent's cell and whether it is pending."""

    per_agent = ("positions", "pending")
    turns = True

    @staticmethod
    def contents(actions: Sequence[str]) -> dict[str, Content]:
        return {"planes": Picture(PLANES), "positions": Cells(("row", "column"))}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        shape, agents = grid_shape(instance, "global"), instance.num_agents
        highest = np.tile(np.maximum(np.array(shape) - 1, 1), (agents, 1))
        return {
            "planes": spaces.Box(0, 1, (len(PLANES), *shape), np.uint8),
            "positions": spaces.Box(0, highest, (agents, 2), np.int32),
            "pending": spaces.Box(0, 1, (agents,), np.uint8),
        }

    def reserve(self, batch: Batch) -> None:
        self._write = DirectCall(_write_planes)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        self._write.call(batch.worlds, out["planes"], out["positions"], out["pending"], indices)


@kernel
def _write_planes(
    worlds: World,
    planes: np.ndarray,
    positions: np.ndarray,
    pending: np.ndarray,
    indices: np.ndarray,
) -> None:
    for index in indices:
        out, vertices = planes[index], worlds.vertices[index]
        for plane in range(len(out)):
            for row in range(out.shape[1]):
                for col in range(out.shape[2]):
                    out[plane, row, col] = plane == WALL
        for number in range(worlds.status[index].num_vertices):
            vertex = vertices[number]
            out[WALL, vertex.row, vertex.col] = 0
            out[PIVOT, vertex.row, vertex.col] = vertex.is_pivot
            out[STATION, vertex.row, vertex.col] = vertex.is_station
        for number in range(worlds.agents.shape[1]):
            agent = worlds.agents[index, number]
            out[PENDING if agent.pending else OTHER, agent.row, agent.col] = 1
            positions[index, number, 0], positions[index, number, 1] = agent.row, agent.col
            pending[index, number] = agent.pending
