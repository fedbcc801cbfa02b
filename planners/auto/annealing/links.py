"""A plan as links between the nodes of one time and the next, with what pending agents pay."""

from typing import NamedTuple

import numpy as np

from planners.search.places import copy_of, places_of
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.plan import Plan

LINKED_NODE = np.dtype(
    [
        ("before", np.int32),  # the vertex that its agent comes from, or NOBODY
        ("after", np.int32),  # and goes to
        ("weight", np.float32),  # of its agent; 0 unless it is pending
        ("errand", np.int32),  # of its agent: its kind's column of ``to_pivot`` and ``futures``
    ]
)
VERTEX_FACTS = np.dtype(
    [
        ("to_station", np.int32),
        ("weight", np.float32),  # of the agent that starts here
        ("beside", np.int32),  # the last gap that was here or next door
    ]
)
EDIT = np.dtype([(name, np.int32) for name in ("added", "time", "tail", "tip")])
CHAIN_STATE = np.dtype([(name, np.int64) for name in ("random", "work", "edits")])

MOST_HOPS = 60
"""The length of the longest chain of changes."""
PENDING_COST = 0.041
COST_PER_STEP = 0.0157
FINAL_PENDING_COST = 2.12
FINAL_COST_PER_STEP = 0.23
"""What being pending costs, and each step from a pivot: a little on the way, much at the end."""


class LinkedPlan(NamedTuple):
    nodes: np.ndarray  # (horizon + 1, vertices) LINKED_NODE
    vertices: np.ndarray  # (vertices,) VERTEX_FACTS
    to_pivot: np.ndarray  # (vertices, errands) steps
    futures: np.ndarray  # (horizon + 1, vertices, errands) what the pending would pay from there on
    edits: np.ndarray  # EDIT, of the chain that is being tried
    states: np.ndarray  # (1,) CHAIN_STATE


def link_plan(plan: Plan, seed: int) -> LinkedPlan:
    instance = plan.instance
    layers = plan.paths.T
    nodes = np.zeros((len(layers), instance.graph.num_vertices), LINKED_NODE)
    nodes["before"] = nodes["after"] = NOBODY
    times = np.arange(plan.makespan)[:, None]
    nodes["after"][times, layers[:-1]] = layers[1:]
    nodes["before"][times + 1, layers[1:]] = layers[:-1]
    places = places_of(instance)
    errands = len(places.kinds)
    nodes["errand"][0, instance.origins] = np.maximum(copy_of(places.origins, places.bits) - 1, 0)
    vertices = np.zeros(instance.graph.num_vertices, VERTEX_FACTS)
    vertices["to_station"] = instance.station_distance
    vertices["weight"][instance.origins] = instance.pending
    states = np.zeros(1, CHAIN_STATE)
    states["random"] = seed % (1 << 63)
    return LinkedPlan(
        nodes=nodes,
        vertices=vertices,
        to_pivot=places.to_pivot[:, 1 : 1 + errands].copy(),
        futures=np.zeros((*nodes.shape, errands), np.float32),
        edits=np.empty(2 * MOST_HOPS + 1, EDIT),
        states=states,
    )


def follow(successors: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """The paths along ``successors[time, vertex]``, which are the nodes' ``after``."""
    layers = [origins]
    for after in successors:
        layers.append(after[layers[-1]])
    return np.array(layers).T


@routine
def pending_cost(steps: int, at_the_end: bool) -> float:
    """What each unit of weight pays, to be pending so many steps from its pivot."""
    if at_the_end:
        return FINAL_PENDING_COST + FINAL_COST_PER_STEP * steps
    return PENDING_COST + COST_PER_STEP * steps


@routine
def update_future(linked: LinkedPlan, time: int, vertex: int) -> None:
    """Work out a node's futures from those of the next."""
    after = linked.nodes[time, vertex].after
    futures = linked.futures
    for errand in range(futures.shape[2]):
        steps = linked.to_pivot[vertex, errand]
        futures[time, vertex, errand] = 0
        if steps:
            futures[time, vertex, errand] = pending_cost(steps, time == len(linked.nodes) - 1)
            if after != NOBODY:
                futures[time, vertex, errand] += futures[time + 1, after, errand]
