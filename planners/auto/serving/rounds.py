"""One round of ``auto`` for a pivot objective."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from planners.auto.serving.dispatching import best_service
from planners.bounds.simple import matched_service_bound, parking_anywhere
from planners.flow.parking import park_afterwards, park_meanwhile
from planners.job import Attempt, Job, OutOfTime
from psmapf_env.problem.plan import Plan

PARKING_WORK = 3e7
"""The most that the flow to the stations may do at effort 1: some seconds."""
SHARES = {"pivot_makespan": 0.7, "pivot_flowtime": 0.2}
"""Of the time that is left, for the soonest last service. To the sum it is only one more try."""


class Best(Protocol):
    plan: Plan
    planner: str
    bound: int

    @property
    def is_optimal(self) -> bool: ...

    def offer(self, attempt: Attempt, planner: str) -> None: ...


def improve(job: Job, best: Best, effort: float, shortest: Callable[..., Attempt]) -> None:
    """``shortest`` is a planner for makespan."""
    best.offer(Attempt(lower_bound=matched_service_bound(job.instance, job.objective)), "")
    if not best.is_optimal:
        cost = getattr(best.plan, job.objective)
        if service := best_service(job, job.clock.share(0.4), best.bound, cost, effort):
            best.offer(Attempt(park_afterwards(job, service)), "dispatcher")
    if not best.is_optimal:
        with suppress(OutOfTime):
            _by_makespan(job, best, effort, shortest)
    with suppress(MemoryError):
        best.offer(Attempt(park_meanwhile(job, best.plan, effort * PARKING_WORK)), best.planner)


def _by_makespan(job: Job, best: Best, effort: float, shortest: Callable[..., Attempt]) -> None:
    clock = job.clock.share(SHARES[job.objective])
    anywhere = Job(parking_anywhere(job.instance), clock, job.seed)
    attempt = shortest(anywhere, effort=effort)
    if job.objective == "pivot_makespan":
        best.offer(Attempt(lower_bound=attempt.lower_bound), "")
    if attempt.plan is not None:
        service = replace(attempt.plan, instance=job.instance)
        best.offer(Attempt(park_afterwards(job, service)), attempt.planner)
