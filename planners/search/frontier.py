"""What a search remembers: its states, and a heap of those that are yet to be expanded."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed

SEARCH_STATE = np.dtype(
    [
        ("place", np.int32),
        ("time", np.int32),  # when the place is reached
        ("last", np.int32),  # the latest time at which the agent can still be there
        ("parent", np.int32),
        ("via", np.int32),  # FORWARD, BACK, STRAY, or the place where a trade was made
        ("penalty", np.int32),  # for conflicts with the other copy
        ("delay", np.int32),  # the flowtime that trades have added
        ("moves", np.int32),
    ]
)
FORWARD = -1
BACK = -2
STRAY = -3
"""How a state is reached: by a step onto a node that its copy leaves free, by undoing a step of
the agent that lost its future in a trade, or by staying on a station that is not the target."""

PROGRESS = np.dtype(
    [
        ("done", np.int64),  # how many of the agents asked for are routed
        ("states", np.int64),  # 0 between searches
        ("waiting", np.int64),  # the size of the heap
        ("row", np.int64),  # the row of distances in use
        ("limit", np.int64),  # the latest arrival that is worth finding
        ("floor", np.int64),  # the earliest arrival that the queues at the pivots allow
        ("hurry_at", np.int64),  # how many states the search may make before it starts again
        ("hurried", np.int64),  # whether it has
        ("work", np.int64),  # states made so far, over all searches: a clock that repeats exactly
        ("salt", np.int64),  # breaks the ties of one search
        ("random", np.int64),  # the generator's state
    ]
)


class Frontier(NamedTuple):
    states: np.ndarray  # SEARCH_STATE
    heap: np.ndarray  # (states, 2) a key and a state
    progress: np.ndarray  # (1,) PROGRESS, so that a search can pause and go on


def make_frontier(room: int, seed: int) -> Frontier:
    progress = np.zeros(1, PROGRESS)
    progress["random"] = seed % (1 << 63)
    return Frontier(np.empty(room, SEARCH_STATE), np.empty((room, 2), np.int64), progress)


def enlarged(frontier: Frontier) -> Frontier:
    room = len(frontier.states)
    larger = make_frontier(2 * room, 0)
    larger.states[:room] = frontier.states
    larger.heap[:room] = frontier.heap
    return larger._replace(progress=frontier.progress)


@routine
def push(heap: np.ndarray, size: int, key: int, state: int) -> None:
    """Add to a heap that has ``size`` entries."""
    slot = np.uint64(size)
    while slot > 0:
        above = (slot - np.uint64(1)) >> np.uint64(1)
        if heap[above, 0] <= key:
            break
        _put(heap, slot, heap[above, 0], heap[above, 1])
        slot = above
    _put(heap, slot, key, state)


@routine
def pop(heap: np.ndarray, size: int) -> int:
    """Remove the state with the least key from a heap that has ``size`` entries."""
    best = heap[0, 1]
    last = np.uint64(size - 1)
    slot = np.uint64(0)
    below = np.uint64(1)
    while below < last:  # sink the hole to the bottom, which takes no unpredictable branch
        below = _lesser_child(heap, below)
        if below == last:
            break
        _put(heap, slot, heap[below, 0], heap[below, 1])
        slot = below
        below = below + below + np.uint64(1)
    push(heap, signed(slot), heap[last, 0], heap[last, 1])
    return best


@routine
def _lesser_child(heap: np.ndarray, left: np.uint64) -> np.uint64:
    """By a sum, since a branch here is mispredicted half of the time."""
    return left + np.uint64(heap[left + np.uint64(1), 0] < heap[left, 0])


@routine
def _put(heap: np.ndarray, slot: np.uint64, key: int, state: int) -> None:
    heap[slot, 0] = key
    heap[slot, 1] = state
