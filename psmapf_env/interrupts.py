"""Ctrl-C, and SIGTERM, by which Slurm and Docker end a job: both raise ``KeyboardInterrupt``."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

REPEAT_SECONDS = 1.0
"""A SIGTERM that comes this soon after a signal is the same request. ``timeout`` sends two."""
_USUAL_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class _Handler:
    def __init__(self, outer: object) -> None:
        self._raised = False
        self.times: list[float] = outer.times if isinstance(outer, _Handler) else [-math.inf]
        """When this handler, or one of a block around or within its own, has raised."""

    def __call__(self, number: int, frame: object) -> None:
        if number == signal.SIGINT or time.monotonic() - self.times[-1] > REPEAT_SECONDS:
            self.times.append(time.monotonic())
            self._raised = True
            raise KeyboardInterrupt

    def check(self) -> None:
        if self._raised:
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Let SIGTERM raise as Ctrl-C does. A program's own handlers are left alone.

    The function that it gives raises if either signal has come during the block. Call it now and
    then: Python drops an exception that is raised in a finaliser, and h5py runs many of those.
    """
    handler = _Handler(signal.getsignal(signal.SIGTERM))
    replaced = {}
    if threading.current_thread() is threading.main_thread():
        for number, usual in _USUAL_HANDLERS.items():
            current = signal.getsignal(number)
            if current is usual or isinstance(current, _Handler):
                replaced[number] = signal.signal(number, handler)
    try:
        yield handler.check
    finally:
        for number, before in replaced.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, before)
