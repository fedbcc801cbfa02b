"""Counts and times as numbers from 0 to 1, which mean the same on a floor of any size."""

import numpy as np

from psmapf_env.compiled import routine

FEW, MANY = 3, 10
"""The count that is given as a half: FEW where single steps matter, and MANY elsewhere."""


@routine
def squash(count: int, half: int) -> np.float32:
    return np.float32(count) / np.float32(count + half)


@routine
def soon(time: int) -> np.float32:
    """1 for now, and less for later."""
    return np.float32(FEW) / np.float32(time + FEW)


@routine
def lateness(other: np.record, own: np.record) -> np.float32:
    """Over a half if the other errand is to finish later than one's own, and under it if sooner."""
    lead = np.float32(other.finish - own.finish)
    return np.float32(0.5) + np.float32(0.5) * lead / (abs(lead) + np.float32(FEW))
