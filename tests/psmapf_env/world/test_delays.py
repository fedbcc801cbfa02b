import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import InputError, PSMAPFEnv
from tests.psmapf_env.plain import started
from tests.worlds import FIGURE1

DELAYS = {"delay_rate": 0.1, "delay_steps": (2, 4)}


def stalls(env, steps, policy=None):
    """``(steps, agents)``: who was stalled before each step."""
    seen = []
    for _ in range(steps):
        seen.append(env.delayed)
        env.step(policy() if policy else np.zeros(len(seen[0]), int))
    return np.array(seen)


@pytest.mark.parametrize("source", [{"instance": FIGURE1}, {"num_agents": 9}])
def test_two_policies_meet_the_same_stalls_which_change_with_the_episode(source):
    idle, busy = (started(seed=3, **source, **DELAYS) for _ in range(2))
    first = stalls(idle, 20)
    assert (first == stalls(busy, 20, busy.action_space.sample)).all()
    stalls(busy, 5)
    idle.reset(), busy.reset()
    second = stalls(idle, 20)
    assert (second == stalls(busy, 20)).all() and (second != first).any()
    idle.reset(seed=3, options={"instance": idle.instance})
    assert (stalls(idle, 20) == first).all()


@pytest.mark.parametrize("steps", [1, 3, (1, 8)])
def test_stalls_come_at_their_rate_and_last_for_their_range(steps):
    env = started(layout="empty-20-20", num_agents=100, delay_rate=0.05, delay_steps=steps)
    left = []
    for _ in range(600):
        left.append(env._simulator.batch.worlds.agents["stall"][0].copy())
        stalls(env, 1)
    before, after = np.array(left[:-1]), np.array(left[1:])
    assert (after[before > 1] == before[before > 1] - 1).all()
    drawn = after[before <= 1]
    assert (drawn > 0).mean() == pytest.approx(0.05, rel=0.1)
    lengths, counts = np.unique(drawn[drawn > 0], return_counts=True)
    assert lengths.tolist() == list(range(np.min(steps), np.max(steps) + 1))
    assert counts == pytest.approx(counts.mean(), rel=0.2)


def test_stalls_change_neither_the_instances_nor_the_requests_of_a_seed():
    plain, delayed = (started(request_rate=0.5, **more) for more in ({}, DELAYS))
    for _ in range(3):
        stalls(plain, 9), stalls(delayed, 9)
        assert plain.instance == delayed.instance
        assert (plain.state.backlog == delayed.state.backlog).all()
        plain.reset(), delayed.reset()


@pytest.mark.parametrize("on_conflict", ["cancel", "raise", "shield", "terminate"])
def test_a_stalled_agents_action_is_no_conflict(on_conflict):
    env = started(FIGURE1, delay_rate=1, on_conflict=on_conflict)
    for action in range(5):
        _, _, terminated, _, info = env.step([action] * 4)
        assert not (terminated or info["cancelled"].any() or info["actions"].any())
    assert (env.positions == env.instance.origins).all()


def test_configure_changes_the_delays_of_later_episodes_if_the_key_is_there():
    envs = gym.make_vec("PSMAPF-v0", 2, max_steps=1, delay_rate=1)
    envs.reset(seed=0)
    envs.configure(delay_rate=0)
    shown = [envs.step(np.zeros((2, 4), int))[0]["delayed"].mean() for _ in range(2)]
    assert shown == [1, 0]
    with pytest.raises(InputError, match="needs the observation's key 'delayed'"):
        PSMAPFEnv().configure(delay_rate=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay_rate": -0.1}, "from 0 to 1"),
        ({"delay_rate": 5}, "from 0 to 1"),
        ({"delay_rate": float("nan")}, "from 0 to 1"),
        ({"delay_steps": (3, 2)}, "empty range"),
        ({"delay_steps": 0}, "at least 1"),
        ({"delay_steps": 1.5}, "whole number"),
        ({"delay_steps": (1, 2, 3)}, "shortest, longest"),
        ({"delay_steps": "18"}, "shortest, longest"),
        ({"delay_steps": 10**6}, "over the limit"),
    ],
)
def test_wrong_delays_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(**{"delay_rate": 0.1} | settings)
