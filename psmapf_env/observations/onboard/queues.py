"""Each agent's idea of the queues at the pivots, and its own place in them.

Every other agent is taken to have walked on towards its pivot since it was last heard of, and
to need the kind of that pivot.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.compiled.branchless import append_if
from psmapf_env.observations.navigation.floor import FAR, TICKS, FloorTables, pivot_serves
from psmapf_env.observations.onboard.memory import NO_GOAL
from psmapf_env.observations.onboard.prior import PriorMap, steps_to_pivot
from psmapf_env.problem.bookings import book_turn, next_turn
from psmapf_env.world.arrays import serves

KEYS = 256
"""``counting_sort`` sorts by keys under this, and leaves out the others."""
FRESH = 3
"""An agent that was heard of no longer ago may yet choose another pivot. Others keep theirs."""
HESITATION = 1
"""The ticks that agents lose at each turn, since nobody directs them."""
_LONG_AGO, _ENDLESS = 32, 1 << 60


class Queues(NamedTuple):
    free: np.ndarray  # (pivots,) the tick at which each has served those who booked so far
    order: np.ndarray  # (agents,) the pending, in the order in which they could be at a pivot
    pending: np.ndarray  # (agents + 1,) the same by number
    keys: np.ndarray  # (agents,) for ``counting_sort``
    counts: np.ndarray  # (KEYS + 1,) likewise


def blank_queues(pivots: int, agents: int) -> Queues:
    order, pending, keys = np.empty((3, agents + 1), np.uint32)
    return Queues(np.empty(pivots, np.int64), order, pending, keys, np.empty(KEYS + 1, np.uint32))


@routine
def counting_sort(items: np.ndarray, keys: np.ndarray, counts: np.ndarray, out: np.ndarray) -> int:
    """List the items, least key first, and count those whose keys are under KEYS."""
    counts[:] = 0
    highest = total = np.uint32(0)
    for key in keys[: len(items)]:
        counts[key] += 1
        highest = max(highest, np.uint32(key % KEYS))
    for key in range(highest + 1):
        counts[key], total = total, np.uint32(total + counts[key])
    counts[KEYS] = total
    for number in range(len(items)):
        out[counts[keys[number]]] = items[number]
        counts[keys[number]] += 1
    return signed(total)


@routine
def line_up(prior: PriorMap, queues: Queues, beliefs: np.ndarray) -> int:
    """Fill in the order, and give its length."""
    if prior.floor.pivots == 0:
        return 0
    count = 0
    for agent in range(len(beliefs)):
        count = append_if(beliefs[agent].pivot != NO_GOAL, queues.pending, count, agent)
    for place in range(count):
        belief = beliefs[queues.pending[place]]
        steps = _to_nearest(prior, belief)
        key = min(max(steps - belief.age + _LONG_AGO, 0), KEYS - 1)
        queues.keys[place] = key if steps < FAR else KEYS
    return counting_sort(queues.pending[:count], queues.keys, queues.counts, queues.order)


@routine
def open_bookings(queues: Queues) -> None:
    queues.free[:] = -_ENDLESS


@routine
def turn_at(floor: FloorTables, queues: Queues, belief: np.record, pivot: np.uint16) -> int:
    """The tick at which an agent could stand on a pivot, after those who have booked it."""
    steps = signed(floor.distance[pivot, belief.vertex])
    return next_turn(queues.free, pivot, TICKS * (steps - belief.age))


@routine
def book(prior: PriorMap, queues: Queues, belief: np.record, pivot: np.uint16) -> None:
    """It holds up only those who come later, so it counts from its arrival at the nearest pivot."""
    arrival = TICKS * (_to_nearest(prior, belief) - belief.age)
    book_turn(queues.free, pivot, arrival, prior.floor.period[pivot] + HESITATION)


@routine
def may_choose(floor: FloorTables, belief: np.record) -> bool:
    place = floor.places[belief.vertex]
    return bool(belief.age <= FRESH and not serves(place, floor.kinds[belief.pivot]))


@routine
def choose_pivot(
    prior: PriorMap,
    queues: Queues,
    beliefs: np.ndarray,
    queue: np.ndarray,
    me: int,
    errand: np.record,
) -> None:
    """Nearest first, each pending agent takes the pivot that gets it to its station soonest."""
    open_bookings(queues)
    for agent in queue:
        belief = beliefs[agent]
        chosen = belief.pivot
        if may_choose(prior.floor, belief):
            kind = errand.kind if agent == me else prior.floor.kinds[chosen]
            chosen = _best_pivot(prior.floor, queues, belief, kind, prior.pivots_near[chosen])
        if agent == me:
            errand.pivot = belief.pivot = chosen
            errand.turn = turn_at(prior.floor, queues, belief, chosen) // TICKS
            return
        book(prior, queues, belief, chosen)


@routine
def _best_pivot(
    floor: FloorTables, queues: Queues, belief: np.record, kind: int, pivots: np.ndarray
) -> np.uint16:
    """A change of pivot costs a tick. Of two that are as good, it takes the nearer."""
    best = belief.pivot
    least = _ENDLESS
    for pivot in pivots:
        if not pivot_serves(floor, signed(pivot), kind):
            continue
        tick = turn_at(floor, queues, belief, pivot) + (0 if pivot == belief.pivot else 1)
        if belief.station != NO_GOAL:
            tick += TICKS * floor.onward[pivot, belief.station - floor.pivots]
        steps = signed(floor.distance[pivot, belief.vertex])
        if steps < FAR and tick * FAR + steps < least:
            best = pivot
            least = tick * FAR + steps
    return best


@routine
def _to_nearest(prior: PriorMap, belief: np.record) -> int:
    return steps_to_pivot(prior, prior.floor.kinds[belief.pivot], np.uint32(belief.vertex))
