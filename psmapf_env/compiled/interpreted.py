"""Running kernels as plain Python, for a debugger, when ``NUMBA_DISABLE_JIT=1`` is set."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
import numpy as np

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def interpret(function: Callable[..., Any]) -> Callable[..., Any]:
    """As in compiled code, a record's fields are attributes, and integers wrap round in silence."""

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_records, arguments))

    return run


def _with_records(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return value.view((np.record, value.dtype))
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_with_records, value))
    return value
