"""Worker processes on this machine, which this process may join."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from psmapf_env.machine import cores

TASKS_AHEAD = 4
"""How many tasks a worker is given at once, so that it has work while we are too busy to send."""
WATCH_SECONDS = 0.5
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool:
    """``jobs`` processes that run tasks. Unless they are ``apart``, this process is one of them.

    That saves starting one, and short runs need not wait for any. A user's code is kept apart,
    where a crash cannot reach the writer and its libraries can be held to their share of the cores.
    """

    def __init__(self, jobs: int, *, apart: bool) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._jobs, self._apart = jobs, apart
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._lock = threading.RLock()
        self._ready = self._sent = 0
        workers, threads = jobs if apart else jobs - 1, str(max(1, cores() // jobs))
        limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        self._executor = ProcessPoolExecutor(workers, initializer=_watchdog(), env=limits)
        for _ in range(workers):
            self._executor.submit(_warm_up).add_done_callback(self._on_ready)

    def add(self, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._waiting.append((future, task))
        self._send()
        return future

    def result(self, future: Future[Any]) -> Any:
        """Wait for a task, and run the next ones meanwhile."""
        while not self._apart and not future.done():
            with self._lock:
                if not self._waiting:
                    break
                own, task = self._waiting.popleft()
            try:
                own.set_result(task())
            except Exception as error:
                own.set_exception(error)
        return future.result()

    def close(self) -> None:
        with self._lock:
            self._waiting.clear()
        self._executor.shutdown(kill_workers=True)

    def _send(self) -> None:
        with self._lock:
            while self._waiting and self._sent < self._ready * self._ahead():
                future, task = self._waiting.popleft()
                self._sent += 1
                try:
                    self._executor.submit(task).add_done_callback(partial(self._on_done, future))
                except RuntimeError as error:  # a worker has died
                    future.set_exception(error)

    def _ahead(self) -> int:
        """Fewer towards the end, so that no process is left with several while others are idle."""
        return min(TASKS_AHEAD, 1 + len(self._waiting) // (2 * self._jobs))

    def _on_ready(self, _: Future[None]) -> None:
        with self._lock:
            self._ready += 1
        self._send()

    def _on_done(self, future: Future[Any], sent: Future[Any]) -> None:
        with self._lock:
            self._sent -= 1
        if (error := sent.exception()) is None:
            future.set_result(sent.result())
        else:
            future.set_exception(error)
        self._send()


def _warm_up() -> None:
    """To find this function, a worker imports the planners."""


def _watchdog() -> Callable[[], None]:
    """Makes a worker leave Ctrl-C to this process, and not outlive it, however it ends.

    A nested function is pickled whole, so it takes effect before the slow imports.
    """
    parent = os.getpid()

    def watch() -> None:
        import psutil

        # Not os.getppid(), which on Windows stays the same after the parent's death.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(WATCH_SECONDS)
        os._exit(1)

    def start() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()

    return start
