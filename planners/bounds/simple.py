"""The bounds that need no network: distances, the queues at the pivots, and corridors."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from planners.bounds.corridors import corridor_bound
from planners.bounds.kinds import relaxations
from planners.bounds.queues import earliest_services, queue_end, queued_times, soonest_services
from planners.bounds.turns import matched_times
from planners.job import PIVOT_OBJECTIVES
from psmapf_env.problem.instance import Instance, as_instance, service_of
from psmapf_env.problem.periods import least_period, service_periods

MOST_SCANS = 400_000_000
"""Turns are not matched if that might read more distances than this: about half a second."""


def pivot_bound(instance: Instance | Mapping[str, Any]) -> int:
    """The paper's bound on makespan: the end of the queue at the pivots, and the way to a station.

    With several components or kinds of pivot, the largest of their bounds. 0 if nobody is tasked.
    """
    instance = as_instance(instance)
    return queue_end(instance, open_periods(instance))


def simple_bound(instance: Instance, objective: str) -> int:
    """A bound on the objective of a solvable instance that costs next to nothing."""
    if objective in PIVOT_OBJECTIVES:
        return _service_cost(queued_times(instance, service_periods(instance)), objective)
    makespan, flowtime = _simple_bounds(instance)
    return flowtime if objective == "flowtime" else makespan


@lru_cache(maxsize=4)
def bottleneck_bound(instance: Instance) -> int:
    """A bound on makespan from a matching of agents to turns at the pivots, and from corridors."""
    bound = simple_bound(instance, "makespan")
    if _can_match_turns(instance):
        parked = earliest_services(instance) + instance.station_distance[instance.pivots]
        bound = max(bound, int(matched_times(parked, service_periods(instance))[-1]))
    for plain in relaxations(instance):
        bound = corridor_bound(plain, bound)
    return bound


def service_times(instance: Instance, always_match: bool = False) -> np.ndarray:
    """The earliest that the 1st, 2nd, ... tasked agent of a solvable instance can be served.

    By default turns are matched only where slow pivots have queues: elsewhere that gains little.
    """
    periods = service_periods(instance)
    times = queued_times(instance, periods)
    if (always_match or has_slow_queue(instance)) and _can_match_turns(instance):
        return np.maximum(times, matched_times(earliest_services(instance), periods))
    return times


def matched_service_bound(instance: Instance, objective: str) -> int:
    """A bound on a pivot objective, from a matching of agents to turns at the pivots."""
    return _service_cost(service_times(instance, always_match=True), objective)


def open_periods(instance: Instance) -> np.ndarray:
    """The pivots' periods if none were in a dead end."""
    return least_period(0, service_of(instance).steps[instance.pivots], instance.following)


def parking_anywhere(instance: Instance) -> Instance:
    """With a station on every vertex, the least makespan is the least ``pivot_makespan``."""
    return replace(instance, stations=np.arange(instance.graph.num_vertices))


def has_slow_queue(instance: Instance) -> bool:
    """Whether a pivot cannot serve at every step, and too few others can make up for it."""
    periods = service_periods(instance)
    quick = np.count_nonzero(periods == 1)
    return bool(quick < len(periods) and np.count_nonzero(instance.tasked) > 8 * quick)


def _service_cost(times: np.ndarray, objective: str) -> int:
    return int(times.sum() if objective == "pivot_flowtime" else times.max(initial=0))


def _can_match_turns(instance: Instance) -> bool:
    """Whether anybody is tasked, and ``matched_times`` is quick for those who are."""
    origins = instance.origins[instance.tasked]
    periods = service_periods(instance)
    if not len(origins):
        return False
    steps = instance.pivot_distance[origins].max() + len(origins) * periods.mean() / len(periods)
    steps = max(
        steps, simple_bound(instance, "pivot_makespan")
    )  # one kind may have most of the agents
    return len(periods) * (len(origins) * steps + 8 * instance.graph.num_vertices) <= MOST_SCANS


@lru_cache(maxsize=4)
def _simple_bounds(instance: Instance) -> tuple[int, int]:
    alone = np.maximum(instance.station_distance[instance.origins], soonest_services(instance))
    makespan = max(int(alone.max()), queue_end(instance, service_periods(instance)))
    return makespan, max(makespan, int(alone.sum()))
