"""Finding the conflicts between a pending agent and one that is not."""

import numpy as np

from planners.search.flows import Flow, owner
from planners.search.places import is_pending, place_of, twin_of, vertex_of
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
        while is_pending(path[time]):
            time += 1
            here, there = path[time - 1], path[time]
            for swap in range(2):
                place = place_of(vertex_of(there), False) if swap else twin_of(there)
                when = time - swap
                if not has(flow.busy, place, when):
                    continue
                other = owner(flow, place, when)
                if swap and (here == there or flow.paths[other, time] != twin_of(here)):
                    continue
                for end in range(1 + swap):
                    row = vertex_of(here if end else there) % len(history)
                    history[row, time] = min(history[row, time] + rise, HIGHEST_PRICE)
                if count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = agent, other, time
                    count += 1
    return count
