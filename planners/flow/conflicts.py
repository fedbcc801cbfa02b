"""Finding the conflicts between a pending agent and one that is not."""

import numpy as np

from planners.search.flows import Flow, owner
from planners.search.router import Router
from planners.search.timelines import has
from psmapf_env.compiled import kernel

HIGHEST_PRICE = 1000
"""It keeps the sum of a path's prices inside its field of a search's key."""


def find_conflicts(router: Router, rise: int = 0) -> np.ndarray:
    """Rows of a pending agent, another agent and a time, up to a few for each agent of the fleet.

    A conflict in the same spot will cost ``rise`` more from now on.
    """
    found = np.empty((8 * len(router.everyone), 3), np.int64)
    return found[: _find(router.flow, router.history, rise, found)]


@kernel
def _find(flow: Flow, history: np.ndarray, rise: int, found: np.ndarray) -> int:
    count = 0
    for agent in range(len(flow.paths)):
        path, time = flow.paths[agent], 0
        while path[time] & 1:
            time += 1
            here, there = path[time - 1], path[time]
            for swap in range(2):
                place, when = (there & ~1, time - 1) if swap else (there ^ 1, time)
                if not has(flow.busy, place, when):
                    continue
                other = owner(flow, place, when)
                if swap and (here == there or flow.paths[other, time] != here ^ 1):
                    continue
                for end in range(1 + swap):
                    row = ((here if end else there) >> 1) % len(history)
                    history[row, time] = min(history[row, time] + rise, HIGHEST_PRICE)
                if count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = agent, other, time
                    count += 1
    return count
