"""The onboard observer, which keeps the memories of each world's agents and runs the phases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError
from psmapf_env.observations.contents import Content, Offsets
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.observations.navigation.observer import (
    NEIGHBOURS,
    Limit,
    NavigatingObserver,
    num_distances,
)
from psmapf_env.observations.navigation.windows import PaddedGrid
from psmapf_env.observations.observer import Observation
from psmapf_env.observations.onboard.features import (
    OF_ACTION,
    OF_AGENT,
    Awareness,
    list_neighbours,
    write_features,
)
from psmapf_env.observations.onboard.forecast import MoveForecast, blank_forecast
from psmapf_env.observations.onboard.goals import choose_goals
from psmapf_env.observations.onboard.intentions import Intentions, blank_intentions, form_intentions
from psmapf_env.observations.onboard.memory import NO_GOAL, Memory, blank_memory, update_beliefs
from psmapf_env.observations.onboard.prior import PriorMap, prior_map
from psmapf_env.observations.onboard.queues import Queues, blank_queues
from psmapf_env.observations.onboard.sight import Sight, blank_sight
from psmapf_env.observations.onboard.stations import StationMatching, blank_station_matching
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

MAX_AGENTS = 2_000
"""Every agent has a belief about every other."""
MAX_GOALS = 4_000
"""Pivots and stations. Each has a list of all the others."""
MAX_DISTANCES = 125_000_000
"""Vertices times pivots and stations. There are two tables, at two bytes an entry."""


class _Remembered(NamedTuple):
    """A world's memory, and the moment that it is of."""

    episode: int
    time: int
    memory: Memory


class OnboardTables(NamedTuple):
    """The map, and the working space of each phase."""

    prior: PriorMap
    sight: Sight
    stations: StationMatching
    queues: Queues
    intentions: Intentions
    forecast: MoveForecast
    densities: np.ndarray


class OnboardObserver(NavigatingObserver[OnboardTables]):
    name = "onboard"
    own_features, action_features = OF_AGENT.names, OF_ACTION.names
    per_agent = ("window", "features", "neighbours", "offsets")

    def __init__(self, radius: int) -> None:
        super().__init__(radius)
        self._remembered: dict[int, _Remembered] = {}
        self._observe = DirectCall(_observe_world)

    @classmethod
    def contents(cls, actions: Sequence[str]) -> dict[str, Content]:
        return super().contents(actions) | {"offsets": Offsets()}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        least, axes = (0, 1) if instance.graph.grid is None else (-self.radius, 2)
        offsets = spaces.Box(least, self.radius, (instance.num_agents, NEIGHBOURS, axes), np.int16)
        return super().boxes(instance) | {"offsets": offsets}

    def limits(self, instance: Instance) -> list[Limit]:
        return [
            ("agents", instance.num_agents, MAX_AGENTS),
            ("vertices", instance.graph.num_vertices, NO_GOAL),
            ("pivots and stations", len(instance.pivots) + len(instance.stations), MAX_GOALS),
            ("vertices times pivots and stations", num_distances(instance), MAX_DISTANCES),
        ]

    def bytes_a_world(self, instance: Instance) -> int:
        pairs = (len(instance.pivots) + len(instance.stations)) ** 2
        nearest = len(instance.kind_names) * instance.graph.num_vertices
        return 4 * num_distances(instance) + 2 * (pairs + nearest) + 20 * instance.num_agents**2

    def make_tables(self, floor: FloorTables, grid: PaddedGrid, agents: int) -> OnboardTables:
        prior = prior_map(floor, grid)
        return OnboardTables(
            prior=prior,
            sight=blank_sight(prior, agents, self.radius),
            stations=blank_station_matching(prior, agents),
            queues=blank_queues(floor.pivots, agents),
            intentions=blank_intentions(floor, agents),
            forecast=blank_forecast(len(floor.places), agents),
            densities=np.empty((4, len(floor.goals) - floor.pivots), np.int32),
        )

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        for index in indices.tolist():
            tables = self.tables(batch, index)
            agents = batch.worlds.agents[index]
            before, after = self._memories(batch, index, tables.prior)
            rows = out["features"][index], out["neighbours"][index], out["offsets"][index]
            is_new = before is not after
            time = batch.time(index)
            self._observe.call(tables, agents, before, after, is_new, time, *rows)
            if self._on_grid:
                floor = tables.prior.floor
                grid = tables.prior.grid
                routes = tables.intentions.routes
                self._write_windows.call(floor, grid, after.errands, routes, out["window"][index])

    def memory(self, index: int) -> Any:
        return self.radius, Memory(*map(np.copy, self._remembered[index].memory))

    def check_memory(self, memory: Any) -> None:
        if memory is None or memory[0] != self.radius:
            raise InputError(
                "this state lacks what the agents remember; save it from an environment with "
                f"observation='onboard' and radius={self.radius}"
            )

    def recall(self, batch: Batch, index: int, memory: Any) -> None:
        copied = Memory(*map(np.copy, memory[1]))
        self._remembered[index] = _Remembered(*_moment(batch, index), copied)

    def _memories(self, batch: Batch, index: int, prior: PriorMap) -> tuple[Memory, Memory]:
        """The last moment's and this one's. At a second look at one moment they are the same."""
        episode, time = _moment(batch, index)
        last = self._remembered.get(index)
        if last is None or last.episode != episode:
            before = blank_memory(batch.num_agents, prior.to_stations.shape[1])
        elif last.time == time:
            return last.memory, last.memory
        else:
            before = last.memory
        after = before._replace(
            beliefs=np.empty_like(before.beliefs), emptied=np.empty_like(before.emptied)
        )
        self._remembered[index] = _Remembered(episode, time, after)
        return before, after


def _moment(batch: Batch, index: int) -> tuple[int, int]:
    return batch.worlds.status["episode"].item(index), batch.time(index)


@kernel
def _observe_world(
    tables: OnboardTables,
    agents: np.ndarray,
    before: Memory,
    memory: Memory,
    is_new: bool,
    time: int,
    features: np.ndarray,
    neighbours: np.ndarray,
    offsets: np.ndarray,
) -> None:
    prior, sight, stations, queues, intentions, forecast, densities = tables
    for me in range(len(agents)):
        sight.truth[agents[me].position] = me
    if is_new:
        update_beliefs(prior, sight, agents, before, memory)
        choose_goals(prior, stations, queues, agents, memory, time)
    form_intentions(prior, agents, memory, time, intentions)
    known = Awareness(prior, sight, memory.errands, intentions, forecast, densities)
    for me in range(len(agents)):
        write_features(known, memory, agents[me], me, time, features[me])
        list_neighbours(known, neighbours[me], offsets[me])
    for agent in agents:
        sight.truth[agent.position] = NOBODY
