"""What the dict forms of instances and plans share: a header, and keys that are checked."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number

LATEST = {"instance": 3, "plan": 1, "floor": 2}
"""The newest version of each format. A file is written in the oldest one that can hold it."""


class ItemError(InputError):
    """A fault in one item of a dict. ``keys`` lead to it, so that a reader can name its line."""

    def __init__(self, message: str, *keys: Any) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def inside(*keys: Any) -> Iterator[None]:
    """Put any fault that the block finds down to the item at ``keys``."""
    try:
        yield
    except InputError as error:
        raise ItemError(str(error), *keys, *getattr(error, "keys", ())) from None


def as_list(what: str, items: Any, *at: Any) -> list[Any]:
    """The items of a list-like value, or an error that names it. ``at`` defaults to ``what``."""
    if isinstance(items, str | bytes | dict) or not np.iterable(items):
        raise ItemError(f"{what} must be a list, not {brief(items)}", *(at or [what]))
    return list(items)


def header(kind: str, version: int = 1) -> dict[str, Any]:
    return {"format": f"psmapf-{kind}", "version": version}


def check_document(
    data: Any, kind: str, required: Collection[str], optional: Collection[str]
) -> None:
    """Refuse anything but a ``kind`` of a version that we read. The header may be left out."""
    expected = header(kind)["format"]
    if isinstance(data, Mapping):
        if not isinstance(found := data.get("format", expected), str) or found != expected:
            message = f"'format' is {brief(found)}, but a {expected!r} is needed here"
            raise ItemError(message, "format")
        with inside("version"):
            if (version := whole_number("'version'", data.get("version", 1), 1)) > LATEST[kind]:
                raise InputError(
                    f"this {kind} has format version {brief(version)}, and this release reads up "
                    f"to {LATEST[kind]}; upgrade psmapf"
                )
    check_keys(data, f"the {kind}", required, [*optional, "format", "version"])


def check_keys(
    data: Any, what: str, required: Collection[str], optional: Collection[str], *at: Any
) -> None:
    """Refuse unknown and missing keys. ``at`` leads to ``data`` in its document."""
    known = [*required, *optional]
    if not isinstance(data, Mapping):
        keys = ", ".join(map(repr, required or optional))
        raise ItemError(f"{what} must be an object with the keys {keys}, not {brief(data)}", *at)
    for key in data:
        if key not in known:
            raise ItemError(f"{what} has an {unknown_name('key', key, known)}", *at, key)
    for key in required:
        if key not in data:
            raise ItemError(f"{what} lacks the key {key!r}; add it", *at)
