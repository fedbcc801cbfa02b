"""The paper's planners, ``pibt`` and the bounds with kinds of pivot, against exhaustive search."""

from dataclasses import replace

import numpy as np
import pytest

from planners import flow_bound, flowtime_bound, pivot_bound, solve
from planners.bounds import lower_bound
from planners.job import OBJECTIVES, Job
from planners.paper import ba
from planners.paper.ppp.orders import ORDERS, priority_order
from psmapf_env import InputError, Instance, Plan, check_solvable, sample_instance, validate
from tests.exhaustive import best_cost
from tests.planners.bounds.dead_ends import dead_end_instance
from tests.worlds import cases, drawn, random_instances, under_random_rules, with_random_kinds

CROSSING = replace(drawn("ptT.sp", "......"), pivot_kinds=["a", "b"], kinds=["b", "a"])
"""Each agent needs the pivot that is further from it."""


def solvable_cases():
    return [
        (Instance.from_dict(case["instance"]), case["best_makespan"])
        for case in cases("kinds")
        if case["solvable"]
    ]


def test_sat_finds_every_reference_optimum():
    for case in cases("kinds"):
        result = solve(case["instance"], "sat")
        assert (result.cost, result.optimal) == (case["best_makespan"], case["solvable"])


def test_pibt_solves_every_reference_case_and_no_bound_is_over_its_optimum():
    for instance, best in solvable_cases():
        assert pivot_bound(instance) <= flow_bound(instance) <= best
        assert lower_bound(instance, "makespan") <= best <= solve(instance, "pibt").cost


def test_ba_solves_every_reference_case_with_following():
    for instance, _ in solvable_cases():
        if instance.following:
            assert validate(instance, ba.plan(Job(instance)).plan) == []
    assert solve(CROSSING, "ba").status == "solved"


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_sat_is_exact_and_the_bounds_hold(objective):
    """``benchmarks/exhaustive.py --kinds`` does this on thousands."""
    seed = OBJECTIVES.index(objective)
    rng = np.random.default_rng(seed)
    instances = random_instances(seed, count=12, rules=True, kinds=True, most=6, most_agents=3)
    for _ in range(8):
        instances.append(with_random_kinds(rng, under_random_rules(rng, dead_end_instance(rng, 5))))
    for instance in filter(check_solvable, instances):
        best = best_cost(instance, objective)
        assert lower_bound(instance, objective) <= best
        assert solve(instance, "sat", objective=objective).cost == best
        assert objective != "flowtime" or flowtime_bound(instance) <= best


@pytest.mark.parametrize("order", ORDERS)
def test_ppp_takes_each_agent_to_its_own_pivot(order):
    """``solve`` validates each plan. PPP is incomplete, and these floors are crowded."""
    plain = [each.with_rules(service_time=0, following=True) for each, _ in solvable_cases()[:60]]
    assert np.mean([solve(each, "ppp", order=order).status == "solved" for each in plain]) > 0.5


@pytest.mark.parametrize("planner", ["ba", "ppp", "sat"])
def test_another_kind_of_pivot_is_plain_floor(planner):
    for seed in range(4):
        floor = sample_instance("random-6-6-15", num_agents=5, num_pivots=3, seed=seed)
        typed = replace(floor, pivot_kinds=["a", "b", "a"], kinds=["a"] * 5)
        plain = replace(floor, pivots=floor.pivots[::2])
        assert solve(typed, planner).cost == solve(plain, planner).cost


def test_ppp_orders_agents_by_the_way_to_their_own_pivots():
    assert priority_order(CROSSING, "sh", 0).tolist() == [1, 0]
    instance = replace(drawn("pt..Tsp", "@@@@@@t"), pivot_kinds=["a", "b"], kinds=["b", "a", "b"])
    assert priority_order(instance, "lc", 0).tolist() == [2, 0, 1]  # the first two swap
    assert priority_order(replace(instance, kinds=()), "lc", 0).tolist() == [0, 1, 2]


def test_the_queue_is_that_of_the_busiest_kind():
    floor = drawn(".t...", "tpt.p", ".t...")
    instance = replace(
        floor, pivot_kinds=["a", "b"], kinds=["a"] * 4, service_time={"a": 3, "b": 0}
    )
    assert pivot_bound(instance) == solve(instance, "sat").cost == 1 + 3 + 3 * 4 + 1
    assert lower_bound(instance, "pivot_flowtime") == 4 + 8 + 12 + 16
    assert pivot_bound(replace(instance, kinds=())) < 8


@pytest.mark.parametrize("following", [True, False])
def test_pibt_keeps_each_kind_of_pivot_busy(following):
    floor = sample_instance("empty-14-14", num_agents=16, tasked_fraction=1, num_pivots=2, seed=0)
    kinds = {"pivot_kinds": ["a", "b"], "kinds": ["a", "a", "a", "b"] * 4}
    instance = replace(floor, **kinds, service_time={"a": 4, "b": 14}, following=following)
    result = solve(instance, "pibt")
    assert result.cost <= 1.2 * result.lower_bound


def test_a_users_planner_that_knows_no_kinds_is_told_so():
    def planner(instance, *, time_limit, seed):
        plain = replace(instance, pivot_kinds=None, kinds=())
        return Plan.from_paths(instance, solve(plain, "sat").plan.paths)

    with pytest.raises(InputError, match=r"invalid plan.*does not plan for kinds"):
        solve(CROSSING, planner)
