"""The flow planner: a bound from a relaxed flow, then that flow's conflicts negotiated away."""

from dataclasses import replace

from planners.flow.improver import Improver
from planners.job import Attempt, Job, check_effort
from planners.result import Status

check_options = check_effort


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """``effort`` scales how much work may go by without progress before a phase gives up."""
    attempt = Improver(job, effort).run()
    if attempt.plan is not None:
        return attempt
    if job.clock.expired:
        return replace(attempt, failure=Status.TIMEOUT)
    return replace(attempt, reason="conflicts remained at every horizon tried; use 'auto'")
