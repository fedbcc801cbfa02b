"""What a planner is given, and what it hands back to ``solve``."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from planners.result import Status
from psmapf_env.compiled import compile_seconds
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan


class OutOfTime(Exception):
    """Unwinds a planner that has nothing to return. ``solve`` turns it into a timeout."""


class Clock:
    """Counts down a time limit. Compiling, which happens once on a machine, does not count."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start = time.perf_counter() - compile_seconds()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - compile_seconds() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed)

    @property
    def is_limited(self) -> bool:
        return self.limit < math.inf

    @property
    def expired(self) -> bool:
        return self.elapsed >= self.limit

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def share(self, fraction: float) -> "Clock":
        """A new clock, for a part of the time that remains."""
        return Clock(fraction * self.remaining)


@dataclass(frozen=True)
class Job:
    """An instance that is solvable and not yet solved, and the terms on which to plan for it."""

    instance: Instance
    clock: Clock = field(default_factory=Clock)
    seed: int = 0
    objective: str = "makespan"


@dataclass(frozen=True)
class Attempt:
    """A planner's answer, before ``solve`` has trimmed and validated it."""

    plan: Plan | None = None
    lower_bound: int = 0
    """Proved, on the job's objective."""
    failure: Status = Status.FAILED
    """The status if there is no plan."""
    reason: str = ""
    planner: str = ""
    """Which planner gave the plan, if not the one that was asked."""
    details: Mapping[str, Any] = field(default_factory=dict)


def check_effort(effort: float = 1.0) -> None:
    """Refuse a wrong value of the option that scales a planner's budget of work."""
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < effort <= 1e6:
        raise InputError(f"effort must be a number over 0, up to 1e6, not {brief(effort)}")
