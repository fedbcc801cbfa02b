"""``solve``: the one way in to every planner."""

from collections.abc import Mapping
from typing import Any

from planners.bounds import simple_bound
from planners.catalogue import check_terms, find_planner
from planners.job import Attempt, Clock, Job, OutOfTime
from planners.result import Result, Status
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.problem.validator import validate


def solve(
    instance: Instance | Mapping[str, Any],
    planner: str = "auto",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    objective: str = "makespan",
    **options: Any,
) -> Result:
    """Plan for an instance or its dict. Not finding a plan is a status, never an exception.

    ``options`` go to the planner, such as ``order="mc"`` to ``ppp``.
    """
    instance = as_instance(instance)
    check_terms(time_limit, seed, objective)
    run = find_planner(planner, options)
    clock = Clock(time_limit)
    verdict = check_solvable(instance)
    if not verdict.solvable:
        reason = verdict.reason
        return Result(Status.UNSOLVABLE, None, None, objective, planner, clock.elapsed, reason)
    try:
        if instance.solved:
            attempt = Attempt(Plan.from_paths(instance, instance.origins[:, None]))
        else:
            attempt = run(Job(instance, clock, int(seed), objective), **options)
    except OutOfTime:
        attempt = Attempt(failure=Status.TIMEOUT)
    except MemoryError as error:
        attempt = Attempt(reason=f"out of memory: {error}")
    bound = max(int(attempt.lower_bound), simple_bound(instance, objective))
    plan = None if attempt.plan is None else _vetted(instance, attempt.plan, planner)
    if plan is not None and getattr(plan, objective) < bound:
        raise RuntimeError(f"bug: {planner}'s plan {plan!r} is under its {objective} bound {bound}")
    status = attempt.failure if plan is None else Status.SOLVED
    reason = attempt.reason or (f"no plan in {time_limit} s" if status is Status.TIMEOUT else "")
    source = attempt.planner or planner
    return Result(status, plan, bound, objective, source, clock.elapsed, reason, attempt.details)


def _vetted(instance: Instance, plan: Plan, planner: str) -> Plan:
    plan = plan.until_solved()
    if violations := validate(instance, plan):
        raise RuntimeError(f"bug: {planner} made an invalid plan: {violations[0]}")
    return plan
