"""Finding the conflicts that a flow allows: between its copies, and by following."""

import numpy as np

from planners.search.flows import Flow, any_copy, owner, rival
from planners.search.places import copy_of, is_pending, place_of, vertex_of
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
    bits = flow.bits
    count = 0
    for agent in range(len(flow.paths)):
        path = flow.paths[agent]
        for time in range(1, len(path)):
            here = path[time - 1]
            there = path[time]
            if is_pending(here, bits):
                other = rival(flow, there, time)
                if other != NOBODY:
                    _raise_price(history, vertex_of(there, bits), time, rise)
                    count = _list(found, count, agent, other, time)
            elif following:  # the pending find every conflict
                break
            tail = vertex_of(here, bits)
            head = vertex_of(there, bits)
            if tail == head or not has(flow.busy, any_copy(flow, there), time - 1):
                continue
            for copy in range(1 << bits):
                if not has(flow.busy, place_of(head, copy, bits), time - 1):
                    continue
                other = owner(flow, place_of(head, copy, bits), time - 1)
                if following:
                    swaps = vertex_of(flow.paths[other, time], bits) == tail
                    if not swaps or copy == copy_of(here, bits):
                        continue
                    _raise_price(history, tail, time, rise)  # a swap costs at both ends
                _raise_price(history, head, time, rise)
                count = _list(found, count, agent, other, time)
    return count


@routine
def _raise_price(history: np.ndarray, vertex: int, time: int, rise: int) -> None:
    row = vertex % len(history)
    history[row, time] = min(history[row, time] + rise, HIGHEST_PRICE)


@routine
def _list(found: np.ndarray, count: int, agent: int, other: int, time: int) -> int:
    """Add a conflict if there is room, and give the new count."""
    if count == len(found):
        return count
    found[count, 0] = agent
    found[count, 1] = other
    found[count, 2] = time
    return count + 1
