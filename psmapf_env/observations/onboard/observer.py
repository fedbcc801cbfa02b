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
from psmapf_env.observations.onboard.features import write_forecast_features, write_goal_features
from psmapf_env.observations.onboard.forecast import MoveForecast, blank_forecast, foresee, forget
from psmapf_env.observations.onboard.goals import choose_goals
from psmapf_env.observations.onboard.groups import GOAL_EACH, NAMES_UP_TO, RowLayout
from psmapf_env.observations.onboard.intentions import Intentions, blank_intentions, form_intentions
from psmapf_env.observations.onboard.memory import NO_GOAL, UNHEARD, Memory, blank_memory
from psmapf_env.observations.onboard.prior import prior_map
from psmapf_env.observations.onboard.queues import Queues, blank_queues
from psmapf_env.observations.onboard.sensing import Senses, sense
from psmapf_env.observations.onboard.sight import blank_range, look, place_agents
from psmapf_env.observations.onboard.stations import StationMatching, blank_station_matching
from psmapf_env.observations.onboard.traffic import write_traffic_features
from psmapf_env.observations.planes import PLANES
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
    spare: Memory  # the one before, whose beliefs and ages the next moment writes over


class OnboardTables(NamedTuple):
    """The map, and the working space of each phase."""

    senses: Senses
    stations: StationMatching
    queues: Queues
    intentions: Intentions
    forecast: MoveForecast


class OnboardObserver(NavigatingObserver[OnboardTables]):
    name = "onboard"
    own_features, action_features = NAMES_UP_TO["forecast"]
    per_agent = ("window", "features", "neighbours", "offsets")

    def __init__(self, radius: int, radio: int | None = None, features: str = "forecast") -> None:
        super().__init__(radius, radio)
        self.own_features, self.action_features = NAMES_UP_TO[features]
        self._has_goals = features != "raw"
        self.planes = self.planes if self._has_goals else PLANES
        self._layout = RowLayout(own=len(self.own_features), each=len(self.action_features))
        self._settings = f"radius={radius}, radio={self.radio} and features={features!r}"
        self._remembered: dict[int, _Remembered] = {}
        self._sense = DirectCall(sense)
        self._plan = DirectCall(_plan)
        self._traffic = DirectCall(write_traffic_features) if features == "traffic" else None

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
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
        occupant = np.full(len(floor.places) + 1, NOBODY, np.int32)
        sight = radio = blank_range(prior, occupant, agents, self.radius)
        if self.radio != self.radius:
            radio = blank_range(prior, occupant, agents, self.radio)
        stations = len(floor.goals) - floor.pivots
        is_empty = np.empty(stations, bool)
        return OnboardTables(
            senses=Senses(prior, sight, radio, is_empty, np.empty((4, stations), np.int32)),
            stations=blank_station_matching(prior, agents),
            queues=blank_queues(floor.pivots, agents),
            intentions=blank_intentions(floor, agents),
            forecast=blank_forecast(len(floor.places), agents),
        )

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        for index in indices.tolist():
            tables = self.tables(batch, index)
            agents = batch.worlds.agents[index]
            time = batch.time(index)
            before, memory = self._memories(batch, index, time, len(tables.senses.is_empty))
            moment = memory, before is not memory, time, self._layout, out["features"][index]
            nearest = out["neighbours"][index], out["offsets"][index]
            self._sense.call(tables.senses, agents, before, *moment, *nearest)
            if self._has_goals:
                self._plan.call(tables, agents, *moment)
            if self._traffic:
                told = memory, tables.intentions, time
                self._traffic.call(tables.senses, agents, *told, self._layout, moment[-1])
            if self._on_grid:
                prior = tables.senses.prior
                plans = memory.errands, tables.intentions.routes, self.radio
                self._write_windows.call(prior.floor, prior.grid, *plans, out["window"][index])

    def memory(self, index: int) -> Any:
        return self._settings, Memory(*map(np.copy, self._remembered[index].memory))

    def check_memory(self, memory: Any) -> None:
        if memory is None or memory[0] != self._settings:
            raise InputError(
                "this state lacks what the agents remember; save it from an environment with "
                f"observation='onboard', {self._settings}"
            )

    def recall(self, batch: Batch, index: int, memory: Any) -> None:
        episode = batch.worlds.status["episode"].item(index)
        copied = Memory(*map(np.copy, memory[1]))
        self._remembered[index] = _Remembered(episode, batch.time(index), copied, _spare(copied))

    def knowledge(self, batch: Batch, index: int) -> dict[str, Any]:
        _, time, memory, _ = self._remembered[index]
        ages = memory.beliefs["age"].astype(np.int32)
        errands = memory.errands
        goals = np.append(self.tables(batch, index).senses.prior.floor.goals.astype(int), NOBODY)
        return {
            "radius": self.radius,
            "radio": self.radio,
            "heard": np.where(ages == UNHEARD, -1, time - ages),
            "goal": goals[errands["goal"]] if self._has_goals else np.full(len(ages), NOBODY),
            "wish": errands["next" if self._has_goals else "here"].astype(int),
        }

    def _memories(
        self, batch: Batch, index: int, time: int, stations: int
    ) -> tuple[Memory, Memory]:
        """The last moment's and this one's. At a second look at one moment they are the same."""
        episode = batch.worlds.status["episode"].item(index)
        last = self._remembered.get(index)
        if last is None or last.episode != episode:
            blank = blank_memory(batch.num_agents, stations)
            last = _Remembered(episode, -1, blank, _spare(blank))
        if last.time == time:
            return last.memory, last.memory
        self._remembered[index] = _Remembered(episode, time, last.spare, last.memory)
        return last.memory, last.spare


def _spare(memory: Memory) -> Memory:
    """It shares with ``memory`` what agents do not hear from each other."""
    return memory._replace(beliefs=memory.beliefs.copy(), emptied=memory.emptied.copy())


@kernel
def _plan(
    tables: OnboardTables,
    agents: np.ndarray,
    memory: Memory,
    is_new: bool,
    time: int,
    layout: RowLayout,
    features: np.ndarray,
) -> None:
    """Each agent chooses its goals if the moment is new, tells its intention, and forecasts."""
    senses, stations, queues, intentions, forecast = tables
    prior, sight, radio, _, _ = senses
    if is_new:
        choose_goals(prior, stations, queues, agents, memory, time)
    place_agents(sight, agents, True)
    form_intentions(prior, sight.occupant, agents, memory, time, intentions)
    for me in range(len(agents)):
        here = agents[me].position
        heard = radio.agents[: look(prior, radio, here)]
        write_goal_features(senses, memory, intentions, heard, layout, features[me])
        if layout.each > GOAL_EACH:
            if sight.radius > radio.radius:
                look(prior, sight, here)
            foresee(senses, heard, memory.errands, intentions, forecast)
            write_forecast_features(senses, forecast, me, here, layout, features[me])
            forget(heard, forecast)
    place_agents(sight, agents, False)
