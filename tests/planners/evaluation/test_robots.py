"""Scoring dispatchers, and sizing a floor whose pods are carried by robots."""

import json

import gymnasium as gym
import numpy as np
import pytest

from planners import capacity, dispatch_rule, evaluate, save_report
from planners.evaluation.hourly import save_shift_report
from planners.evaluation.sizing import fewest
from planners.evaluation.sizing.designs import Design
from psmapf_env import InputError, PartError
from psmapf_env.tables import read_csv

DISPATCH = "planners:PSMAPF-Dispatch-v0"
ROW = "SSSSSSSSS\n.........\n.........\n.........\n..P...P.."
QUICK = {"steps": 400, "warm_up": 50, "seeds": 1, "jobs": 1, "loads": 0.5}


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    for module in ("report", "hourly", "sizing.page"):
        monkeypatch.setattr(f"planners.evaluation.{module}.find_spec", lambda name: None)


def one_errand(**more):
    """Sent at 1, it lifts until 3, is at the pivot at 7, is served at 10, and is free at 16."""
    floor = {"layout": "S...P\n.....", "num_agents": 1, "service_time": 3, "max_steps": 20}
    fleet = {
        "robots": 1,
        "lift_time": 2,
        "request_rate": None,
        "requests": [(1, 0)],
        "log_requests": True,
    }
    return gym.make(DISPATCH, **floor | fleet | more)


def test_a_dispatcher_s_score_worked_out_by_hand(tmp_path):
    result = evaluate("oldest", one_errand(), episodes=1, replays=1)
    (score,) = result.episodes
    assert (score.mean_wait, score.p95_wait, score.max_wait, score.total_reward) == (9, 9, 9, -9)
    assert (score.robots, score.lift_time, score.empty_travel, score.setting) == (
        1,
        2,
        0,
        "central",
    )
    assert [scene.time for scene in result.replays[0].scenes] == list(range(score.steps + 1))
    rows, page, _ = save_report(result, tmp_path)
    assert read_csv(rows)[0]["robots"] == "1" and "Empty travel a request" in page.read_text()


def test_other_scores_gain_no_column():
    score = evaluate("random", gym.make("PSMAPF-Tiny-v0"), episodes=1).to_dict()["episodes"][0]
    assert list(score)[-1] == "run"


