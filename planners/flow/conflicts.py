"""Finding the conflicts that a flow allows: between its two copies, and by following."""

import numpy as np

from planners.search.flows import Flow, owner
from planners.search.places import is_pending, place_of, twin_of, vertex_of
from planners.search.router import Router
from planners.search.timelines import has
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY

HIGHEST_PRICE = 1000
"""It keeps the sum of a path's prices inside its field of a search's key."""


def find_conflicts(router: Router, rise: int = 0) -> np.ndarray:
    """Rows of an agent, one whose vertex it enters, and a time: up to a few for each agent.

    A conflict in the same spot will cost ``rise`` more from now on.
    """
    found = np.empty((8 * len(router.everyone), 3), np.int64)
    return found[: _find(router.flow, router.history, router.instance.following, rise, found)]


@kernel
def _find(flow: Flow, history: np.ndarray, following: bool, rise: int, found: np.ndarray) -> int:
    count = 0
    for agent in range(len(flow.paths)):
        path = flow.paths[agent]
        for time in range(1, len(path)):
            here = path[time - 1]
            there = path[time]
            if following and not is_pending(here):
                break
            for kind in range(3):
                other = _opponent(flow, following, here, there, time, kind)
                if other == NOBODY:
                    continue
                _raise_price(history, there, time, rise)
                if following and kind > 0:  # a swap costs at both ends
                    _raise_price(history, here, time, rise)
                if count < len(found):
                    found[count, 0] = agent
                    found[count, 1] = other
                    found[count, 2] = time
                    count += 1
    return count


@routine
def _raise_price(history: np.ndarray, place: int, time: int, rise: int) -> None:
    row = vertex_of(place) % len(history)
    history[row, time] = min(history[row, time] + rise, HIGHEST_PRICE)


@routine
def _opponent(flow: Flow, following: bool, here: int, there: int, time: int, kind: int) -> int:
    """Whom a step meets: for kind 0 on its vertex, and for 1 and 2 leaving it, in either copy."""
    if kind == 0:
        meets = is_pending(here) and has(flow.busy, twin_of(there), time)
        return owner(flow, twin_of(there), time) if meets else NOBODY
    place = place_of(vertex_of(there), kind - 1)
    if vertex_of(here) == vertex_of(there) or not has(flow.busy, place, time - 1):
        return NOBODY
    other = owner(flow, place, time - 1)
    swaps = kind == 1 and flow.paths[other, time] == twin_of(here)
    return other if swaps or not following else NOBODY
