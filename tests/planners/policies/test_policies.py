import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from planners import Demonstrations, dagger, evaluate, guidance_policy, policies, pretrained_policy
from planners.policies.catalogue import NAMED_POLICIES
from planners.policies.pretrained import SHIPPED
from psmapf_env import InputError, PSMAPFEnv, feature_names
from tests.worlds import drawn

FOLDER = Path(policies.__file__).parent
both = pytest.mark.parametrize("make", [guidance_policy, pretrained_policy])


def seen(**settings):
    return gym.make("PSMAPF-Small-v0", observation="guided", **settings).reset(seed=0)


@pytest.mark.parametrize(
    ("name", "episodes", "ratio"), [("Small", 30, 1.12), ("Large", 3, 1.12), ("Warehouse", 3, 1.5)]
)
def test_the_shipped_weights_come_near_the_bound(name, episodes, ratio):
    env = gym.make(f"PSMAPF-{name}-v0", observation="guided", radius=1)
    result = evaluate("pretrained", env, episodes=episodes, seed=1000)
    assert result.success_rate == 1
    assert np.median([score.cost_over_bound for score in result.episodes]) <= ratio


def test_it_plays_graphs_though_it_was_trained_on_grids():
    floor = nx.random_regular_graph(6, 40, seed=0)
    env = gym.make("PSMAPF-v0", layout=floor, num_agents=10, observation="guided", max_steps=20)
    assert evaluate("pretrained", env, episodes=10).success_rate == 1


def test_it_serves_a_stream_of_requests():
    env = gym.make("PSMAPF-Lifelong-v0", observation="guided", radius=1, max_steps=150)
    (score,) = evaluate("pretrained", env, episodes=1).episodes
    assert score.requests > 20 and score.mean_wait < 20  # the way to a pivot is 15 steps


@both
def test_a_seed_fixes_the_noise_and_walls_score_least(make):
    observation, info = seen()
    policy = make(seed=3)
    copy, scores = pickle.loads(pickle.dumps(policy)), policy(observation)
    assert np.array_equal(scores, make(seed=3)(observation))
    assert np.array_equal(scores, copy(observation))
    assert not np.array_equal(scores, make(seed=4)(observation))
    possible = info["action_mask"] > 0
    assert -np.inf < scores[~possible].max() < scores[possible].min()


@both
def test_a_batch_or_one_agent_scores_as_a_fleet_does(make):
    policy = make(temperature=0)
    batch, _ = gym.make_vec("PSMAPF-Small-v0", 40, observation="guided").reset(seed=0)
    scores = policy(batch)
    assert scores.shape == (40, 16, 5)
    for index in (0, 39, (39, 15)):
        part = {key: array[index] for key, array in batch.items()}
        np.testing.assert_allclose(policy(part), scores[index], atol=1e-4)


@both
def test_another_observation_is_refused(make):
    for observation in (gym.make("PSMAPF-v0", observation="local").reset()[0], None):
        with pytest.raises(InputError, match="reads observation='guided'"):
            make()(observation)
    with pytest.raises(InputError, match="temperature"):
        make(temperature=-1)


def test_weights_of_ones_own_are_played(tmp_path):
    weights, (observation, info) = dict(pretrained_policy().weights), seen()
    np.savez(tmp_path / "own.npz", **weights | {"score.bias": weights["score.bias"] + 1})
    own, shipped = (
        pretrained_policy(weights=each)(observation) for each in (tmp_path / "own.npz", None)
    )
    np.testing.assert_allclose((own - shipped)[info["action_mask"] > 0], 1, atol=1e-4)


def test_faulty_weights_are_refused_and_no_pickle_is_loaded(tmp_path):
    weights = dict(pretrained_policy().weights)
    np.savez(tmp_path / "pickled.npz", **weights | {"score.bias": np.array([1.0], object)})
    (tmp_path / "cut.npz").write_bytes((FOLDER / SHIPPED["guided", "forecast"]).read_bytes()[:5000])
    for given, message in [
        (tmp_path / "pickled.npz", "not an .npz file of numbers"),
        (tmp_path / "cut.npz", "not an .npz file of numbers"),
        (tmp_path / "none.npz", "cannot read"),
        (weights | {"extra": 1}, "unknown 'extra'"),
        (weights | {"score.bias": [1, 2]}, r"must be \(1,\)"),
        (weights | {"score.bias": [np.nan]}, "not finite"),
        ({}, "lack"),
    ]:
        with pytest.raises(InputError, match=message):
            pretrained_policy(weights=given)


def test_it_is_small_and_needs_no_torch():
    assert all((FOLDER / name).stat().st_size < 2e6 for name in SHIPPED.values())
    program = "import sys, planners; planners.pretrained_policy(); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("name", ["onboard-guidance", "onboard-pretrained"])
