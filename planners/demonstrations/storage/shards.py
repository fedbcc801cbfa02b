"""Reading episodes from a dataset's shards, once it is clear that each is sound and its own.

A shard whose CRC-32 is the one in the metadata is as it was written. Any other may still be the
dataset's: a writer has added to it, Minari has annotated it, or its release kept no checksums. Such
a shard is held against everything else that the metadata says.
"""

from __future__ import annotations

import logging
import os
import re
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planners.demonstrations.storage.episode import Episode
from planners.demonstrations.storage.folder import DatasetFolder, reporting_damage
from planners.demonstrations.storage.hdf5 import decode
from planners.demonstrations.storage.parts import is_stored_part
from psmapf_env.errors import InputError
from psmapf_env.problem.instance import Instance

if TYPE_CHECKING:
    import h5py

Version = tuple[int, ...]
"""What the system says of a file, which changes when its content does."""

_HEAP = re.compile(rb"GCOL\x01...(.{8})", re.DOTALL)  # a signature, a version, and its size
_OBJECT = struct.Struct("<H6xQ")  # a number and a size; number 0 is the free space at the end


class Shards:
    """The episodes that a dataset had when it was opened."""

    def __init__(self, folder: DatasetFolder) -> None:
        self.folder = folder
        self._inode = folder.path.stat().st_ino
        self._checked: dict[Path, Version] = {}

    def __len__(self) -> int:
        return len(self.folder)

    def read(self, number: int, keys: Collection[str] | None = None) -> Any:
        """An ``Episode`` or ``Decisions``, with all observations or those under ``keys``."""
        with self._group(number) as group:
            return self._decode(group, keys)

    def index(self, number: int) -> int:
        """An episode's place among the instances that were tried, failures included."""
        with self._group(number) as group:
            return int(group.attrs["index"])

    @contextmanager
    def _group(self, number: int) -> Iterator[h5py.Group]:
        shard = self.folder.shard(number)
        with reporting_damage(self.folder.dataset_id, shard.name):
            if not shard.exists():
                self._check_not_overwritten()
            with _opened(shard) as (file, version):
                if self._checked.get(shard) != version:
                    if _checksum(shard, version) != self.folder.checksums.get(shard.name):
                        self._check_not_overwritten()
                        self._check_belongs(file, number)
                    self._checked[shard] = version
                yield file[f"episode_{number}"]

    def _decode(self, group: h5py.Group, keys: Collection[str] | None) -> Any:
        try:
            return replace(decode(group, keys), settings=self.folder.settings.playing)
        except InputError as error:  # from a damaged instance
            raise ValueError(str(error)) from None

    def _check_not_overwritten(self) -> None:
        """A dataset that has only grown keeps its folder, its policies and its full shards."""
        then = self.folder
        if then.path.is_dir():
            now = DatasetFolder.at(then.dataset_id, then.path)
            if (now.checksums, now.policies, len(now)) == (
                then.checksums,
                then.policies,
                len(then),
            ):
                return
            growing = then.shard(len(then)).name if len(now) > len(then) else None
            settled = {name: crc for name, crc in then.checksums.items() if name != growing}
            if (
                (then.path.stat().st_ino, now.policies) == (self._inode, then.policies)
                and len(now) >= len(then)
                and settled.items() <= now.checksums.items()
            ):
                return
        raise InputError(
            f"{then.dataset_id} has been overwritten or removed since it was opened; open it again"
        )

    def _check_belongs(self, file: h5py.File, number: int) -> None:
        """Raise ValueError if an episode, or the length of all, is not as the metadata says."""
        folder = self.folder
        group = file[f"episode_{number}"]
        episode = self._decode(group, ())
        origin = episode.metadata
        rules = folder.settings.rules(origin["index"])
        found = {key: array.shape[1:] for key, array in group["observations"].items()}
        agrees = {
            "seed": origin["seed"]
            == folder.settings.episode_seed(folder.policies.seed, origin["index"]),
            "planner": origin["planner"] == folder.policies.planner,
            "observation": found == folder.shapes,
            "rule": rules is None or _has_rules(episode.instance, rules),
        }
        if isinstance(episode, Episode):
            agrees["rate of delays"] = (episode.delayed is not None) == folder.settings.has_delays
        for what, same in agrees.items():
            if not same:
                raise ValueError(f"it is another dataset's, with another {what}")
        if _total_steps(folder) not in (None, folder.metadata["psmapf"]["counts"]["steps"]):
            raise ValueError("it or a shard beside it is another dataset's, with other lengths")
        if isinstance(episode, Episode) and not is_stored_part(episode.settings.get("reward")):
            try:
                episode.agent_rewards  # noqa: B018  (it raises unless they add up to those stored)
            except InputError:
                raise ValueError("it is another dataset's, with other rewards or rules") from None


def _has_rules(instance: Instance, rules: dict[str, Any]) -> bool:
    try:
        return instance.with_rules(**rules) == instance
    except InputError:  # the service times are those of other kinds
        return False


def open_shards(dataset_id: str) -> Shards:
    folder = DatasetFolder.open(dataset_id)
    if folder.appended:
        logging.getLogger("psmapf").warning(
            f"psmapf: {dataset_id} has {folder.appended} more episodes, which were added through "
            "Minari. They have no instance and no labels, so they are left out; Minari reads them"
        )
    return Shards(folder)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[h5py.File, Version]]:
    """HDF5 is given an open file, since it would lock a path, and some file systems cannot.

    No lock is needed, as a shard is replaced and never changed in place.
    """
    import h5py

    with path.open("rb") as stream:
        version = _version(os.fstat(stream.fileno()))
        _checksum(path, version)
        with h5py.File(stream, "r") as file:
            yield file, version


def _version(status: os.stat_result) -> Version:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=1 << 16)
def _checksum(path: Path, version: Version) -> int:
    """It first checks the heaps in which HDF5 keeps strings, which have no checksum.

    One wrong size in them sends HDF5 into a loop that never ends.
    """
    content = path.read_bytes()
    for heap in _HEAP.finditer(content):
        place = heap.end()
        end = heap.start() + int.from_bytes(heap[1], "little")
        while place + _OBJECT.size <= min(end, len(content)):
            number, size = _OBJECT.unpack_from(content, place)
            if not number and place + size != end:
                raise ValueError(f"the heap of strings at byte {heap.start()} is damaged")
            place += _OBJECT.size + -(-size // 8) * 8 if number else size
    return zlib.crc32(content)


def _total_steps(folder: DatasetFolder) -> int | None:
    """Of the episodes that the metadata counts. None if a damaged shard hides some."""
    with suppress(InputError), reporting_damage(folder.dataset_id, "a shard"):
        return sum(
            _steps(shard, _version(shard.stat()), numbers) for shard, numbers in folder.shards()
        )
    return None


@lru_cache(maxsize=1 << 16)
def _steps(path: Path, version: Version, numbers: range) -> int:
    with _opened(path) as (file, _):
        return sum(len(file[f"episode_{number}/rewards"]) for number in numbers)
