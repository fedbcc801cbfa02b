"""A plan as links between the nodes of one time and the next, with what pending agents pay."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.plan import Plan

NODE = np.dtype(
    [
        ("before", np.int32),  # the vertex that its agent comes from, or NOBODY
        ("after", np.int32),  # and goes to
        ("weight", np.float32),  # of its agent; 0 unless it is pending
        ("future", np.float32),  # the tolls that a pending agent would pay from here on
    ]
)
SITE = np.dtype(
    [
        ("to_pivot", np.int32),
        ("to_station", np.int32),
        ("weight", np.float32),  # of the agent that starts here
        ("beside", np.int32),  # the last gap that was here or next door
    ]
)
EDIT = np.dtype([(name, np.int32) for name in ("linked", "time", "tail", "tip")])
STATE = np.dtype([(name, np.int64) for name in ("random", "work", "edits")])

MOST_HOPS = 60
"""The length of the longest chain of changes."""
TOLL, TOLL_PER_STEP, FINAL_TOLL, FINAL_TOLL_PER_STEP = 0.041, 0.0157, 2.12, 0.23
"""What being pending costs, and each step from a pivot: a little on the way, much at the end."""


class Lattice(NamedTuple):
    nodes: np.ndarray  # (horizon + 1, vertices) NODE
    sites: np.ndarray  # (vertices,) SITE
    edits: np.ndarray  # EDIT, of the chain that is being tried
    states: np.ndarray  # (1,) STATE


def lay_lattice(plan: Plan, seed: int) -> Lattice:
    instance, layers = plan.instance, plan.paths.T
    nodes = np.zeros((len(layers), instance.graph.num_vertices), NODE)
    nodes["before"] = nodes["after"] = NOBODY
    times = np.arange(plan.makespan)[:, None]
    nodes["after"][times, layers[:-1]] = layers[1:]
    nodes["before"][times + 1, layers[1:]] = layers[:-1]
    sites = np.zeros(instance.graph.num_vertices, SITE)
    sites["to_pivot"], sites["to_station"] = instance.pivot_distance, instance.station_distance
    sites["weight"][instance.origins] = instance.pending
    states = np.zeros(1, STATE)
    states["random"] = seed % (1 << 63)
    return Lattice(nodes, sites, np.empty(2 * MOST_HOPS + 1, EDIT), states)


def follow(links: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """The paths along ``links[time, vertex]``, which are the nodes' ``after``."""
    layers = [origins]
    for after in links:
        layers.append(after[layers[-1]])
    return np.array(layers).T


@routine
def toll(site: np.record, at_the_end: bool) -> float:
    """What an agent pays, for each unit of weight, to be still pending here."""
    if at_the_end:
        return FINAL_TOLL + FINAL_TOLL_PER_STEP * site.to_pivot
    return TOLL + TOLL_PER_STEP * site.to_pivot


@routine
def appraise(lattice: Lattice, time: int, vertex: int) -> None:
    """Work out a node's ``future`` from that of the next."""
    nodes, site = lattice.nodes, lattice.sites[vertex]
    node = nodes[time, vertex]
    node.future = 0
    if site.to_pivot:
        node.future = toll(site, time == len(nodes) - 1)
        if node.after != NOBODY:
            node.future += nodes[time + 1, node.after].future
