"""One writer for a folder, even on a file system that has no locks, as many on clusters have not.

The system's own lock ends with its holder, so it is used wherever there is one. Elsewhere the lock
is a lease (Gray and Cheriton, 1989): a file names its holder, who touches it every few seconds.
Another process takes it over once the holder is dead or, since a process on another host cannot be
seen, once it has long been silent.
"""

import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psmapf_env.errors import InputError

RENEW_SECONDS = 5.0
LEASE_SECONDS = 90.0
"""Longer than the minute for which NFS may give a file's old time."""


@contextmanager
def locked(folder: Path, what: object) -> Iterator[Callable[[], None]]:
    """Hold a folder's lock, or refuse at once. ``what`` names the folder's contents in messages.

    Call the function that it gives before each write. It raises if the lock has been taken over.
    """
    from filelock import FileLock, Timeout

    path = folder / ".lock"
    if not _has_locks(folder):
        with _leased(path, what) as check:
            yield check
        return
    try:
        lock = FileLock(path).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another process is writing {what}, and holds {path}; wait for it, or write elsewhere"
        ) from None
    with lock:
        yield lambda: None


def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # ENOLCK, ENOSYS, or NFS's 524
            return False
    return True


@contextmanager
def _leased(path: Path, what: object) -> Iterator[Callable[[], None]]:
    own, done = [str(os.getpid()), socket.gethostname()], threading.Event()

    def check() -> None:
        if _holder(path) != own:
            raise InputError(f"another process has taken over {what} and {path}, so this one stops")

    def renew() -> None:
        while not done.wait(RENEW_SECONDS):
            with suppress(OSError):
                os.utime(path)

    _clear(path, what)
    with suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
        file.write("\n".join([*own, ""]))  # as filelock writes its own markers
    check()
    threading.Thread(target=renew, daemon=True).start()
    try:
        yield check
    finally:
        done.set()
        if _holder(path) == own:
            path.unlink()


def _holder(path: Path) -> list[str]:
    """The process and the host that a lease names, or nothing."""
    with suppress(FileNotFoundError):
        lines = path.read_text("utf-8", errors="replace").splitlines()[:2]
        if len(lines) == 2 and lines[0].isdecimal():
            return lines
    return []


def _clear(path: Path, what: object) -> None:
    """Remove a lease that has ended, and refuse one that may not have."""
    import psutil

    if holder := _holder(path):
        process, host = holder
        is_dead = host == socket.gethostname() and int(process) not in psutil.pids()
        left = path.stat().st_mtime + LEASE_SECONDS - time.time()
        if left > 0 and not is_dead:
            raise InputError(
                f"another process is writing {what}: number {process} on {host}. If that has "
                f"ended, try again in {left:.0f} s, or delete {path}"
            )
    path.unlink(missing_ok=True)
