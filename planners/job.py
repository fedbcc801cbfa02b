"""What a planner is given, and what it hands back to ``solve``."""

import math
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from planners.result import Status
from psmapf_env.compiled import compile_seconds
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.problem.plan import Plan

STATION_OBJECTIVES = ("makespan", "flowtime")
PIVOT_OBJECTIVES = ("pivot_makespan", "pivot_flowtime")
OBJECTIVES = STATION_OBJECTIVES + PIVOT_OBJECTIVES
"""Each is an attribute of a plan."""
ALL_RULES = ("service_time", "following", "kinds")
"""The ways in which an instance can differ from the paper's. A planner says which it knows."""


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


class Progress:
    """The best plan and bound that have been reported, for whoever waits for a planner."""

    def __init__(self, instance: Instance, objective: str) -> None:
        self.instance = instance
        self.objective = objective
        self.best = Attempt()
        """Replaced as a whole, so that neither Ctrl-C nor another thread sees half a report."""

    def note(self, plan: Plan | None, bound: int, planner: str) -> None:
        best = self.best
        if plan is not None and (
            best.plan is None or rank(plan, self.objective) < rank(best.plan, self.objective)
        ):
            best = replace(best, plan=plan, planner=planner)
        self.best = replace(best, lower_bound=max(best.lower_bound, int(bound)))


def rank(plan: Plan, objective: str) -> tuple[int, ...]:
    """Of two plans, the one of lower rank is better."""
    return getattr(plan, objective), plan.makespan, plan.flowtime, plan.num_moves


@dataclass(frozen=True)
class Job:
    """An instance that is solvable and not yet solved, and the terms on which to plan for it."""

    instance: Instance
    clock: Clock = field(default_factory=Clock)
    seed: int = 0
    objective: str = "makespan"
    progress: Progress | None = None
    """Where reports go, if anybody waits for them."""

    def unknown_rules(self, known: Collection[str]) -> list[str]:
        """In words, those of ALL_RULES that are in force and not ``known``.

        Kinds are in force if they keep an agent from a pivot, or have service times of their own.
        """
        instance = self.instance
        restricted = (
            len(instance.kind_names) > 1 and (service_of(instance).wanted != ANY_KIND).any()
        )
        rules = {
            "service_time": longest_service(instance) and f"service_time={instance.service_time}",
            "following": not instance.following and "following=False",
            "kinds": (restricted or not isinstance(instance.service_time, int))
            and "kinds of pivot",
        }
        return [str(words) for rule, words in rules.items() if words and rule not in known]

    def report(
        self, plan: Plan | Callable[[], Plan] | None = None, bound: int = 0, planner: str = ""
    ) -> None:
        """Tell whoever waits of a valid plan, or of a proved bound on the job's objective.

        Only the best of each is kept. A plan that takes work to build may come as a function,
        which is called at once or never. A copy of the job with another instance reports nothing,
        and one with another objective only its plans.
        """
        progress = self.progress
        if progress is not None and progress.instance is self.instance:
            applies = progress.objective == self.objective
            progress.note(plan() if callable(plan) else plan, bound if applies else 0, planner)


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
