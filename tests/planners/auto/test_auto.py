from types import SimpleNamespace

import pytest

from planners import auto, solve
from planners.auto import annealing, proving
from planners.job import OBJECTIVES, Job
from planners.pibt import runs, steps
from planners.pibt.runs import Run
from planners.search import memory
from planners.search.shortening import shorten
from psmapf_env import Plan, sample_instance, validate
from tests.worlds import FIGURE1, cases, drawn, random_instances


def packed(layout, agents, seed=0):
    return sample_instance(layout, num_agents=agents, num_pivots=3, well_formed=False, seed=seed)


def test_is_the_default_and_proves_figure1():
    result = solve(FIGURE1)
    assert (result.cost, result.optimal) == (6, True)
    result = solve(FIGURE1, objective="flowtime", time_limit=600)
    assert (result.cost, result.optimal) == (19, True)


def test_stops_at_the_proved_optimum_of_every_tiny_case():
    for case in cases("tiny"):
        result = solve(case["instance"], time_limit=600)
        assert (result.cost, result.optimal) == (case["best_makespan"], case["solvable"])


@pytest.mark.parametrize(
    ("layout", "agents"), [("maze-9-9-1", 22), ("room-8-8-4", 48), ("random-8-8-20", 44)]
)
def test_solves_packed_floors_the_same_way_each_time(layout, agents):
    instance = packed(layout, agents)
    first, again = (solve(instance, effort=0.1) for _ in range(2))
    assert first.plan == again.plan
    assert first.cost < solve(instance, "ba").cost / 2


def test_falls_back_on_ba_and_says_so(monkeypatch):
    monkeypatch.setattr(Run, "finish", lambda run, clock: None)
    monkeypatch.setattr(auto, "METHODS", [])
    instance = packed("maze-9-9-1", 22)
    result = solve(instance)
    assert result.planner == "ba" and result.cost < solve(instance, "ba").cost


@pytest.mark.parametrize(("factor", "planner"), [(0.9, "ba"), (1.5, "pibt"), (3, "pibt")])
def test_a_slow_pibt_does_not_leave_it_without_a_plan(monkeypatch, factor, planner):
    """Time passes only in pibt, and the limit is ``factor`` times what that needs."""
    instance, calls, advance = packed("room-8-8-4", 30), [], steps.advance
    monkeypatch.setattr(runs, "WORK_A_CALL", 500)
    monkeypatch.setattr(runs._advance, "call", lambda *args: calls.append(advance(*args)))
    monkeypatch.setattr("planners.job.time", SimpleNamespace(perf_counter=lambda: len(calls)))
    monkeypatch.setattr("planners.job.compile_seconds", lambda: 0)
    monkeypatch.setattr(auto, "METHODS", [])
    pushed = solve(instance, "pibt")
    result = solve(instance, time_limit=factor * pushed.seconds)
    assert (result.status, result.planner) == ("solved", planner)
    assert (result.plan == shorten(pushed.plan)) == (planner == "pibt")


def test_keeps_its_first_plan_if_no_network_would_fit(monkeypatch):
    monkeypatch.setattr(memory, "SMALL", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1000)
    result = solve(sample_instance("random-32-32-20", num_agents=60, num_pivots=4, seed=0))
    assert (result.status, result.planner) == ("solved", "pibt")


def out_of_memory(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("step", ["suits", "improve"])
def test_no_method_that_runs_out_of_memory_loses_the_plan(monkeypatch, objective, step):
    for method in auto.METHODS:
        monkeypatch.setattr(type(method), "suits", lambda *_: True)
        monkeypatch.setattr(type(method), step, out_of_memory)
    monkeypatch.setattr(auto, "shorten", out_of_memory)
    instance = packed("room-8-8-4", 30)
    result = solve(instance, objective=objective, time_limit=600)
    assert (result.planner, result.plan) == ("pibt", solve(instance, "pibt").plan)


def test_a_first_plan_that_runs_out_of_memory_is_replaced(monkeypatch):
    monkeypatch.setattr(Run, "finish", out_of_memory)
    monkeypatch.setattr(auto, "METHODS", [])
    assert solve(packed("room-8-8-4", 30)).planner == "ba"


def test_with_no_time_there_is_no_plan():
    assert solve(FIGURE1, time_limit=0).status == "timeout"


@pytest.mark.parametrize("planner", ["ba", "pibt"])
def test_shortened_and_annealed_plans_are_valid_and_no_longer(planner):
    before = after = 0
    for instance in random_instances(seed=8, count=200, most=16):
        plan = solve(instance, planner).plan
        if plan is None or not plan.makespan:
            continue
        job = Job(instance)
        squeezed = annealing.squeeze(job, plan, 0, 1e4)
        for better in (shorten(plan), annealing.compress(job, plan, 1e4), squeezed):
            assert validate(instance, better) == []
            assert better.makespan <= plan.makespan
        before, after = before + plan.makespan, after + squeezed.makespan
    assert after < before


def test_shortening_drops_round_trips_but_not_the_one_to_the_pivot():
    instance = drawn("pt.", ".u.")
    paths = [[1, 2, 1, 0, 1, 1, 1], [4, 4, 4, 4, 3, 4, 4]]
    assert shorten(Plan.from_paths(instance, paths)).paths.tolist() == [[1, 0, 1], [4, 4, 4]]


def test_shortening_moves_agents_together():
    instance = drawn("UUss")
    paths = [[0, 0, 0, 1, 2], [1, 2, 3, 3, 3]]
    assert shorten(Plan.from_paths(instance, paths)).paths.tolist() == [[0, 1, 2], [1, 2, 3]]


def test_flow_starts_afresh_where_the_first_plan_would_make_a_huge_network(monkeypatch):
    starts, improver = [], proving.improver_for

    def noting(job, effort, start, bound):
        starts.append(start)
        return improver(job, effort, start, bound)

    monkeypatch.setattr(proving, "improver_for", noting)
    monkeypatch.setattr(proving, "MOST_NODES_TO_CUT", 0)
    instance = sample_instance("random-16-16-20", num_agents=60, seed=0)
    assert solve(instance).cost < solve(instance, "pibt").cost
    assert starts == [None]
