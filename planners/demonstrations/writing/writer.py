"""Adding episodes to a dataset so that it is whole at every instant.

An HDF5 file that is cut off while it grows may be lost entirely. So no file is changed in place:
a new one is built in memory and renamed over the old. Shards are small, which keeps that cheap,
and the index links to episodes ahead of time, so it is seldom rebuilt. ``metadata.json`` comes
last, and what it does not count does not exist.
"""

from __future__ import annotations

import io
import json
import os
import time
import zlib
from contextlib import nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from functools import reduce
from itertools import groupby
from pathlib import Path
from typing import Any

from planners.demonstrations.storage import hdf5
from planners.demonstrations.storage.folder import (
    FAILURES,
    INDEX,
    METADATA,
    DatasetFolder,
    reporting_damage,
)
from planners.demonstrations.writing import locking
from planners.demonstrations.writing.locking import LockedDataset
from planners.demonstrations.writing.resuming import lines_of
from planners.demonstrations.writing.rollout import NoPlan, Outcome, Recorded

COMMIT_SECONDS = 0.5
COMMIT_BYTES = 1 << 22
"""Finished episodes wait this long, or until they are this large: all that a crash can lose."""


@dataclass(frozen=True)
class Summary:
    """Counts for the whole dataset, with what earlier runs put in it."""

    dataset_id: str
    path: str
    num_agents: int
    requested: int
    """How many instances were asked for. Each ends up in ``episodes`` or in ``failed``."""
    episodes: int = 0
    failed: int = 0
    """Instances with no plan. ``failures.jsonl``, under ``path``, lists them."""
    solved: int = 0
    """The other episodes met the step limit, or a conflict that ends an episode."""
    optimal: int = 0
    steps: int = 0
    unlabelled_steps: int = 0
    """Steps after the first at which the planner found no plan."""
    size: int = 0
    """Bytes on disk when the run ended."""
    requests: int = 0
    """Made in lifelong episodes."""
    served: int = 0
    total_wait: int = 0
    """A request that is open at its episode's end counts as served then."""
    floor_steps: int = 0
    """The steps of the floor, in a dataset whose ``steps`` are a dispatcher's decisions."""

    @property
    def tried(self) -> int:
        return self.episodes + self.failed

    @property
    def agent_steps(self) -> int:
        return (self.floor_steps or self.steps) * self.num_agents

    @property
    def throughput(self) -> float:
        return self.served / max(self.floor_steps or self.steps, 1)

    @property
    def mean_wait(self) -> float:
        return self.total_wait / max(self.requests, 1)

    def to_dict(self) -> dict[str, Any]:
        derived = ("agent_steps", "throughput", "mean_wait")
        return _fields(self) | {name: getattr(self, name) for name in derived}


def _fields(summary: Summary) -> dict[str, Any]:
    """Only a dataset of decisions has ``floor_steps``."""
    return {key: value for key, value in asdict(summary).items() if value or key != "floor_steps"}


def counted(summary: Summary, outcome: Outcome) -> Summary:
    """The summary with one more outcome in it."""
    if isinstance(outcome, NoPlan):
        return replace(summary, failed=summary.failed + 1)
    episode = outcome.encoded.attributes
    requests = episode.get("requests", 0)
    return replace(
        summary,
        episodes=summary.episodes + 1,
        solved=summary.solved + episode["success"],
        optimal=summary.optimal + episode.get("optimal", False),
        steps=summary.steps + episode["total_steps"],
        unlabelled_steps=summary.unlabelled_steps + outcome.unlabelled_steps,
        floor_steps=summary.floor_steps + episode.get("floor_steps", 0),
        requests=summary.requests + requests,
        served=summary.served + episode.get("served", 0),
        total_wait=summary.total_wait + round(requests * episode.get("mean_wait", 0)),
    )


