"""The flow planner: a bound from a relaxed flow, and then a plan from negotiating its conflicts.

The relaxed flow lets pending agents pass through the others. The least horizon at which it carries
everybody bounds the makespan. Agents in conflict are then rerouted at ever higher prices.

Read ``improver`` first, which has the phases in order. They are in ``negotiation`` (with
``conflicts``), ``one_way``, ``branching`` and ``polishing``, and ``incumbent`` keeps the best
paths. ``scheduling`` runs them under a service time, and ``parking`` finishes a plan for a pivot
objective.
"""

from dataclasses import replace

from planners.bounds.simple import parking_anywhere
from planners.flow.parking import park_afterwards, park_meanwhile
from planners.flow.scheduling import improver_for
from planners.job import PIVOT_OBJECTIVES, Attempt, Job, check_effort
from planners.result import Status

check_options = check_effort

SERVING_SHARE = 0.7
"""Of a time limit, under a pivot objective. The rest is for parking."""


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """``effort`` scales how much work may go by without progress before a phase gives up."""
    serves_first = job.objective in PIVOT_OBJECTIVES
    attempt = _serve_and_park(job, effort) if serves_first else improver_for(job, effort).run()
    if attempt.plan is not None:
        return attempt
    if job.clock.expired:
        return replace(attempt, failure=Status.TIMEOUT)
    return replace(attempt, reason="conflicts remained at every horizon tried; use 'auto'")


def _serve_and_park(job: Job, effort: float) -> Attempt:
    """For either pivot objective it lowers the last service, which also bounds their sum."""
    anywhere = Job(parking_anywhere(job.instance), job.clock.share(SERVING_SHARE), job.seed)
    service = improver_for(anywhere, effort).run()
    job.report(bound=service.lower_bound)
    if service.plan is None:
        anywhere.clock.check()
        return service
    park = park_meanwhile if job.instance.following else park_afterwards
    return Attempt(park(job, replace(service.plan, instance=job.instance)), service.lower_bound)
