"""The two bounds that the flow planner proves."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from planners.bounds.queues import queued_times
from planners.bounds.relaxation import expected_arrivals, first_horizon, tighten
from planners.bounds.simple import open_periods, pivot_bound, service_times
from planners.job import Clock, OutOfTime
from planners.search.assignment import cheapest_assignment, earliest_arrivals
from planners.search.router import Router
from psmapf_env.errors import InputError
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.solvability import check_solvable

BOUND_WORK = 3e7
"""Some seconds: ample for a thousand agents."""


def flow_bound(instance: Instance | Mapping[str, Any]) -> int:
    """A bound on makespan: the least there would be if pending agents could pass through the rest.

    The instance must be solvable.
    """
    return least_horizon(_solvable(instance), Clock())


def flowtime_bound(instance: Instance | Mapping[str, Any]) -> int:
    """A bound on flowtime, from assigning stations with and without the queue at the pivots.

    The instance must be solvable.
    """
    instance = _solvable(instance)
    router = Router(instance, Clock())
    served = queued_times(instance, open_periods(instance))
    return least_flowtime(router, earliest_arrivals(router), served)


def bound_by_network(instance: Instance, objective: str, least: int, clock: Clock) -> int:
    """A proved bound, raised by whichever of the two applies, if that takes at most BOUND_WORK."""
    with suppress(MemoryError, OutOfTime):
        router = Router(instance, clock)
        if objective == "flowtime":
            served = service_times(instance)
            return max(least, least_flowtime(router, earliest_arrivals(router), served))
        least = max(least, first_horizon(router))
        with router.allowance(BOUND_WORK):
            tighten(router, expected_arrivals(router), least)
            return router.horizon
    return least


def least_horizon(instance: Instance, clock: Clock) -> int:
    """``flow_bound``, against a clock."""
    router = Router(instance, clock)
    tighten(router, expected_arrivals(router), max(first_horizon(router), pivot_bound(instance)))
    return router.horizon


def least_flowtime(router: Router, arrivals: np.ndarray | None, served: np.ndarray) -> int:
    """``flowtime_bound``, given the earliest times of the 1st, 2nd, ... service.

    Without a table of arrivals, each agent counts its nearest station.
    """
    instance = router.instance
    queueing = int(served.sum())
    if arrivals is None:
        alone = router.steps_left[router.flow.paths[:, 0]].astype(np.int64)
        return max(int(alone.sum()), queueing + int(alone[~instance.tasked].sum()))
    from_pivot = instance.tasked[:, None] & (arrivals < UNREACHABLE)
    onward = np.where(from_pivot, instance.pivot_distance[instance.stations], arrivals)
    return max(_least_sum(arrivals, router.clock), queueing + _least_sum(onward, router.clock))


def _least_sum(costs: np.ndarray, clock: Clock) -> int:
    chosen = cheapest_assignment(costs, costs < UNREACHABLE, clock)
    return int(costs[np.arange(len(costs)), chosen].sum())


def _solvable(instance: Instance | Mapping[str, Any]) -> Instance:
    instance = as_instance(instance)
    if not (verdict := check_solvable(instance)).solvable:
        raise InputError(f"an unsolvable instance has no bound: {verdict.reason}")
    return instance
