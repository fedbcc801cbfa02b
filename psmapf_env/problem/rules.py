"""The two rules of a floor that may differ from the paper's: service times and following."""

from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number

RULES = ("service_time", "following")
MAX_SERVICE_TIME = 10_000
"""With it, a hundred thousand agents at one pivot still finish inside 32-bit times."""


def checked_service_time(value: Any) -> int:
    if (steps := whole_number("service_time", value)) > MAX_SERVICE_TIME:
        raise InputError(
            f"service_time={brief(value)} is over the limit of {MAX_SERVICE_TIME:,}; "
            "it counts steps, so divide a time by the length of a step"
        )
    return steps


def checked_following(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"following must be True or False, not {brief(value)}")
    return bool(value)
