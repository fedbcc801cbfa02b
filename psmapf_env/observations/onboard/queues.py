"""Each agent's idea of the queues at the pivots, and its own place in them."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.atlas import FAR, TICKS
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE
from psmapf_env.problem.graph import NOBODY

KEYS = 256
"""``rank`` sorts by keys under this, and leaves out the others."""
FRESH = 3
"""An agent whose news is no older may yet choose another pivot. Any other keeps its own."""
HESITATION = 1
"""The ticks that agents lose at each turn, since nobody directs them."""
_LONG_AGO, _NEVER = 32, 1 << 60


class Queues(NamedTuple):
    free: np.ndarray  # (pivots,) the tick at which each has served those who booked so far
    order: np.ndarray  # (agents,) the pending, in the order in which they could be at a pivot
    keys: np.ndarray  # (agents,) for ``rank``
    counts: np.ndarray  # (KEYS + 1,) likewise


def blank_queues(pivots: int, agents: int) -> Queues:
    order, keys = np.empty((2, agents), np.uint32)
    return Queues(np.empty(pivots, np.int64), order, keys, np.empty(KEYS + 1, np.uint32))


@routine
def rank(keys: np.ndarray, counts: np.ndarray, out: np.ndarray) -> int:
    """Counting sort: list the numbers of the keys under KEYS, least key first, and count them."""
    counts[:], highest, total = 0, np.uint32(0), np.uint32(0)
    for key in keys:
        counts[key] += 1
        highest = max(highest, np.uint32(key % KEYS))
    for key in range(highest + 1):
        counts[key], total = total, np.uint32(total + counts[key])
    counts[KEYS] = total
    for number in range(len(keys)):
        out[counts[keys[number]]] = number
        counts[keys[number]] += 1
    return int(total)


@routine
def line_up(chart: Chart, queues: Queues, news: np.ndarray) -> int:
    """Fill in the order, and give its length. Each is taken to have walked on since its news."""
    for agent in range(len(news)):
        entry, queues.keys[agent] = news[agent], KEYS
        if entry.pivot != NONE and len(queues.free):
            steps = np.int64(chart.atlas.distance[chart.places[entry.vertex].pivot, entry.vertex])
            if steps < FAR:
                queues.keys[agent] = min(max(steps - entry.age + _LONG_AGO, 0), KEYS - 1)
    return rank(queues.keys, queues.counts, queues.order)


@routine
def open_bookings(queues: Queues) -> None:
    queues.free[:] = -_NEVER


@routine
def turn_at(chart: Chart, queues: Queues, entry: np.record, pivot: np.uint16) -> int:
    """The tick at which an agent could stand on a pivot, after those who have booked it."""
    steps = np.int64(chart.atlas.distance[pivot, entry.vertex])
    return int(max(TICKS * (steps - entry.age), queues.free[pivot]))


@routine
def book(chart: Chart, queues: Queues, entry: np.record, pivot: np.uint16) -> None:
    """It holds up only those who come later, so it counts from its arrival at the nearest pivot."""
    steps = np.int64(chart.atlas.distance[chart.places[entry.vertex].pivot, entry.vertex])
    begins = max(queues.free[pivot], TICKS * (steps - entry.age))
    queues.free[pivot] = begins + chart.atlas.period[pivot] + HESITATION


@routine
def may_choose(chart: Chart, entry: np.record) -> bool:
    return bool(entry.age <= FRESH and not chart.atlas.spots[entry.vertex].is_pivot)


@routine
def choose_pivot(
    chart: Chart, queues: Queues, news: np.ndarray, queued: int, me: int, guide: np.record
) -> None:
    """Nearest first, each pending agent takes the pivot that gets it to its station soonest."""
    atlas, pivots = chart.atlas, len(queues.free)
    guide.pivot, guide.turn = NOBODY, 0
    open_bookings(queues)
    for agent in queues.order[: queued * guide.pending]:
        entry, least = news[agent], _NEVER
        chosen = entry.pivot
        for pivot in chart.pivots_near[entry.pivot, : pivots * may_choose(chart, entry)]:
            tick = turn_at(chart, queues, entry, pivot) + (pivot != entry.pivot)
            if entry.station != NONE:
                tick += TICKS * atlas.onward[pivot, entry.station - pivots]
            steps = np.int64(atlas.distance[pivot, entry.vertex])
            if steps < FAR and tick * FAR + steps < least:
                chosen, least = pivot, tick * FAR + steps
        if agent == me:
            guide.pivot, guide.turn = chosen, turn_at(chart, queues, entry, chosen) // TICKS
            return
        book(chart, queues, entry, chosen)
