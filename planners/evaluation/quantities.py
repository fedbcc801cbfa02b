"""Checks of the numbers that a user gives in hours, seconds and shares."""

from numbers import Real
from typing import Any

from psmapf_env.errors import InputError, brief

LEAST = 1e-6
MOST = 1e9


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def positive_number(name: str, value: Any) -> float:
    if not is_number(value) or not LEAST <= value <= MOST:
        raise InputError(
            f"{name} must be a number from {LEAST:f} to {MOST:,.0f}, not {brief(value)}"
        )
    return float(value)
