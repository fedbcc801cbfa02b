"""Nodes and arcs that are closed to every agent, while a proof tries the cases of a conflict."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine

ANYWHERE = -1

CLOSURE = np.dtype(
    [
        ("source", np.int32),  # the place from which it may not be entered, or ANYWHERE
        ("place", np.int32),
        ("time", np.int32),
        ("earlier", np.int32),  # the closure of the same place that was made before, or -1
        ("met", np.int32),  # whether a search has run into it
    ]
)
MOST_CLOSURES = 256


class Closures(NamedTuple):
    stack: np.ndarray  # (MOST_CLOSURES,) CLOSURE
    newest: np.ndarray  # (places,) the last closure made of each place, or -1


def no_closures(places: int) -> Closures:
    return Closures(np.zeros(MOST_CLOSURES, CLOSURE), np.full(places, -1, np.int32))


def close(closures: Closures, slot: int, source: int, place: int, time: int) -> None:
    closures.stack[slot] = (source, place, time, closures.newest[place], False)
    closures.newest[place] = slot


def reopen(closures: Closures, slot: int) -> None:
    """Undo the last ``close``."""
    closures.newest[closures.stack["place"][slot]] = closures.stack["earlier"][slot]


@routine
def open_until(closures: Closures, source: int, place: int, first: int, last: int) -> int:
    """The last time, from ``first - 1`` to ``last``, until which ``source`` leads to ``place``."""
    slot = closures.newest[place]
    while slot >= 0:
        closure = closures.stack[slot]
        applies = closure.source in (np.int32(ANYWHERE), np.int32(source))
        if applies and first <= closure.time <= last:
            closure.met, last = True, closure.time - 1
        slot = closure.earlier
    return last
