import signal
import threading

import gymnasium as gym
import pytest
from ortools.sat.python.cp_model import CpSolver

from planners import ExpertPolicy, pivot_bound, solve
from planners.job import OBJECTIVES, Clock, Job
from planners.paper import sat
from planners.paper.sat.formula import Formula
from planners.paper.sat.layers import Layers
from psmapf_env import Graph, InputError, Instance, validate
from tests.exhaustive import best_cost, best_flowtime, best_makespan
from tests.worlds import FIGURE1, cases, random_instances

BEST = {"makespan": best_makespan, "flowtime": best_flowtime}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("objective", "best"), [("makespan", 6), ("flowtime", 19)])
def test_figure1(objective, best, workers):
    result = solve(FIGURE1, "sat", objective=objective, workers=workers)
    assert (result.cost, result.optimal) == (best, True)


@pytest.mark.parametrize("objective", BEST)
def test_matches_the_reference_cases(objective):
    for case in cases("tiny"):
        if not case["solvable"] or case[f"best_{objective}"] is not None:
            result = solve(case["instance"], "sat", objective=objective)
            assert (result.cost, result.optimal) == (case[f"best_{objective}"], case["solvable"])


@pytest.mark.parametrize("objective", BEST)
def test_matches_exhaustive_search_from_the_papers_bound(objective):
    for instance in random_instances(seed=3, count=80, most=8):
        result = solve(instance, "sat", objective=objective, start="pivot")
        assert result.cost == result.lower_bound == BEST[objective](instance)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_matches_exhaustive_search_under_other_rules(objective):
    seed = OBJECTIVES.index(objective)
    for instance in random_instances(seed, count=30, rules=True, most=6):
        result = solve(instance, "sat", objective=objective)
        assert result.cost == result.lower_bound == best_cost(instance, objective)


def test_the_best_flowtime_may_need_a_longer_plan():
    graph = Graph.from_edges(range(6), [(0, 5), (1, 4), (2, 4), (2, 5), (3, 5), (4, 5)])
    instance = Instance(graph, [0, 5, 2, 4], [True, False, True, True], [4, 2], [1, 3, 2, 0])
    result = solve(instance, "sat", objective="flowtime")
    assert result.cost == result.lower_bound == best_flowtime(instance)
    assert result.plan.makespan > best_makespan(instance)


@pytest.mark.parametrize(("objective", "best"), [("makespan", 6), ("flowtime", 19)])
def test_improves_a_long_plan_to_the_optimum(objective, best):
    instance, long = Instance.from_dict(FIGURE1), solve(FIGURE1, "ba").plan
    attempt = sat.improve(Job(instance, objective=objective), long, 0, work=5)
    assert getattr(attempt.plan, objective) == attempt.lower_bound == best
    assert validate(instance, attempt.plan) == []


@pytest.mark.parametrize("objective", BEST)
def test_improving_with_too_little_work_keeps_the_plan_and_a_true_bound(objective):
    instance = Instance.from_dict(cases("dense")[3]["instance"])
    known = solve(instance, "ba").plan
    attempt = sat.improve(Job(instance, objective=objective), known, 10, work=0.01)
    assert attempt.plan is known
    assert 10 <= attempt.lower_bound <= {"makespan": 12, "flowtime": 12 * 61}[objective]


def test_a_timeout_keeps_the_bound_that_was_proved():
    case = cases("dense")[-2]
    result = solve(case["instance"], "sat", time_limit=0.3, start="pivot")
    assert (result.status, result.plan) == ("timeout", None)
    assert result.lower_bound >= pivot_bound(Instance.from_dict(case["instance"]))


def test_ctrl_c_stops_the_search(monkeypatch):
    search, statuses = CpSolver.solve, []

    def interrupted(solver, model):
        solver.parameters.max_deterministic_time = 1e9
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        statuses.append(solver.status_name(search(solver, model)))

    monkeypatch.setattr(CpSolver, "solve", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(cases("dense")[-2]["instance"], "sat")
    finally:
        signal.signal(signal.SIGINT, before)
    assert statuses == ["UNKNOWN"]


def test_size_is_the_number_of_variables():
    instance = Instance.from_dict(FIGURE1)
    model = Formula(Layers.of(instance), 7, Clock()).model
    assert sat.size(instance, 7) == len(model.proto.variables)


def test_gives_up_on_a_formula_that_would_not_fit(monkeypatch):
    monkeypatch.setattr("planners.paper.sat.gap.MAX_VARIABLES", 10)
    result = solve(FIGURE1, "sat")
    assert result.status == "failed"
    assert "variables" in result.reason


@pytest.mark.parametrize("option", [{"workers": 0}, {"workers": 10**6}, {"start": "flow"}])
def test_refuses_bad_options(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(FIGURE1, "sat", **option)


def test_works_as_an_expert():
    env = gym.make("PSMAPF-v0", instance=FIGURE1)
    expert = ExpertPolicy(env, "sat")
    observation, _ = env.reset(seed=0)
    assert [env.step(expert(observation))[2] for _ in range(6)] == [False] * 5 + [True]
