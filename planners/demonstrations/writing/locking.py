"""The right to write a dataset, and how its files and folders are replaced whole."""

from __future__ import annotations

import io
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from planners.demonstrations.storage import hdf5
from planners.demonstrations.storage.folder import (
    FAILURES,
    INDEX,
    METADATA,
    NEW,
    OLD,
    DatasetFolder,
    locate,
)
from psmapf_env.errors import InputError
from psmapf_env.files import move, replacing
from psmapf_env.locks import locked


class LockedDataset:
    """A dataset that no other process is writing.

    One that is to overwrite another grows beside it, until ``install`` is called.
    """

    def __init__(self, folder: DatasetFolder, check: Callable[[], None], *, is_new: bool) -> None:
        self._folder = folder
        self.is_new = is_new
        self.check = check
        """Raises if another process has taken the dataset over."""
        self._new = folder.path.with_name(NEW)
        self._old = folder.path.with_name(OLD)

    @property
    def path(self) -> Path:
        """Where the dataset belongs."""
        return self._folder.path

    @property
    def folder(self) -> DatasetFolder:
        """The dataset, wherever it is at present."""
        return self._folder if self.installed else replace(self._folder, path=self._new)

    @property
    def installed(self) -> bool:
        return not self._new.exists()

    def install(self) -> None:
        """Put the dataset in its place. Doing so again, or after an interruption, is harmless."""
        if not self.installed:
            if self.path.exists():
                move(self.path, self._old)
            move(self._new, self.path)
            sync(self.path.parent)
        shutil.rmtree(self._old, ignore_errors=True)

    def create(self) -> None:
        self._new.mkdir()
        store(self._new / INDEX, index_of(self.folder, 0))
        store(self._new / METADATA, json.dumps(self._folder.metadata).encode())
        if not self.path.exists():
            self.install()

    def withdraw(self) -> None:
        """Remove a new dataset with nothing in it, so that the corrected call is not refused."""
        self.check()
        if self.is_new and self.installed and not DatasetFolder.open(self._folder.dataset_id).tried:
            move(self.path, self._new)
        _tidy(self.path)


@contextmanager
def locked_dataset(
    dataset_id: str, metadata: dict[str, Any], *, resume: bool, overwrite: bool
) -> Iterator[LockedDataset]:
    """The dataset to be resumed, or else an empty one with this metadata."""
    if resume and overwrite:
        raise InputError("resume keeps a dataset and overwrite discards it; choose one")
    path = locate(dataset_id)
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path.parent, dataset_id) as check:
        _tidy(path)
        if path.exists() and not (resume or overwrite):
            raise InputError(
                f"the dataset {dataset_id} exists; resume or overwrite it (--resume, --overwrite), "
                "or choose another id"
            )
        if path.exists() and overwrite and not _is_dataset(path):
            raise InputError(
                f"{path} is not a dataset, so it is not overwritten; choose another id"
            )
        is_new = overwrite or not path.exists()
        folder = (
            DatasetFolder(dataset_id, path, metadata) if is_new else DatasetFolder.open(dataset_id)
        )
        dataset = LockedDataset(folder, check, is_new=is_new)
        _declare_namespaces(dataset_id, path)
        try:
            if is_new:
                dataset.create()
            yield dataset
        except Exception:
            with suppress(OSError, InputError):  # the first error is the one to report
                dataset.withdraw()
            raise


def _is_dataset(path: Path) -> bool:
    """Even one that has lost its metadata, if it holds nothing but our other files."""
    ours = {path / INDEX, path / FAILURES, *path.glob("episodes-*.hdf5")}
    return (path / METADATA).is_file() or (path.is_dir() and set(path.iterdir()) <= ours)


def _tidy(path: Path) -> None:
    """Undo a replacement that was cut short, and remove what is left of one."""
    old = path.with_name(OLD)
    if old.exists() and not path.exists():
        move(old, path)
    for leftover in (path.with_name(NEW), old):
        if leftover.exists():
            shutil.rmtree(leftover)


def _declare_namespaces(dataset_id: str, path: Path) -> None:
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    for namespace in path.parents[1 : 1 + dataset_id.count("/")]:
        if not (namespace / NAMESPACE_METADATA_FILENAME).exists():
            store(namespace / NAMESPACE_METADATA_FILENAME, b"{}")


def index_of(folder: DatasetFolder, count: int) -> bytes:
    """The file that Minari opens, with links to the first ``count`` episodes."""
    buffer = io.BytesIO()
    with hdf5.in_memory(buffer, "w") as file:
        links = file.id.links
        for episode in range(count):
            name = f"episode_{episode}".encode()
            links.create_external(name, folder.shard(episode).name.encode(), name)
    return buffer.getvalue()


def store(path: Path, content: bytes) -> None:
    """Replace a file, and wait until that would outlast a power cut."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    sync(path.parent)


def sync(folder: Path) -> None:
    """Wait until the names in a folder would outlast a power cut."""
    with suppress(OSError):  # not every system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
