"""Writing a file, or a set of files, so that it is either whole or untouched."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psmapf_env.errors import InputError, brief

PathLike = str | os.PathLike[str]

RENAME_TIMEOUT = 10.0
"""Seconds to wait for a file on Windows. Readers and virus scanners mostly let go well before."""
_IN_USE = (5, 32)  # Windows's "access is denied" and "sharing violation"


class InUseError(InputError, PermissionError):
    """A file or folder that Windows will not replace, since another program has it open."""


def check_writable(path: PathLike) -> Path:
    """Refuse a path that no file can be written to. Worth calling before long work."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file to write, not {brief(path)}")
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; create it")
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces ``path`` if the block succeeds.

    An error of the system in the block, such as a full disk, is given the name of ``path``.
    """
    path = check_writable(path)
    if path.exists() and not path.is_file():  # a device or a pipe, such as /dev/stdout
        yield path
        return
    path = path.resolve()  # write through a link rather than over it
    temporary = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield temporary
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        move(temporary, path)
    except BaseException as error:
        if not isinstance(error, InUseError):  # then it is whole, and the message says where it is
            temporary.unlink(missing_ok=True)
        if (
            isinstance(error, OSError)
            and error.errno
            and str(error.filename or temporary) == str(temporary)
        ):
            error.filename = str(path)
        raise


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 with plain newlines, whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def made_folder(folder: PathLike) -> Path:
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise InputError(f"folder must be a path, not {brief(folder)}")
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; a report needs a folder")
    path.mkdir(parents=True, exist_ok=True)
    return path


@contextmanager
def replacing_files(folder: PathLike, stale: Iterable[str] = ()) -> Iterator[Path]:
    """A temporary folder, whose files all go into ``folder`` if the block succeeds, or none does.

    ``stale`` names the files, such as ``partial/episodes.csv``, that an earlier run may have left.
    They go at the same moment, and so does a folder that they leave empty. Other files stay.
    """
    folder = made_folder(folder)
    new = folder / f".{secrets.token_hex(6)}.part"
    old = new.with_suffix(".old")
    try:
        new.mkdir()
        yield new
        written = [check_writable(folder / file.name) for file in new.iterdir()]
        outdated = [path for path in {*written, *map(folder.joinpath, stale)} if path.is_file()]
        old.mkdir()
        aside = [(path, old / str(number)) for number, path in enumerate(outdated)]
        _move_all(aside + [(new / path.name, path) for path in written])
    except BaseException as error:
        with suppress(OSError):
            old.rmdir()
        if isinstance(error, InUseError):
            raise InUseError(
                f"cannot replace the files in {folder}, since one is read-only or open in another "
                f"program; close it and try again. The new files are kept in {new}"
            ) from error
        shutil.rmtree(new, ignore_errors=True)
        if isinstance(error, OSError) and error.filename:
            error.filename = str(error.filename).replace(os.sep + new.name, "")
        raise
    shutil.rmtree(old)
    for emptied in {new, *(path.parent for path in outdated)} - {folder}:
        with suppress(OSError):
            emptied.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or take back those that were made."""
    for index, (source, target) in enumerate(moves):
        try:
            move(source, target)
        except BaseException:
            for origin, moved in reversed(moves[: index + 1]):
                if moved.exists() and not origin.exists():
                    move(moved, origin)
            raise


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder in one step, over any file that is there.

    Windows refuses while anybody has either of them open, so there this waits for them.
    """
    deadline = time.monotonic() + RENAME_TIMEOUT
    pause = 0.001
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if time.monotonic() >= deadline:
                raise InUseError(
                    f"cannot replace {target}, which is read-only or open in another program; "
                    f"close it and try again. What was to replace it is kept as {source}"
                ) from error
        time.sleep(pause)
        pause = min(2 * pause, 0.25)
