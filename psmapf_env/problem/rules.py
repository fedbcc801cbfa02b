"""The two rules of a floor that may differ from the paper's: service times and following."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.problem.kinds import check_keys_are_kinds, listed_kinds

PAPER_RULES: dict[str, Any] = {"service_time": 0, "following": True}
RULES = tuple(PAPER_RULES)
MAX_SERVICE_TIME = 10_000
"""With it, a hundred thousand agents at one pivot still finish inside 32-bit times."""

ServiceTime = int | Mapping[str, int]
"""The steps of a service: one number for all pivots, or one for each kind of pivot."""


def checked_service_time(value: Any) -> ServiceTime:
    if not isinstance(value, Mapping):
        return _checked_steps("service_time", value)
    return {
        kind: _checked_steps(f"service_time[{brief(kind)}]", steps) for kind, steps in value.items()
    }


def _checked_steps(name: str, value: Any) -> int:
    if (steps := whole_number(name, value)) > MAX_SERVICE_TIME:
        raise InputError(
            f"{name}={brief(value)} is over the limit of {MAX_SERVICE_TIME:,}; "
            "it counts steps, so divide a time by the length of a step"
        )
    return steps


def service_time_for(value: Any, names: Sequence[str]) -> ServiceTime:
    """Checked against the kinds that there are, each of which needs a time if any has its own."""
    times = checked_service_time(value)
    if isinstance(times, int):
        return times
    check_keys_are_kinds("service_time", times, names)
    if missing := [name for name in names if name not in times]:
        raise InputError(f"service_time has no time for {listed_kinds(missing)}; write 0 for none")
    return {name: times[name] for name in names} or 0


def checked_following(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"following must be True or False, not {brief(value)}")
    return bool(value)
