from itertools import pairwise

import networkx as nx
import numpy as np

from planners import solve
from planners.search.shortening import retime, shorten
from psmapf_env import Plan, validate
from tests.worlds import drawn, random_instances


def has_rotation(plan):
    paths = plan.paths.T.tolist()
    steps = (zip(*pair, strict=True) for pair in pairwise(paths))
    moves = (nx.DiGraph([(u, v) for u, v in step if u != v]) for step in steps)
    return not all(map(nx.is_directed_acyclic_graph, moves))


def test_a_retimed_plan_is_valid_and_only_a_rotation_prevents_one():
    refused = retimed = 0
    for instance in random_instances(11, 400, rules=True, most=12):
        plan = solve(instance.with_rules(service_time=0, following=True), "ba").plan
        if plan is None:
            continue
        timed = retime(plan, instance)
        assert (timed is None) == (not instance.following and has_rotation(plan))
        if timed is not None:
            shorter = shorten(timed)
            assert validate(instance, timed) == validate(instance, shorter) == []
            assert shorter.makespan <= timed.makespan
        refused, retimed = refused + (timed is None), retimed + (timed is not None)
    assert refused > 5 and retimed > 100


def test_each_move_is_as_early_as_the_rules_allow():
    instance = drawn("TTpss")
    plan = Plan.from_paths(instance, [[0, 0, 1, 2, 3], [1, 1, 2, 3, 4]])
    for rules, arrivals in [((0, True), [3, 3]), ((2, True), [7, 5]), ((2, False), [8, 5])]:
        ruled = instance.with_rules(service_time=rules[0], following=rules[1])
        assert retime(plan, ruled).time_at_station.tolist() == arrivals


def test_a_round_trip_is_dropped_unless_it_holds_the_service():
    instance = drawn("pt.", service_time=2)
    plan = Plan.from_paths(instance, np.array([[1, 0, 1, 2, 1, 0, 0, 0, 1, 0, 1]]))
    assert shorten(plan).paths.tolist() == [[1, 0, 0, 0, 1]]
