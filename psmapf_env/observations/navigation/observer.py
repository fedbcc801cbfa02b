"""The base of the guided and the onboard observer: their spaces, limits and tables."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError
from psmapf_env.machine import available_memory
from psmapf_env.observations.contents import Content, Picture, Row, for_each
from psmapf_env.observations.navigation.floor import FAR, FloorTables, tabulate_floor
from psmapf_env.observations.navigation.windows import (
    ROUTE_PLANES,
    PaddedGrid,
    pad_grid,
    write_windows,
)
from psmapf_env.observations.observer import Observer
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

NEIGHBOURS = 8
MAX_FEATURES = 50_000_000
"""Of all agents together. Only a graph with a vertex of enormous degree comes near it."""
ALWAYS_FITS = 500_000_000
"""Under so many bytes, nobody asks how much memory there is."""

Tables = TypeVar("Tables")
Limit = tuple[str, int, int]
"""What is counted, how many there are, and the most that there may be."""


class _Kept(NamedTuple):
    episode: int
    floor: tuple[object, ...]
    tables: Any


class NavigatingObserver(Observer, Generic[Tables]):
    """For each agent its features, its nearest agents, and on a grid its window."""

    name: ClassVar[str]
    own_features: tuple[str, ...]
    """The names of the features of the agent itself, which come first."""
    action_features: tuple[str, ...]
    """Those that follow for each action."""
    planes: tuple[str, ...] = ROUTE_PLANES
    turns = True

    def __init__(self, radius: int, radio: int | None = None) -> None:
        super().__init__(radius)
        self.radio = radius if radio is None else radio
        """How far off the agents are whose intentions an agent is told."""

    @abstractmethod
    def limits(self, instance: Instance) -> list[Limit]:
        """The sizes past which it refuses an instance."""

    @abstractmethod
    def bytes_a_world(self, instance: Instance) -> int:
        """About how large its tables are."""

    @abstractmethod
    def make_tables(self, floor: FloorTables, grid: PaddedGrid, agents: int) -> Tables:
        """What it keeps of a floor, with working space."""

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
        features = (*self.own_features, *for_each(actions, *self.action_features))
        return {"window": Picture(self.planes), "features": Row(features)}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        agents = instance.num_agents
        side = 2 * self.radius + 1
        features = len(self.own_features) + len(self.action_features) * instance.graph.num_actions
        all_features = "agents times features", agents * features, MAX_FEATURES
        for what, size, limit in (*self.limits(instance), all_features):
            if size > limit:
                raise InputError(
                    f"observation={self.name!r} takes up to {limit:,} {what}, and this has "
                    f"{size:,}; use a smaller problem or another observation"
                )
        boxes: dict[str, spaces.Space] = {
            "window": spaces.Box(0, 1, (agents, len(self.planes), side, side), np.uint8),
            "features": spaces.Box(0, 1, (agents, features), np.float32),
            "neighbours": spaces.Box(NOBODY, max(agents - 1, 1), (agents, NEIGHBOURS), np.int32),
        }
        if instance.graph.grid is None:
            del boxes["window"]
        return boxes

    def reserve(self, batch: Batch) -> None:
        needed = batch.count * self.bytes_a_world(batch.instance(0))
        if needed > ALWAYS_FITS and needed > (memory := available_memory()):
            raise InputError(
                f"observation={self.name!r} needs {needed / 1e9:,.1f} GB for {batch.count:,} "
                f"such worlds, and {memory / 1e9:,.1f} GB are available; use fewer worlds"
            )
        self._on_grid = batch.instance(0).graph.grid is not None
        self._write_windows = DirectCall(write_windows)
        self._kept: dict[int, _Kept] = {}

    def tables(self, batch: Batch, index: int) -> Tables:
        """A world's, which are made anew only for another floor."""
        episode = batch.worlds.status["episode"].item(index)
        if index not in self._kept or self._kept[index].episode != episode:
            self._kept[index] = _Kept(episode, *self._begin_episode(batch, index))
        return self._kept[index].tables

    def __getstate__(self) -> dict[str, Any]:
        """The tables are large, and are made again from the worlds."""
        return self.__dict__ | {"_kept": {}}

    def _begin_episode(self, batch: Batch, index: int) -> tuple[tuple[object, ...], Tables]:
        """All that the tables follow from, and the tables."""
        worlds = batch.worlds
        status = batch.worlds.status[index]
        vertices = worlds.vertices[index, : status["num_vertices"]]
        offsets, targets = (rows[index % len(rows)] for rows in (worlds.offsets, worlds.targets))
        moves = Adjacency(offsets[: len(vertices) + 1].copy(), targets[: offsets[len(vertices)]])
        rules = int(status["longest_service"]), bool(status["following"])
        key = (*(array.tobytes() for array in (vertices, *moves)), *rules)
        if index in self._kept and self._kept[index].floor == key:
            return key, self._kept[index].tables
        self._kept.pop(index, None)  # so that two tables are never held at once
        try:
            floor = tabulate_floor(moves, vertices, *rules)
        except OverflowError:
            raise InputError(
                f"observation={self.name!r} takes floors whose shortest paths are under "
                f"{FAR:,} steps; use another observation"
            ) from None
        grid = pad_grid(vertices if self._on_grid else vertices[:0], max(self.radius, self.radio))
        return key, self.make_tables(floor, grid, batch.num_agents)


def num_distances(instance: Instance) -> int:
    return instance.graph.num_vertices * (len(instance.pivots) + len(instance.stations))
