"""The priority orders of the paper, and the user's own."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.problem.errands import pivot_distances
from psmapf_env.problem.instance import Instance, service_of

ORDERS = ("sh", "lh", "rnd", "lc", "mc")
"""Shortest or longest way to a pivot first, random, and least or most conflicts first."""


def check_order(order: Any) -> None:
    if isinstance(order, str):
        if order not in ORDERS:
            raise unknown_name("order", order, ORDERS)
    elif isinstance(order, Sequence) or (isinstance(order, np.ndarray) and order.ndim == 1):
        for agent in order:
            whole_number("each agent in order", agent)
        if repeated := [agent for agent, count in Counter(order).items() if count > 1]:
            raise InputError(f"order names agent {repeated[0]} twice; list each agent once")
    else:
        raise InputError(
            f"order must be one of {', '.join(ORDERS)} or a list of agents, not {brief(order)}"
        )


def priority_order(instance: Instance, order: str | Sequence[int], seed: int) -> np.ndarray:
    """The tasked agents, first to last. Ties go to the lower number."""
    tasked = np.flatnonzero(instance.tasked)
    if not isinstance(order, str):
        return _own_order(instance, order)
    if order == "rnd":
        return np.random.default_rng(seed).permutation(tasked)
    origins = instance.origins[tasked]
    kinds = service_of(instance).wanted[tasked]
    if order in ("sh", "lh"):
        measure = pivot_distances(instance)[kinds, origins]
    else:
        measure = _conflicts(instance, origins, kinds)
    return tasked[np.argsort(measure if order in ("sh", "lc") else -measure, kind="stable")]


def _own_order(instance: Instance, order: Sequence[int]) -> np.ndarray:
    """Untasked agents are passed over, so that one order serves for a whole episode."""
    if strangers := [agent for agent in order if agent >= instance.num_agents]:
        raise InputError(
            f"order names agent {strangers[0]}, but the agents are 0 to {instance.num_agents - 1}"
        )
    if missing := set(np.flatnonzero(instance.tasked).tolist()) - set(order):
        raise InputError(f"order leaves out agent {min(missing)}, who is tasked; add it")
    return np.array([agent for agent in order if instance.tasked[agent]], np.int64)


def _conflicts(instance: Instance, origins: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """How often each agent's shortest path to a pivot meets another's, on a vertex or in a swap."""
    offsets, heads = instance.graph.adjacency
    distance = pivot_distances(instance)
    size = instance.graph.num_vertices
    tails = np.repeat(np.arange(size), np.diff(offsets))
    onward = np.tile(np.arange(size, dtype=np.int32), (len(distance), 1))
    for kind in np.unique(kinds):
        downhill = distance[kind, heads] < distance[kind, tails]
        onward[kind, tails[downhill]] = heads[downhill]
    counts = np.zeros(len(origins), np.int64)
    walking = np.arange(len(origins))
    here = origins.astype(np.int64)
    while len(walking):
        _, which, together = np.unique(here, return_inverse=True, return_counts=True)
        counts[walking] += together[which] - 1
        going_on = distance[kinds[walking], here] > 0
        walking = walking[going_on]
        here = here[going_on]
        there = onward[kinds[walking], here].astype(np.int64)
        arcs = np.sort(here * size + there)
        opposite = there * size + here
        counts[walking] += arcs.searchsorted(opposite, "right") - arcs.searchsorted(opposite)
        here = there
    return counts
