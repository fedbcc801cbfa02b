"""The flow planner: a bound from a relaxed flow, then that flow's conflicts negotiated away."""

from contextlib import suppress
from dataclasses import replace

from planners.flow.bounds import flow_bound, flowtime_bound
from planners.flow.improver import Improver
from planners.job import Attempt, Job, OutOfTime
from planners.result import Status
from psmapf_env.errors import InputError, brief

__all__ = ["check_options", "flow_bound", "flowtime_bound", "plan"]


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """``effort`` scales how much work may go by without progress before a phase gives up."""
    improver = Improver(job)
    with suppress(OutOfTime):
        improver.run(effort)
    attempt = improver.attempt()
    if attempt.plan is not None:
        return attempt
    if job.clock.expired:
        return replace(attempt, failure=Status.TIMEOUT)
    return replace(attempt, reason="conflicts remained at every horizon tried; use 'auto'")


def check_options(effort: float) -> None:
    if isinstance(effort, bool) or not isinstance(effort, int | float) or not 0 < effort < 1e300:
        raise InputError(f"effort must be a number over 0, not {brief(effort)}")
