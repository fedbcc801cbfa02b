"""Whatever stops a collection, what is on disk opens, and resuming completes the same dataset."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import minari
import psutil
import pytest

from planners import Demonstrations
from planners.demonstrations.writing import locking, metadata, writer
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, SMALL, contents, small
from tests.worlds import drawn

WHOLE = "psmapf/whole-v0"
WITH_FAILURES = {
    "instances": [drawn("T.p.s"), drawn("Ts@p."), drawn("s.pT.")],
    "num_agents": None,
    "episodes": 5,
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@contextmanager
def collecting(*flags, **popen):
    """The command, in a process group of its own, asked for more than it will ever finish."""
    command = [sys.executable, "-m", "psmapf_cli", "collect", ID, "--episodes", "1000000"]
    command += ["--agents", "4", "--observation", "local", "--radius", "2", "--planner", "pibt"]
    with subprocess.Popen(
        [*command, *flags], stderr=subprocess.PIPE, text=True, start_new_session=True, **popen
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def wait_for_episodes(process, count):
    def enough():
        assert process.poll() is None, process.stderr.read()
        return minari.list_local_datasets().get(ID, {}).get("total_episodes", 0) >= count

    wait_until(enough)


def assert_intact_and_resumable(least):
    kept = contents(ID)
    assert len(kept) >= least
    total = len(kept) + 3
    small(episodes=total, resume=True)
    small(WHOLE, episodes=total)
    whole = contents(WHOLE)
    assert kept == whole[:-3]
    assert contents(ID) == whole


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
def test_kill_9_leaves_finished_episodes_and_no_workers():
    with collecting("--jobs", "2") as process:
        wait_for_episodes(process, 2)
        for asked in ("resume", "overwrite"):
            with pytest.raises(InputError, match="another process is writing"):
                small(**{asked: True})
        workers = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
        assert len(workers) >= 2
        wait_until(lambda: all(map(has_ended, workers)))
    assert_intact_and_resumable(least=2)


@posix
def test_ctrl_c_keeps_every_finished_episode_and_says_how_to_go_on():
    as_in_a_terminal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with collecting("--jobs", "1", **as_in_a_terminal) as process:
        wait_for_episodes(process, 2)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "--resume" in errors and "Traceback" not in errors
    assert_intact_and_resumable(least=int(errors.split("stopped at ")[1].split()[0]))


@posix
def test_a_write_that_the_system_cuts_short_loses_nothing():
    import resource

    small(episodes=2)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, limits[1]))
    try:
        with pytest.raises(OSError, match="episodes are safe") as caught:
            small(episodes=100, resume=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert_intact_and_resumable(least=3)


@pytest.fixture
def eager(monkeypatch):
    """Tiny shards, and a commit for each episode."""
    monkeypatch.setattr(metadata, "SHARD_AGENTS", 32)
    monkeypatch.setattr(writer, "COMMIT_SECONDS", 0)


def failures(dataset_id):
    return (minari.load_dataset(dataset_id).storage.data_path / "failures.jsonl").read_text()


def assert_a_prefix_that_resumes():
    whole = contents(WHOLE)
    if ID in minari.list_local_datasets():
        kept = contents(ID)
        assert kept == whole[: len(kept)]
    summary = small(**WITH_FAILURES, resume=True)
    assert (summary.episodes, summary.failed) == (3, 2)
    assert (contents(ID), failures(ID)) == (whole, failures(WHOLE))
    assert not list(Path(summary.path).glob(".*"))


def test_the_folder_is_whole_around_every_write(eager, monkeypatch, tmp_path):
    """A copy of the folder at an instant is what a crash at that instant would leave."""
    small(WHOLE, **WITH_FAILURES)
    folder, copies = tmp_path / "datasets" / ID, []

    def copy(descriptor):
        copies.append(shutil.copytree(folder, tmp_path / f"instant-{len(copies)}"))
        (copies[-1] / ".lock").unlink()  # whose holder a crash would have ended

    monkeypatch.setattr(os, "fsync", copy)
    small(**WITH_FAILURES)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    assert len(copies) > 20
    for instant in copies:
        shutil.rmtree(folder)
        instant.rename(folder)
        assert_a_prefix_that_resumes()


@pytest.mark.parametrize("full", [True, False], ids=["the disk fills", "ctrl-c"])
def test_any_write_may_fail(full, eager, monkeypatch, tmp_path):
    small(WHOLE, **WITH_FAILURES)
    store = locking.store
    for allowed in range(12):
        calls = itertools.count()

        def failing(path, content, calls=calls, allowed=allowed):
            late = next(calls) - allowed
            if full and late >= 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            store(path, content)
            if late == 0:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(OSError if full else KeyboardInterrupt):
            patch.setattr(locking, "store", failing)
            small(**WITH_FAILURES)
        assert_a_prefix_that_resumes()
        shutil.rmtree(tmp_path / "datasets" / ID)


def test_a_ctrl_c_that_python_drops_still_stops_the_run():
    def drop(summary):
        with suppress(KeyboardInterrupt):
            if summary.episodes == 2:
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            small(progress=drop)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(contents(ID)) == 2


def test_a_dataset_can_be_read_while_it_grows(eager):
    seen = []
    small(progress=lambda summary: seen.append(len(contents(ID))))
    assert seen == list(range(7))


def test_a_finished_dataset_has_no_spare_links_and_can_be_moved(eager, monkeypatch, tmp_path):
    small(**WITH_FAILURES)
    before = contents(ID)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str((tmp_path / "datasets").rename(tmp_path / "a")))
    assert contents(ID) == before
    with h5py.File(tmp_path / "a" / ID / "data" / "main_data.hdf5") as index:
        assert len(index) == 3


def test_storage_is_compressed():
    summary = small(**SMALL | {"num_agents": 16, "radius": 5, "layout": "random-16-16-20"})
    raw = sum(each.observations["window"].nbytes for each in Demonstrations(ID))
    assert summary.size < raw / 4
