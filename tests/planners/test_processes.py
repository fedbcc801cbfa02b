import os
import signal
import time
from contextlib import suppress
from functools import partial
from operator import truediv

import pytest

from planners.processes import WorkerDiedError, process_pool
from psmapf_env import InputError
from psmapf_env.interrupts import interruptible


def test_one_job_runs_here_and_raises_an_error_in_its_turn():
    results = []
    with process_pool(1, apart=True) as pool, pytest.raises(ZeroDivisionError):
        results.extend(pool.map([os.getpid, partial(truediv, 1, 0), os.getpid]))
    assert results == [os.getpid()]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_workers_give_results_in_order_or_as_they_end_and_may_die(tmp_path):
    def late():
        while not (tmp_path / "seen").exists():
            time.sleep(0.01)
        return "late"

    def signalled():
        signal.raise_signal(signal.SIGTERM)
        return os.getpid()

    with process_pool(2, apart=True) as pool:
        assert list(pool.map(partial(abs, -each) for each in range(300))) == list(range(300))
        results = pool.map([late, signalled], ordered=False)
        assert next(results) not in ("late", os.getpid())
        (tmp_path / "seen").touch()
        assert list(results) == ["late"]

        results = pool.map([int, str])
        assert next(results) == 0
        while pool._sent:
            time.sleep(0.01)
        with pytest.raises(WorkerDiedError, match="memory"):
            list(pool.map([partial(os._exit, 1)]))
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        assert next(results) == ""  # it had ended before the signal came


@pytest.mark.parametrize("ordered", [True, False])
def test_sigterm_keeps_the_results_that_are_due(ordered):
    results = []
    tasks = [int, partial(signal.raise_signal, signal.SIGTERM), int]
    with pytest.raises(KeyboardInterrupt), process_pool(1) as pool:
        results.extend(pool.map(tasks, ordered=ordered))
    assert results == [0]
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_pool_that_is_closed_with_tasks_just_sent_ends_quietly():
    with process_pool(2) as pool:
        sent = [pool._executor.submit(time.sleep, 60) for _ in range(2)]
    assert all(future.exception(0) for future in sent)


def test_more_jobs_than_the_memory_holds_are_refused():
    with pytest.raises(InputError, match="more than the memory holds"), process_pool(10**9):
        pass


def test_a_sigterm_that_is_sent_twice_does_not_stop_the_saving():
    with interruptible() as check:
        check()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            check()


def test_a_programs_own_handler_is_left_alone():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
    try:
        with interruptible():
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [1]
