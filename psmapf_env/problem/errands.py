"""An instance seen one kind of errand at a time. Without kinds there is one, ``ANY_KIND``."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.distances import distances_from
from psmapf_env.problem.instance import Instance, pivots_of, service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.problem.limits import MAX_KIND_DISTANCES, check_size


def only_kind(instance: Instance, kind: int) -> Instance:
    """The instance without kinds in which only that kind's agents are tasked and its pivots exist.

    For ``ANY_KIND`` those are the agents with no kind, and every pivot. Where their service times
    differ the longest stands for all, so a plan for this instance serves them in the original too.
    """
    if not instance.pivot_kinds:
        return instance
    service = service_of(instance)
    pivots = pivots_of(instance, kind)
    tasked = instance.tasked & (service.wanted == kind)
    return replace(
        instance,
        tasked=tasked & instance.pending,
        pivots=pivots,
        service_time=int(service.steps[pivots].max()),
        service_done=np.where(tasked, instance.service_done, 0),
        pivot_kinds=None,
        kinds=(),
    )


def longest_service(instance: Instance) -> int:
    times = instance.service_time
    return times if isinstance(times, int) else max(times.values())


@lru_cache(maxsize=2)
def pivot_distances(instance: Instance) -> np.ndarray:
    """``(kinds + 1, vertices)`` steps to a pivot of each kind. The row ``ANY_KIND`` is the last."""
    kinds = len(instance.kind_names)
    check_kind_distances(kinds, instance.graph.num_vertices)
    table = np.empty((kinds + 1, instance.graph.num_vertices), np.int32)
    for kind in range(kinds):
        table[kind] = distances_from(instance.graph, pivots_of(instance, kind))
    table[ANY_KIND] = instance.pivot_distance
    return read_only(table)


def check_kind_distances(kinds: int, vertices: int) -> None:
    check_size("kinds of pivot times vertices", kinds * vertices, MAX_KIND_DISTANCES)
