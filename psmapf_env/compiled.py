"""How hot loops are compiled, cached and announced.

Compiled code never allocates: the Python around it owns every array. That lets numba drop
reference counting, which otherwise dominates short functions that take a named tuple of arrays.
So inside a kernel there is no ``np.empty``, no array expression and no slice-to-slice copy.
"""

import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_PACKAGES = ("psmapf_env", "planners")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    # numba dates a cache by the function's own file alone, and would go on running an old copy
    # of a routine from another file.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _source_stamps(function.__module__)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Mark a function that only kernels call. It is compiled into them."""
    register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def compile_seconds() -> float:
    """How long this process has spent compiling. Time limits do not count it."""
    return _watch.seconds


def _source_stamps(module: str) -> list[tuple[str, int, int]]:
    """The date and size of a module and of every module of ours that it draws on."""
    stamps = []
    seen, waiting = {module}, [module]
    while waiting:
        name = waiting.pop()
        members = vars(sys.modules[name])
        status = Path(members["__file__"]).stat()
        stamps.append((name, status.st_mtime_ns, status.st_size))
        for member in members.values():
            home = getattr(member, "__module__", None)
            if isinstance(home, str) and home.split(".")[0] in _PACKAGES and home not in seen:
                seen.add(home)
                waiting.append(home)
    return sorted(stamps)


class _CompileWatch(event.Listener):
    """Times compilation, and says once that it is happening."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts: list[float] = []
        self._announced = False

    def on_start(self, happening: Any) -> None:
        self._starts.append(time.perf_counter())
        home = happening.data["dispatcher"].py_func.__module__ or ""
        if not self._announced and home.split(".")[0] in _PACKAGES:
            self._announced = True
            logging.getLogger("psmapf").warning(
                "psmapf: compiling for this machine. Each part does so once, when it is first used."
            )

    def on_end(self, happening: Any) -> None:
        start = self._starts.pop()
        if not self._starts:
            self.seconds += time.perf_counter() - start


_watch = _CompileWatch()
event.register("numba:compile", _watch)
