import numpy as np
import pytest

from planners import flowtime_bound, solve
from planners.auto.balancing import balance_pivots
from planners.auto.conveyors import Conveyors
from planners.auto.portfolio import Best
from planners.auto.rebalancing import Rebalancing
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


@pytest.mark.parametrize(("method", "effort"), [(Conveyors(), 0.1), (Rebalancing(), 3e-5)])
def test_plans_are_valid_on_any_graph(method, effort):
    gains = 0
    for instance in random_instances(seed=9, count=250, most=16):
        plan = solve(instance, "ba").plan
        if plan is not None and instance.pending.any():
            best = Best(job := Job(instance), plan, "ba")
            best.prove(bottleneck_bound(instance))
            method.improve(job, best, effort)
            assert validate(instance, best.plan) == [] and best.plan.makespan <= plan.makespan
            gains += best.plan.makespan < plan.makespan
    assert gains >= 20


def test_a_queue_that_would_overrun_sends_its_furthest_agents_elsewhere():
    instance, distances = drawn("pup"), np.array([[1, 6], [2, 5], [3, 4], [2, 6]])
    assert balance_pivots(instance, distances, np.ones(2), 20).tolist() == [0, 0, 0, 0]
    assert balance_pivots(instance, distances, np.array([4, 1]), 7).tolist() == [0, 1, 1, 0]
