"""The search for the highest rate of requests that a design keeps up with.

An overloaded floor may serve far less than that, since its queues stand in each other's way. So
the overloaded shift only says where the search begins.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from planners.evaluation.sizing.shifts import Schedule, pivots_allow, work_shift

SATURATED = 0.96
"""Within this share of a rate that is too high, the search ends."""
STEADY = 0.98
"""A floor that serves this share of its requests is tried at a higher rate."""
MOST_RISE = 1.25
"""How many times higher, at most."""
GRIDLOCKED = 0.05
"""If overload stops the floor altogether, the search begins at this share of the pivots' most."""
MOST_SHIFTS = 8
"""On the way down, and again on the way up."""


def find_capacity(schedule: Schedule, settings: Mapping[str, Any], seed: int) -> float:
    """In requests a step. It is 0 if no pick ends."""
    work = partial(work_shift, schedule, settings, seed)
    overloaded = work(None)
    high = pivots_allow(overloaded.instance)
    if overloaded.borne >= SATURATED * high:
        return overloaded.borne
    low = overloaded.borne or GRIDLOCKED * high
    for _ in range(MOST_SHIFTS):
        shift = work(low)
        if shift.keeps_up or not shift.borne:
            break
        low *= shift.borne / shift.made
    best = min(low, overloaded.borne)
    if shift.keeps_up:
        best = max(best, shift.borne)
    if not best:
        return 0.0
    for _ in range(MOST_SHIFTS):
        if low >= SATURATED * high:
            break
        rate = min(MOST_RISE * low, math.sqrt(low * high))
        shift = work(rate)
        if shift.keeps_up:
            best = max(best, shift.borne)
        if shift.borne >= STEADY * shift.made:
            low = rate
        else:
            high = rate
    return best
