"""How often a pivot can serve."""

from functools import lru_cache

import numpy as np

from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.instance import Instance


@lru_cache(maxsize=4)
def service_periods(instance: Instance) -> np.ndarray:
    """The least steps between two services at each pivot: ``2k + 1`` at a tip ``k`` edges deep."""
    offsets, targets = instance.graph.adjacency
    pivots = instance.pivots
    periods = np.ones(len(pivots), np.int32)
    for index in (offsets[1:][pivots] - offsets[pivots] == 1).nonzero()[0]:
        behind, here, depth = pivots[index], targets[offsets[pivots[index]]], 1
        while len(around := targets[offsets[here] : offsets[here + 1]]) == 2:
            behind, here, depth = here, around.sum() - behind, depth + 1
        periods[index] += 2 * depth
    return read_only(periods)