@pytest.mark.parametrize(
    ("settings", "ratio"),
    [({}, 1.3), ({"service_time": 5, "following": False, "delay_rate": 0.05}, 1.8)],
)
def test_the_onboard_policies_need_no_shield(name, settings, ratio):
    envs = gym.make_vec("PSMAPF-Small-v0", 10, observation="onboard", **settings)
    result = evaluate(name, envs, episodes=20, seed=1000)
    assert result.success_rate >= 0.95 and not result.shield and result.cost_over_bound < ratio
    assert {(score.setting, score.radius) for score in result.episodes} == {("onboard", 5)}


@both
def test_an_onboard_score_comes_from_the_agents_own_row_alone(make):
    env = gym.make("PSMAPF-Small-v0", observation="onboard")
    first, second = (env.reset(seed=seed)[0] for seed in (0, 1))
    policy = make(temperature=0, observation="onboard")
    for key in second:
        second[key][3] = first[key][3]
    assert np.array_equal(policy(first)[3], policy(second)[3])
    assert not np.array_equal(policy(first)[4], policy(second)[4])
    with pytest.raises(InputError, match="reads observation='onboard'"):
        policy(seen()[0])


@pytest.mark.parametrize("name", NAMED_POLICIES)
def test_a_named_policy_plays_the_observation_that_it_asks_for(name):
    named = NAMED_POLICIES[name]
    env = gym.make("PSMAPF-Tiny-v0", **named.settings)
    assert evaluate(name, env, episodes=5).success_rate >= 0.8
    assert named.make(0).features == named.settings.get("features")


def test_dagger_takes_a_name_with_its_observation(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    terms = {"episodes": 1, "max_steps": 3, "jobs": 1, "planner": "pibt", "shield": False}
    dagger("named-v0", "raw-guidance", **terms)
    (episode,) = Demonstrations("named-v0")
    assert episode.observations["features"].shape[-1] == len(
        feature_names("onboard", features="raw")
    )
    with pytest.raises(InputError, match=r"unknown policy 'raw'.*raw-guidance"):
        dagger("other-v0", "raw", **terms)


@pytest.mark.parametrize(
    ("floor", "hold_back", "stays"),
    [
        (("pT.t.ss", ".T....."), None, False),
        (("pT.t.ss", ".T....."), 5, True),
        (("pT.t.ss", ".T....."), 50, False),
        (("pT.tTss", ".T..@.s"), 5, False),  # another wants its station
        (("pT.t@ss", ".T.@@@.", "......."), 5, False),  # its station is a dead end
    ],
)
def test_an_agent_holds_back_only_if_its_turn_is_far_off(floor, hold_back, stays):
    env = PSMAPFEnv(instance=drawn(*floor, service_time=10), observation="onboard")
    policy = guidance_policy(temperature=0, observation="onboard", hold_back=hold_back)
    assert (policy(env.reset()[0])[1].argmax() == 0) == stays


@pytest.mark.parametrize("features", ["raw", "goal", "traffic"])
def test_the_baseline_plays_every_group_of_features(features):
    env = gym.make("PSMAPF-Tiny-v0", observation="onboard", features=features)
    policy = guidance_policy(observation="onboard", features=features, temperature=1)
    assert evaluate(policy, env, episodes=5).success_rate >= 0.6
    with pytest.raises(InputError, match=f"reads observation='onboard' with features='{features}'"):
        policy(gym.make("PSMAPF-Tiny-v0", observation="onboard").reset()[0])


@pytest.mark.parametrize(
    ("make", "keywords", "message"),
    [
        (guidance_policy, {"features": "raw"}, "needs observation='onboard'"),
        (guidance_policy, {"hold_back": 5}, "hold_back needs"),
        (guidance_policy, {"observation": "onboard", "hold_back": -1}, "hold_back"),
        (pretrained_policy, {"observation": "onboard", "features": "all"}, "raw, goal"),
        (pretrained_policy, {"observation": "onboard", "features": "goal"}, "no weights"),
    ],
)
def test_settings_that_do_not_fit_are_refused(make, keywords, message):
    with pytest.raises(InputError, match=message):
        make(**keywords)


def test_the_traffic_policy_keeps_a_crowded_floor_moving():
    fleet = {"layout": "lanes-8-4", "num_agents": 57, "start": "stations", "tasked_fraction": 0}
    demand = {"request_rate": 1.2, "service_time": 4, "max_steps": 300}
    env = gym.make("PSMAPF-v0", observation="onboard", features="traffic", **fleet, **demand)
    (score,) = evaluate("onboard-traffic", env, episodes=1).episodes
    assert score.throughput > 0.25  # the pivots can serve 0.4, and the baseline serves about 0.17


@pytest.mark.parametrize("radio", [5, 0])
def test_the_raw_policy_beats_its_baseline(radio):
    envs = gym.make_vec("PSMAPF-Small-v0", 12, observation="onboard", features="raw", radio=radio)
    trained, baseline = (
        sum(score.steps for score in evaluate(name, envs, episodes=12).episodes)
        for name in ("raw-pretrained", "raw-guidance")
    )
    assert trained < 0.9 * baseline
