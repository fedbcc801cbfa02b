"""Importing this fills each array that our code leaves uninitialised with a huge number.

Memory from ``np.empty`` is often zero, which hides a read of it. With the poison, and with
``NUMBA_BOUNDSCHECK=1``, such a read gives an ``IndexError`` or a plainly wrong result.
"""

import sys
from functools import wraps

import numpy as np

POISON = 0x7F
"""In every byte. As an index it is positive, since a negative one would count from the end."""


def poisoning(allocate):
    @wraps(allocate)
    def poisoned(*arguments, **keywords):
        array = allocate(*arguments, **keywords)
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith(("psmapf_", "planners", "scenarios")) and not array.dtype.hasobject:
            array.ravel("K").view(np.uint8)[:] = 1 if array.dtype == bool else POISON
        return array

    return poisoned


np.empty = poisoning(np.empty)
np.empty_like = poisoning(np.empty_like)
