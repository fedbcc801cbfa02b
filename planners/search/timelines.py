"""Sets of times, one for each place, as rows of 64-bit words."""

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.compiled.intrinsics import trailing_zeros


def empty_timelines(places: int, horizon: int) -> np.ndarray:
    return np.zeros((places, horizon // 64 + 1), np.int64)


@routine
def has(timelines: np.ndarray, place: int, time: int) -> bool:
    return (timelines[place, time >> 6] >> (time & 63)) & 1 != 0


@routine
def flip(timelines: np.ndarray, place: int, time: int) -> None:
    timelines[place, time >> 6] ^= signed(1) << (time & 63)


@routine
def add_span(timelines: np.ndarray, place: int, first: int, last: int) -> None:
    while first <= last:
        end = min(last, first | 63)
        timelines[place, first >> 6] |= (signed(-1) << (first & 63)) & ~(signed(-2) << (end & 63))
        first = end + 1


@routine
def gap_end(timelines: np.ndarray, place: int, first: int, last: int) -> int:
    """The last time, from ``first - 1`` to ``last``, until which a place has none."""
    while first <= last:
        word = timelines[place, first >> 6] >> (first & 63)
        if word != 0:
            return min(last, first + trailing_zeros(word) - 1)
        first = (first | 63) + 1
    return last
