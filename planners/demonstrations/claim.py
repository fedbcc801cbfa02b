"""The right to write a dataset, and how a new one takes the place of an old one."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from planners.demonstrations import disk
from planners.demonstrations.folder import FAILURES, INDEX, METADATA, NEW, OLD, Folder, locate
from psmapf_env.errors import InputError
from psmapf_env.files import move
from psmapf_env.locks import locked


class Claim:
    """A dataset that no other process is writing.

    One that is to overwrite another grows beside it, until ``install`` is called.
    """

    def __init__(self, folder: Folder, check: Callable[[], None], *, is_new: bool) -> None:
        self._folder, self.is_new = folder, is_new
        self.check = check
        """Raises if another process has taken the dataset over."""
        self._new, self._old = folder.path.with_name(NEW), folder.path.with_name(OLD)

    @property
    def path(self) -> Path:
        """Where the dataset belongs."""
        return self._folder.path

    @property
    def folder(self) -> Folder:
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
            disk.sync(self.path.parent)
        shutil.rmtree(self._old, ignore_errors=True)

    def create(self) -> None:
        self._new.mkdir()
        disk.store(self._new / INDEX, disk.index_of(self.folder, 0))
        disk.store(self._new / METADATA, json.dumps(self._folder.metadata).encode())
        if not self.path.exists():
            self.install()

    def withdraw(self) -> None:
        """Remove a new dataset with nothing in it, so that the corrected call is not refused."""
        self.check()
        if self.is_new and self.installed and not Folder.open(self._folder.dataset_id).tried:
            move(self.path, self._new)
        _tidy(self.path)


@contextmanager
def claimed(
    dataset_id: str, metadata: dict[str, Any], *, resume: bool, overwrite: bool
) -> Iterator[Claim]:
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
        folder = Folder(dataset_id, path, metadata) if is_new else Folder.open(dataset_id)
        claim = Claim(folder, check, is_new=is_new)
        _declare_namespaces(dataset_id, path)
        try:
            if is_new:
                claim.create()
            yield claim
        except Exception:
            with suppress(OSError, InputError):  # the first error is the one to report
                claim.withdraw()
            raise


def _is_dataset(path: Path) -> bool:
    """Even one that has lost its metadata, if it holds nothing but our other files."""
    ours = {path / INDEX, path / FAILURES, *path.glob("episodes-*.hdf5")}
    return (path / METADATA).is_file() or (path.is_dir() and set(path.iterdir()) <= ours)


def _tidy(path: Path) -> None:
    """Undo a replacement that was cut short, and remove what is left of one."""
    new, old = path.with_name(NEW), path.with_name(OLD)
    if old.exists() and not path.exists():
        move(old, path)
    for leftover in (new, old):
        if leftover.exists():
            shutil.rmtree(leftover)


def _declare_namespaces(dataset_id: str, path: Path) -> None:
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    for namespace in path.parents[1 : 1 + dataset_id.count("/")]:
        if not (namespace / NAMESPACE_METADATA_FILENAME).exists():
            disk.store(namespace / NAMESPACE_METADATA_FILENAME, b"{}")
