"""The cores and the memory that this process may use, which in a container or a job are less."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("memory.max", "memory.current", "")
"""A control group's files for its limit and its usage, and the prefix of its statistics."""
_FILE_CACHE = ("active_file", "inactive_file")
"""These count as usage, though the system gives them up when memory is needed."""


@cache
def cores() -> int:
    """The least of the machine's cores, the process's affinity and its CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


def available_memory() -> int:
    """The bytes that can still be taken before the machine, a container or a job has none left."""
    import psutil

    process = psutil.Process()
    rooms = [psutil.virtual_memory().available, *_room_in_groups()]
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            rooms.append(limit - process.memory_info().vms)
    return max(0, min(rooms))


def _room_in_groups() -> Iterator[int]:
    """The room under each limit of Linux's control groups. Slurm sets one on a parent group."""
    for folder, (limit, usage, prefix) in _memory_groups():
        with suppress(OSError, ValueError):  # it is not mounted here, or its limit is "max"
            room = int((folder / limit).read_text()) - int((folder / usage).read_text())
            statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield room + sum(int(statistics.get(prefix + name, 0)) for name in _FILE_CACHE)


def _memory_groups() -> Iterator[tuple[Path, tuple[str, str, str]]]:
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                root = _GROUPS / "memory" if controllers else _GROUPS
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    yield root / group, _VERSION_1 if controllers else _VERSION_2
