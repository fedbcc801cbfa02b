"""The observer: it keeps each world's chart and its agents' memories, and runs the phases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.errors import InputError
from psmapf_env.observations.contents import Content, Offsets, Picture, Row, for_each
from psmapf_env.observations.guided.assignment import GUIDE
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.guided.boxes import NO_WINDOWS, shared_boxes
from psmapf_env.observations.guided.floors import Floors, check_sizes, num_distances
from psmapf_env.observations.guided.neighbours import NEIGHBOURS
from psmapf_env.observations.guided.windows import PLANE_NAMES, write_windows
from psmapf_env.observations.observer import Observation, Observer
from psmapf_env.observations.onboard.bearings import blank_bearings
from psmapf_env.observations.onboard.chart import Chart, draw_chart
from psmapf_env.observations.onboard.features import (
    EACH,
    EACH_NAMES,
    OWN,
    OWN_NAMES,
    Knowledge,
    Rows,
    write_features,
)
from psmapf_env.observations.onboard.goals import choose_goals
from psmapf_env.observations.onboard.intentions import blank_intentions, form_intentions
from psmapf_env.observations.onboard.memory import NONE, Memory, blank_memory, spread_news
from psmapf_env.observations.onboard.queues import Queues, blank_queues
from psmapf_env.observations.onboard.right_of_way import blank_forecast
from psmapf_env.observations.onboard.sight import blank_view
from psmapf_env.observations.onboard.stations import Table, blank_table
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

MAX_AGENTS = 2_000
"""Every agent has an entry for every other."""
MAX_GOALS = 4_000
"""Pivots and stations. Each has a list of all the others."""
MAX_DISTANCES = 125_000_000
"""Vertices times pivots and stations. There are two tables, at two bytes an entry."""
MAX_FEATURES = 50_000_000


class _Remembered(NamedTuple):
    """A world's memory, and the moment that it is of."""

    episode: int
    time: int
    memory: Memory


class _Equipment(NamedTuple):
    """One world's chart and working space."""

    known: Knowledge
    table: Table
    queues: Queues


class OnboardObserver(Observer):
    """For each agent its features, those in its view, and on a grid its window."""

    per_agent = ("window", "features", "neighbours", "offsets")
    turns = True

    def __init__(self, radius: int) -> None:
        super().__init__(radius)
        self._remembered: dict[int, _Remembered] = {}
        self._observe = DirectCall(_observe_world)

    @staticmethod
    def contents(actions: Sequence[str]) -> dict[str, Content]:
        features = (*OWN_NAMES, *for_each(actions, *EACH_NAMES))
        return {"window": Picture(PLANE_NAMES), "features": Row(features), "offsets": Offsets()}

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        agents, graph = instance.num_agents, instance.graph
        features = OWN + EACH * graph.num_actions
        check_sizes(
            "onboard",
            ("agents", agents, MAX_AGENTS),
            ("vertices", graph.num_vertices, NONE),
            ("pivots and stations", len(instance.pivots) + len(instance.stations), MAX_GOALS),
            ("vertices times pivots and stations", num_distances(instance), MAX_DISTANCES),
            ("agents times features", agents * features, MAX_FEATURES),
        )
        least, axes = (0, 1) if graph.grid is None else (-self.radius, 2)
        offsets = spaces.Box(least, self.radius, (agents, NEIGHBOURS, axes), np.int16)
        return shared_boxes(instance, self.radius, features) | {"offsets": offsets}

    def reserve(self, batch: Batch) -> None:
        instance = batch.instance(0)
        pairs = (len(instance.pivots) + len(instance.stations)) ** 2
        size = 4 * num_distances(instance) + 2 * pairs + 20 * batch.num_agents**2
        self._floors: Floors[_Equipment] = Floors("onboard", batch, size)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        windows, actions = out.get("window"), (out["features"].shape[-1] - OWN) // EACH

        def equip(atlas: Atlas, cells: np.ndarray, following: bool) -> _Equipment:
            chart = draw_chart(
                atlas, cells[: 0 if windows is None else None], self.radius, following
            )
            return _equipment(chart, batch.num_agents, actions, self.radius)

        for index in indices.tolist():
            equipment, agents = self._floors.of(batch, index, equip), batch.worlds.agents[index]
            before, after = self._memories(batch, index, equipment.known.chart)
            rows = Rows(out["features"][index], out["neighbours"][index], out["offsets"][index])
            window = NO_WINDOWS if windows is None else windows[index]
            moment = before is not after, batch.time(index)
            self._observe.call(equipment, agents, before, after, *moment, rows, window)

    def memory(self, index: int) -> Any:
        return self.radius, Memory(*map(np.copy, self._remembered[index].memory))

    def check_memory(self, memory: Any) -> None:
        if memory is None or memory[0] != self.radius:
            raise InputError(
                "this state lacks what the agents remember; save it from an environment with "
                f"observation='onboard' and radius={self.radius}"
            )

    def recall(self, batch: Batch, index: int, memory: Any) -> None:
        episode, copied = int(batch.worlds.status["episode"][index]), map(np.copy, memory[1])
        self._remembered[index] = _Remembered(episode, batch.time(index), Memory(*copied))

    def _memories(self, batch: Batch, index: int, chart: Chart) -> tuple[Memory, Memory]:
        """The last moment's and this one's. At a second look at one moment they are the same."""
        moment = int(batch.worlds.status["episode"][index]), batch.time(index)
        last = self._remembered.get(index)
        if last is not None and last[:2] == moment:
            return last.memory, last.memory
        if last is not None and last.episode == moment[0]:
            before = last.memory
        else:
            before = blank_memory(batch.num_agents, chart.to_stations.shape[1])
        after = before._replace(
            news=np.empty_like(before.news), emptied=np.empty_like(before.emptied)
        )
        self._remembered[index] = _Remembered(*moment, after)
        return before, after


def _equipment(chart: Chart, agents: int, actions: int, radius: int) -> _Equipment:
    vertices, stations = chart.to_stations.shape
    known = Knowledge(
        chart,
        blank_view(chart, agents, radius),
        np.empty(0, GUIDE),
        blank_intentions(vertices, agents, actions),
        blank_forecast(vertices, agents),
        blank_bearings(stations),
    )
    return _Equipment(
        known, blank_table(chart, agents), blank_queues(len(chart.atlas.period), agents)
    )


@kernel
def _observe_world(
    equipment: _Equipment,
    agents: np.ndarray,
    before: Memory,
    memory: Memory,
    is_new: bool,
    time: int,
    rows: Rows,
    windows: np.ndarray,
) -> None:
    (chart, view, _, heard, forecast, bearings), table, queues = equipment
    for agent in range(len(agents)):
        view.truth[agents[agent].position] = agent
    if is_new:
        spread_news(chart, view, agents, before, memory)
        choose_goals(chart, table, queues, agents, memory, time)
    form_intentions(chart, agents, memory, time, heard)
    known = Knowledge(chart, view, memory.guides, heard, forecast, bearings)
    write_features(known, memory, agents, time, rows)
    if len(windows):
        write_windows(chart.atlas, memory.guides, heard.routes, chart.canvas, windows)
    for agent in range(len(agents)):
        view.truth[agents[agent].position] = NOBODY
