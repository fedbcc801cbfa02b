"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from psmapf_env.errors import InputError, brief

PathLike = str | os.PathLike[str]

PATIENCE = 10.0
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
    """A temporary path with the same suffix, which replaces ``path`` if the block succeeds."""
    path = check_writable(path)
    if path.exists() and not path.is_file():  # a device or a pipe, such as /dev/stdout
        yield path
        return
    path = path.resolve()  # write through a link rather than over it
    draft = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        move(draft, path)
    except BaseException as error:
        if not isinstance(error, InUseError):  # then it is whole, and the message says where it is
            draft.unlink(missing_ok=True)
        raise


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder in one step, over any file that is there.

    Windows refuses while anybody has either of them open, so there this waits for them.
    """
    deadline, pause = time.monotonic() + PATIENCE, 0.001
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
