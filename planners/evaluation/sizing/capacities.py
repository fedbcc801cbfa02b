"""The search for the highest rate of requests that a design keeps up with.

An overloaded floor may serve far less than that, since its queues stand in each other's way. So
the overloaded shift only says where the search begins.
"""

import math
from functools import partial

from planners.evaluation.sizing.designs import Design
from planners.evaluation.sizing.shifts import Schedule, keeps_up, pivots_allow, work_shift

SATURATED = 0.96
"""Within this share of a rate that is too high, the search ends."""
STEADY = 0.98
"""A floor that serves this share of its requests is tried at a higher rate."""
RISES = (1.04, 1.08, 1.16, 1.25, 1.25, 1.25, 1.25, 1.25, 1.25, 1.25)
"""How many times higher, at most, at each try. Most floors fail the first."""
GRIDLOCKED = 0.05
"""If overload stops the floor altogether, the search begins at this share of the pivots' most."""
MOST_SHIFTS = 8
"""On the way down."""


def find_capacity(schedule: Schedule, design: Design, seed: int) -> float:
    """In requests a step. It is 0 if no pick ends."""
    work = partial(work_shift, schedule, design, seed)
    overloaded = work(None)
    high = most = pivots_allow(overloaded.instance, design)
    if overloaded.borne >= SATURATED * high:
        return min(overloaded.borne, most)
    low = overloaded.borne or GRIDLOCKED * high
    for _ in range(MOST_SHIFTS):
        shift = work(low)
        if keeps_up(shift) or not shift.borne:
            break
        low *= shift.borne / shift.made
    best = min(low, overloaded.borne)
    if keeps_up(shift):
        best = max(best, shift.borne)
    for rise in RISES:
        if low >= SATURATED * high or not best:
            break
        rate = min(rise * low, math.sqrt(low * high))
        shift = work(rate)
        if keeps_up(shift):
            best = max(best, shift.borne)
        if shift.borne >= STEADY * shift.made:
            low = rate
        else:
            high = rate
    return min(best, most)
