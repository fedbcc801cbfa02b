"""The planners by name. Each is imported when it is first used."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from numbers import Real
from typing import Any

from planners.external import ExternalPlanner
from planners.job import ALL_RULES, OBJECTIVES, Attempt, Job
from psmapf_env.errors import InputError, brief, unknown_name, whole_number

Planner = str | Callable[..., Any]
"""One of ours by name, or a user's own: a function or ``"module:attribute"``."""


@dataclass(frozen=True)
class PlannerEntry:
    """``module`` has a function ``plan(job, *, options...) -> Attempt``."""

    module: str
    description: str
    rules: tuple[str, ...] = ()
    """Those that it plans for, of ALL_RULES. It refuses the others."""


PLANNERS = {
    "auto": PlannerEntry(
        "planners.auto", "always finds a plan, then improves it; the default", ALL_RULES
    ),
    "flow": PlannerEntry(
        "planners.flow", "anytime; usually proves its makespan optimal", ALL_RULES
    ),
    "pibt": PlannerEntry("planners.pibt", "reactive and quick, for the largest fleets", ALL_RULES),
    "ppp": PlannerEntry(
        "planners.paper.ppp", "the paper's prioritised planner; quick, but may fail", ("kinds",)
    ),
    "sat": PlannerEntry(
        "planners.paper.sat", "the paper's optimal planner, for small instances", ALL_RULES
    ),
    "ba": PlannerEntry(
        "planners.paper.ba", "the paper's complete baseline; very long plans", ("kinds",)
    ),
}


def find_planner(name: Planner, options: Mapping[str, Any]) -> Callable[..., Attempt]:
    """A planner's function, once it is clear that it takes these options.

    A planner with options also has ``check_options(**options)``, so that a wrong value is refused
    whatever the instance is.
    """
    if callable(name) or (isinstance(name, str) and ":" in name):
        return ExternalPlanner(name, options)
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


def rules_of(name: Planner) -> tuple[str, ...]:
    """Those that a planner is known to plan for. Of a user's, nothing is known."""
    return PLANNERS[name].rules if isinstance(name, str) and name in PLANNERS else ()


def check_rules(name: Planner, job: Job) -> None:
    """Refuse a rule that one of our planners does not know. A user's has its plans validated."""
    if name in tuple(PLANNERS) and (unknown := " or ".join(job.unknown_rules(rules_of(name)))):
        able = [repr(each) for each in PLANNERS if not job.unknown_rules(rules_of(each))]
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
