"""When agents can be served at the earliest: alone, and in the queues at the pivots."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.errands import pivot_distances
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND, serves


def steps_to_pivots(instance: Instance, vertices: np.ndarray) -> np.ndarray:
    """The steps from each of these vertices to each pivot, as ``(vertices, pivots)``."""
    return np.ascontiguousarray(distance_table(instance.graph, instance.pivots, vertices).T)


def earliest_services(instance: Instance) -> np.ndarray:
    """When each tasked agent, if alone, could be served at each pivot, as ``(tasked, pivots)``.

    It is UNREACHABLE or more at a pivot that cannot serve it.
    """
    service = service_of(instance)
    agents = np.flatnonzero(instance.tasked)[:, None]
    steps = steps_to_pivots(instance, instance.origins[instance.tasked])
    done = np.where(steps == 0, instance.service_done[agents], 0)
    times = steps + service.steps[instance.pivots] - done
    return np.where(serves(service, agents, instance.pivots), times, UNREACHABLE)


@lru_cache(maxsize=4)
def soonest_services(instance: Instance) -> np.ndarray:
    """When each agent, if alone, could be served. 0 if it is not tasked."""
    service = service_of(instance)
    origins = instance.origins
    times = pivot_distances(instance)[:, origins]
    if isinstance(instance.service_time, int):
        times += instance.service_time
    else:
        times[:ANY_KIND] += np.array([*instance.service_time.values()], np.int32)[:, None]
        times[ANY_KIND] = times[:ANY_KIND].min(axis=0)
    afresh = times[service.wanted, np.arange(len(origins))]
    going_on = np.minimum(afresh, service.steps[origins] - instance.service_done)
    return read_only(np.where(instance.service_done, going_on, afresh) * instance.tasked)


def queued_times(instance: Instance, periods: np.ndarray) -> np.ndarray:
    """The earliest that the 1st, 2nd, ... tasked agent can be served, by the queues alone."""
    bounds = [
        sorted(time for times, _ in queues(instance, periods, by_kind) for time in times)
        for by_kind in {False, bool(instance.pivot_kinds)}
    ]
    return np.array(bounds, np.int64).max(axis=0)


def queue_end(instance: Instance, periods: np.ndarray) -> int:
    """The earliest that the last agent of any queue can be on a station."""
    ends = (
        times[-1] + onward
        for by_kind in {False, bool(instance.pivot_kinds)}
        for times, onward in queues(instance, periods, by_kind)
    )
    return max(ends, default=0)


def queues(
    instance: Instance, periods: np.ndarray, by_kind: bool
) -> Iterator[tuple[list[int], int]]:
    """A queue for the tasked agents of each component, or of each kind in it.

    Each has the earliest times of its 1st, 2nd, ... service, and the least way on to a station. Of
    any services that are one more than its pivots, two are at one pivot, and so a period apart.
    """
    service = service_of(instance)
    labels = condense(instance.graph).component
    agents = defaultdict(list)
    pivots = defaultdict(list)
    for label, kind, time in zip(
        labels[instance.origins[instance.tasked]].tolist(),
        service.wanted[instance.tasked].tolist(),
        soonest_services(instance)[instance.tasked].tolist(),
        strict=True,
    ):
        agents[label, kind if by_kind else ANY_KIND].append(time)
    for label, kind, *facts in zip(
        labels[instance.pivots].tolist(),
        service.kind[instance.pivots].tolist(),
        periods.tolist(),
        instance.station_distance[instance.pivots].tolist(),
        strict=True,
    ):
        for served in {kind, ANY_KIND}:
            pivots[label, served].append(facts)
    for queue, times in agents.items():
        steps, ways = zip(*pivots[queue] or [[1, UNREACHABLE]], strict=True)
        period = min(steps)
        times.sort()
        for turn in range(len(steps), len(times)):
            times[turn] = max(times[turn], times[turn - len(steps)] + period)
        yield times, min(ways)
