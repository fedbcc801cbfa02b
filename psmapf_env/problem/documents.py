"""What the dict forms of instances and plans share: a header, and keys that are checked."""

from collections.abc import Collection, Mapping
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name, whole_number

VERSION = 1


def header(kind: str) -> dict[str, Any]:
    return {"format": f"psmapf-{kind}", "version": VERSION}


def check_document(
    data: Any, kind: str, required: Collection[str], optional: Collection[str]
) -> None:
    """Refuse anything but a ``kind`` of a version that we read. The header may be left out."""
    expected = header(kind)["format"]
    if isinstance(data, Mapping):
        if not isinstance(found := data.get("format", expected), str) or found != expected:
            raise InputError(f"'format' is {brief(found)}, but a {expected!r} is needed here")
        if (version := whole_number("'version'", data.get("version", VERSION), 1)) > VERSION:
            raise InputError(
                f"this {kind} has format version {version}, and this release reads up to "
                f"{VERSION}; upgrade psmapf"
            )
    check_keys(data, f"the {kind}", required, [*optional, "format", "version"])


def check_keys(data: Any, what: str, required: Collection[str], optional: Collection[str]) -> None:
    known = [*required, *optional]
    if not isinstance(data, Mapping):
        keys = ", ".join(map(repr, required))
        raise InputError(f"{what} must be an object with the keys {keys}, not {brief(data)}")
    for key in data:
        if key not in known:
            raise InputError(f"{what} has an {unknown_name('key', key, known)}")
    for key in required:
        if key not in data:
            raise InputError(f"{what} lacks the key {key!r}; add it")