class DatasetWriter:
    """Takes outcomes in the order of their instances. Use it in a ``with`` block."""

    def __init__(self, locked: LockedDataset, requested: int) -> None:
        self._locked = locked
        folder = locked.folder
        own = folder.metadata["psmapf"]
        counts = own["counts"] | {"requested": requested}
        self.summary = Summary(folder.dataset_id, str(locked.path), **counts)
        """What has been added, whether or not it is on disk yet."""
        # What is on disk, where its failures end, and what is not on disk. They are one value, so
        # that Ctrl-C cannot come between their changes.
        self._state: tuple[Summary, int, list[Outcome]] = (self.summary, own["failures_size"], [])
        self._linked = self.summary.episodes
        self._waiting_bytes = 0
        self._due = 0.0

    @property
    def _folder(self) -> DatasetFolder:
        return self._locked.folder

    def __enter__(self) -> DatasetWriter:
        for draft in self._folder.path.glob(".*.part.*"):
            draft.unlink()
        return self

    def add(self, outcome: Outcome) -> None:
        waiting = self._state[2]
        waiting.append(outcome)
        self.summary = counted(self.summary, outcome)
        self._waiting_bytes += outcome.encoded.nbytes if isinstance(outcome, Recorded) else 0
        if self._waiting_bytes >= COMMIT_BYTES or time.monotonic() >= self._due:
            self._commit()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with suppress(OSError) if kind else nullcontext():  # the first error is the one to report
            self._commit()
            self.summary = self._state[0]
            self._link(self.summary.episodes)
            size = sum(file.stat().st_size for file in self._folder.path.iterdir())
            self.summary = replace(self.summary, size=size, path=str(self._folder.path))
            self._publish(self.summary, self._state[1])

    def _commit(self) -> None:
        """Put what is waiting on disk. Doing so again after an interruption is harmless."""
        self._locked.check()
        before, failures_size, waiting = self._state
        after = reduce(counted, waiting, before)
        episodes = [each.encoded for each in waiting if isinstance(each, Recorded)]
        numbered = enumerate(episodes, before.episodes)
        folder = self._folder
        try:
            for shard, members in groupby(numbered, lambda pair: folder.shard(pair[0])):
                content = self._extended(shard, dict(members))
                locking.store(shard, content)
                folder.checksums[shard.name] = zlib.crc32(content)
            failures_size = self._log(failures_size, waiting)
            if after.episodes > self._linked:
                self._link(min(after.requested, max(1024, 2 * after.episodes)))
            self._publish(after, failures_size)
            if after.episodes:
                self._locked.install()
        except OSError as error:
            raise OSError(
                error.errno,
                f"{error.strerror or error}; the first {before.episodes} episodes are safe, "
                "so put that right and resume",
                before.path,
            ) from error
        self._state = (after, failures_size, [])
        self._waiting_bytes = 0
        self._due = time.monotonic() + COMMIT_SECONDS

    def _extended(self, shard: Path, episodes: dict[int, hdf5.Encoded]) -> bytes:
        """A shard with more episodes."""
        begun = self._folder.shard(min(episodes) - 1) == shard
        with reporting_damage(self._folder.dataset_id, shard.name):
            buffer = io.BytesIO(shard.read_bytes() if begun else b"")
            with hdf5.in_memory(buffer, "r+" if begun else "w") as file:
                for name in list(file):
                    if int(name.removeprefix("episode_")) >= min(episodes):
                        del file[name]  # written by a run that ended before it could count it
                for number, encoded in episodes.items():
                    hdf5.write(file, number, encoded)
        return buffer.getvalue()

    def _log(self, start: int, outcomes: list[Outcome]) -> int:
        """Write the failures from ``start`` on, and say where they end."""
        lines = lines_of([each.report for each in outcomes if isinstance(each, NoPlan)])
        with (self._folder.path / FAILURES).open("ab") as file:
            start = file.truncate(min(start, file.tell()))  # never longer, should it be deleted
            if lines:
                start += file.write(lines)
                file.flush()
                os.fsync(file.fileno())
        return start

    def _link(self, count: int) -> None:
        self._linked = 0  # unknown, should the next line be interrupted
        locking.store(self._folder.path / INDEX, locking.index_of(self._folder, count))
        self._linked = count

    def _publish(self, summary: Summary, failures_size: int) -> None:
        metadata = self._folder.metadata
        counts = _fields(summary)
        del counts["dataset_id"], counts["path"]
        metadata["psmapf"] |= {"counts": counts, "failures_size": failures_size}
        metadata |= {"total_episodes": summary.episodes, "total_steps": summary.steps}
        metadata["dataset_size"] = round(summary.size / 1e6, 1)
        locking.store(self._folder.path / METADATA, json.dumps(metadata).encode())
