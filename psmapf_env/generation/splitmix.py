"""Random numbers that are a function of a key and a counter: SplitMix64 (Steele et al., 2014).

Requests and stalls use them, so that they need no state and no policy can disturb them.
"""

import numpy as np

from psmapf_env.compiled import routine


@routine
def word_at(key: np.uint64, number: int) -> np.uint64:
    """The 64 random bits at a place in a key's sequence. They can serve as another key."""
    mixed = key + np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@routine
def uniform_at(key: np.uint64, number: int) -> float:
    """The same as a number that is over 0 and under 1."""
    return float(((word_at(key, number) >> np.uint64(12)) + 0.5) / 2.0**52)
