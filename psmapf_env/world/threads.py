"""Running kernels, which release the GIL, on several cores.

numba's own ``parallel=True`` kills a process that is forked afterwards, as the workers of
``AsyncVectorEnv`` and of torch's ``DataLoader`` are. Plain threads only need starting again.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

import numpy as np

Work = Callable[[np.ndarray], None]


def share(work: Work, indices: np.ndarray, threads: int) -> None:
    """Call ``work`` on disjoint slices that cover ``indices``, on up to ``threads`` threads."""
    threads = min(threads, len(indices))
    if threads < 2:
        if len(indices):
            work(indices)
        return
    cuts = [len(indices) * part // threads for part in range(threads + 1)]
    finished: SimpleQueue[Exception | None] = SimpleQueue()
    _pool.grow_to(threads - 1)
    for part in range(1, threads):
        _pool.jobs.put((work, indices[cuts[part] : cuts[part + 1]], finished))
    try:
        work(indices[: cuts[1]])
    finally:  # even on an interrupt, so that nothing writes to a world after we have returned
        errors = [finished.get() for _ in range(1, threads)]
    for error in errors:
        if error is not None:
            raise error


class _Pool:
    """Threads for the whole process. A ``ThreadPoolExecutor`` takes too long to hand work over."""

    def __init__(self) -> None:
        self.empty()

    def empty(self) -> None:
        self.jobs: SimpleQueue[tuple[Work, np.ndarray, SimpleQueue]] = SimpleQueue()
        self._size = 0

    def grow_to(self, size: int) -> None:
        while self._size < size:
            threading.Thread(target=self._serve, name="psmapf", daemon=True).start()
            self._size += 1

    def _serve(self) -> None:
        while True:
            _run(*self.jobs.get())


def _run(work: Work, indices: np.ndarray, finished: SimpleQueue) -> None:
    try:
        work(indices)
    except Exception as error:
        finished.put(error)
    else:
        finished.put(None)


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.empty)  # a child has none of its parent's threads
