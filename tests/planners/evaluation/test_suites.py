import hashlib
import inspect
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from planners import evaluate, load_suite, solve
from planners.bounds.simple import simple_bound
from planners.evaluation.choosing import chosen_cases
from planners.evaluation.columns import table
from planners.evaluation.suites import FROZEN_SUITES, fingerprint, table_of
from psmapf_env import InputError, Instance, PartError

FROZEN = {
    "standard-v1": "61171e405e95fa61",
    "storage-v1": "3562b517e8f2efd2",
    "lifelong-v1": "ac116f6611631a65",
    "realistic-v1": "4d0e80c0c98727ff",
    "overloaded-v1": "bc1f69f400e30d6a",
    "dispatch-v1": "1aaf0777a450e32f",
    "congested-v1": "9c0ec541661e5403",
}
"""Of each suite's settings, seeds and table. To change a suite, add a version."""
IDLE = {"suite": "lifelong", "episodes": 1, "observation": "local", "radius": 1}
FEW = {"suite": "standard", "only": "open", "episodes": 2}


@pytest.mark.parametrize("name", FROZEN_SUITES)
def test_a_suite_is_frozen(name):
    recipes = [(case.floor, sorted(case.settings.items()), case.seed) for case in load_suite(name)]
    text = repr(recipes) + table_of(name).read_text()
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == FROZEN[name]


@pytest.mark.parametrize("name", FROZEN_SUITES)
def test_every_seed_gives_the_instance_that_its_costs_are_for(name):
    for case in load_suite(name):
        instance = case.instance()
        assert fingerprint(instance) == case.fingerprint
        if case.best_makespan is not None:
            assert simple_bound(instance, "makespan") <= case.best_makespan
            assert case.makespan_bound <= case.best_makespan <= case.best_flowtime
            assert case.flowtime_bound <= case.best_flowtime
            assert case.makespan_proved == (case.makespan_bound == case.best_makespan)
            assert case.flowtime_proved == (case.flowtime_bound == case.best_flowtime)
            assert 2 * case.best_makespan <= case.settings["max_steps"]


def test_the_lifelong_suite_s_requests_are_frozen():
    """If nobody moves, the waits depend only on when the requests come."""
    result = evaluate(lambda seen: 0 * seen["waited"].astype(int).ravel(), **IDLE)
    streams = [(score.requests, score.mean_wait * score.requests) for score in result.episodes]
    assert [sum(column) for column in zip(*streams, strict=True)] == pytest.approx([1952, 483231])
    assert list(result.by("floor")["pods"].by("request_rate")) == [0.15, 0.3, 0.6]


@pytest.mark.parametrize(
    ("suite", "only", "count"),
    [
        ("standard-v1", "open, maze,32", 2),
        ("standard-v1", 64, 4),
        ("lifelong-v1", ["pods", 0.6, 0.3], 2),
        ("congested-v1", "unseen", 16),
        ("congested-v1", "pods", 4),
    ],
)
def test_only_chooses_floors_fleets_and_rates(suite, only, count):
    assert len(chosen_cases(suite, only, episodes=1)) == count


def test_a_score_in_congestion_is_a_share_of_the_expert_s():
    terms = {"suite": "congested", "only": "lanes,8", "episodes": 1}
    result = evaluate("random", **terms)
    (score,), (case,) = result.episodes, chosen_cases("congested-v1", "lanes,8", 1)
    assert score.throughput_over_expert == score.throughput / case.expert_throughput < 0.5
    assert "Served / expert" in table([result])[0] and not result.altered
    assert evaluate("random", **terms, delay_rate=0.1).estimate("throughput_over_expert") is None


def test_no_seed_is_shared_or_can_be_drawn_for_training():
    seeds = [case.seed for name in FROZEN_SUITES for case in load_suite(name)]
    assert len(set(seeds)) == len(seeds) and 2**52 <= min(seeds) <= max(seeds) < 2**53


