"""One writer for a folder, even on a cluster, whose locks may be missing or local to each node.

A writer holds the system's lock wherever there is one, and always a lease (Gray and Cheriton,
1989): a file names its holder, who touches it every few seconds. Another process takes it over once
the holder is dead or, since a process on another host cannot be seen, once it has long been silent.
"""

import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from psmapf_env.errors import InputError

RENEW_SECONDS = 5.0
LEASE_SECONDS = 90.0
"""Longer than the minute for which NFS may give a file's old time."""
SIGNING_SECONDS = 0.1
"""How long an empty lease is given, in case its holder is about to write its name."""


@contextmanager
def locked(folder: Path, what: object) -> Iterator[Callable[[], None]]:
    """Hold a folder's lock, or refuse at once. ``what`` names the folder's contents in messages.

    Call the function that it gives before each write. It raises if the lock has been taken over.
    """
    with _system_lock(folder, what) as has_lock, _lease(folder / ".lock", what, has_lock) as check:
        yield check


@contextmanager
def _system_lock(folder: Path, what: object) -> Iterator[bool]:
    """Lock the folder itself, and say whether the system could."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            has_lock = True
        except BlockingIOError:
            raise InputError(
                f"another process is writing {what}, and has locked {folder}; "
                "wait for it, or write elsewhere"
            ) from None
        except OSError:  # ENOLCK, ENOSYS, or NFS's 524
            has_lock = False
        yield has_lock
    finally:
        os.close(descriptor)


@contextmanager
def _lease(path: Path, what: object, has_lock: bool) -> Iterator[Callable[[], None]]:
    own = [str(os.getpid()), socket.gethostname()]
    done = threading.Event()

    def check() -> None:
        if _holder(path) != own:
            raise InputError(f"another process has taken over {what} and {path}, so this one stops")

    def renew() -> None:
        while not done.wait(RENEW_SECONDS):
            with suppress(OSError):
                os.utime(path)

    if path.exists():
        _clear(path, what, has_lock)
    with suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
        file.write("\n".join([*own, ""]))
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


def _clear(path: Path, what: object, has_lock: bool) -> None:
    """Remove a lease that has ended, and refuse one that may not have."""
    if not _holder(path):
        time.sleep(SIGNING_SECONDS)
    with suppress(FileNotFoundError):  # its holder has just finished
        touched = path.stat().st_mtime
        left = touched + LEASE_SECONDS - time.time()
        if (holder := _holder(path)) and left > 0:
            process, host = holder
            if host != socket.gethostname() or _lives(int(process), touched, has_lock):
                raise InputError(
                    f"another process is writing {what}: number {process} on {host}. If that has "
                    f"ended, try again in {left:.0f} s, or delete {path}"
                )
        path.unlink()


def _lives(number: int, touched: float, has_lock: bool) -> bool:
    """Whether the process that last touched a lease still runs on this host.

    A younger process may have its number, as in a restarted container. The file system's clock may
    differ from ours, so that is believed only if the system's lock was free too.
    """
    import psutil

    try:
        process = psutil.Process(number)
        is_another = has_lock and process.create_time() > touched + 1
        return process.status() != psutil.STATUS_ZOMBIE and not is_another
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)
