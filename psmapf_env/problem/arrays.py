"""Arrays that may be handed out, because they are read-only, and arrays that may be taken in.

Kernels check no index, so one wrong number in a graph or a plan could crash the process. numba
compiles a kernel again for a read-only array, so an argument is either always read-only or never.
"""

from typing import Any, TypeVar

import numpy as np

from psmapf_env.errors import InputError, brief

Arrays = TypeVar("Arrays", bound=tuple[np.ndarray, ...])

VERTEX = np.dtype(
    [
        ("row", np.int32),
        ("col", np.int32),
        ("is_pivot", np.bool_),
        ("is_station", np.bool_),
        ("kind", np.int16),  # a pivot's, and ANY_KIND if it has none or is no pivot
        ("service_time", np.int16),  # a pivot's, and 0 elsewhere
    ],
    align=True,
)
"""A vertex as it is drawn and played on. Only on a grid does it have a row and a column."""


class OutOfRangeError(InputError, IndexError):
    """A number that is no vertex, no agent or no time."""


def read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


def all_read_only(arrays: Arrays) -> Arrays:
    for array in arrays:
        array.setflags(write=False)
    return arrays


def integers(what: str, values: Any) -> np.ndarray:
    """``values`` as a 1-D array of some integer type, which may be the caller's own."""
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a list of whole numbers, not {brief(values)}")
    return array


def indices(what: str, values: Any, count: int) -> np.ndarray:
    """A read-only int32 copy of ``values``, which must lie in ``range(count)``."""
    array = integers(what, values)
    if array.size and array.astype(np.uint64).max() >= count:  # a negative one becomes huge
        raise out_of_range(what, array[(array < 0) | (array >= count)][0].item(), count)
    return read_only(array.astype(np.int32))


def out_of_range(what: str, value: Any, count: int) -> OutOfRangeError:
    return OutOfRangeError(f"{what} must be numbers from 0 to {count - 1}, not {brief(value)}")
