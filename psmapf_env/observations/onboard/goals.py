"""Each agent's own choice of a station and a pivot, from its news alone."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.generation.splitmix import word_at
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE, Memory
from psmapf_env.observations.onboard.queues import Queues, choose_pivot, line_up
from psmapf_env.observations.onboard.stations import Table, choose_station
from psmapf_env.problem.graph import NOBODY

PERIOD = 4
"""All match afresh once in so many steps, and an agent also when its own errand is upset. On a
floor with more stations than are matched, they take twice as long."""
NEARBY = 2
"""The greatest age of the news of a rival who is nearby."""
QUEUEING = 5
"""An agent that expects to wait longer for its turn at a pivot does not count as stuck."""
PATIENCE, INSISTENCE = 3, 14
"""An agent that is stuck for so many steps soon claims the right of way, and for so many."""


@routine
def choose_goals(
    chart: Chart, table: Table, queues: Queues, agents: np.ndarray, memory: Memory, time: int
) -> None:
    period = PERIOD if len(table.kept) == len(table.columns) else 2 * PERIOD
    for me in range(len(agents)):
        news, guide = memory.news[me], memory.guides[me]
        own, queued = news[me], line_up(chart, queues, news)
        has_changed = guide.pending != (own.pivot != NONE)
        was_displaced = guide.to_goal == 0 and guide.here != own.vertex
        guide.here, guide.pending, guide.service = own.vertex, own.pivot != NONE, agents[me].service
        last = guide.left + guide.slack - 1
        if time % period == 0 or has_changed or was_displaced or _is_contested(news, me):
            prices = memory.prices[me]
            guide.station, last = choose_station(chart, table, queues, news, prices, queued, me)
            own.station = NONE if guide.station == NOBODY else guide.station
        choose_pivot(chart, queues, news, queued, me, guide)
        own.pivot = own.pivot if guide.pivot == NOBODY else guide.pivot
        _time_errand(chart, guide, last)
        _note_effort(guide, memory.efforts[me], has_changed, word_at(np.uint64(time), me + 1))


@routine
def _is_contested(news: np.ndarray, me: int) -> bool:
    """Whether an agent has only to park, and one nearby is bound for the same station."""
    own, rivals = news[me], 0
    for entry in news[: len(news) * (own.pivot == NONE)]:
        rivals += (entry.station == own.station) & (entry.age <= NEARBY)
    return rivals > 1


@routine
def _time_errand(chart: Chart, guide: np.record, last: int) -> None:
    """``last`` is in how many steps it expects the last agent to park."""
    atlas, has_pivot = chart.atlas, guide.pivot != NOBODY
    guide.goal = guide.pivot if has_pivot else guide.station
    guide.to_goal = 0 if guide.goal == NOBODY else atlas.distance[guide.goal, guide.here]
    guide.left = (guide.turn + atlas.service_time - guide.service) * has_pivot
    if guide.station != NOBODY:
        start = atlas.goals[guide.pivot] if has_pivot else guide.here
        guide.left += atlas.distance[guide.station, start]
    guide.slack = max(last - guide.left, 0)


@routine
def _note_effort(guide: np.record, effort: np.record, has_changed: bool, dice: np.uint64) -> None:
    if guide.to_goal < effort.least or guide.to_goal == 0 or has_changed:
        effort.least, effort.stuck = guide.to_goal, 0
    else:
        effort.stuck += guide.turn - guide.to_goal <= QUEUEING
    if effort.insists:
        is_over = guide.to_goal == 0 or has_changed or effort.insists > INSISTENCE
        effort.insists = 0 if is_over else effort.insists + 1
    else:
        effort.insists = effort.stuck >= PATIENCE and dice % np.uint64(4) == 0
