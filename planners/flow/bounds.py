"""The two bounds that the flow planner proves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from planners.bounds import by_component, queue_times
from planners.flow.relaxation import expected_arrivals, first_horizon, tighten
from planners.job import Clock
from planners.network.assignment import earliest_arrivals
from planners.network.matching import cheapest_assignment
from planners.network.router import Router
from psmapf_env.errors import InputError
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.solvability import check_solvable


def flow_bound(instance: Instance | Mapping[str, Any]) -> int:
    """A bound on makespan: the least there would be if pending agents could pass through the rest.

    The instance must be solvable.
    """
    return least_horizon(_solvable(instance), Clock())


def flowtime_bound(instance: Instance | Mapping[str, Any]) -> int:
    """A bound on flowtime, from assigning stations with and without the queue at the pivots.

    The instance must be solvable.
    """
    router = Router(_solvable(instance), Clock())
    return least_flowtime(router, earliest_arrivals(router))


def least_horizon(instance: Instance, clock: Clock) -> int:
    """``flow_bound``, against a clock."""
    router = Router(instance, clock)
    tighten(router, expected_arrivals(router), first_horizon(router))
    return router.horizon


def least_flowtime(router: Router, arrivals: np.ndarray | None) -> int:
    """``flowtime_bound``. Without a table of arrivals, each agent counts its nearest station."""
    instance = router.instance
    groups = by_component(instance, instance.origins[instance.tasked], instance.pivots)
    queueing = sum(
        int(queue_times(instance.pivot_distance[origins], len(pivots)).sum())
        for origins, pivots in groups
    )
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
