"""How often a pivot can serve. ``docs/methods/bounds.md`` has the proof."""

from functools import lru_cache
from typing import Any

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.instance import Instance, service_of


@routine
def least_period(depth: Any, service_time: Any, following: bool) -> Any:
    """The least steps between two services at a pivot that is ``depth`` edges down a dead end.

    One agent walks out and the next walks in. ``depth`` is 0 in the open. From Python, the first
    two may be arrays.
    """
    return service_time + 2 * depth + (1 if following else 2)


@lru_cache(maxsize=4)
def service_periods(instance: Instance) -> np.ndarray:
    """The period of each pivot. Only one at the tip of a dead end is sure to be slowed by it."""
    offsets, targets = instance.graph.adjacency
    pivots = instance.pivots
    depths = np.zeros(len(pivots), np.int32)
    for index in (offsets[1:][pivots] - offsets[pivots] == 1).nonzero()[0]:
        behind = pivots[index]
        here = targets[offsets[behind]]
        depths[index] = 1
        while len(around := targets[offsets[here] : offsets[here + 1]]) == 2:
            behind, here = here, around.sum() - behind
            depths[index] += 1
    steps = service_of(instance).steps[pivots]
    return read_only(least_period(depths, steps, instance.following))
