"""Datasets with service times, no following, delays and weighted or live requests."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from planners import Demonstrations, ExpertPolicy, dagger, load_episode, replay
from psmapf_env import InputError, Plan, PSMAPFEnv, sample_instance, validate
from tests.planners.demonstrations import own_parts as own
from tests.planners.demonstrations.datasets import ID, SMALL, assert_replays, contents, small
from tests.worlds import drawn

OTHER = "psmapf/other-v0"
RULES = {"service_time": 3, "following": False}
DELAYS = {"delay_rate": 0.2, "delay_steps": (1, 3)}
WEIGHTED = {"request_rate": 0.3, "request_weights": [0, 1, 0, 3], "max_steps": 40}
LINE = drawn("Tp.s")


def version(summary):
    return json.loads(Path(summary.path, "metadata.json").read_text())["psmapf"]["version"]


def test_episodes_are_valid_plans_under_their_rules():
    assert small(**RULES, noise=0.1).solved == 6
    for episode in Demonstrations(ID):
        assert episode.instance.rules == RULES
        plan = Plan.from_paths(episode.instance, episode.positions.T)
        assert not validate(episode.instance, plan)
        assert plan.flowtime == episode.metadata["flowtime"]


def test_an_agent_is_pending_until_its_service_is_done():
    terms = {"planner_options": {"objective": "pivot_makespan"}}
    small(instance=LINE, num_agents=None, episodes=1, service_time=2, **terms)
    episode = load_episode(ID)
    shown = [(scene.pending[0], scene.serving[0]) for scene in episode.scenes()]
    assert shown == [(1, 0), (1, 0), (1, 0.5), (0, 0), (0, 0), (0, 0)]
    assert episode.metadata["pivot_makespan"] == 3


def test_stalls_are_stored_and_are_no_decisions(tmp_path):
    small(**DELAYS, episodes=3)
    dagger(OTHER, lambda seen: np.ones(4, int), **SMALL | DELAYS, episodes=3, max_steps=5)
    data = Demonstrations(ID)
    for episode, other in zip(data, Demonstrations(OTHER), strict=True):
        assert (episode.delayed == episode.observations["delayed"]).all()
        assert not episode.actions[episode.delayed[:-1]].any()
        assert (episode.delayed[:6] == other.delayed).all()
    stalled = np.concatenate([episode.delayed[:-1] for episode in data])
    ((seen, labels),) = data.batches(9999)
    assert len(labels) == (~stalled).sum() < stalled.size and not seen["delayed"].any()
    runs = data.sequences(4, keys=["features"])
    assert sum(batch["delayed"].sum() for batch in runs) == stalled.sum()
    data.to_npz(tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as arrays:
        assert (arrays["delayed"] == stalled).all()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"service_time": 0, "following": True, "delay_rate": 0, "delay_steps": 4}, 1),
        ({"service_time": 1}, 2),
        ({"following": False}, 2),
        (DELAYS, 2),
        (WEIGHTED, 2),
        ({"instances": [LINE, LINE.with_rules(following=False)], "num_agents": None}, 2),
        ({"generator": lambda rng: LINE.with_rules(service_time=1), "num_agents": None}, 2),
    ],
)
def test_only_a_new_rule_makes_a_version_that_the_last_release_refuses(settings, expected):
    assert version(small(episodes=1, **settings)) == expected
    assert version(replay(OTHER, ID, radius=1, jobs=1)) == expected


@pytest.mark.parametrize(
    "other", [{"service_time": 1}, {"following": False}, {"delay_rate": 0.01}], ids=str
)
def test_other_rules_are_neither_resumed_nor_mixed_in(other):
    """Here following makes no difference to any array, and the observation shows no rule."""
    same = {"instance": LINE, "num_agents": None, "observation": own.Observation()}
    shard = Path(small(episodes=1, **same).path, "episodes-0.hdf5")
    usual = {"service_time": 0, "following": True, "delay_rate": 0.0, "log_requests": False}
    assert small(episodes=2, resume=True, **same, **usual).episodes == 2
    with pytest.raises(InputError, match=f"{next(iter(other))} was"):
        small(episodes=3, resume=True, **same, **other)
    shutil.copy(Path(small(OTHER, episodes=2, **same, **other).path, shard.name), shard)
    with pytest.raises(InputError, match="another dataset's, with another r"):
        load_episode(ID)


def some_with_service(rng):
    return sample_instance("empty-4-4", service_time=2 * int(rng.random() > 0.5), seed=rng)


@pytest.mark.parametrize("observation", ["local", own.Observation()])
def test_a_replay_has_one_space_though_only_some_episodes_have_a_service_time(observation):
    small(generator=some_with_service, num_agents=None, observation=observation, seed=0)
    times = [episode.instance.service_time for episode in Demonstrations(ID)]
    assert times[0] == 0 < max(times)
    replay(OTHER, ID, observation="guided", jobs=1)
    assert [episode.instance.service_time for episode in Demonstrations(OTHER)] == times
    assert_replays(OTHER)


def test_what_cannot_be_collected_is_refused():
    with pytest.raises(InputError, match="service_time to both or to neither"):
        small(instances=[LINE, LINE.with_rules(service_time=1)], num_agents=None)
    with pytest.raises(InputError, match="service_time=3"):
        small(planner="ba", **RULES)


def test_an_id_keeps_its_weights_at_another_rate(monkeypatch):
    spec = gym.envs.registration.EnvSpec("Weighted-v0", PSMAPFEnv, kwargs=WEIGHTED)
    monkeypatch.setitem(gym.registry, spec.id, spec)
    small(env=spec.id, request_rate=1, tasked_fraction=0, episodes=1)
    assert load_episode(ID).tasks["backlog"].any(axis=0).nonzero()[0].tolist() == [1, 3]
    assert small(OTHER, env=spec.id, requests=[(0, 0)], episodes=1).episodes == 1


def test_the_log_of_live_requests_collects_the_same_episode():
    floor = {"instance": drawn("u.p", "u.."), "service_time": 1, "max_steps": 12}
    env = PSMAPFEnv(**floor, request_rate=0, log_requests=True)
    env.reset(seed=0)
    expert, rewards = ExpertPolicy(env, "pibt"), []
    for time in range(12):
        if time in (1, 8):
            env.add_request(time % 2)
        rewards.append(env.step(expert())[1])
    requests = [(each["time"], each["agent"]) for each in env.request_log()]
    small(**floor, num_agents=None, requests=requests, episodes=1)
    assert load_episode(ID).rewards.tolist() == rewards


def test_the_command_takes_the_rules_and_the_delays(psmapf):
    flags = ["--planner", "pibt", "--jobs", 1, "--episodes", 2, "--observation", "local"]
    flags += ["--radius", 2, "--service-time", 3, "--no-following", "--delay-rate", 0.2]
    assert psmapf("collect", ID, *flags, "--delay-steps", "1-3")[0] == 0
    small(OTHER, episodes=2, **RULES, **DELAYS)
    assert contents(ID) == contents(OTHER)
    for steps, message in [("3-1", "empty range"), ("long", "as in 3 or 1-8")]:
        code, _, error = psmapf("collect", "new-v0", *flags, "--delay-steps", steps)
        assert code == 2 and message in error
