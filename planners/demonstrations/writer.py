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
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, replace
from functools import reduce
from itertools import groupby
from pathlib import Path
from typing import Any

from planners.demonstrations.episode import GROUP, in_memory
from planners.demonstrations.folder import (
    FAILURES,
    FORMAT_VERSION,
    INDEX,
    METADATA,
    Folder,
    locate,
    reporting_damage,
)
from planners.demonstrations.recipe import Recipe, Worlds, describe
from planners.demonstrations.rollout import Failure, Outcome, Recorded
from planners.demonstrations.summary import Summary, counted
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief
from psmapf_env.files import replacing

COMMIT_SECONDS = 0.5
COMMIT_BYTES = 1 << 22
SHARD_AGENTS = 2048
"""A shard holds as many episodes as have this many agents between them: a few megabytes."""


@contextmanager
def claimed(
    dataset_id: str, worlds: Worlds, recipe: Recipe, *, resume: bool, overwrite: bool
) -> Iterator[Folder]:
    """The dataset, new or to be resumed, with every other writer kept out."""
    from filelock import FileLock, Timeout

    if resume and overwrite:
        raise InputError("resume keeps a dataset and overwrite discards it; choose one")
    path = locate(dataset_id)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path.with_name(".lock")).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another process is writing {dataset_id}; wait for it, or choose another id"
        ) from None
    with lock:
        if not path.exists() or overwrite:
            _create(dataset_id, path, worlds, recipe)
        elif not resume:
            raise InputError(
                f"the dataset {dataset_id} exists; resume or overwrite it (--resume, --overwrite), "
                "or choose another id"
            )
        folder = Folder.open(dataset_id)
        _check_resumable(folder, describe(worlds, recipe))
        yield folder


class Writer:
    """Takes outcomes in the order of their instances. Use it in a ``with`` block."""

    def __init__(self, folder: Folder, requested: int) -> None:
        self._folder = folder
        own = folder.metadata["psmapf"]
        counts = own["counts"] | {"requested": requested}
        self.summary = Summary(folder.dataset_id, str(folder.path), **counts)
        """What has been added, whether or not it is on disk yet."""
        # What is on disk, where its failures end, and what is not on disk. They are one value, so
        # that Ctrl-C cannot come between their changes.
        self._state: tuple[Summary, int, list[Outcome]] = (self.summary, own["failures_size"], [])
        self._linked = self.summary.episodes
        self._due = 0.0

    def __enter__(self) -> Writer:
        for draft in self._folder.path.glob(".*.part.*"):
            draft.unlink()
        return self

    def add(self, outcome: Outcome) -> None:
        waiting = self._state[2]
        waiting.append(outcome)
        self.summary = counted(self.summary, outcome)
        size = sum(len(each.encoded) for each in waiting if isinstance(each, Recorded))
        if size >= COMMIT_BYTES or time.monotonic() >= self._due:
            self._commit()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with suppress(OSError) if kind else nullcontext():  # the first error is the one to report
            self._commit()
            self.summary = self._state[0]
            self._link(self.summary.episodes)
            size = sum(file.stat().st_size for file in self._folder.path.iterdir())
            self.summary = replace(self.summary, size=size)
            self._publish(self.summary, self._state[1])

    def _commit(self) -> None:
        """Put what is waiting on disk. Doing so again after an interruption is harmless."""
        before, failures_size, waiting = self._state
        after = reduce(counted, waiting, before)
        episodes = [each.encoded for each in waiting if isinstance(each, Recorded)]
        numbered = enumerate(episodes, before.episodes)
        try:
            for shard, members in groupby(numbered, lambda pair: self._folder.shard(pair[0])):
                _store(shard, self._extended(shard, dict(members)))
            failures_size = self._log(failures_size, waiting)
            if after.episodes > self._linked:
                self._link(min(after.requested, max(1024, 2 * after.episodes)))
            self._publish(after, failures_size)
        except OSError as error:
            raise OSError(
                error.errno,
                f"{error.strerror}; the first {before.episodes} episodes are safe, "
                "so put that right and resume",
                before.path,
            ) from error
        self._state = (after, failures_size, [])
        self._due = time.monotonic() + COMMIT_SECONDS

    def _extended(self, shard: Path, episodes: dict[int, bytes]) -> bytes:
        """A shard with more episodes. They are copied as they are, still compressed."""
        begun = self._folder.shard(min(episodes) - 1) == shard
        with reporting_damage(self._folder.dataset_id, shard.name):
            buffer = io.BytesIO(shard.read_bytes() if begun else b"")
            with in_memory(buffer, "r+" if begun else "w") as file:
                for name in list(file):
                    if int(name.removeprefix("episode_")) >= min(episodes):
                        del file[name]  # written by a run that ended before it could count it
                for number, encoded in episodes.items():
                    with in_memory(io.BytesIO(encoded), "r") as single:
                        single.copy(GROUP, file, f"episode_{number}")
                    file[f"episode_{number}"].attrs["id"] = number
        return buffer.getvalue()

    def _log(self, start: int, outcomes: list[Outcome]) -> int:
        """Write the failures from ``start`` on, and say where they end."""
        lines = [json.dumps(each.report) + "\n" for each in outcomes if isinstance(each, Failure)]
        with (self._folder.path / FAILURES).open("ab") as file:
            file.truncate(start)
            if lines:
                start += file.write("".join(lines).encode())
                file.flush()
                os.fsync(file.fileno())
        return start

    def _link(self, count: int) -> None:
        self._linked = 0  # unknown, should the next line be interrupted
        _store(self._folder.path / INDEX, _index(self._folder, count))
        self._linked = count

    def _publish(self, summary: Summary, failures_size: int) -> None:
        metadata, counts = self._folder.metadata, asdict(summary)
        del counts["dataset_id"], counts["path"]
        metadata["psmapf"] |= {"counts": counts, "failures_size": failures_size}
        metadata |= {"total_episodes": summary.episodes, "total_steps": summary.steps}
        metadata["dataset_size"] = round(summary.size / 1e6, 1)
        _store(self._folder.path / METADATA, json.dumps(metadata).encode())