def test_a_dispatcher_may_give_scores_and_is_blamed_for_wrong_answers():
    env = one_errand()
    eager = evaluate(lambda seen: np.arange(env.action_space.n) * 1.0, env, episodes=1)
    idle = evaluate(lambda seen: 0, env, episodes=1)
    assert [run.episodes[0].served for run in (eager, idle)] == [1, 0]
    with pytest.raises(PartError, match="an action outside 0 to 16"):
        evaluate(lambda seen: 17, env)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate("auto", suite="dispatch"), "auto moves agents"),
        (lambda: evaluate("pibt", one_errand()), "pibt moves agents"),
        (lambda: evaluate("tuned", suite="lifelong"), "a rule for sending pods"),
        (lambda: evaluate("tuned", suite="dispatch", batch=2), "takes no batch="),
        (lambda: evaluate("tuned", one_errand(), shield=True), "need no shield"),
    ],
)
def test_a_policy_must_suit_its_environment(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_suite_s_requests_are_frozen_and_it_is_played_as_defined():
    def shortened(**settings):
        return gym.make(DISPATCH, **settings | {"max_steps": 60})

    result = evaluate(
        "nearest", suite="dispatch", only="small-named", episodes=1, make_env=shortened
    )
    assert result.conditions == ("max_steps=60",)
    assert {(score.robots, score.pivot_kinds) for score in result.episodes} == {(6, "each")}
    assert [score.requests for score in result.episodes] == [5, 5, 18]


def test_the_command_scores_rules_on_a_floor_of_one_s_own(psmapf, tmp_path):
    flags = "--layout pods-2-2 --agents 20 --robots 2 --lift-time 1 --episodes 2 --replays 0"
    flags += " --set max_steps=60 --paired"
    code, out, err = psmapf("evaluate", "oldest", "random", *flags.split(), "--out", tmp_path)
    assert code == 0 and "95% wait under" in out and "Difference from oldest" in out, err
    assert [row["robots"] for row in read_csv(tmp_path / "episodes.csv")] == ["2"] * 4


def test_a_robot_is_busy_from_being_sent_until_its_pod_is_set_down(tmp_path):
    env, rule = one_errand(requests=[(1, 0), (20, 0)]), dispatch_rule("oldest")
    observation, _ = env.reset(seed=0)
    while env.unwrapped.time < 20:
        observation = env.step(rule(observation))[0]
    rows = read_csv(save_shift_report(env, tmp_path, step_seconds=360)[0])
    assert [float(row["robots_busy"]) for row in rows] == pytest.approx([0.9, 0.6])


def test_one_robot_s_capacity_is_one_pick_a_cycle():
    """It lifts for 2 steps, drives 4, is served for 3, drives 4 and sets down for 2."""
    terms = {"agents": 1, "service_time": 3, "lift_time": 2, **QUICK}
    (row,) = capacity("S...P\n.....", robots=1, **terms).rows
    assert row.capacity.mean == pytest.approx(3600 / 15, rel=0.04)
    assert row.robots_busy == pytest.approx(0.5, abs=0.25)


def test_few_robots_are_the_limit_and_many_are_not():
    few, many = capacity(ROW, pivots=1, robots=[1, 8], service_time=8, **QUICK).rows
    assert (few.limit, many.limit) == ("robots", "pivots")
    assert few.capacity.mean < 0.6 * many.capacity.mean


def test_stations_that_block_a_narrow_aisle_are_kept_clear_but_a_deep_lane_is_refused():
    sizing = capacity("..S...S\n......P\n.#####.\n..SSS..", robots=1, **QUICK | {"steps": 60})
    assert len(sizing.rows[0].instance.stations) == 2
    assert (
        str(sizing).splitlines()[1].startswith("3 of the floor's stations lie along narrow aisles")
    )
    with pytest.raises(InputError, match="would be walled in"):
        capacity("lanes-4-4", robots=1)


def test_the_command_opens_with_the_fewest_robots(psmapf, tmp_path):
    (tmp_path / "row.txt").write_text(ROW)
    flags = "--pivots 1,2 --service-time 8 --lift-time 1 --demand 450 --wait 200 --steps 400"
    flags += " --warm-up 50 --seeds 1 --jobs 1 --loads 0.5"
    code, out, err = psmapf("capacity", tmp_path / "row.txt", *flags.split(), "--out", tmp_path)
    none, answer = out.splitlines()[:2]
    assert code == 0 and "no number of robots" in none and "at most 400 picks" in none, err
    row = read_csv(tmp_path / "capacity.csv")[-1]
    robots = int(row["fewest_robots"])
    assert answer.startswith(
        f"With 2 workstations and 8 pods, it takes {robots} robots to serve 450"
    )
    assert float(row["capacity"]) >= 450 and answer in (tmp_path / "capacity.html").read_text()
    flags = flags.replace("1,2", "2") + f" --robots {robots - 1} --json"
    out = psmapf("capacity", tmp_path / "row.txt", *flags.split(), "--out", tmp_path)[1]
    assert json.loads(out)["answers"][0]["robots"] is None


@pytest.mark.parametrize(("waits", "bears"), [(1, 1), (2, 1), (17, 3), (17, 26), (99, 1), (101, 1)])
def test_the_search_ends_at_the_least_number_that_will_do(monkeypatch, waits, bears):
    search = fewest.RobotSearch(None, Design(1, 100, {}), fewest.Need(900, 120, 1))
    monkeypatch.setattr(search, "_is_beyond_the_pivots", lambda: False)
    monkeypatch.setattr(search, "_shifts", lambda robots: [])
    monkeypatch.setattr(search, "_waits_will_do", lambda robots: robots >= waits)
    monkeypatch.setattr(search, "_will_do", lambda robots: robots >= max(waits, bears))
    assert search.fewest() == (max(waits, bears) if waits <= 100 else None)
