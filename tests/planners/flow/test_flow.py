import numpy as np
import pytest

from planners import flow_bound, flowtime_bound, pivot_bound, solve
from planners.bounds import lower_bound
from planners.bounds.relaxation import RELAXED
from planners.bounds.simple import simple_bound
from planners.flow.branching import refute
from planners.flow.conflicts import find_conflicts
from planners.flow.improver import Improver
from planners.flow.negotiation import PRICED, negotiate
from planners.flow.one_way import choose_exits, one_way_router
from planners.job import OBJECTIVES, Clock, Job
from planners.search import assignment, memory
from planners.search.flows import plan_of
from planners.search.router import Router
from planners.search.routing import route_afresh
from psmapf_env import InputError, Instance, sample_instance, validate
from tests.exhaustive import best_flowtime, best_makespan
from tests.worlds import FIGURE1, cases, drawn, random_instances

CROWD = {"layout": "random-16-16-20", "num_agents": 50, "num_pivots": 3, "well_formed": False}


def test_figure1():
    result = solve(FIGURE1, "flow")
    assert (result.plan.makespan, result.optimal) == (6, True)


def test_the_bounds_match_the_dense_reference_cases():
    for case in cases("dense"):
        instance = Instance.from_dict(case["instance"])
        assert pivot_bound(instance) == case["pivot_bound"]
        assert flow_bound(instance) == case["flow_bound"]


def test_the_bounds_match_the_table1_reference_cases(maps):
    for case in cases("table1"):
        grid = (maps / f"{case['map']}.map").read_text().splitlines()[4:]
        instance = Instance.from_dict(case["instance"] | {"grid": grid})
        for bound in (pivot_bound, flow_bound, flowtime_bound):
            assert bound(instance) == case[bound.__name__]


def test_bounds_and_plans_lie_either_side_of_the_optimum():
    proved, excesses = 0, []
    for instance in random_instances(seed=4, count=250, most=8):
        result, best = solve(instance, "flow"), best_makespan(instance)
        if best is None:
            assert result.status == "unsolvable"
            continue
        assert pivot_bound(instance) <= flow_bound(instance) <= result.lower_bound <= best
        excesses.append(np.inf if result.plan is None else result.cost - best)
        proved += result.optimal and result.cost > flow_bound(instance)
    assert proved >= 5
    assert min(excesses) == 0 and excesses.count(0) >= 0.95 * len(excesses) > 100


def test_flowtime_bounds_and_plans_lie_either_side_of_the_optimum():
    excesses = []
    for instance in random_instances(seed=5, count=120, most=8):
        if (best := best_flowtime(instance)) is not None:
            result = solve(instance, "flow", objective="flowtime")
            assert flowtime_bound(instance) <= result.lower_bound <= best
            excesses.append(np.inf if result.plan is None else result.cost - best)
    assert min(excesses) == 0 and excesses.count(0) >= 0.9 * len(excesses) > 50


def test_cases_refute_just_the_horizons_that_have_no_plan():
    verdicts = []
    for instance in random_instances(seed=6, count=400, most=9, most_agents=4):
        best = best_makespan(instance)
        for horizon in range(flow_bound(instance), best + 1) if best else ():
            router = Router(instance, Clock())
            router.clear(horizon)
            route_afresh(router, PRICED)
            with router.allowance(1e6):
                verdicts.append(refute(router))
                assert verdicts[-1] == (horizon < best)
                if horizon == best:
                    assert not len(find_conflicts(router))
                    assert validate(instance, plan_of(instance, router.flow.paths)) == []
    assert verdicts.count(True) >= 20 and verdicts.count(False) >= 100


def test_a_one_way_pivot_gives_a_queue_in_a_corridor_a_plan():
    instance = drawn(
        "TTTTT...........ss",
        "TTTTT@@@@@@@@@@.ss",
        "TTTTT.....p.....ss",
        "sssss@@@@@@@@@@.TT",
        "sssss...........TT",
        "sss...............",
    )
    relaxed = Router(instance, Clock())
    route_afresh(relaxed, RELAXED)
    exits = choose_exits(instance, relaxed.flow.paths)
    router = one_way_router(relaxed, exits, seed=0)
    router.clear(2 * relaxed.horizon)
    route_afresh(router, PRICED)
    assert negotiate(router, np.random.default_rng(0), 1e5)
    plan = plan_of(instance, router.flow.paths)
    entries = plan.paths[router.everyone, plan.time_at_pivot - 1]
    assert validate(instance, plan) == []
    assert len(set(entries)) == 1 and entries[0] != exits[instance.pivots[0]]


