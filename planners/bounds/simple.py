"""The bounds that need no network: distances, the queues at the pivots, and corridors."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from planners.bounds.corridors import corridor_bound
from planners.bounds.queues import (
    can_match_turns,
    earliest_services,
    matched_times,
    queue_times,
    soonest_services,
)
from planners.job import PIVOT_OBJECTIVES
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.periods import least_period, service_periods


def pivot_bound(instance: Instance | Mapping[str, Any]) -> int:
    """The paper's bound on makespan: the end of the queue at the pivots, and the way to a station.

    On a map of several components, the largest of their bounds. 0 if nobody is tasked.
    """
    instance = as_instance(instance)
    return _queue_end(instance, open_periods(instance))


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
    if can_match_turns(instance):
        parked = earliest_services(instance) + instance.station_distance[instance.pivots]
        bound = max(bound, int(matched_times(parked, service_periods(instance))[-1]))
    return corridor_bound(instance, bound)


def service_times(instance: Instance, always_match: bool = False) -> np.ndarray:
    """The earliest that the 1st, 2nd, ... tasked agent of a solvable instance can be served.

    By default turns are matched only where slow pivots have queues: elsewhere that gains little.
    """
    periods = service_periods(instance)
    times = queued_times(instance, periods)
    if (always_match or has_slow_queue(instance)) and can_match_turns(instance):
        return np.maximum(times, matched_times(earliest_services(instance), periods))
    return times


def matched_service_bound(instance: Instance, objective: str) -> int:
    """A bound on a pivot objective, from a matching of agents to turns at the pivots."""
    return _service_cost(service_times(instance, always_match=True), objective)


def open_periods(instance: Instance) -> np.ndarray:
    """The pivots' periods if none were in a dead end."""
    depths = np.zeros(len(instance.pivots), np.int32)
    return least_period(depths, instance.service_time, instance.following)


def parking_anywhere(instance: Instance) -> Instance:
    """With a station on every vertex, the least makespan is the least ``pivot_makespan``."""
    return replace(instance, stations=np.arange(instance.graph.num_vertices))


def _service_cost(times: np.ndarray, objective: str) -> int:
    return int(times.sum() if objective == "pivot_flowtime" else times.max(initial=0))


def has_slow_queue(instance: Instance) -> bool:
    """Whether a pivot cannot serve at every step, and too few others can make up for it."""
    periods = service_periods(instance)
    quick = np.count_nonzero(periods == 1)
    return bool(quick < len(periods) and np.count_nonzero(instance.tasked) > 8 * quick)


def queued_times(instance: Instance, periods: np.ndarray) -> np.ndarray:
    """``service_times``, if each agent had its nearest pivot and all were as quick as the best."""
    times = [
        queue_times(steps, count, period) for steps, count, period, _ in _queues(instance, periods)
    ]
    return np.sort(np.concatenate([np.zeros(0, np.int64), *times]))


@lru_cache(maxsize=4)
def _simple_bounds(instance: Instance) -> tuple[int, int]:
    alone = np.maximum(instance.station_distance[instance.origins], soonest_services(instance))
    makespan = max(int(alone.max()), _queue_end(instance, service_periods(instance)))
    return makespan, max(makespan, int(alone.sum()))


def _queue_end(instance: Instance, periods: np.ndarray) -> int:
    """The last of ``queue_times`` and the way on, in plain Python: every ``solve`` asks for it."""
    end = 0
    for distances, pivots, period, onward in _queues(instance, periods):
        for turn, steps in enumerate(sorted(distances, reverse=True)[::pivots]):
            end = max(end, steps + turn * period + onward)
    return end


def _queues(instance: Instance, periods: np.ndarray) -> Iterator[tuple[list[int], int, int, int]]:
    """For each component with a tasked agent: their soonest services, the number of its pivots,
    and the least period and way to a station of any.
    """
    labels, tasked = condense(instance.graph).component, instance.origins[instance.tasked]
    distances, pivots = defaultdict(list), defaultdict(list)
    for label, steps in zip(
        labels[tasked].tolist(), soonest_services(instance)[instance.tasked].tolist(), strict=True
    ):
        distances[label].append(steps)
    onward = instance.station_distance[instance.pivots].tolist()
    for label, *facts in zip(
        labels[instance.pivots].tolist(), periods.tolist(), onward, strict=True
    ):
        pivots[label].append(facts)
    for label, queue in distances.items():
        steps, ways = zip(*pivots[label] or [[1, UNREACHABLE]], strict=True)
        yield queue, len(steps), min(steps), min(ways)
