"""The observer: it keeps an atlas of each world's floor, and guides each state afresh."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError
from psmapf_env.machine import available_memory
from psmapf_env.observations.contents import Content, Picture, Row, for_each
from psmapf_env.observations.guided.assignment import Assignment, assign, blank_assignment
from psmapf_env.observations.guided.atlas import Atlas, survey
from psmapf_env.observations.guided.features import (
    EACH_NAMES,
    OWN_NAMES,
    num_features,
    write_features,
)
from psmapf_env.observations.guided.neighbours import (
    NEIGHBOURS,
    blank_search,
    nearest_on_graph,
    nearest_on_grid,
)
from psmapf_env.observations.guided.routes import blank_routes, clear_routes, lay_routes
from psmapf_env.observations.guided.windows import (
    PLANE_NAMES,
    PLANES,
    Canvas,
    paint_floor,
    write_windows,
)
from psmapf_env.observations.observer import Observation, Observer
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

MAX_DISTANCES = 250_000_000
"""Vertices times pivots and stations: the table of distances, at two bytes each."""
MAX_PAIRS = 16_000_000
"""Stations times agents, or times pivots. It also holds the fleet to 4,000."""
MAX_FEATURES = 50_000_000
"""Of all agents together. Only a graph with a vertex of enormous degree comes near it."""

_NO_WINDOWS = np.empty((0, PLANES, 0, 0), np.uint8)


class Guidance(NamedTuple):
    """One world's atlas and working space."""

    atlas: Atlas
    assignment: Assignment
    routes: np.ndarray
    canvas: Canvas  # with no cells, unless it is a grid
    search: np.ndarray


class _Notes(NamedTuple):
    episode: int
    floor: tuple[bytes | int, ...]
    guidance: Guidance


class GuidedObserver(Observer):
    """For each agent its features, its nearest agents, and on a grid its window."""

    per_agent = ("window", "features", "neighbours")
    turns = True

    @staticmethod
    def contents(actions: Sequence[str]) -> dict[str, Content]:
        features = (*OWN_NAMES, *for_each(actions, *EACH_NAMES))
        return {"window": Picture(PLANE_NAMES), "features": Row(features)}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        _check_size(instance)
        agents, side = instance.num_agents, 2 * self.radius + 1
        features = num_features(instance.graph.num_actions)
        boxes: dict[str, spaces.Space] = {
            "window": spaces.Box(0, 1, (agents, PLANES, side, side), np.uint8),
            "features": spaces.Box(0, 1, (agents, features), np.float32),
            "neighbours": spaces.Box(NOBODY, max(agents - 1, 1), (agents, NEIGHBOURS), np.int32),
        }
        if instance.graph.grid is None:
            del boxes["window"]
        return boxes

    def reserve(self, batch: Batch) -> None:
        _check_memory(batch)
        self._notes: list[_Notes | None] = [None] * batch.count
        self._write = DirectCall(_write_guided)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        episodes, windows = batch.worlds.status["episode"], out.get("window")
        for index in indices.tolist():
            notes = self._notes[index]
            if notes is None or notes.episode != episodes[index]:
                del notes  # so that two tables are never held at once
                notes = self._begin_episode(batch, index, on_grid=windows is not None)
            self._write.call(
                notes.guidance,
                batch.worlds.agents[index],
                _NO_WINDOWS if windows is None else windows[index],
                out["features"][index],
                out["neighbours"][index],
            )

    def __getstate__(self) -> dict[str, Any]:
        """The notes are large, and are made again from the worlds."""
        return self.__dict__ | {"_notes": [None] * len(self._notes)}

    def _begin_episode(self, batch: Batch, index: int, on_grid: bool) -> _Notes:
        """Survey the world's floor, unless the last episode had the same one."""
        worlds, status = batch.worlds, batch.worlds.status[index]
        vertices = worlds.vertices[index, : status["num_vertices"]]
        offsets = worlds.offsets[min(index, len(worlds.offsets) - 1), : len(vertices) + 1].copy()
        moves = Adjacency(offsets, worlds.targets[index, : offsets[-1]])
        rules = int(status["service_time"]), bool(status["following"])
        floor = (*(array.tobytes() for array in (vertices, *moves)), *rules)
        notes, self._notes[index] = self._notes[index], None
        guidance = notes.guidance if notes is not None and notes.floor == floor else None
        del notes
        if guidance is None:
            atlas = survey(moves, vertices["is_pivot"], vertices["is_station"], rules)
            cells = np.stack([vertices["row"], vertices["col"]], axis=1)
            guidance = Guidance(
                atlas,
                blank_assignment(atlas, batch.num_agents),
                blank_routes(batch.num_agents),
                paint_floor(atlas, cells if on_grid else cells[:0], self.radius),
                blank_search(len(vertices)),
            )
        notes = self._notes[index] = _Notes(int(status["episode"]), floor, guidance)
        return notes


@kernel
def _write_guided(
    guidance: Guidance,
    agents: np.ndarray,
    windows: np.ndarray,
    features: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    atlas, assignment, routes, canvas, search = guidance
    guides = assignment.guides
    for agent in range(len(agents)):
        guides[agent].here, guides[agent].pending = agents[agent].position, agents[agent].pending
        guides[agent].service = agents[agent].service
    assign(atlas, assignment)
    lay_routes(atlas, assignment, routes)
    write_features(atlas, guides, routes, features)
    if len(windows):
        write_windows(atlas, guides, routes, canvas, windows)
        nearest_on_grid(canvas.cells, assignment, search, neighbours)
    else:
        nearest_on_graph(atlas, guides, search, neighbours)
    clear_routes(atlas, assignment, routes)


def _check_size(instance: Instance) -> None:
    agents, stations = instance.num_agents, len(instance.stations)
    features = num_features(instance.graph.num_actions)
    for what, size, limit in (
        ("agents times stations", agents * stations, MAX_PAIRS),
        ("pivots times stations", len(instance.pivots) * stations, MAX_PAIRS),
        ("vertices times pivots and stations", _distances(instance), MAX_DISTANCES),
        ("agents times features", agents * features, MAX_FEATURES),
    ):
        if size > limit:
            raise InputError(
                f"observation='guided' takes up to {limit:,} {what}, and this has {size:,}; "
                "use a smaller problem or another observation"
            )


def _check_memory(batch: Batch) -> None:
    """Each world has tables of its own, so a batch may be too large where one world is not."""
    instance = batch.instance(0)
    pairs = (instance.num_agents + len(instance.pivots)) * len(instance.stations)
    needed = batch.count * (2 * _distances(instance) + 4 * pairs)
    if needed > 2 * MAX_DISTANCES and needed > (memory := available_memory()):
        raise InputError(
            f"observation='guided' needs {needed / 1e9:,.1f} GB for {batch.count:,} such "
            f"worlds, and {memory / 1e9:,.1f} GB are available; use fewer worlds"
        )


def _distances(instance: Instance) -> int:
    return instance.graph.num_vertices * (len(instance.pivots) + len(instance.stations))
