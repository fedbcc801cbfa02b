"""Sweeps of rewiring through time, in which agents that stay pending grow heavier."""

from planners.auto.annealing.lattice import Lattice, appraise
from planners.auto.annealing.rewiring import rewire
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY, Adjacency

RISE, FADE = 1.14, 0.0078
"""After a sweep an agent that ends pending gains weight, and all weights fade towards 1."""


@kernel
def anneal(moves: Adjacency, lattice: Lattice, limit: int) -> bool:
    """Sweep until the last layer is a solved configuration, or the work is at ``limit``."""
    state = lattice.states[0]
    while state.work < limit:
        _sweep(moves, lattice)
        state.work += lattice.nodes.size
        if _reweigh(lattice) == 0:
            return True
    return False


@routine
def _sweep(moves: Adjacency, lattice: Lattice) -> None:
    nodes, sites = lattice.nodes, lattice.sites
    for time in range(len(nodes) - 1, 0, -1):
        for vertex in range(len(sites)):
            appraise(lattice, time, vertex)
    for vertex in range(len(sites)):
        nodes[0, vertex].weight = sites[vertex].weight
    for time in range(len(nodes) - 1):
        for vertex in range(len(sites)):
            if nodes[time, vertex].after != NOBODY:
                rewire(moves, lattice, time, vertex)
        for vertex in range(len(sites)):
            node = nodes[time + 1, vertex]
            if node.before != NOBODY:
                node.weight = nodes[time, node.before].weight * (sites[vertex].to_pivot > 0)


@routine
def _reweigh(lattice: Lattice) -> int:
    """Count the agents that end pending or off a station."""
    nodes, sites = lattice.nodes, lattice.sites
    faults, end = 0, len(nodes) - 1
    for vertex in range(len(sites)):
        if sites[vertex].weight:
            sites[vertex].weight += (1 - sites[vertex].weight) * FADE
    for vertex in range(len(sites)):
        if nodes[end, vertex].before == NOBODY:
            continue
        faults += nodes[end, vertex].weight > 0 or sites[vertex].to_station > 0
        if nodes[end, vertex].weight:
            origin = vertex
            for time in range(end, 0, -1):
                origin = nodes[time, origin].before
            sites[origin].weight += RISE
    return faults
