"""Running tasks here, on every core or on a Dask cluster, with their results in order.

Only a bounded number of tasks is ever under way, so results cannot pile up behind a slow one.
"""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from operator import call
from typing import Any

from planners.demonstrations.rollout import Outcome, Task
from planners.processes import WorkerDiedError, process_pool
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.machine import cores

Runner = Callable[[Iterator[Task], int], Generator[Outcome, None, None]]
"""Takes the tasks and their number. A task's error is raised in its turn, after all before it."""

TASKS_PER_DASK_THREAD = 16
CONNECT_SECONDS = 10
_RESUME = "finished episodes are safe, so resume"


@contextmanager
def runner(jobs: int | None, scheduler: str | None, *, apart: bool) -> Iterator[Runner]:
    """A function from tasks to their results, once it is clear that the workers can be had.

    ``apart`` says that, given several jobs, this process is not to be one of them.
    """
    if scheduler is None:
        processes = cores() if _is_all(jobs) else whole_number("jobs", jobs, 1)
        yield lambda tasks, count: _on_cores(tasks, min(processes, count), apart)
    elif jobs is not None:
        raise InputError("a cluster's size is set where its workers start; leave out jobs")
    else:
        with _connect(scheduler) as client:
            yield lambda tasks, count: _on_cluster(tasks, client)


def _is_all(jobs: Any) -> bool:
    return jobs is None or (isinstance(jobs, Integral) and jobs == -1)


def _on_cores(tasks: Iterator[Task], jobs: int, apart: bool) -> Generator[Outcome, None, None]:
    try:
        with process_pool(jobs, apart=apart) as pool:
            yield from pool.map(tasks)
    except WorkerDiedError as error:
        raise WorkerDiedError(f"{error}; {_RESUME} with fewer jobs") from error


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
