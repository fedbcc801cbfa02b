"""The observer: it keeps an atlas of each world's floor, and guides each state afresh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.compiled.simd import warm
from psmapf_env.observations.contents import Content, Picture, Row, for_each
from psmapf_env.observations.guided.assignment import Assignment, assign, blank_assignment
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.guided.boxes import NO_WINDOWS, shared_boxes
from psmapf_env.observations.guided.features import (
    EACH_NAMES,
    OWN_NAMES,
    num_features,
    write_features,
)
from psmapf_env.observations.guided.floors import Floors, check_sizes, num_distances
from psmapf_env.observations.guided.neighbours import (
    blank_search,
    nearest_on_graph,
    nearest_on_grid,
)
from psmapf_env.observations.guided.routes import Traffic, blank_traffic, clear_routes, lay_routes
from psmapf_env.observations.guided.windows import (
    PLANE_NAMES,
    Canvas,
    paint_floor,
    write_windows,
)
from psmapf_env.observations.observer import Observation, Observer
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

MAX_DISTANCES = 250_000_000
"""Vertices times pivots and stations: the table of distances, at two bytes each."""
MAX_PAIRS = 16_000_000
"""Stations times agents, or times pivots. It also holds the fleet to 4,000."""
MAX_FEATURES = 50_000_000
"""Of all agents together. Only a graph with a vertex of enormous degree comes near it."""
ARCS_AN_AGENT = 256
"""On a floor with fewer, fetching all of it into the cache is quicker than missing."""


class Guidance(NamedTuple):
    """One world's atlas and working space."""

    atlas: Atlas
    assignment: Assignment
    canvas: Canvas  # with no cells, unless it is a grid
    search: np.ndarray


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
        return shared_boxes(instance, self.radius, num_features(instance.graph.num_actions))

    def reserve(self, batch: Batch) -> None:
        instance = batch.instance(0)
        pairs = (instance.num_agents + len(instance.pivots)) * len(instance.stations)
        size = 2 * num_distances(instance) + 4 * pairs
        self._floors: Floors[Guidance] = Floors("guided", batch, size)
        self._write = DirectCall(_write_guided)
        self._traffic: list[Traffic] = []  # those that no thread is using

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        windows = out.get("window")

        def equip(atlas: Atlas, cells: np.ndarray, following: bool) -> Guidance:
            return Guidance(
                atlas,
                blank_assignment(atlas, batch.num_agents),
                paint_floor(atlas, cells[:0] if windows is None else cells, self.radius),
                blank_search(len(cells)),
            )

        try:
            traffic = self._traffic.pop()
        except IndexError:
            traffic = blank_traffic(batch.num_agents, batch.max_vertices, batch.max_moves)
        for index in indices.tolist():
            self._write.call(
                self._floors.of(batch, index, equip),
                traffic,
                batch.worlds.agents[index],
                NO_WINDOWS if windows is None else windows[index],
                out["features"][index],
                out["neighbours"][index],
            )
        self._traffic.append(traffic)


@kernel
def _write_guided(
    guidance: Guidance,
    traffic: Traffic,
    agents: np.ndarray,
    windows: np.ndarray,
    features: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    atlas, assignment, canvas, search = guidance
    guides = assignment.guides
    if len(atlas.arcs) < ARCS_AN_AGENT * len(agents):  # the routes will touch most of them
        warm(atlas.arcs, 0, len(atlas.arcs))
        warm(atlas.spots, 0, len(atlas.spots))
        warm(canvas.planes, 0, canvas.planes.size)
        warm(canvas.vertex, 0, len(canvas.vertex))
    warm(features, 0, features.size)
    for agent in range(len(agents)):
        guides[agent].here, guides[agent].pending = agents[agent].position, agents[agent].pending
        guides[agent].service = agents[agent].service
    assign(atlas, assignment)
    lay_routes(atlas, assignment, traffic)
    write_features(atlas, guides, traffic, features)
    if len(windows):
        write_windows(atlas, guides, traffic.routes, canvas, windows)
        nearest_on_grid(canvas.cells, assignment, search, neighbours)
    else:
        nearest_on_graph(atlas, traffic.uses, guides, search, neighbours)
    clear_routes(atlas, assignment, traffic)


def _check_size(instance: Instance) -> None:
    agents, stations = instance.num_agents, len(instance.stations)
    features = num_features(instance.graph.num_actions)
    check_sizes(
        "guided",
        ("agents times stations", agents * stations, MAX_PAIRS),
        ("pivots times stations", len(instance.pivots) * stations, MAX_PAIRS),
        ("vertices times pivots and stations", num_distances(instance), MAX_DISTANCES),
        ("agents times features", agents * features, MAX_FEATURES),
    )
