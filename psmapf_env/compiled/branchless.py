"""Conditions that are coin tosses, written so that the processor has no branch to mispredict."""

import numpy as np

from psmapf_env.compiled import routine


@routine
def append_if(condition: bool, items: np.ndarray, size: int, item: int) -> int:
    """Add to ``items[:size]``, and give the new size. The next place is written either way."""
    items[np.uint32(size)] = item
    return size + condition