def test_another_instance_is_noticed():
    case = load_suite("standard-v1")[0]
    ours = case.instance()
    parts = [ours.graph, ours.origins, ours.tasked, ours.pivots, ours.stations]
    for place, other in [(1, ours.origins[::-1]), (2, ~ours.tasked), (3, ours.pivots[1:])]:
        with pytest.raises(RuntimeError, match="does not give the suite's instance"):
            case.check(Instance(*parts[:place], other, *parts[place + 1 :]))
    with pytest.raises(RuntimeError, match="does not give"):
        evaluate("pibt", **FEW, make_env=lambda **s: gym.make("PSMAPF-v0", **s | {"num_pivots": 3}))
    with pytest.raises(RuntimeError, match="does not give"):
        replace(case, seed=case.seed + 1).instance()


def test_costs_are_set_against_the_stored_ones():
    result = evaluate("pibt", **FEW)
    assert (result.suite, list(result.by("agents"))) == ("standard-v1", [8, 16, 32, 64, 128])
    cases = {case.seed: case for case in load_suite("standard")}
    ratios = []
    for score in result.episodes:
        case = cases[score.seed]
        plan = solve(case.instance(), "pibt").plan
        assert (score.makespan, score.flowtime) == (plan.makespan, plan.flowtime)
        assert score.flowtime >= case.flowtime_bound and score.lower_bound == case.makespan_bound
        ratios.append(plan.makespan / case.best_makespan)
    mean, (low, high) = result.estimate("makespan_over_best")
    assert 1 <= low < mean == pytest.approx(np.mean(ratios)) and mean < high


@pytest.mark.parametrize("name", ["guidance", "pretrained"])
def test_a_baseline_gets_its_observation_and_scores_the_same_each_time(name):
    first = evaluate(name, **FEW)
    assert first.success_rate >= 0.8 and first.shield
    assert evaluate(name, **FEW | {"episodes": 1}).episodes == first.episodes[::2]
    assert evaluate(name, batch=2, **FEW).success_rate >= 0.8


def wandering(observation):
    """Scores from what each agent sees, with or without a batch's axis."""
    window = observation["window"]
    return window.reshape(*window.shape[:-3], -1)[..., 1:15:3]


def lost(observation):
    if len(observation["window"]) > 8:
        raise ValueError("too many")
    return wandering(observation)


def briefly(**settings):
    return gym.make("PSMAPF-v0", **settings | {"max_steps": 5})


def test_batches_and_jobs_change_no_score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # workers must find a module that is only in the working folder
    (tmp_path / "wanderer.py").write_text(inspect.getsource(wandering))
    terms = {"observation": "local", "radius": 1, "shield": False, **FEW}
    alone = evaluate(wandering, **terms)
    assert len({score.flowtime for score in alone.episodes}) > 5
    assert evaluate("wanderer:wandering", batch=2, jobs=2, **terms).episodes == alone.episodes
    with pytest.raises(PartError, match="lost raised ValueError: too many") as error:
        evaluate(lost, jobs=2, make_env=briefly, **terms)
    assert error.value.evaluation is None or len(error.value.evaluation.episodes) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "standard-v9"}, "did you mean 'standard-v1'"),
        ({"suite": None}, "needs a suite="),
        ({"only": "mazes"}, "did you mean 'maze'"),
        ({"only": []}, "floor of standard-v1"),
        ({"episodes": 26}, "has 25 episodes"),
        ({"seed": 1}, "leave out seed="),
        ({"num_agents": 3}, "setting of a suite"),
        ({"batch": 0}, "batch must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": "2"}, "jobs must be"),
        ({"progress": True}, "progress must be a function"),
        ({"make_env": "PSMAPF-v0"}, "make_env must be a function"),
        ({"planner_options": ["effort"]}, "dict of keywords"),
        ({"only": 3}, "fleet, rate or floor of standard-v1"),
        ({"only": {"open": 1}}, "only must be a list"),
        ({"suite": "storage", "only": "pods,71"}, "at once"),
        ({"only": [["open"]]}, "floor of standard-v1"),
        ({"objective": np.zeros(2)}, "unknown objective"),
        ({"shield": np.zeros(2)}, "True, False or None"),
        ({"shield": "both"}, "True, False or None"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate("random", **FEW | arguments)