def test_the_same_seed_gives_the_same_plan_under_any_limit_that_is_not_reached():
    for seed in range(4):
        instance = sample_instance(**CROWD, seed=seed)
        first = solve(instance, "flow", seed=seed).plan
        assert first is not None
        assert first == solve(instance, "flow", seed=seed, time_limit=1e4).plan


def test_stopping_at_any_moment_leaves_a_true_answer(monkeypatch):
    """The clock runs out at its n-th reading. ``solve`` validates the plan."""
    instance = sample_instance(**CROWD, seed=1)
    whole, statuses = solve(instance, "flow"), set()
    for readings in np.unique(np.geomspace(1, 3000, 30).astype(int)):
        ticks = iter(range(readings))
        monkeypatch.setattr(Clock, "expired", property(lambda _, t=ticks: next(t, None) is None))
        result = solve(instance, "flow", time_limit=1e4)
        statuses.add(result.status)
        assert result.lower_bound <= whole.lower_bound
        assert result.plan is None or result.cost >= whole.cost
    assert statuses == {"timeout", "solved"}


def test_asking_for_flowtime_never_raises_it_and_may_cost_makespan():
    gains = 0
    for seed in range(6):
        instance = sample_instance(**CROWD, seed=seed)
        short, cheap = (solve(instance, "flow", objective=o) for o in ("makespan", "flowtime"))
        assert flowtime_bound(instance) <= cheap.lower_bound == lower_bound(instance, "flowtime")
        assert cheap.plan.flowtime <= short.plan.flowtime
        gains += cheap.plan.flowtime < short.plan.flowtime
    assert gains


def test_with_room_to_spare_flowtime_is_near_its_bound():
    instances = [
        sample_instance("empty-24-24", num_agents=30, num_pivots=5, seed=s) for s in range(9)
    ]
    assert np.median([solve(i, "flow").plan.flowtime / flowtime_bound(i) for i in instances]) < 1.1


def test_agents_that_need_not_move_do_not():
    plan = solve(drawn("T..p..s", "......u", "u.....u"), "flow").plan
    assert (plan.num_moves, plan.flowtime) == (6, 6)


def test_a_fleet_too_large_for_a_table_of_stations_gets_the_same_bound(monkeypatch):
    instance = sample_instance(**CROWD, seed=2)
    bounds = flow_bound(instance), flowtime_bound(instance)
    monkeypatch.setattr(assignment, "MOST_PAIRS", 0)
    assert flow_bound(instance) == bounds[0] <= solve(instance, "flow").cost
    assert bounds[0] <= solve(instance, "auto").lower_bound <= solve(instance, "flow").cost
    assert 0 < flowtime_bound(instance) <= bounds[1]


def test_a_descent_that_comes_before_the_relaxed_flow_proves_no_false_bound(monkeypatch):
    """That is the order for the largest fleets."""
    monkeypatch.setattr(assignment, "MOST_PAIRS", 0)
    proved = 0
    for instance in random_instances(seed=7, count=150, most=8):
        if best := best_makespan(instance):
            attempt = Improver(Job(instance), 1, solve(instance, "ba").plan).run()
            assert flow_bound(instance) <= attempt.lower_bound <= best <= attempt.plan.makespan
            proved += attempt.lower_bound == attempt.plan.makespan
    assert proved >= 40


def test_a_network_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1000)
    result = solve(FIGURE1, "flow")
    assert result.status == "failed" and "out of memory" in result.reason


def out_of_memory(*_):
    raise MemoryError


def test_a_plan_outlives_a_later_phase_that_runs_out_of_memory(monkeypatch):
    monkeypatch.setattr(Improver, "_polish", out_of_memory)
    assert solve(FIGURE1, "flow").cost == 6


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_bound_that_runs_out_of_memory_gives_way_to_a_weaker_one(monkeypatch, objective):
    instance = sample_instance(**CROWD, seed=77)
    for name in ("bottleneck_bound", "matched_service_bound", "bound_by_network"):
        monkeypatch.setattr(f"planners.bounds.{name}", out_of_memory)
    assert lower_bound(instance, objective) == simple_bound(instance, objective) > 0


def test_every_bound_takes_a_dict():
    assert pivot_bound(FIGURE1) <= flow_bound(FIGURE1) == 6 < flowtime_bound(FIGURE1)


@pytest.mark.parametrize("bound", [flow_bound, flowtime_bound])
def test_an_unsolvable_instance_has_no_bound(bound):
    with pytest.raises(InputError, match="unsolvable"):
        bound(drawn("put"))


@pytest.mark.parametrize("planner", ["flow", "pibt", "auto"])
@pytest.mark.parametrize("effort", [0, -1, "1", True, float("nan"), float("inf")])
def test_a_wrong_effort_is_refused(planner, effort):
    with pytest.raises(InputError, match="effort"):
        solve(FIGURE1, planner, effort=effort)
