"""Keeping an atlas of each world's floor, for the guided and the onboard observation."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.machine import available_memory
from psmapf_env.observations.guided.atlas import FAR, Atlas, survey
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

ALWAYS_FITS = 500_000_000
"""Under so many bytes, nobody asks how much memory there is."""

Notes = TypeVar("Notes")


class _Kept(NamedTuple):
    episode: int
    floor: tuple[object, ...]
    notes: Any


class Floors(Generic[Notes]):
    """What an observer has made of each world's atlas, which takes about ``size`` bytes a world."""

    def __init__(self, observation: str, batch: Batch, size: int) -> None:
        needed = batch.count * size
        if needed > ALWAYS_FITS and needed > (memory := available_memory()):
            raise InputError(
                f"observation={observation!r} needs {needed / 1e9:,.1f} GB for {batch.count:,} "
                f"such worlds, and {memory / 1e9:,.1f} GB are available; use fewer worlds"
            )
        self._observation = observation
        self._kept: dict[int, _Kept] = {}

    def of(
        self, batch: Batch, index: int, make: Callable[[Atlas, np.ndarray, bool], Notes]
    ) -> Notes:
        """On a new floor, ``make`` gets its atlas, its cells and whether following is allowed."""
        kept = self._kept.get(index)
        if kept is None or kept.episode != batch.worlds.status["episode"][index]:
            del kept  # so that two tables are never held at once
            kept = self._kept[index] = self._begin_episode(batch, index, make)
        return kept.notes

    def __getstate__(self) -> dict[str, Any]:
        """The notes are large, and are made again from the worlds."""
        return self.__dict__ | {"_kept": {}}

    def _begin_episode(self, batch: Batch, index: int, make: Callable[..., Notes]) -> _Kept:
        """Survey the world's floor, unless the last episode had the same one."""
        worlds, status = batch.worlds, batch.worlds.status[index]
        vertices = worlds.vertices[index, : status["num_vertices"]]
        offsets, targets = (rows[index % len(rows)] for rows in (worlds.offsets, worlds.targets))
        moves = Adjacency(offsets[: len(vertices) + 1].copy(), targets[: offsets[len(vertices)]])
        rules = int(status["service_time"]), bool(status["following"])
        floor = (*(array.tobytes() for array in (vertices, *moves)), *rules)
        if (last := self._kept.pop(index, None)) is not None and last.floor == floor:
            return last._replace(episode=int(status["episode"]))
        del last
        try:
            atlas = survey(moves, vertices["is_pivot"], vertices["is_station"], rules)
        except OverflowError:
            raise InputError(
                f"observation={self._observation!r} takes floors whose shortest paths are under "
                f"{FAR:,} steps; use another observation"
            ) from None
        cells = np.stack([vertices["row"], vertices["col"]], axis=1)
        return _Kept(int(status["episode"]), floor, make(atlas, cells, rules[1]))


def check_sizes(observation: str, *sizes: tuple[str, int, int]) -> None:
    """Each of ``sizes`` is what is counted, how many there are, and the limit."""
    for what, size, limit in sizes:
        if size > limit:
            raise InputError(
                f"observation={observation!r} takes up to {limit:,} {what}, and this has "
                f"{size:,}; use a smaller problem or another observation"
            )


def num_distances(instance: Instance) -> int:
    return instance.graph.num_vertices * (len(instance.pivots) + len(instance.stations))
