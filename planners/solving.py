"""``solve``: the one way in to every planner."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from planners.bounds.simple import simple_bound
from planners.catalogue import Planner, check_rules, check_terms, find_planner
from planners.job import Attempt, Clock, Job, OutOfTime, Progress
from planners.result import Result, Status
from psmapf_env.parts import name_of
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.problem.validator import validate


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped ``solve_reporting``. ``result`` has the best plan and bound until then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def solve(
    instance: Instance | Mapping[str, Any],
    planner: Planner = "auto",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    objective: str = "makespan",
    **options: Any,
) -> Result:
    """Plan for an instance or its dict. Not finding a plan is a status, never an exception.

    ``planner`` is a name, or your own ``planner(instance, *, time_limit, seed)`` that gives a
    ``Plan`` or None, or ``"module:attribute"``. ``options`` go to the planner, such as
    ``order="mc"`` to ``ppp``.
    """
    instance = as_instance(instance)
    check_terms(time_limit, seed, objective)
    return _solve(Job(instance, Clock(time_limit), int(seed), objective), planner, options)


def solve_reporting(
    progress: Progress,
    planner: Planner = "auto",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Result:
    """``solve`` for the instance and objective of ``progress``, which it keeps up to date."""
    check_terms(time_limit, seed, progress.objective)
    job = Job(progress.instance, Clock(time_limit), int(seed), progress.objective, progress)
    try:
        return _solve(job, planner, options)
    except KeyboardInterrupt:
        reason = "interrupted before there was a plan" if progress.best.plan is None else ""
        best = replace(progress.best, failure=Status.TIMEOUT, reason=reason)
        raise Interrupted(_result(job, name_of(planner), best)) from None


def _solve(job: Job, planner: Planner, options: Mapping[str, Any]) -> Result:
    run = find_planner(planner, options)
    name = name_of(planner)
    instance = job.instance
    check_rules(planner, job)
    job = replace(job, clock=Clock(job.clock.limit))  # importing the planner does not count
    verdict = check_solvable(instance)
    if not verdict.solvable:
        seconds = job.clock.elapsed
        return Result(Status.UNSOLVABLE, None, None, job.objective, name, seconds, verdict.reason)
    if job.progress is not None:
        job.report(bound=simple_bound(instance, job.objective))
    try:
        if instance.solved:
            attempt = Attempt(Plan.from_paths(instance, instance.origins[:, None]))
        else:
            attempt = run(job, **options)
    except OutOfTime:
        attempt = Attempt(failure=Status.TIMEOUT)
    except MemoryError as error:
        attempt = Attempt(reason=f"out of memory: {error}")
    job.report(attempt.plan, attempt.lower_bound, attempt.planner)
    return _result(job, name, attempt)


def _result(job: Job, planner: str, attempt: Attempt) -> Result:
    instance = job.instance
    objective = job.objective
    bound = max(int(attempt.lower_bound), simple_bound(instance, objective))
    plan = None if attempt.plan is None else _validated(instance, attempt.plan, planner)
    if plan is not None and getattr(plan, objective) < bound:
        raise RuntimeError(f"bug: {planner}'s plan {plan!r} is under its {objective} bound {bound}")
    status = attempt.failure if plan is None else Status.SOLVED
    late = f"no plan in {job.clock.limit} s" if status is Status.TIMEOUT else ""
    return Result(
        status=status,
        plan=plan,
        lower_bound=bound,
        objective=objective,
        planner=attempt.planner or planner,
        seconds=job.clock.elapsed,
        reason=attempt.reason or late,
        details=attempt.details,
    )


def _validated(instance: Instance, plan: Plan, planner: str) -> Plan:
    plan = plan.until_solved()
    if violations := validate(instance, plan):
        raise RuntimeError(f"bug: {planner} made an invalid plan: {violations[0]}")
    return plan
