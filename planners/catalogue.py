"""The planners by name. Each is imported when it is first used."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from numbers import Real
from typing import Any

from planners.foreign import ForeignPlanner
from planners.job import OBJECTIVES, Attempt, Job
from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.problem.rules import RULES

Planner = str | Callable[..., Any]
"""One of ours by name, or a user's own: a function or ``"module:attribute"``."""


@dataclass(frozen=True)
class Entry:
    """``module`` has a function ``plan(job, *, options...) -> Attempt``."""

    module: str
    description: str
    rules: tuple[str, ...] = ()
    """Those that it plans for, of ``service_time`` and ``following``. It refuses the others."""


PLANNERS = {
    "auto": Entry("planners.auto", "always finds a plan, then improves it; the default", RULES),
    "flow": Entry("planners.flow", "anytime; usually proves its makespan optimal", RULES),
    "pibt": Entry("planners.pibt", "reactive and quick, for the largest fleets", RULES),
    "ppp": Entry("planners.paper.ppp", "the paper's prioritised planner; quick, but may fail"),
    "sat": Entry("planners.paper.sat", "the paper's optimal planner, for small instances", RULES),
    "ba": Entry("planners.paper.ba", "the paper's complete baseline; very long plans"),
}


def find_planner(name: Planner, options: Mapping[str, Any]) -> Callable[..., Attempt]:
    """A planner's function, once it is clear that it takes these options.

    A planner with options also has ``check_options(**options)``, so that a wrong value is refused
    whatever the instance is.
    """
    if callable(name) or (isinstance(name, str) and ":" in name):
        return ForeignPlanner(name, options)
    if not isinstance(name, str) or name not in PLANNERS:
        raise unknown_name("planner", name, [*PLANNERS, "module:attribute"])
    module = import_module(PLANNERS[name].module)
    known = _option_names(module.plan)
    for option in options:
        if not known:
            raise InputError(f"the {name} planner takes no options; leave out {brief(option)}")
        if option not in known:
            raise unknown_name(f"{name} option", option, known)
    if options:
        module.check_options(**options)
    return module.plan


def check_rules(name: Planner, job: Job) -> None:
    """Refuse a rule that one of our planners does not know. A user's has its plans validated."""
    if (
        isinstance(name, str)
        and name in PLANNERS
        and (rules := job.unknown_rules(PLANNERS[name].rules))
    ):
        unknown = " or ".join(f"{rule}={value}" for rule, value in rules.items())
        able = [
            repr(each) for each, entry in PLANNERS.items() if not job.unknown_rules(entry.rules)
        ]
        raise InputError(f"the {name} planner does not plan for {unknown}; use {' or '.join(able)}")


def check_terms(time_limit: Any, seed: Any, objective: Any) -> None:
    """Refuse wrong values of the arguments that every planner takes."""
    whole_number("seed", seed)
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    is_number = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_number and time_limit >= 0):
        raise InputError(f"time_limit must be seconds, 0 or more, or None, not {brief(time_limit)}")


@cache
def _option_names(function: Callable[..., Attempt]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]
