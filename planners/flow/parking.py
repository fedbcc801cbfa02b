"""Parking everybody after a service, without delaying anybody's visit to a pivot."""

from dataclasses import replace

import numpy as np

from planners import pibt
from planners.job import Job
from planners.paper import ppp
from planners.search.flows import NOWHERE, paths_of, plan_of
from planners.search.router import Router
from planners.search.shortening import shorten
from psmapf_env.problem.plan import Moves, Plan


def park_afterwards(job: Job, service: Plan) -> Plan | None:
    """Quick at any size: ``pibt`` goes on from where the service ends. None if it jams."""
    instance = job.instance
    ends = service.starts.copy()
    moves = service.moves
    ends[moves.agents] = moves.vertices
    nobody = np.zeros(len(ends), np.int32)
    left = replace(instance, origins=ends, tasked=nobody > 0, service_done=nobody)
    if not left.solved:
        plan = pibt.plan(replace(job, instance=left, objective="makespan"), effort=0.1).plan
        if plan is None:
            return None
        later = plan.moves._replace(times=plan.moves.times + service.makespan)
        moves = Moves(*map(np.concatenate, zip(moves, later, strict=True)))
    return shorten(Plan(instance, service.starts, moves))


def park_meanwhile(job: Job, service: Plan, work: float = np.inf) -> Plan | None:
    """The shortest plan that keeps each path as far as its pivot; or None after so much work.

    All else is one flow round those paths, as in the second phase of PPP. It needs following.
    """
    router = Router(job.instance, job.clock)
    served = np.maximum(service.time_at_pivot, 0)
    paths = paths_of(service)[:, : served.max() + 1]
    paths[np.arange(paths.shape[1]) > served[:, None]] = NOWHERE
    with router.allowance(work):
        router.lay(paths, served)
        ppp.park(router)
        return plan_of(job.instance, router.flow.paths)
    return None
