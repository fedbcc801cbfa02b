"""The pivot objectives, against exhaustive search."""

import json
from functools import cache
from itertools import count

import pytest

from planners import solve
from planners.auto import serving
from planners.bounds import lower_bound
from planners.bounds.simple import simple_bound
from planners.catalogue import PLANNERS
from planners.flow import parking
from planners.job import PIVOT_OBJECTIVES, Clock, Job, Progress
from planners.solving import solve_reporting
from psmapf_env import Instance, check_solvable, sample_instance, validate
from tests.exhaustive import best_service
from tests.worlds import FIGURE1, cases, drawn, random_instances

both_objectives = pytest.mark.parametrize("objective", PIVOT_OBJECTIVES)


@cache
def truths(objective):
    """Tiny instances in which somebody is pending, each with its least cost and makespan."""
    instances = random_instances(seed=21, count=500, most=9, most_agents=5)
    chosen = [each for each in instances if each.pending.any() and check_solvable(each)]
    return [(each, best_service(each, objective)) for each in chosen]


@both_objectives
def test_sat_is_exact_and_parks_earliest_among_equals(objective):
    queued = [pair for pair in truths(objective) if pair[0].pending.sum() > 1]
    assert len(queued) > 30
    for instance, best in queued[:40]:
        result = solve(instance, "sat", objective=objective)
        assert (result.cost, result.plan.makespan) == best and result.optimal


@both_objectives
def test_bounds_never_pass_the_optimum_and_mostly_meet_it(objective):
    tight = 0
    for instance, (best, _) in truths(objective):
        assert simple_bound(instance, objective) <= lower_bound(instance, objective) <= best
        tight += lower_bound(instance, objective) == best
    assert tight > 0.7 * len(truths(objective)) > 100


@both_objectives
@pytest.mark.parametrize("planner", ["auto", "flow"])
def test_the_optimum_lies_between_the_bound_and_the_cost(planner, objective):
    met = 0
    for instance, (best, _) in truths(objective)[:60]:
        result = solve(instance, planner, objective=objective, effort=0.3)
        assert result.lower_bound <= best
        assert result.plan is None or best <= result.cost
        met += result.cost == best
    assert met >= (55 if planner == "auto" else 45)


@both_objectives
@pytest.mark.parametrize("planner", PLANNERS)
def test_with_nobody_tasked_every_planner_parks_at_no_cost(planner, objective):
    result = solve(drawn("U.s", "p.."), planner, objective=objective)
    assert (result.cost, result.optimal, result.plan.makespan) == (0, True, 2)


@pytest.mark.parametrize("planner", ["auto", "flow", "sat"])
def test_the_nearer_pivot_is_taken_though_it_is_far_from_the_station(planner):
    instance = drawn("pT..ps")
    assert solve(instance, planner).plan.pivot_makespan == 3
    plan = solve(instance, planner, objective="pivot_makespan").plan
    assert (plan.pivot_makespan, plan.makespan) == (1, 6)


@both_objectives
def test_auto_proves_a_full_garage_optimal_and_reports_as_it_goes(objective):
    instance = Instance.from_dict(cases("storage")[1]["instance"])
    progress = Progress(instance, objective)
    result = solve_reporting(progress)
    assert result.optimal and result.cost < solve(instance, "pibt", objective=objective).cost
    assert getattr(progress.best.plan, objective) == progress.best.lower_bound == result.cost


@both_objectives
def test_auto_keeps_its_best_plan_wherever_time_runs_out(objective, monkeypatch):
    instance, costs = Instance.from_dict(cases("dense")[8]["instance"]), []
    for looks in (4, 32, 256, 1024):
        left = count(looks, -1)
        monkeypatch.setattr(Clock, "expired", property(lambda _, left=left: next(left) <= 0))
        costs.append(solve(instance, objective=objective, time_limit=1000).cost)
    assert costs == sorted(costs, reverse=True) and costs[-1] < costs[0]


def test_parking_delays_no_service():
    instance = sample_instance("room-12-12-4", num_agents=30, num_pivots=2, seed=2)
    job, long = Job(instance), solve(instance, "ba").plan
    service = serving.best_service(Job(instance, objective="pivot_flowtime"), job.clock, 0, 1e9, 0)
    for plan in (parking.park_afterwards(job, service), parking.park_meanwhile(job, service)):
        assert validate(instance, plan) == [] and plan.makespan < long.makespan
        assert (plan.time_at_pivot <= service.time_at_pivot).all()


def test_the_command_gives_the_cost_beside_its_bound(psmapf):
    flags = ("figure1", "--objective", "pivot_flowtime")
    report = json.loads(psmapf("solve", *flags, "--json")[1])
    best, _ = best_service(Instance.from_dict(FIGURE1), "pivot_flowtime")
    assert report["pivot_flowtime"] == report["lower_bound"] == best
    assert f"pivot_flowtime {best} (lower bound {best}, optimal)" in psmapf("run", *flags)[1]
