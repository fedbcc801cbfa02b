"""Sweeps of rewiring through time, in which agents that stay pending grow heavier."""

from planners.auto.annealing.links import LinkedPlan, update_future
from planners.auto.annealing.rewiring import rewire
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY, Adjacency

RISE = 1.14
FADE = 0.0078
"""After a sweep an agent that ends pending gains weight, and all weights fade towards 1."""


@kernel
def anneal(moves: Adjacency, linked: LinkedPlan, limit: int) -> bool:
    """Sweep until the last layer is a solved configuration, or the work is at ``limit``."""
    state = linked.states[0]
    while state.work < limit:
        _sweep(moves, linked)
        state.work += linked.nodes.size
        if _reweigh(linked) == 0:
            return True
    return False


@routine
def _sweep(moves: Adjacency, linked: LinkedPlan) -> None:
    nodes, vertices, to_pivot, _, _, _ = linked
    for time in range(len(nodes) - 1, 0, -1):
        for vertex in range(len(vertices)):
            update_future(linked, time, vertex)
    for vertex in range(len(vertices)):
        nodes[0, vertex].weight = vertices[vertex].weight
    for time in range(len(nodes) - 1):
        for vertex in range(len(vertices)):
            if nodes[time, vertex].after != NOBODY:
                rewire(moves, linked, time, vertex)
        for vertex in range(len(vertices)):
            node = nodes[time + 1, vertex]
            if node.before != NOBODY:
                before = nodes[time, node.before]
                node.errand = before.errand
                node.weight = before.weight if to_pivot[vertex, node.errand] else 0


@routine
def _reweigh(linked: LinkedPlan) -> int:
    """Count the agents that end pending or off a station."""
    nodes, vertices, _, _, _, _ = linked
    faults = 0
    end = len(nodes) - 1
    for vertex in range(len(vertices)):
        if vertices[vertex].weight:
            vertices[vertex].weight += (1 - vertices[vertex].weight) * FADE
    for vertex in range(len(vertices)):
        if nodes[end, vertex].before == NOBODY:
            continue
        if nodes[end, vertex].weight > 0 or vertices[vertex].to_station > 0:
            faults += 1
        if nodes[end, vertex].weight:
            origin = vertex
            for time in range(end, 0, -1):
                origin = nodes[time, origin].before
            vertices[origin].weight += RISE
    return faults
