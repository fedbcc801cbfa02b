"""The process pool, through which all long work is spread over this machine's cores."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty
from typing import Any, TypeVar

from psmapf_env.errors import InputError, brief
from psmapf_env.interrupts import interruptible
from psmapf_env.machine import available_memory, cores

T = TypeVar("T")

TASKS_PER_JOB = 128
"""How many tasks are under way at most, so that results cannot pile up behind a slow one."""
TASKS_AHEAD = 4
"""How many tasks a worker is given at once, so that it has work while we are too busy to send."""
WORKER_BYTES = 10**8
"""A worker takes more than this, even while it is idle."""
WATCH_SECONDS = 0.5
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerDiedError(ChildProcessError):
    """A worker ended in the middle of a task."""


@contextmanager
def process_pool(jobs: int, *, apart: bool = False) -> Iterator["Pool"]:
    """``jobs`` processes, which end with the block. Within it, SIGTERM raises as Ctrl-C does.

    This process is one of them, which saves starting one, and short runs need not wait for any.
    With several jobs, ``apart`` keeps it out of the work. That is for a user's code, whose crash
    must not lose the results, and whose libraries must be held to their share of the cores.
    """
    with interruptible() as check:
        pool = Pool(jobs, apart and jobs > 1, check)
        try:
            yield pool
        finally:
            pool.close()


class Pool:
    """Runs tasks, which are functions of no arguments that cloudpickle can send."""

    def __init__(self, jobs: int, apart: bool, check_interrupt: Callable[[], None]) -> None:
        self._jobs = max(jobs, 1)
        self._apart = apart
        self._check_interrupt = check_interrupt
        self._unsent: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._lock = threading.RLock()
        self._ready = self._sent = 0
        self._executor: Any = None
        if jobs > 1:
            self._start(jobs if apart else jobs - 1)

    def map(
        self, tasks: Iterable[Callable[[], T]], *, ordered: bool = True
    ) -> Generator[T, None, None]:
        """The tasks' results, in their order or else as they end. An error is raised in its turn.

        Results that are due when Ctrl-C comes are given before it is raised.
        """
        tasks = iter(tasks)
        most = self._jobs * TASKS_PER_JOB if self._executor else 1
        running: deque[Future[T]] = deque()
        while True:
            running.extend(self._add(task) for task in islice(tasks, most - len(running)))
            if not running:
                return
            try:
                self._check_interrupt()
                self._wait_for_one([running[0]] if ordered else running)
            except KeyboardInterrupt:
                due = _due(running, ordered)
                yield from (each.result() for each in due if not each.exception())
                raise
            future = next(_due(running, ordered))
            running.remove(future)
            if isinstance(error := future.exception(), BrokenExecutor):
                raise WorkerDiedError("a worker died, perhaps for lack of memory") from error
            yield future.result()

    def close(self) -> None:
        with self._lock:
            self._unsent.clear()
        if self._executor:
            # loky forgets the tasks as it kills the workers, and then trips over any still queued.
            with suppress(Empty):
                while True:
                    self._executor._work_ids.get_nowait()
            self._executor.shutdown(kill_workers=True)

    def _start(self, workers: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        if workers > (most := available_memory() // WORKER_BYTES):
            raise InputError(
                f"jobs={brief(self._jobs)} is more than the memory holds; try {max(most, 1)}"
            )
        threads = str(max(1, cores() // self._jobs))
        limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
        self._executor = ProcessPoolExecutor(workers, initializer=_watchdog(), env=limits)
        for _ in range(workers):
            self._executor.submit(_warm_up).add_done_callback(self._on_ready)

    def _add(self, task: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._unsent.append((future, task))
        self._send()
        return future

    def _wait_for_one(self, futures: Iterable[Future[Any]]) -> None:
        """Meanwhile, run the tasks that no worker has been given."""
        while not self._apart and not any(future.done() for future in futures):
            with self._lock:
                if not self._unsent:
                    break
                own, task = self._unsent.popleft()
            try:
                own.set_result(task())
            except Exception as error:
                own.set_exception(error)
        wait(futures, return_when=FIRST_COMPLETED)

    def _send(self) -> None:
        with self._lock:
            while self._unsent and self._sent < self._ready * self._ahead():
                future, task = self._unsent.popleft()
                self._sent += 1
                try:
                    self._executor.submit(task).add_done_callback(partial(self._on_done, future))
                except RuntimeError as error:  # a worker has died
                    self._sent -= 1
                    future.set_exception(error)

    def _ahead(self) -> int:
        """Fewer towards the end, so that no process is left with several while others are idle."""
        return min(TASKS_AHEAD, 1 + len(self._unsent) // (2 * self._jobs))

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


def _due(futures: Iterable[Future[T]], ordered: bool) -> Iterator[Future[T]]:
    """Those that have ended, and need not wait for an earlier one to end well."""
    for future in futures:
        if future.done():
            yield future
        if ordered and (not future.done() or future.exception()):
            return


def _warm_up() -> None:
    """To find this function, a worker imports the planners."""


def _watchdog() -> Callable[[], None]:
    """Makes a worker leave Ctrl-C and SIGTERM to this process, and not outlive it.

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
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()

    return start
