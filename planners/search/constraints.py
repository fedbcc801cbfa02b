"""Vertex and edge constraints, as in conflict-based search, but binding on every agent."""

from typing import NamedTuple

import numpy as np

from planners.search.places import is_pending
from psmapf_env.compiled import routine, signed

ANYWHERE = -1

CONSTRAINT = np.dtype(
    [
        ("source", np.int32),  # the place from which it may not be entered, or ANYWHERE
        ("place", np.int32),
        ("time", np.int32),
        ("earlier", np.int32),  # the constraint of the same place that was made before, or -1
        ("met", np.int32),  # whether a search has run into it
    ]
)
MOST_CONSTRAINTS = 256
"""The deepest that a proof by cases goes."""
SLOTS = np.dtype([(name, np.int32) for name in ("period", "phase", "width", "first")])
"""With a period, the pending enter only at ``width`` times a period, none before ``first``."""


class Constraints(NamedTuple):
    stack: np.ndarray  # (MOST_CONSTRAINTS,) CONSTRAINT
    newest: np.ndarray  # (places,) the last constraint made of each place, or -1
    slots: np.ndarray  # (places,) SLOTS, from a timetable
    bits: int  # of a place, for its copy


def no_constraints(slots: np.ndarray, bits: int) -> Constraints:
    return Constraints(
        stack=np.zeros(MOST_CONSTRAINTS, CONSTRAINT),
        newest=np.full(len(slots), -1, np.int32),
        slots=slots,
        bits=bits,
    )


def constrain(constraints: Constraints, index: int, source: int, place: int, time: int) -> None:
    constraints.stack[index] = (source, place, time, constraints.newest[place], False)
    constraints.newest[place] = index


def unconstrain(constraints: Constraints, index: int) -> None:
    """Undo the last ``constrain``."""
    constraints.newest[constraints.stack["place"][index]] = constraints.stack["earlier"][index]


@routine
def open_until(constraints: Constraints, source: int, place: int, first: int, last: int) -> int:
    """The last time, from ``first - 1`` to ``last``, until which ``source`` leads to ``place``."""
    slots = constraints.slots[place]
    if slots.period and is_pending(source, constraints.bits) and source != place:
        still_open = max(0, slots.width - (first - slots.phase) % slots.period)
        last = min(last, first - 1 + still_open if first >= slots.first else first - 1)
    index = constraints.newest[place]
    while index >= 0:
        constraint = constraints.stack[index]
        if signed(constraint.source) in (ANYWHERE, source) and first <= constraint.time <= last:
            constraint.met = True
            last = constraint.time - 1
        index = constraint.earlier
    return last
