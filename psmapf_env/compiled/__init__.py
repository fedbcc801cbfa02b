"""How hot loops are compiled. This package alone knows numba, and uses some of its internals.

That is why ``pyproject.toml`` has an upper limit on numba's version. Read ``kernel`` and
``routine`` here first, then ``pipeline.py``, which compiles them, and ``cache.py``, which keeps
them on disk. ``calls.py`` calls a kernel quickly, and ``interpreted.py`` runs it as Python.
``intrinsics.py``, ``simd.py`` and ``bit_generators.py`` hold what Python cannot say.

Compiled code never allocates: the Python around it owns every array. That lets numba drop
reference counting, which otherwise dominates short functions that take a named tuple of arrays.
So inside a kernel there is no ``np.empty``, no array expression and no slice-to-slice copy. Nor is
there an inner function or a comprehension, since the pipeline leaves out the passes for them.

Kernels cast hot indices to ``np.uint32``. A signed index costs a test for counting from the end.
"""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from psmapf_env.compiled.cache import attach_cache
from psmapf_env.compiled.interpreted import INTERPRETED, interpret
from psmapf_env.compiled.pipeline import KernelCompiler, RoutineCompiler, register_routine
from psmapf_env.compiled.progress import reporter

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
ROUTINE_OPTIONS = _OPTIONS | {"forceinline": True, "pipeline_class": RoutineCompiler}
"""For ``numba.extending.overload``, where a routine's code depends on its types."""

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""A kernel's cast to the type of a Python ``int``. There ``int()`` keeps a number's own type."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    if INTERPRETED:
        return cast(Function, interpret(function))
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    turn = attach_cache(dispatcher, function)
    compile_or_load = dispatcher.compile

    def compile(signature: Any) -> Any:
        with global_compiler_lock, _watch.running(), turn:
            turn.callback(reporter.clear)
            return compile_or_load(signature)

    dispatcher.compile = compile
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Mark a function that only kernels call. It is compiled into them."""
    register_routine(function, ROUTINE_OPTIONS)
    return function


def compile_seconds() -> float:
    """How long this process has spent getting kernels ready. Time limits do not count it."""
    return _watch.seconds


class _Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Meanwhile the garbage collector rests, since it takes a tenth of numba's time."""
        before = self.seconds
        start = time.perf_counter()
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            self.seconds = before + time.perf_counter() - start
            if collecting:
                gc.enable()


_watch = _Stopwatch()
