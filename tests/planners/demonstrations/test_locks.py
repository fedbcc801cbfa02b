"""Datasets on a file system that has no locks, or whose locks are local to each node."""

import errno
import os
import socket
import subprocess
import sys
import time

import pytest

from planners import Demonstrations
from psmapf_env import InputError, locks
from tests.planners.demonstrations.datasets import ID, small
from tests.planners.demonstrations.test_writer import wait_until

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, 524, None], ids=str)
def lock(request, monkeypatch, tmp_path):
    """The lock file of a dataset of two episodes, where no lock keeps another writer out."""
    small(episodes=1)
    (tmp_path / "datasets" / ID / ".lock").touch()  # as earlier releases left it
    monkeypatch.setattr(locks, "SIGNING_SECONDS", 0)

    def refuse(*_):
        if request.param:
            raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    small(episodes=2, resume=True)
    return tmp_path / "datasets" / ID / ".lock"


def test_a_second_writer_is_refused_and_the_lock_goes_with_the_first(lock):
    def intrude(summary):
        with pytest.raises(InputError, match=f"number {os.getpid()} on"):
            small(overwrite=True)

    assert small(episodes=3, resume=True, progress=intrude).episodes == 3
    assert not lock.exists()


def test_another_host_s_lock_is_named_and_ends_once_it_is_silent(lock):
    lock.write_text("1\nelsewhere\n")
    with pytest.raises(InputError, match=r"on elsewhere.* try again in \d+ s") as error:
        small(episodes=3, resume=True)
    assert f"delete {lock}" in str(error.value)
    os.utime(lock, (0, time.time() - locks.LEASE_SECONDS))
    assert small(episodes=3, resume=True).episodes == 3


def test_the_lock_of_a_dead_process_ends_at_once(lock):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        pass
    lock.write_text(f"{process.pid}\n{socket.gethostname()}\n")
    assert small(episodes=3, resume=True).episodes == 3


def test_a_younger_process_with_the_holders_number_is_not_the_holder(tmp_path, monkeypatch):
    (tmp_path / ".lock").write_text(f"{os.getpid()}\n{socket.gethostname()}\n")
    monkeypatch.setattr("psutil.Process.create_time", lambda _: time.time() + 10)
    with locks.locked(tmp_path, "it"):
        with pytest.raises(InputError, match="has locked"), locks.locked(tmp_path, "it"):
            pass
        assert (tmp_path / ".lock").exists()


def test_a_writer_renews_its_lock_and_stops_if_that_is_taken_over(lock, monkeypatch):
    def take_over(summary):
        if summary.episodes == 2:
            os.utime(lock, (0, 0))
            wait_until(lambda: lock.stat().st_mtime > 0)
            lock.write_text("1\nelsewhere\n")

    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.01)
    with pytest.raises(InputError, match="taken over"):
        small(episodes=4, resume=True, progress=take_over)
    assert len(Demonstrations(ID)) == 2 and lock.exists()


def test_reading_asks_for_no_lock(tmp_path):
    """HDF5 locks in C, where no patch reaches. A lock that is held makes its attempt fail too."""
    small(episodes=2)
    with (tmp_path / "datasets" / ID / "data/episodes-0.hdf5").open("r+b") as shard:
        fcntl.flock(shard, fcntl.LOCK_EX)
        assert len(list(Demonstrations(ID))) == 2
