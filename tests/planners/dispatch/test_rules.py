"""The rules of dispatching, the example that learns one, and a trainer that needs no glue."""

import gymnasium as gym
import numpy as np
import pytest

from examples import dispatching
from planners import dispatch_feature_names, dispatch_rule
from planners.dispatch.rules import DISPATCH_RULES


def seen(allowed, **features):
    """An observation of three candidates and two pivots."""
    pairs = np.zeros((3, 2, len(dispatch_feature_names())), np.float32)
    for name, values in features.items():
        pairs[..., dispatch_feature_names().index(name)] = values
    return {"pairs": pairs, "action_mask": np.append(1, allowed).astype(np.int8)}


def test_each_plain_rule_takes_the_pair_that_its_name_says():
    steps = {"drive": [[5], [1], [2]], "trip": [[1, 2], [9, 8], [2, 1]], "queue": [[3, 0]]}
    everything, without_the_best = seen(np.ones(6), **steps), seen([0, 0, 1, 0, 1, 0], **steps)
    rules = [dispatch_rule(name) for name in ("oldest", "nearest", "soonest")]
    assert [rule(everything) for rule in rules] == [2, 4, 6]
    assert [rule(without_the_best) for rule in rules] == [3, 3, 5]


@pytest.mark.parametrize("name", DISPATCH_RULES)
def test_a_rule_waits_only_if_it_must_and_gives_a_tie_to_the_oldest(name):
    assert dispatch_rule(name)(seen(np.zeros(6))) == 0
    assert dispatch_rule(name)(seen([0, 0, 0, 1, 1, 1], drive=0.3)) == 4


def test_where_robots_are_the_limit_tuned_serves_far_more_than_oldest():
    env = dispatching.make(robots=6, request_rate=0.3, max_steps=800)
    oldest, tuned = (
        dispatching.play(env, dispatch_rule(name), 0)[1] for name in ("oldest", "tuned")
    )
    assert tuned["served"] > 1.1 * oldest["served"] and oldest["robot_utilisation"] > 0.95


def test_the_example_learns_to_serve_more_than_it_did_untrained():
    env = dispatching.make(robots=4, request_rate=0.4, max_steps=150)
    untrained = np.zeros(len(dispatch_feature_names()))
    policies = map(dispatching.as_policy, (untrained, dispatching.train([env], untrained, 2)))
    env = dispatching.make(robots=4, request_rate=0.4, max_steps=600)
    before, after = (dispatching.play(env, policy, 0)[1]["served"] for policy in policies)
    assert after > 1.05 * before


def test_maskable_ppo_trains_on_it_and_takes_no_masked_action():
    contrib = pytest.importorskip("sb3_contrib")
    env = gym.make("planners:PSMAPF-Dispatch-v0", robots=5, pivot_kinds="each", max_steps=100)
    model = contrib.MaskablePPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    observation, _ = env.reset(seed=0)
    for _ in range(10):
        action, _ = model.predict(observation, action_masks=env.unwrapped.action_masks())
        assert observation["action_mask"][action]
        observation = env.step(action)[0]
