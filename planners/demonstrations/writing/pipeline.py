"""From tasks to a dataset on disk, by way of this process, every core or a Dask cluster.

Only a bounded number of tasks is ever under way, so results cannot pile up behind a slow one.
"""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from operator import call
from typing import Any

from planners.demonstrations.storage.folder import DatasetFolder
from planners.demonstrations.storage.parts import UserParts
from planners.demonstrations.writing.locking import locked_dataset
from planners.demonstrations.writing.resuming import prepare_to_resume
from planners.demonstrations.writing.rollout import Outcome, Task
from planners.demonstrations.writing.writer import DatasetWriter, Summary
from planners.processes import WorkerDiedError, process_pool
from psmapf_env.errors import InputError, brief, optional_function, switch, whole_number
from psmapf_env.interrupts import interruptible
from psmapf_env.machine import cores

DEFAULT_EPISODES = 100
MOST_EPISODES = 10**8
"""The index that Minari opens has a link for each, and is built in memory."""
OnProgress = Callable[[Summary], object]
RunTasks = Callable[[Iterator[Task], int], Generator[Outcome, None, None]]
"""Takes the tasks and their number. A task's error is raised in its turn, after all before it."""

TASKS_PER_DASK_THREAD = 16
CONNECT_SECONDS = 10
_RESUME = "finished episodes are safe, so resume"


@dataclass(frozen=True)
class Pipeline:
    """The arguments that have no bearing on what any episode holds."""

    episodes: int | None
    jobs: int | None
    scheduler: str | None
    resume: bool
    overwrite: bool
    progress: OnProgress | None

    def __post_init__(self) -> None:
        if self.episodes is not None:
            whole_number("episodes", self.episodes, 1, MOST_EPISODES)
        switch("resume", self.resume)
        switch("overwrite", self.overwrite)
        optional_function("progress", self.progress)

    def write(
        self, metadata: dict[str, Any], task: Callable[[int], Task], parts: UserParts
    ) -> Summary:
        """Fill the dataset that ``metadata`` describes with the outcomes of ``task(0)`` onwards."""
        dataset_id = metadata["dataset_id"]
        report = self.progress or (lambda summary: None)
        with (
            _task_runner(self.jobs, self.scheduler, apart=bool(parts.roles)) as run,
            locked_dataset(
                dataset_id, metadata, resume=self.resume, overwrite=self.overwrite
            ) as locked,
        ):
            requested = self._requested(locked.folder)
            if not locked.is_new:
                prepare_to_resume(
                    locked.folder, DatasetFolder(dataset_id, locked.path, metadata), task, parts
                )
            with DatasetWriter(locked, requested) as writer, interruptible() as check:
                report(writer.summary)
                left = range(writer.summary.tried, requested)
                with closing(run((task(index) for index in left), len(left))) as outcomes:
                    for outcome in outcomes:
                        writer.add(outcome)
                        report(writer.summary)
                        check()
            if not locked.installed:
                note = "psmapf: no instance got a plan, so the old %s is kept"
                logging.getLogger("psmapf").warning(note, dataset_id)
        return writer.summary

    def _requested(self, folder: DatasetFolder) -> int:
        if self.episodes is None:
            sources = folder.settings.sources
            usual = len(sources) if "instance" in sources[0] else DEFAULT_EPISODES
            return folder.metadata["psmapf"]["counts"]["requested"] or usual
        if self.episodes < folder.tried:
            raise InputError(
                f"{folder.dataset_id} has {folder.tried} instances already, more than episodes="
                f"{self.episodes}; ask for at least as many, or overwrite it"
            )
        return int(self.episodes)


@contextmanager
def _task_runner(jobs: int | None, scheduler: str | None, *, apart: bool) -> Iterator[RunTasks]:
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
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.rpartition(":")[2].isdecimal():
        raise InputError(f"scheduler must be like tcp://127.0.0.1:8786, not {brief(address)}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install psmapf[dask]") from None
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
