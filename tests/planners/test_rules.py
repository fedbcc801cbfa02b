"""``auto``, ``flow`` and the bounds with a service time and with no following."""

import gymnasium as gym
import numpy as np
import pytest

from planners import flow_bound, flowtime_bound, pivot_bound, solve
from planners.bounds import lower_bound
from planners.job import OBJECTIVES
from psmapf_env import check_solvable
from tests.exhaustive import best_cost
from tests.planners.bounds.dead_ends import dead_end_instance
from tests.worlds import cases, drawn, random_instances, under_random_rules


def test_auto_proves_the_optimum_of_every_reference_case():
    for case in cases("rules"):
        result = solve(case["instance"], time_limit=600)
        assert (result.cost, result.optimal) == (case["best_makespan"], case["solvable"])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_bounds_and_plans_lie_either_side_of_the_optimum(objective):
    """``benchmarks/rules.py exhaustive`` does this on thousands."""
    seed = OBJECTIVES.index(objective)
    rng, excesses = np.random.default_rng(seed), []
    instances = random_instances(seed, count=20, rules=True, most=7, most_agents=4)
    instances += [under_random_rules(rng, dead_end_instance(rng, most=6)) for _ in range(20)]
    for instance in (each for each in instances if check_solvable(each).solvable):
        best = best_cost(instance, objective)
        auto, flow = (solve(instance, p, objective=objective, effort=0.1) for p in ("auto", "flow"))
        assert max(lower_bound(instance, objective), auto.lower_bound, flow.lower_bound) <= best
        if objective == "makespan":
            assert pivot_bound(instance) <= flow_bound(instance) <= best
        elif objective == "flowtime":
            assert flowtime_bound(instance) <= best
        excesses.append((auto.cost - best, np.inf if flow.plan is None else flow.cost - best))
    assert len(excesses) > 20 and (np.mean(np.equal(excesses, 0), axis=0) > (0.85, 0.7)).all()


@pytest.mark.parametrize(("following", "period"), [(True, 4), (False, 5)])
def test_the_queue_counts_the_service_and_the_wait_for_an_empty_pivot(following, period):
    instance = drawn(".t.", "tpt", "...", service_time=3, following=following)
    assert pivot_bound(instance) == solve(instance).cost == 1 + 3 + 2 * period + 1


@pytest.mark.parametrize("preset", ["Small", "Medium", "Pods", "Lanes"])
@pytest.mark.parametrize("rules", [{"service_time": 5}, {"following": False}])
def test_the_presets_are_near_their_bounds_with_no_time_limit(preset, rules):
    env = gym.make(f"PSMAPF-{preset}-v0", **rules).unwrapped
    env.reset(seed=7)
    result = solve(env.instance, effort=0.1)
    assert result.cost <= 1.15 * result.lower_bound
