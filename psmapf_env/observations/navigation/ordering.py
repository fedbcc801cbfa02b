"""Putting agents in order. Ties go by vertex, so how agents are numbered makes no difference."""

import numpy as np

from psmapf_env.compiled import routine

AGENT_BITS, VERTEX_BITS = 16, 24


@routine
def sorting_key(rank: int, vertex: int, agent: int | np.uint32) -> np.int64:
    return (np.int64(rank) << VERTEX_BITS | vertex) << AGENT_BITS | agent


@routine
def agent_of(key: int) -> np.uint32:
    return np.uint32(key & (1 << AGENT_BITS) - 1)


@routine
def sort(keys: np.ndarray) -> None:
    """Shell sort, which needs no memory."""
    gap = len(keys)
    while gap > 1:
        gap = (gap + 1) // 3
        for rank in range(gap, len(keys)):
            key = keys[np.uint32(rank)]
            slot = rank
            while slot >= gap and keys[np.uint32(slot - gap)] > key:
                keys[np.uint32(slot)] = keys[np.uint32(slot - gap)]
                slot -= gap
            keys[np.uint32(slot)] = key
