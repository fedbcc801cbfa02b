"""Scoring under service times, no following, delays and live requests."""

import csv
import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from planners import evaluate, save_report
from planners.evaluation.labels import labels
from psmapf_env import InputError
from psmapf_env.tables import read_csv
from tests.worlds import drawn

REAL = {"service_time": 2, "following": False, "delay_rate": 0.1, "delay_steps": (1, 3)}
FEW = {"suite": "standard", "only": "open", "episodes": 1}


def test_a_planner_waits_out_the_service_or_is_refused():
    env = gym.make("PSMAPF-v0", instance=drawn("Tp.s"), service_time=4)
    (score,) = evaluate("pibt", env, episodes=1).episodes
    assert (score.makespan, score.service_time) == (7, 4)
    with pytest.raises(InputError, match="service_time=4"):
        evaluate("ba", env, episodes=1)


def test_a_batch_meets_the_stalls_of_single_worlds():
    def greedy(seen):
        return np.concatenate([2 * seen["features"][..., 1:2], seen["features"][..., 10:]], -1)

    settings = REAL | {"observation": "local", "radius": 1, "tasked_fraction": 0}
    alone = evaluate(greedy, gym.make("PSMAPF-Tiny-v0", **settings), episodes=9)
    assert evaluate(greedy, gym.make_vec("PSMAPF-Tiny-v0", 4, **settings), episodes=9) == alone
    plain = gym.make("PSMAPF-Tiny-v0", **settings | {"delay_rate": 0})
    runs = [alone, evaluate(greedy, plain, episodes=9, name=alone.policy)]
    assert runs[0].estimate("makespan").mean > runs[1].estimate("makespan").mean
    assert labels(runs)[0].endswith("(delay_rate=0.1, delay_steps=1-3)")


@pytest.mark.parametrize("settings", [{"service_time": 1}, {"delay_rate": 0.01}], ids=str)
def test_a_suite_s_best_costs_do_not_hold_under_other_rules(settings):
    result = evaluate("pibt", **FEW, **settings)
    assert result.altered and result.success_rate == 1
    assert all(s.best_makespan is None and s.cost_over_bound >= 1 for s in result.episodes)


class Calling(gym.Wrapper):
    def step(self, action):
        if self.unwrapped.time == 2:
            self.unwrapped.add_request(0)
        return super().step(action)


def test_requests_that_a_wrapper_adds_are_scored(tmp_path):
    env = gym.make("PSMAPF-v0", instance=drawn("u.p"), request_rate=0, max_steps=9, service_time=1)
    result = evaluate("pibt", Calling(env), episodes=1, replays=1)
    (score,) = result.episodes
    assert (score.requests, score.served, score.mean_wait) == (1, 1, 3)
    assert "wrapped in Calling" in result.conditions and save_report(result, tmp_path)


def test_the_command_takes_the_rules_and_the_delays(psmapf, tmp_path):
    flags = ["--service-time", 2, "--no-following", "--delay-rate", 0.1, "--delay-steps", "1-3"]
    flags += ["--env", "PSMAPF-Tiny-v0", "--episodes", 1, "--replays", 0, "--out", tmp_path]
    assert psmapf("evaluate", "pibt", *flags)[0] == 0
    with (tmp_path / "episodes.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert [row[key] for key in REAL] == ["2", "False", "0.1", "1-3"]


def test_kinds_alter_a_suite_and_are_recorded(psmapf, tmp_path):
    flags = ["--pivot-kinds", "a,b", "--service-time", "a=1,b=3", "--kind-weights", "a=3,b=1"]
    flags += ["--only", "open", "--episodes", 1, "--replays", 0, "--out", tmp_path]
    code, out, err = psmapf("evaluate", "pibt", *flags)
    assert code == 0 and 'altered: service_time={"a": 1, "b": 3}' in out, err
    row = read_csv(tmp_path / "episodes.csv")[0]
    assert (row["pivot_kinds"], row["best_makespan"]) == ('["a", "b"]', "")
    assert row["success"] == "True" and int(row["lower_bound"]) <= int(row["makespan"])


def test_an_instance_s_own_kinds_are_recorded():
    named = replace(
        drawn("Tpps"), pivot_kinds=["a", "b"], kinds=["b"], service_time={"a": 9, "b": 1}
    )
    (score,) = evaluate("pibt", gym.make("PSMAPF-v0", instance=named), episodes=1).episodes
    assert (score.makespan, score.pivot_kinds) == (4, '["a", "b"]')


def test_the_command_replays_a_log_of_orders(psmapf, tmp_path):
    (tmp_path / "log.csv").write_text("in,plate\n08:00,B-7\n08:05,A-1\n")
    flags = "--layout garage-3-3-1 --agents 2 --set tasked_fraction=0 --episodes 1 --replays 0"
    flags += " --columns time=in,agent=plate --time-format %H:%M --step-seconds 60 --json"
    log = ("--requests", tmp_path / "log.csv", "--out", tmp_path)
    code, out, err = psmapf("evaluate", "pibt", *flags.split(), *log)
    assert code == 0, err
    assert json.loads(out)["evaluations"][0]["episodes"][0]["served"] == 2
