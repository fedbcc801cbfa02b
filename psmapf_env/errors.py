"""The one family of errors that bad input raises."""

import difflib
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np


class InputError(ValueError):
    """Input that cannot be used. The message names the item at fault and what to do."""


class ConflictError(InputError):
    """A joint action that breaks the rules, in an environment with ``on_conflict="raise"``."""


class PartError(InputError):
    """A user's own generator, reward, observation, planner or policy raised or answered wrongly."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the closest one if any is close."""
    choices = list(known)
    text = name.lower() if isinstance(name, str) else brief(name)
    close = difflib.get_close_matches(text, choices, n=1)
    close = close or [choice for choice in choices if text in choice.split("_")]
    hint = f"did you mean {close[0]!r}? " if close else ""
    return InputError(f"unknown {kind} {brief(name)}; {hint}choose from: {', '.join(choices)}")


def brief(value: object) -> str:
    """A value as it should appear in a message: escaped, and short."""
    try:
        text = repr(value)
    except ValueError:  # Python prints no integer of thousands of digits
        return "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."


def whole_number(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """``value`` as an int, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    if most is not None and int(value) > most:
        raise InputError(f"{name}={brief(value)} is over the limit of {most:,}")
    return int(value)


def checked_name(kind: str, name: object, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, name, known)
    return name


def checked_bool(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def fraction(name: str, value: Any) -> float:
    """``value`` as a float from 0 to 1, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= 1:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from 0 to 1, not {brief(value)}")
    return float(value)


def switch(name: str, value: object) -> bool:
    """``value`` as a bool. A string is refused, since even ``"no"`` would count as true."""
    if value is not None and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def optional_function(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function or None, not {brief(value)}")


def keywords_in(name: str, value: object) -> dict[str, Any]:
    """``value`` as a dict of keywords, which is empty for None."""
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} must be a dict of keywords, not {brief(value)}")
    return dict(value)
