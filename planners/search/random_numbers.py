"""Random numbers inside kernels, which repeat exactly from a seed."""

import numpy as np

from psmapf_env.compiled import routine


@routine
def uniform(state: np.record) -> float:
    """From 0 up to 1, by Knuth's linear congruential generator on the int64 ``state.random``."""
    state.random = state.random * 6364136223846793005 + 1442695040888963407
    return ((state.random >> 40) & 0xFFFFFF) / 0x1000000
