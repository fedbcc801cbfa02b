"""Parking everybody after a service, without delaying anybody's visit to a pivot."""

from dataclasses import replace

import numpy as np

from planners import pibt
from planners.job import Job
from planners.paper import ba, ppp
from planners.search.flows import NOWHERE, paths_of, plan_of
from planners.search.router import Router
from planners.search.shortening import shorten
from psmapf_env.problem.plan import Moves, Plan


def park_afterwards(job: Job, service: Plan) -> Plan:
    """Quick at any size: the way to the stations is planned from where the service ends."""
    instance, ends = job.instance, service.starts.copy()
    ends[service.moves.agents] = service.moves.vertices
    left = replace(instance, origins=ends, tasked=np.zeros(len(ends), bool))
    moves = service.moves
    if not left.solved:
        rest = replace(job, instance=left, objective="makespan")
        plan = pibt.plan(rest, effort=0.1).plan or ba.plan(rest).plan
        assert plan is not None, "BA is complete, and every move can be undone"
        later = plan.moves._replace(times=plan.moves.times + service.makespan)
        moves = Moves(*map(np.concatenate, zip(moves, later, strict=True)))
    return shorten(Plan(instance, service.starts, moves))


def park_meanwhile(job: Job, service: Plan, work: float = np.inf) -> Plan | None:
    """The shortest plan that keeps each path as far as its pivot; or None after so much work.

    All else is one flow round those paths, as in the second phase of PPP.
    """
    router, served = Router(job.instance, job.clock), np.maximum(service.time_at_pivot, 0)
    paths = paths_of(service)[:, : served.max() + 1]
    paths[np.arange(paths.shape[1]) > served[:, None]] = NOWHERE
    with router.allowance(work):
        router.lay(paths, served)
        ppp.park(router)
        return plan_of(job.instance, router.flow.paths)
    return None
