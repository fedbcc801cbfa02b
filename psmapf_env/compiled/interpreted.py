"""Running kernels as plain Python, for a debugger, when ``NUMBA_DISABLE_JIT=1`` is set."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
import numpy as np

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def interpret(function: Callable[..., Any]) -> Callable[..., Any]:
    """As in compiled code, a record's fields are attributes, and integers wrap round in silence.

    numba also computes in 64 bits, where numpy would keep to the width of an array's items.
    """

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_as_compiled, arguments))

    return run


class _Array(np.ndarray):
    """Its integers are read as int64, and cut to their own width when they are written."""

    def __getitem__(self, key: Any) -> Any:
        return _widened(super().__getitem__(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, _narrowed(value, self.dtype))


class _Record(np.record):  # type: ignore[misc]
    """The same for the fields of a record."""

    def __getitem__(self, field: Any) -> Any:
        return _as_compiled(np.void.__getitem__(self, field))

    def __setitem__(self, field: Any, value: Any) -> None:
        super().__setitem__(field, _narrowed(value, self.dtype[field].base))

    def __getattribute__(self, name: str) -> Any:
        fields = object.__getattribute__(self, "dtype").fields
        return self[name] if name in fields else super().__getattribute__(name)

    __setattr__ = __setitem__


def _as_compiled(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        value = value.view((_Record, value.dtype))
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_compiled, value))
    return _widened(value)


def _widened(value: Any) -> Any:
    return np.int64(value) if isinstance(value, np.integer) and value.itemsize < 8 else value


def _narrowed(value: Any, dtype: np.dtype) -> Any:
    return value.astype(dtype) if isinstance(value, np.integer) and dtype.kind in "iu" else value
