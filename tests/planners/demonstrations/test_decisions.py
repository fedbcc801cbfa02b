"""Datasets of a dispatcher's decisions."""

import json
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest

from planners import Demonstrations, collect, dagger, dispatch_rule, load_episode, replay
from psmapf_env import InputError
from tests.planners.demonstrations.datasets import ID, contents, episodes_of

DISPATCH = "planners:PSMAPF-Dispatch-v0"
OTHER = "psmapf/other-v0"
FLOOR = {"layout": "pods-1-2", "num_agents": 8, "request_rate": 0.3, "max_steps": 40}
ROBOTS = FLOOR | {"robots": 2, "lift_time": 1, "candidates": 4}


def decisions(dataset_id=ID, **changes):
    return collect(dataset_id, DISPATCH, **ROBOTS | {"episodes": 2, "jobs": 1} | changes)


def last_allowed(observation):
    return np.arange(len(observation["action_mask"]))


@pytest.mark.parametrize(
    "changes",
    [
        {"planner": "oldest"},
        {"planner": "soonest", "robots": None, "lift_time": None, "delay_rate": 0.1},
        {"planner": "nearest", "noise": 0.5, "pivot_kinds": "each", "service_time": 2},
        {"planner": "tuned", "request_rate": None, "requests": [(3, 1), (3, 2)], "max_steps": None},
    ],
    ids=["robots", "no robots", "noise and kinds", "listed"],
)
def test_the_decisions_replay_in_the_environment_that_minari_recovers(changes):
    summary, rule = decisions(**changes), dispatch_rule(changes["planner"])
    env = minari.load_dataset(ID).recover_environment()
    served = steps = 0
    for (kept, metadata), episode in zip(episodes_of(ID), Demonstrations(ID), strict=True):
        observation, _ = env.reset(seed=metadata["seed"])
        for number, action in enumerate(kept.actions):
            np.testing.assert_equal(
                {k: v[number] for k, v in episode.observations.items()}, observation
            )
            assert episode.expert_actions[number] == rule(observation)
            observation, reward, *_, info = env.step(action)
            assert (reward, info["elapsed"]) == (episode.rewards[number], episode.elapsed[number])
        assert info["served"] == metadata["served"] > 0
        assert [scene.time for scene in episode.scenes()] == [*range(env.unwrapped.time + 1)]
        served += info["served"]
        steps += env.unwrapped.time
    assert summary.throughput == served / steps
    strayed = any((each.actions != each.expert_actions).any() for each in Demonstrations(ID))
    assert strayed == ("noise" in changes)


def test_they_are_read_as_rows_sequences_and_arrays(tmp_path):
    summary = decisions()
    assert json.loads(Path(summary.path, "metadata.json").read_text())["psmapf"]["version"] == 3
    data, rule = Demonstrations(ID), dispatch_rule("tuned")
    ((seen, labels),) = data.batches(999)
    assert labels.tolist() == [
        rule({k: v[n] for k, v in seen.items()}) for n in range(summary.steps)
    ]
    (batch,) = data[:1].sequences(len(data[0]) + 1)
    assert batch["mask"].sum() == len(data[0]) and batch["returns"][0, 0] == data[0].rewards.sum()
    data.to_npz(tmp_path / "all.npz")
    assert np.load(tmp_path / "all.npz")["elapsed"].sum() == sum(e.elapsed.sum() for e in data)
    with pytest.raises(InputError, match="leave out symmetries"):
        data.batches(symmetries=True)
    with pytest.raises(InputError, match="holds decisions"):
        replay(OTHER, ID, observation="local")


def test_the_command_gives_the_same_and_resumes(psmapf):
    decisions(planner="soonest", episodes=3)
    flags = ("collect", OTHER, "--layout", "pods-1-2", "--agents", 8, "--request-rate", 0.3)
    flags += ("--max-steps", 40, "--lift-time", 1, "--candidates", 4, "--policy", "soonest")
    assert "decisions, over 40 steps" in psmapf(*flags, "--robots", 2, "--episodes", 1)[1]
    flags += ("--episodes", 3, "--jobs", 1, "--resume")
    assert "robots was 2 and is now 3" in psmapf(*flags, "--robots", 3)[2]
    assert psmapf(*flags, "--robots", 2)[0] == 0
    assert contents(OTHER) == contents(ID)


def test_a_users_rule_or_policy_may_give_scores():
    decisions(planner=last_allowed, episodes=1)
    dagger(OTHER, last_allowed, DISPATCH, **ROBOTS, episodes=1, jobs=1)
    own, labelled = load_episode(ID), load_episode(OTHER)
    masks = own.observations["action_mask"][:-1]
    assert own.actions.tolist() == [np.flatnonzero(mask)[-1] for mask in masks]
    assert (labelled.actions == own.actions).all() and (
        labelled.expert_actions != own.actions
    ).any()
    with pytest.raises(InputError, match="policy does not act as"):
        dagger(OTHER, lambda seen: 0, DISPATCH, **ROBOTS, episodes=2, jobs=1, resume=True)


def test_scenes_are_refused_where_the_expert_now_drives_otherwise():
    decisions(episodes=1)
    episode = load_episode(ID)
    episode.elapsed[1] += 1
    with pytest.raises(InputError, match="from decision 1 on"):
        list(episode.scenes())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"planner": "pibt"}, "unknown rule 'pibt'"),
        ({"planner_options": {"effort": 2}}, "leave out effort"),
        ({"planner": lambda seen: 99}, "rule .* returned 99; it must be an action from 0"),
        ({"planner": lambda seen: None}, "returned None"),
        ({"reward": "makespan"}, "always 'wait'"),
    ],
)
def test_what_does_not_suit_a_dispatcher_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        decisions(**changes)
    assert not minari.list_local_datasets()


def test_a_rule_needs_the_dispatch_environment():
    with pytest.raises(InputError, match=DISPATCH):
        collect(ID, planner="soonest")


def test_run_plays_the_episode_that_the_environment_gives(psmapf, tmp_path):
    env, rule = gym.make(DISPATCH, **ROBOTS), dispatch_rule("soonest")
    observation, ended = env.reset(seed=3)[0], False
    while not ended:
        observation, _, _, ended, info = env.step(rule(observation))
    flags = ("run", "--layout", "pods-1-2", "--agents", 8, "--request-rate", 0.3, "--seed", 3)
    flags += ("--max-steps", 40, "--robots", 2, "--lift-time", 1, "--candidates", 4)
    code, out, err = psmapf(*flags, "--policy", "soonest", "--text", "--json")
    report = json.loads(out)
    assert (code, report["steps"], report["policy"]) == (0, 40, "soonest")
    assert all(report[key] == info[key] for key in ("served", "mean_wait", "empty_travel"))
    assert [f"step {time} " in err for time in range(42)] == [True] * 41 + [False]
    files = ("--request-log", tmp_path / "log.csv", "--report", tmp_path / "shift")
    code, out, _ = psmapf(*flags, "--policy", f"{__name__}:last_allowed", *files)
    assert code == 0 and "2 robots, busy" in out and (tmp_path / "shift/hours.html").exists()
    assert "robot" in (tmp_path / "log.csv").read_text().splitlines()[0]
    for wrong, message in [
        (("--policy", "guidance"), "moves agents"),
        (("--planner", "pibt"), "leave out --planner"),
        (("--env", "PSMAPF-Tiny-v0"), "leave out --env"),
    ]:
        code, _, err = psmapf(*flags, *wrong)
        assert code == 2 and message in err
