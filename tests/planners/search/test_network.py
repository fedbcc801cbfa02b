"""The implicit network against OR-Tools' maximum flow on an explicit one."""

import numpy as np
import pytest
from ortools.graph.python.max_flow import SimpleMaxFlow
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from planners import flow_bound
from planners.job import Clock
from planners.search.assignment import cheapest_assignment
from planners.search.astar import IGNORE, PRICE, Mode
from planners.search.constraints import ANYWHERE, constrain
from planners.search.router import Router
from psmapf_env import check_solvable, sample_instance
from tests.worlds import random_instances


def steps(instance):
    """Every (place, next place), waits included."""
    edges = instance.graph.edges.tolist()
    moves = edges + [edge[::-1] for edge in edges]
    moves += [[vertex, vertex] for vertex in range(instance.graph.num_vertices)]
    return [
        (2 * u + pending, 2 * v + (pending and not instance.is_pivot[v]))
        for u, v in moves
        for pending in (0, 1)
    ]


def agents_carried(instance, horizon, closed=()):
    places = 2 * instance.graph.num_vertices
    solver, source, sink = SimpleMaxFlow(), 0, 1

    def node(place, time):
        return 2 + 2 * (time * places + int(place))

    for time in range(horizon + 1):
        for place in range(places):
            if (ANYWHERE, place, time) not in closed:
                solver.add_arc_with_capacity(node(place, time), node(place, time) + 1, 1)
    for here, there in steps(instance):
        for time in range(1, horizon + 1):
            if (here, there, time) not in closed:
                solver.add_arc_with_capacity(node(here, time - 1) + 1, node(there, time), 1)
    for place in 2 * instance.origins + instance.pending:
        solver.add_arc_with_capacity(source, node(place, 0), 1)
    for station in instance.stations:
        solver.add_arc_with_capacity(node(2 * station, horizon) + 1, sink, 1)
    assert solver.solve(source, sink) == solver.OPTIMAL
    return solver.optimal_flow()


def solvable(seed, count, **sizes):
    return [i for i in random_instances(seed, count, **sizes) if check_solvable(i).solvable]


def test_the_flow_bound_is_the_least_horizon_that_carries_everybody():
    crowds = [
        sample_instance("random-7-9-20", num_agents=25, well_formed=False, seed=seed)
        for seed in range(15)
    ]
    for instance in solvable(1, 200, most=16) + crowds:
        bound = flow_bound(instance)
        assert agents_carried(instance, bound) == instance.num_agents
        assert bound == 0 or agents_carried(instance, bound - 1) < instance.num_agents


def test_the_cheapest_assignment_is_that_of_or_tools():
    rng = np.random.default_rng(3)
    for _ in range(200):
        height = int(rng.integers(1, 12))
        width = height + int(rng.integers(3))
        costs = rng.integers(rng.choice([2, 10, 1000]), size=(height, width))
        allowed = rng.random(costs.shape) < rng.choice([0.2, 0.6, 1])
        solver, (rows, columns) = SimpleMinCostFlow(), np.nonzero(allowed)
        ones = np.ones(len(rows), np.int64)
        solver.add_arcs_with_capacity_and_unit_cost(rows, height + columns, ones, costs[allowed])
        solver.set_nodes_supplies(np.arange(height + width), np.repeat([1, -1], [height, width]))
        assert solver.solve_max_flow_with_min_cost() == solver.OPTIMAL
        chosen = cheapest_assignment(costs, allowed, Clock())
        matched = np.flatnonzero(chosen >= 0)
        assert len(set(chosen[matched])) == len(matched) == solver.maximum_flow()
        assert costs[matched, chosen[matched]].sum() == solver.optimal_cost()


@pytest.mark.parametrize("conflicts", [IGNORE, PRICE])
def test_searches_reach_the_maximum_flow_whatever_is_closed(conflicts):
    rng = np.random.default_rng(2)
    for instance in solvable(2, 300, most=12):
        horizon, arcs = flow_bound(instance) + int(rng.integers(1, 4)), steps(instance)
        closed = set()
        for _ in range(rng.integers(3 * len(arcs) // 2)):
            here, there = arcs[rng.integers(len(arcs))]
            source = ANYWHERE if here == there or rng.random() < 0.3 else here
            closed.add((source, there, int(rng.integers(1, horizon + 1))))
        router = Router(instance, Clock())
        router.clear(horizon)
        for slot, constraint in enumerate(closed):
            constrain(router.constraints, slot, *constraint)
        routed = sum(router.route(agent, Mode(conflicts)) for agent in router.everyone[:, None])
        assert routed == agents_carried(instance, horizon, closed)
        for path in router.flow.paths[router.flow.end == horizon].tolist():
            for time in range(1, horizon + 1):
                used = {(path[time - 1], path[time], time), (ANYWHERE, path[time], time)}
                assert not used & closed
