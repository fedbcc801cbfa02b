import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from planners import ExpertPolicy
from psmapf_env import InputError

TINY = "psmapf_env.epymarl:PSMAPF-Tiny-Tuple-v0"


@pytest.mark.parametrize("settings", [{}, {"observation": "guided", "service_time": 2}])
def test_each_agent_gets_its_own_row_and_reward_of_the_joint_episode(settings):
    env = gym.make(TINY, radius=1, **settings)
    joint = gym.make("PSMAPF-Tiny-v0", **{"observation": "local", "radius": 1} | settings)
    assert env.unwrapped.n_agents == 2 and [each.n for each in env.action_space] == [5, 5]
    for seed in (3, None):
        rows, seen, ended = env.reset(seed=seed)[0], joint.reset(seed=seed)[0], False
        expert = ExpertPolicy(joint, "pibt")
        while not ended:
            assert rows in env.observation_space
            for agent, row in enumerate(rows):
                own = np.concatenate([seen[key][agent].ravel() for key in sorted(seen)])
                np.testing.assert_array_equal(row, own)
            action = expert()
            rows, rewards, *flags, info = env.step(action.tolist())
            seen, _, ended, truncated, full = joint.step(action)
            assert rewards == pytest.approx(sum(full["reward_terms"].values()).tolist())
            assert type(rewards) is list and flags == [ended, truncated]
        assert info["success"] and not info["episode_limit"]
        assert info["makespan"] == full["makespan"]


def test_every_info_is_numbers_that_add_up_and_the_last_tells_of_the_step_limit():
    env = gym.make(TINY, max_steps=2)
    env.reset(seed=0)
    first, last = (env.step((0, 0))[-1] for _ in range(2))
    assert first.keys() == last.keys() and all(type(v) in (int, bool) for v in last.values())
    assert [each["episode_limit"] for each in (first, last)] == [False, True]
    assert isinstance(env.observation_space, spaces.Tuple)


def test_under_the_manuals_command_the_time_limit_is_no_true_end():
    manual = Path(__file__).parents[2] / "docs/reference/trainers.md"
    arguments = dict(re.findall(r"env_args\.(\w+)=(\S+)", manual.read_text()))
    key, limit = arguments.pop("key"), int(arguments.pop("time_limit"))
    env = gym.make(key, **{name: int(value) for name, value in arguments.items()})
    env = gym.wrappers.TimeLimit(env, limit)  # as EPyMARL wraps it
    env.reset(seed=0)
    ends = [env.step((0, 0))[3:] for _ in range(limit)]
    assert [(cut, info["episode_limit"]) for cut, info in ends[-2:]] == [
        (False, False),
        (True, True),
    ]


def test_a_wrong_action_is_refused():
    env = gym.make(TINY)
    env.reset(seed=0)
    with pytest.raises(InputError):
        env.step([0, 0, 0])
