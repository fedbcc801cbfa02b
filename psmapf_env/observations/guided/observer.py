"""The guided observer, which works out the guidance afresh for each state."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.compiled.simd import warm
from psmapf_env.observations.guided.assignment import Assignment, assign, blank_assignment
from psmapf_env.observations.guided.features import OF_ACTION, OF_AGENT, write_features
from psmapf_env.observations.guided.neighbours import nearest_on_graph, nearest_on_grid
from psmapf_env.observations.guided.routes import Traffic, blank_traffic, clear_routes, lay_routes
from psmapf_env.observations.navigation.errands import read_agent
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.observations.navigation.observer import Limit, NavigatingObserver, num_distances
from psmapf_env.observations.navigation.windows import PaddedGrid
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

MAX_DISTANCES = 250_000_000
"""Vertices times pivots and stations: the table of distances, at two bytes each."""
MAX_PAIRS = 16_000_000
"""Stations times agents, or times pivots. It also holds the fleet to 4,000."""
ARCS_AN_AGENT = 256
"""On a floor with fewer, fetching all of it into the cache is quicker than missing."""


class GuidedTables(NamedTuple):
    floor: FloorTables
    grid: PaddedGrid
    assignment: Assignment
    search: np.ndarray  # for the neighbours


class GuidedObserver(NavigatingObserver[GuidedTables]):
    name = "guided"
    own_features = OF_AGENT.names
    action_features = OF_ACTION.names
    per_agent = ("window", "features", "neighbours")

    def limits(self, instance: Instance) -> list[Limit]:
        stations = len(instance.stations)
        return [
            ("agents times stations", instance.num_agents * stations, MAX_PAIRS),
            ("pivots times stations", len(instance.pivots) * stations, MAX_PAIRS),
            ("vertices times pivots and stations", num_distances(instance), MAX_DISTANCES),
        ]

    def bytes_a_world(self, instance: Instance) -> int:
        pairs = (instance.num_agents + len(instance.pivots)) * len(instance.stations)
        return 2 * num_distances(instance) + 4 * pairs

    def make_tables(self, floor: FloorTables, grid: PaddedGrid, agents: int) -> GuidedTables:
        search = np.empty((3, len(floor.places) + 1), np.int32)
        return GuidedTables(floor, grid, blank_assignment(floor, agents), search)

    def reserve(self, batch: Batch) -> None:
        super().reserve(batch)
        self._guide = DirectCall(_guide)
        self._search_graph = DirectCall(nearest_on_graph)
        self._traffic: list[Traffic] = []  # those that no thread is using

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        try:
            traffic = self._traffic.pop()
        except IndexError:
            traffic = blank_traffic(batch.num_agents, batch.max_vertices, batch.max_moves)
        for index in indices.tolist():
            floor, grid, assignment, search = tables = self.tables(batch, index)
            agents = batch.worlds.agents[index]
            neighbours = out["neighbours"][index]
            self._guide.call(tables, traffic, agents, out["features"][index], neighbours)
            if self._on_grid:
                windows = out["window"][index]
                self._write_windows.call(
                    floor, grid, assignment.errands, traffic.routes, self.radio, windows
                )
            else:
                self._search_graph.call(floor, assignment.errands, search, neighbours)
        self._traffic.append(traffic)


@kernel
def _guide(
    tables: GuidedTables,
    traffic: Traffic,
    agents: np.ndarray,
    features: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    floor, grid, assignment, search = tables
    if len(floor.arcs) < ARCS_AN_AGENT * len(agents):  # the routes will touch most of them
        warm(floor.arcs, 0, len(floor.arcs))
        warm(floor.places, 0, len(floor.places))
        warm(grid.planes, 0, grid.planes.size)
        warm(grid.vertex, 0, len(grid.vertex))
    warm(features, 0, features.size)
    for agent in range(len(agents)):
        read_agent(assignment.errands[agent], agents[agent])
    assign(floor, assignment)
    lay_routes(floor, assignment, traffic)
    write_features(floor, assignment.errands, traffic, features)
    clear_routes(floor, assignment.errands, traffic)
    if len(grid.cells):
        nearest_on_grid(grid.cells, assignment, search, neighbours)
