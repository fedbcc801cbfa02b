"""Collection on a real Dask scheduler and workers, all on the loopback interface."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from planners.demonstrations.writing import pipeline
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, contents, small
from tests.planners.demonstrations.test_writer import WHOLE, wait_until

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, its process, and those of its two workers."""
    with ExitStack() as stack:

        def start(role, *flags):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        flags = ("--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        processes = [start("worker", address, *flags) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, scheduler, processes


def test_losing_a_worker_changes_nothing_and_losing_the_scheduler_loses_nothing(
    cluster, monkeypatch
):
    address, scheduler, processes = cluster
    monkeypatch.setattr(pipeline, "CONNECT_SECONDS", 3)

    def killing(process, count):
        return lambda summary: process.kill() if summary.tried == count else None

    remote = {"jobs": None, "scheduler": address, "noise": 0.1}
    summary = small(**remote, episodes=60, progress=killing(processes[0], 5))
    assert summary.episodes == 60 and processes[0].wait(10) != 0
    with pytest.raises(ConnectionError, match="scheduler was lost"):
        small(**remote, episodes=10_000, resume=True, progress=killing(scheduler, 62))
    kept = contents(ID)
    small(WHOLE, episodes=len(kept), noise=0.1)
    assert len(kept) >= 62 and kept == contents(WHOLE)


def test_an_address_with_no_scheduler_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(pipeline, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed, pytest.raises(InputError, match="no Dask scheduler answers"):
        closed.bind(("127.0.0.1", 0))
        small(jobs=None, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not (tmp_path / "datasets" / ID).exists()
