"""Tiny instances that are rich in dead ends and corridors, and bounds set against their optima."""

import networkx as nx
import numpy as np

from planners import flow_bound, flowtime_bound, solve
from planners.bounds import lower_bound
from planners.bounds.corridors import corridor_bound
from planners.bounds.kinds import relaxations
from planners.bounds.simple import service_times
from psmapf_env import Graph, Instance, check_solvable
from tests.exhaustive import _World, best_flowtime, best_makespan


def dead_end_instance(rng, most=10):
    """Corridors grown from a vertex or a ring, with most pivots at their tips. It is solvable."""
    while True:
        graph, size = nx.cycle_graph(int(rng.choice([1, 1, 3, 4]))), int(rng.integers(4, most + 1))
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        while (count := len(graph)) < size:
            arm = range(count, min(size, count + int(rng.integers(1, 4))))
            nx.add_path(graph, [int(rng.integers(count)), *arm])
        if rng.random() < 0.05:  # a second component
            nx.add_path(graph, [size, size + 1])
        size = len(graph)
        odds = np.array([6.0 if graph.degree[vertex] == 1 else 1.0 for vertex in graph])
        agents = int(rng.integers(2, min(size - 1, 6) + 1))
        pivots = rng.choice(size, rng.choice([1, 1, 2, 3]), replace=False, p=odds / odds.sum())
        origins = rng.choice(size, agents, replace=False)
        spare = int(rng.choice([0, 0, 1]))
        stations = (
            origins if rng.random() < 0.3 else rng.choice(size, agents + spare, replace=False)
        )
        tasked = rng.random(agents) < rng.choice([0.5, 0.8, 1])
        instance = Instance(Graph.from_networkx(graph), origins, tasked, pivots, stations)
        if check_solvable(instance).solvable:
            return instance


def earliest_services(instance):
    """For each number of agents, the first time at which so many can have been served."""
    world, tasked = _World(instance), int(instance.tasked.sum())
    seen, layer, times, time = {world.start}, {world.start}, [], 0
    while len(times) < tasked:
        times += [time] * (tasked - min(pending.bit_count() for _, pending in layer) - len(times))
        layer = {after for state in layer for after in world.successors(*state)} - seen
        seen |= layer
        time += 1
    return times


def optima(instance, flowtime):
    least = best_flowtime(instance) if flowtime else None
    return best_makespan(instance), earliest_services(instance), least


def comparisons(instance, best, services, flowtime):
    """Each bound's name, its value, the optimum, and the value of the bound that it improves on."""
    plain = flow_bound(instance)
    yield "makespan", lower_bound(instance, "makespan"), best, plain
    for relaxed in relaxations(instance):
        yield "corridors", corridor_bound(relaxed, 0), best, plain
    yield "planner", solve(instance, "flow", effort=0.1).lower_bound, best, plain
    gaps = service_times(instance) - np.array(services, int)
    yield "services", int(gaps.max(initial=0)), 0, 0
    if flowtime is not None:
        yield "flowtime", lower_bound(instance, "flowtime"), flowtime, flowtime_bound(instance)
