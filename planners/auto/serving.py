"""The methods of ``auto`` for the times-at-pivot: serve everybody soon, and then park.

A *service* is a plan that ends when the last tasked agent has been served, parked or not.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from planners.auto.portfolio import Best, Method
from planners.bounds.simple import parking_anywhere
from planners.flow.parking import park_afterwards, park_meanwhile
from planners.job import PIVOT_OBJECTIVES, Attempt, Clock, Job, OutOfTime
from planners.search.places import ends_service
from planners.search.rolling.planner import RollingPlanner
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.rules import RULES
from psmapf_env.world.state import State

TRIES = 60
SERVING_WORK = 2e6
"""At effort 1, the most tries, and their steps times vertices: a few seconds."""
AGENTS_MOVED = 3
STEPS_MOVED = 2.0
"""About so many agents change their place in the queue at each try, by about so many steps."""
SHARES = {"pivot_makespan": 0.7, "pivot_flowtime": 0.2}
"""Of the time that is left, for the soonest last service. To the sum it is only one more try."""
PARKING_WORK = 3e7
"""The most that the flow to the stations may do at effort 1: some seconds."""


class Dispatching(Method):
    """Services by the rolling-horizon planner, tried in many orders of priority."""

    objectives = PIVOT_OBJECTIVES

    def improve(self, job: Job, best: Best, effort: float) -> None:
        cost = getattr(best.plan, job.objective)
        if service := best_service(job, job.clock.share(0.4), best.bound, cost, effort):
            best.offer(park_afterwards(job, service), "dispatcher")


class ParkingAnywhere(Method):
    """With a station on every vertex, a plan of least makespan has the soonest last service."""

    objectives = PIVOT_OBJECTIVES
    rules = RULES

    def __init__(self, planner: Callable[..., Attempt]) -> None:
        self._planner = planner

    def improve(self, job: Job, best: Best, effort: float) -> None:
        clock = job.clock.share(SHARES[job.objective])
        attempt = self._planner(Job(parking_anywhere(job.instance), clock, job.seed), effort=effort)
        if job.objective == "pivot_makespan":
            best.prove(attempt.lower_bound)
        if attempt.plan is not None:
            service = replace(attempt.plan, instance=job.instance)
            best.offer(park_afterwards(job, service), attempt.planner)


class Parking(Method):
    """The earliest parking that delays no service of the best plan."""

    objectives = PIVOT_OBJECTIVES
    rules = ("service_time",)
    polishes = True

    def improve(self, job: Job, best: Best, effort: float) -> None:
        best.offer(park_meanwhile(job, best.plan, effort * PARKING_WORK), best.planner)


def best_service(job: Job, clock: Clock, bound: int, below: int, effort: float) -> Plan | None:
    """The best service that is found with a cost under ``below``, by a local search over orders."""
    instance = job.instance
    rng = np.random.default_rng(job.seed)
    dispatcher = RollingPlanner(instance)
    kept = np.zeros(instance.num_agents)
    best = None
    least = (np.inf, np.inf)
    work = 0
    with suppress(OutOfTime):
        for _ in range(1 + int(TRIES * effort)):
            paths, done = _serve(instance, dispatcher, clock)
            if done:
                service = Plan.from_paths(instance, paths)
                costs = getattr(service, job.objective), service.pivot_flowtime
                if costs <= least:
                    best = service
                    least = costs
                    kept = dispatcher.head_start
            work += paths.shape[1] * instance.graph.num_vertices
            if least[0] == bound or work > SERVING_WORK * effort:
                break
            moved = rng.random(len(kept)) * instance.pending.sum() < AGENTS_MOVED
            dispatcher.head_start = kept + moved * rng.normal(0, STEPS_MOVED, len(kept))
    return best if least[0] < below else None


def _serve(instance: Instance, dispatcher: RollingPlanner, clock: Clock) -> tuple[np.ndarray, bool]:
    """The paths, and whether all were served before the dispatcher got stuck."""
    dispatcher.forget()
    configurations = [instance.origins]
    pending = instance.pending
    service = service_of(instance)
    everyone = np.arange(instance.num_agents)
    idle = 0
    while pending.any() and idle < dispatcher.horizon:
        clock.check()
        configurations.append(dispatcher.step(State(instance, 0, configurations[-1], pending)))
        served = pending & ends_service(service, everyone, configurations[-1], 0)
        pending = pending & ~served
        idle = 0 if served.any() else idle + 1
    return np.transpose(configurations), not pending.any()