def _create(dataset_id: str, path: Path, worlds: Worlds, recipe: Recipe) -> None:
    """Put an empty dataset at ``path``, in place of any that is there."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    if path.exists() and not (path / METADATA).is_file():
        raise InputError(f"{path} is not a dataset, so it is not overwritten; choose another id")
    for namespace in path.parents[1 : 1 + dataset_id.count("/")]:
        if not (namespace / NAMESPACE_METADATA_FILENAME).exists():
            _store(namespace / NAMESPACE_METADATA_FILENAME, b"{}")
    new, old = path.with_name(".new"), path.with_name(".old")
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    new.mkdir()
    folder = Folder(dataset_id, new, _first_metadata(dataset_id, worlds, recipe))
    _store(new / INDEX, _index(folder, 0))
    _store(new / METADATA, json.dumps(folder.metadata).encode())
    if path.exists():
        path.rename(old)
    new.rename(path)
    shutil.rmtree(old, ignore_errors=True)


def _first_metadata(dataset_id: str, worlds: Worlds, recipe: Recipe) -> dict[str, Any]:
    import minari
    from minari.serialization import serialize_space

    env = PSMAPFEnv(**worlds.keywords(0))
    env.reset(seed=0)
    agents = env.instance.num_agents
    return {
        "dataset_id": dataset_id,
        "total_episodes": 0,
        "total_steps": 0,
        "dataset_size": 0.0,
        "algorithm_name": recipe.planner,
        "description": f"Pivot-and-Station MAPF episodes, labelled by the {recipe.planner} planner",
        "minari_version": minari.__version__,
        "data_format": "hdf5",
        "jpeg_encoding": False,
        "psmapf": {
            "version": FORMAT_VERSION,
            "recipe": asdict(recipe),
            "shard_size": max(1, SHARD_AGENTS // max(agents, 16)),
            "counts": {"num_agents": agents, "requested": 0, "episodes": 0, "failed": 0},
            "failures_size": 0,
        },
        "env_spec": worlds.spec(),
        "action_space": serialize_space(env.action_space),
        "observation_space": serialize_space(env.observation_space),
    }


def _check_resumable(folder: Folder, wanted: dict[str, Any]) -> None:
    stored = describe(folder.worlds, folder.recipe)
    for name in stored | wanted:
        if stored.get(name) != wanted.get(name):
            was, now = (brief(each[name]) if name in each else "unset" for each in (stored, wanted))
            raise InputError(
                f"{folder.dataset_id} was collected with other settings: {name} was {was} and is "
                f"now {now}; repeat the old settings, overwrite it, or choose another id"
            )
    if folder.metadata["total_episodes"] != len(folder):
        raise InputError(
            f"another program has added episodes to {folder.dataset_id}, so it cannot be resumed; "
            "choose another id"
        )
    if len(folder):
        folder.read(len(folder) - 1, keys=())


def _index(folder: Folder, count: int) -> bytes:
    buffer = io.BytesIO()
    with in_memory(buffer, "w") as file:
        links = file.id.links
        for episode in range(count):
            name = f"episode_{episode}".encode()
            links.create_external(name, folder.shard(episode).name.encode(), name)
    return buffer.getvalue()


def _store(path: Path, content: bytes) -> None:
    """Replace a file, and wait until that would outlast a power cut."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
