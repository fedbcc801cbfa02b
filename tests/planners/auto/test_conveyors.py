import numpy as np
import pytest

from planners import flowtime_bound, solve
from planners.auto import conveyors, rebalancing
from planners.auto.balancing import balance_pivots
from planners.bounds.simple import bottleneck_bound
from planners.job import Job
from psmapf_env import sample_instance, validate
from tests.worlds import drawn, random_instances


@pytest.mark.parametrize("agents", [515, 572])
def test_a_garage_is_planned_without_shuffling_the_whole_floor(agents):
    instance = sample_instance(
        "garage-24-24-4", num_agents=agents, tasked_fraction=0.1, start="stations", seed=1
    )
    result = solve(instance, effort=0.2)
    assert (result.planner, result.optimal) == ("conveyors", True)
    assert result.plan.flowtime <= 4 * flowtime_bound(instance)
    assert result.plan.flowtime < solve(instance, "pibt").plan.flowtime / 3


@pytest.mark.parametrize("method", [conveyors, rebalancing])
def test_plans_are_valid_on_any_graph(method):
    gains = 0
    for instance in random_instances(seed=9, count=250, most=16):
        plan = solve(instance, "ba").plan
        if plan is not None and instance.pending.any() and method.suits(instance):
            budget = 0.1 if method is conveyors else 1e5
            better = method.improve(Job(instance), plan, bottleneck_bound(instance), budget)
            assert validate(instance, better) == [] and better.makespan <= plan.makespan
            gains += better.makespan < plan.makespan
    assert gains >= 20


def test_a_queue_that_would_overrun_sends_its_furthest_agents_elsewhere():
    instance, distances = drawn("pup"), np.array([[1, 6], [2, 5], [3, 4], [2, 6]])
    assert balance_pivots(instance, distances, np.ones(2), 20).tolist() == [0, 0, 0, 0]
    assert balance_pivots(instance, distances, np.array([4, 1]), 7).tolist() == [0, 1, 1, 0]
