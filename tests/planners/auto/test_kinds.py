"""auto and flow with kinds of pivot, against exhaustive search and the validator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from planners import flow_bound, solve
from planners.auto import annealing, proving, puzzle
from planners.auto.conveyors import Conveyors
from planners.auto.crowded import construct, keys
from planners.auto.portfolio import Best
from planners.auto.rebalancing import Rebalancing
from planners.bounds.simple import bottleneck_bound
from planners.job import OBJECTIVES, Job
from planners.search import assignment, heuristics
from planners.search.shortening import shorten
from psmapf_env import Instance, Plan, check_solvable, sample_instance, validate
from tests.exhaustive import best_cost
from tests.worlds import (
    cases,
    drawn,
    random_instances,
    random_puzzle,
    under_random_rules,
    with_random_kinds,
)


def to_plan_for(instances):
    return [each for each in instances if each.pending.any() and check_solvable(each)]


@cache
def tiny():
    return to_plan_for(random_instances(31, 400, rules=True, kinds=True, most=7, most_agents=4))


def puzzles(seed, count, most):
    rng = np.random.default_rng(seed)
    ruled = (under_random_rules(rng, random_puzzle(rng, most)) for _ in range(count))
    return to_plan_for(with_random_kinds(rng, each).with_rules(following=False) for each in ruled)


def named_pivots(instance):
    """Each pivot is a kind of its own, and the agents name them in turn."""
    kinds = [str(agent % len(instance.pivots)) for agent in range(instance.num_agents)]
    return replace(instance, pivot_kinds="each", kinds=kinds)


def test_auto_agrees_with_the_reference_cases():
    proved = 0
    for case in cases("kinds"):
        result = solve(case["instance"], effort=0.1)
        assert (result.plan is not None) == case["solvable"]
        if case["solvable"]:
            assert result.lower_bound <= case["best_makespan"] <= result.cost
            proved += result.optimal
    assert proved >= 160


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("planner", ["auto", "flow"])
def test_the_optimum_lies_between_the_bound_and_the_cost(planner, objective):
    met = 0
    for instance in tiny()[OBJECTIVES.index(objective) :: 4][:30]:
        best = best_cost(instance, objective)
        result = solve(instance, planner, objective=objective, effort=0.05)
        assert result.lower_bound <= best
        assert best <= result.cost if result.plan else planner == "flow"
        met += result.cost == best
    assert met >= (27 if planner == "auto" else 20)


def test_an_agent_walks_over_a_pivot_of_another_kind():
    instance = drawn("tp..p", pivot_kinds=["pick", "charge"], kinds=["charge"])
    result = solve(instance, "flow")
    assert (result.cost, result.optimal, flow_bound(instance)) == (8, True, 8)
    assert result.plan.time_at_pivot.tolist() == [4]


@pytest.mark.parametrize("planner", ["auto", "flow"])
def test_an_agent_of_no_kind_leaves_a_slow_pivot_for_a_quick_one(planner):
    cells = [(0, 0), (0, 1)]
    instance = Instance.from_grid(
        [".."],
        origins=cells[:1],
        tasked=[True],
        pivots=cells,
        stations=cells,
        pivot_kinds=["charge", "pick"],
        service_time={"charge": 40, "pick": 1},
    )
    result = solve(instance, planner)
    assert (result.cost, result.optimal) == (2, True)


def test_a_round_trip_to_a_pivot_of_another_kind_is_dropped():
    instance = drawn("ptp", pivot_kinds="each", kinds=["1"], service_time={"0": 1, "1": 2})
    plan = Plan.from_paths(instance, [[1, 0, 0, 0, 1, 2, 2, 2, 2, 1]])
    assert shorten(plan).paths.tolist() == [[1, 2, 2, 2, 1]]


@pytest.mark.parametrize("has_table", [True, False])
def test_the_construction_solves_whatever_is_solvable(monkeypatch, has_table):
    monkeypatch.setattr(keys, "has_room_for_pivot_table", lambda _: has_table)
    instances = puzzles(1, 200, 8) + puzzles(2, 200, 30)
    assert len(instances) > 100
    for instance in instances:
        assert not validate(instance, construct(Job(instance)).plan)
    for instance in instances[::20]:
        assert not any(validate(instance, plan) for plan in keys.anneal(Job(instance), 3e4))


@pytest.mark.parametrize("objective", puzzle.Puzzle.objectives)
def test_the_puzzle_search_agrees_with_exhaustive_search(objective):
    instances = puzzles(3, 60, 7)
    assert len(instances) > 15
    for instance in instances:
        attempt = puzzle.solve(Job(instance, objective=objective))
        assert not validate(instance, attempt.plan)
        assert getattr(attempt.plan, objective) == best_cost(instance, objective)


@pytest.mark.parametrize(
    ("method", "effort"),
    [(Conveyors(), 0.1), (Rebalancing(), 3e-5), (annealing.Annealing(), 0.5)],
)
def test_the_methods_for_full_floors_keep_to_kinds(method, effort):
    gains = 0
    for instance in to_plan_for(random_instances(9, 200, kinds=True, most=16)):
        plan = solve(instance, "ba").plan
        best = Best(job := Job(instance), plan, "ba")
        best.prove(bottleneck_bound(instance))
        method.improve(job, best, effort)
        assert validate(instance, best.plan) == []
        gains += best.plan.makespan < plan.makespan
    assert gains >= 10


def test_proves_a_floor_with_room_on_which_every_errand_names_its_pivot():
    plain = sample_instance("random-32-32-20", num_agents=32, num_pivots=4, seed=0)
    result = solve(named_pivots(plain))
    assert result.optimal and result.cost > solve(plain).cost


def test_kinds_that_would_make_the_network_too_large_cost_its_tables_and_then_flow(monkeypatch):
    instance = named_pivots(sample_instance("random-12-12-20", num_agents=12, num_pivots=3, seed=1))
    whole = solve(instance, "flow")
    monkeypatch.setattr(assignment, "MOST_EXTRA_VISITS", 0)
    monkeypatch.setattr(heuristics, "MOST_CACHED", 0)
    assert flow_bound(instance) <= whole.cost == solve(instance, "flow").cost
    monkeypatch.setattr(proving, "MOST_EXTRA_PLACES", 0)
    monkeypatch.setattr(proving, "improver_for", None)
    assert solve(instance, effort=0.1).cost >= whole.lower_bound
