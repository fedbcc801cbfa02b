"""Running tasks here, on every core or on a Dask cluster, with their results in order.

Only a bounded number of tasks is ever under way, so results cannot pile up behind a slow one.
"""

import logging
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing, contextmanager
from itertools import islice
from operator import call
from typing import Any

from planners.demonstrations.rollout import Outcome
from psmapf_env.errors import InputError, brief, whole_number

Task = Callable[[], Outcome]
Runner = Callable[[Iterator[Task]], Generator[Outcome, None, None]]

TASKS_PER_CORE = 128
TASKS_PER_DASK_THREAD = 16
CONNECT_SECONDS = 10
_RESUME = "finished episodes are safe, so resume"


@contextmanager
def runner(jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    """A function from tasks to their results, once it is clear that the workers can be had."""
    if scheduler is None:
        cores = _cores(jobs)
        yield lambda tasks: _on_cores(tasks, cores)
    elif jobs is not None:
        raise InputError("a cluster's size is set where its workers start; leave out jobs")
    else:
        with _connect(scheduler) as client:
            yield lambda tasks: _on_cluster(tasks, client)


def _cores(jobs: int | None) -> int:
    import joblib

    return joblib.cpu_count() if jobs in (None, -1) else whole_number("jobs", jobs, 1)


def _on_cores(tasks: Iterator[Task], cores: int) -> Generator[Outcome, None, None]:
    import joblib

    if cores == 1:
        yield from map(call, tasks)
        return
    pool = joblib.Parallel(
        cores,
        backend="loky",
        return_as="generator",
        max_nbytes=None,
        initializer=_serve,
        initargs=(os.getpid(),),
    )
    try:
        with pool, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*adjusting the input task iterator", UserWarning)
            while block := list(islice(tasks, cores * TASKS_PER_CORE)):
                with closing(pool(joblib.delayed(call)(task) for task in block)) as outcomes:
                    yield from outcomes
    except BrokenExecutor as error:
        raise ChildProcessError(
            f"a worker died, perhaps for lack of memory; {_RESUME} with fewer jobs"
        ) from error


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install psmapf[dask]") from None
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.rpartition(":")[2].isdecimal():
        raise InputError(f"scheduler must be like tcp://127.0.0.1:8786, not {brief(address)}")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {brief(address)} ({error}); start one, "
            "or correct the address"
        ) from None


def _on_cluster(tasks: Iterator[Task], client: Any) -> Generator[Outcome, None, None]:
    """Dask runs a lost worker's tasks again, and a task gives the same result anywhere."""
    from distributed import KilledWorker

    running: deque[Any] = deque()
    try:
        if not client.nthreads():
            logging.getLogger("psmapf").warning("psmapf: waiting for the cluster to get a worker")
        while True:
            room = TASKS_PER_DASK_THREAD * max(1, sum(client.nthreads().values()))
            fresh = islice(tasks, max(0, room - len(running)))
            running.extend(client.submit(call, task, pure=False) for task in fresh)
            if not running:
                return
            for _ in range(max(1, len(running) // 2)):
                yield running.popleft().result()
    except KilledWorker as error:
        raise ChildProcessError(
            f"several workers died on one episode, perhaps for lack of memory; {_RESUME}"
        ) from error
    except (CancelledError, OSError) as error:
        raise ConnectionError(f"the Dask scheduler was lost ({error}); {_RESUME}") from error
