"""What each agent remembers, and how news spreads: by sight, and by radio at one hop a step.

An agent keeps its latest news of every other agent, and how long ago each station was last seen
empty. Where two agents differ, the newer entry wins.
"""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.assignment import GUIDE
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.sight import View, look
from psmapf_env.problem.graph import NOBODY

NONE = np.iinfo(np.uint16).max
UNHEARD = np.iinfo(np.int16).max
"""The age of news that never came. Real news grows no older than one less."""

NEWS = np.dtype(
    [
        ("vertex", np.uint16),
        ("pivot", np.uint16),  # the goal that it had chosen, or NONE if it was not pending
        ("station", np.uint16),  # likewise, or NONE if it had yet to choose
        ("age", np.uint16),  # last, so that the newer of two is the lesser as one 64-bit word
    ]
)
EFFORT = np.dtype(
    [
        ("least", np.int32),  # the fewest steps that it has had left on this leg of its errand
        ("stuck", np.int32),  # for how long it has not bettered that
        ("insists", np.int32),  # for how long it has claimed the right of way, or 0
    ]
)


class Memory(NamedTuple):
    """Row ``i`` of each array is agent ``i``'s alone."""

    news: np.ndarray  # (agents, agents) NEWS
    emptied: np.ndarray  # (agents, stations) int16: steps since it was seen empty, or UNHEARD
    prices: np.ndarray  # (agents, stations) int32: of its last matching
    guides: np.ndarray  # (agents,) GUIDE: its own goals
    efforts: np.ndarray  # (agents,) EFFORT


def blank_memory(agents: int, stations: int) -> Memory:
    news = np.full((agents, agents), np.array((0, NONE, NONE, UNHEARD), NEWS))
    emptied = np.full((agents, stations), UNHEARD, np.int16)
    prices = np.zeros((agents, stations), np.int32)
    return Memory(news, emptied, prices, np.zeros(agents, GUIDE), np.zeros(agents, EFFORT))


@routine
def spread_news(
    chart: Chart, view: View, agents: np.ndarray, before: Memory, after: Memory
) -> None:
    """Each agent hears what those in view knew ``before`` the step, and adds what it sees."""
    words = before.news.view(np.int64)
    for number in range(len(agents)):
        news, emptied = after.news[number], after.emptied[number]
        seen = view.agents[: look(chart, view, agents[number].position)]
        _hear(words, seen, news.view(np.int64))
        _hear(before.emptied, seen, emptied)
        _grow_older(news, emptied)
        for other in seen:
            _see_agent(chart, agents[other], before.news[other, other], news[other])
        for vertex in view.vertices[: view.size[0]]:
            if chart.atlas.spots[vertex].is_station & (view.occupant[vertex] == NOBODY):
                emptied[chart.places[vertex].station - len(chart.atlas.period)] = 0


@routine
def _hear(table: np.ndarray, speakers: np.ndarray, out: np.ndarray) -> None:
    row = table[speakers[0]]
    for column in range(len(out)):
        out[column] = row[column]
    for speaker in speakers[1:]:
        row = table[speaker]
        for column in range(len(out)):
            out[column] = min(out[column], row[column])


@routine
def _grow_older(news: np.ndarray, emptied: np.ndarray) -> None:
    for entry in news:
        entry.age += entry.age < UNHEARD - 1
    for station in range(len(emptied)):
        emptied[station] += emptied[station] < UNHEARD - 1


@routine
def _see_agent(chart: Chart, agent: np.record, told: Any, entry: np.record) -> None:
    """Where it is now, with the goals that it had before the step."""
    entry.vertex, entry.station, entry.age = agent.position, told.station, 0
    entry.pivot = told.pivot if agent.pending else NONE
    if agent.pending and (told.pivot == NONE or chart.atlas.spots[agent.position].is_pivot):
        entry.pivot = chart.places[agent.position].pivot
