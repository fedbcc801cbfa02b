"""Compiled kernels on disk, keyed by the content of their source.

numba's own cache dates a kernel by its own file, and so misses routines and constants from other
modules. It also unpickles an old release's index before it compares dates, and refuses to start
with no writable folder. Here a file's name says all that its code depends on, so a file from
other source is never opened.
"""

import hashlib
import logging
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np

PACKAGES = ("psmapf_env", "planners")
"""Those that have kernels."""

PATIENCE = 60
"""Seconds to wait for another process that is compiling the same kernel, before doing it too."""

_ROOT = Path(__file__).parents[2]
_OWN_FOLDER = _ROOT / "psmapf_env" / "__pycache__" / "kernels"
_OURS = rf"((?:{'|'.join(PACKAGES)})\b[\w.]*)"
_IMPORT = re.compile(rf"^(?:from|import) {_OURS}(?: import (\([^)]*|.*))?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_MOVED = (AttributeError, ImportError, TypeError)
"""What comes of using a private part of numba that has changed."""

_defined: dict[str, CodeType] = {}


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> ExitStack:
    """Have numba look on disk before it compiles ``function``.

    A miss makes it this process's turn to compile, until the stack that is returned is closed.
    """
    turn = ExitStack()
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        dispatcher._cache = _KernelCache(function, dispatcher._cache, turn)
    else:
        _warn_of_numba()
    return turn


def _lock(name: str, stack: ExitStack) -> None:
    """Try to be the one process that compiles ``name``, until ``stack`` is closed."""
    from filelock import FileLock, Timeout  # only a first run pays for the import

    for folder in cache_folders():
        path = folder / f"{name}.lock"
        with suppress(OSError, NotImplementedError):  # not writable, or without locks
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path, thread_local=False)
            with suppress(Timeout):
                lock.acquire(PATIENCE, poll_interval=0.02)
                stack.callback(_release, lock, path)
            return


def _release(lock: Any, path: Path) -> None:
    lock.release()
    with suppress(OSError):
        path.unlink()


def cache_folders() -> list[Path]:
    """Where kernels are looked for. They are written to the first that allows it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "psmapf"]
    folders = [_OWN_FOLDER]
    with suppress(RuntimeError):  # no home
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(caches or Path.home() / ".cache") / "psmapf")
    return folders


class _KernelCache:
    """What numba asks of a dispatcher's cache. Each signature has a file of its own."""

    def __init__(self, function: Callable[..., Any], no_cache: Any, turn: ExitStack) -> None:
        self._function = function
        self._no_cache = no_cache
        self._turn = turn
        self._name = f"{function.__module__}.{function.__name__}"
        _notice_reloading(self._name, function.__code__)
        self._stem = f"{self._name}-{_source_hash(Path(function.__code__.co_filename))}"

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks, now or in a later version, is answered as with no cache."""
        return getattr(object.__getattribute__(self, "_no_cache"), name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            context.refresh()
            name = self._file_name(signature, context.codegen())
            if not (payload := _read(name)):
                _lock(name, self._turn)
                payload = _read(name)
            return payload and CompileResult._rebuild(context, *pickle.loads(payload))
        except _MOVED:
            _warn_of_numba()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:  # addresses that hold in this process alone
                return
            name = self._file_name(signature, result.codegen)
            payload = dumps(result._reduce())
        except _MOVED:
            _warn_of_numba()
            return
        for folder in cache_folders():
            with suppress(OSError):
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
                if folder == _OWN_FOLDER:  # the others may serve several installations
                    self._remove_outdated(folder)
                return
        _warn(
            f"cannot write to {' or '.join(map(str, cache_folders()))}, so every run compiles "
            "again; set NUMBA_CACHE_DIR to a folder that is writable"
        )

    def _file_name(self, signature: Any, codegen: Any) -> str:
        machine = (codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag)
        options = (os.environ.get("NUMBA_BOUNDSCHECK"), os.environ.get("NUMBA_OPT"))
        variant = (_describe(self._function), _describe(signature), machine, options)
        return f"{self._stem}-{_short_hash(str(variant))}.kernel"

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*.kernel"):
            if not path.name.startswith(self._stem):
                path.unlink(missing_ok=True)


def _describe(value: Any) -> Any:
    """What tells kernels of one name apart: the values they close over, and their arguments.

    numba's name for a named tuple leaves out its module and the names of its fields.
    """
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__module__, value.__qualname__, _describe(cells)
    if isinstance(value, numba.types.BaseNamedTuple):
        return value.instance_class.__module__, str(value), value.fields, _describe(value.types)
    if isinstance(value, tuple | list):
        return [_describe(item) for item in value]
    return pickle.dumps(value) if isinstance(value, np.ndarray) else str(value)


def _notice_reloading(name: str, code: CodeType) -> None:
    """Source is read once, as Python reads it, until a kernel is defined for a second time."""
    if _defined.setdefault(name, code) is not code:
        _defined[name] = code
        _source_hash.cache_clear()
        _read_module.cache_clear()


@cache
def _source_hash(path: Path) -> str:
    """Of a module, and of every module of ours that it imports, however indirectly."""
    seen = {path}
    waiting = [path]
    hashes = []
    while waiting:
        own_hash, imported = _read_module(waiting.pop())
        hashes.append(own_hash)
        waiting += imported - seen
        seen |= imported
    return _short_hash("".join(sorted(hashes)))


@cache
def _read_module(path: Path) -> tuple[str, set[Path]]:
    """A module's hash, and the files of ours that it imports."""
    try:
        source = path.read_text(encoding="utf-8")
    except OSError:  # frozen or zipped: with no source to go by, nothing may be reused
        return secrets.token_hex(), set()
    imported = set()
    for module, names in _IMPORT.findall(source):
        place = _ROOT.joinpath(*module.split("."))
        if not place.is_dir():
            imported.add(place.with_suffix(".py"))
            continue
        for name in re.findall(r"\w+", names) or ["__init__"]:
            options = (place / f"{name}.py", place / name / "__init__.py")
            imported.add(next(filter(Path.is_file, options), place / "__init__.py"))
    return _short_hash(source), imported


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _read(name: str) -> bytes | None:
    """The payload of the first file of that name that is whole."""
    for folder in cache_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            payload = stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == stored[:_CHECKSUM_BYTES]:
                return payload
    return None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _warn_of_numba() -> None:
    _warn(
        f"cannot keep compiled code with numba {numba.__version__}, so every run compiles again; "
        "upgrade psmapf, or install an earlier numba"
    )


@cache
def _warn(message: str) -> None:
    logging.getLogger("psmapf").warning("psmapf: %s", message)
