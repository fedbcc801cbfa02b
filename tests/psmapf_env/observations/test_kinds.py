"""In an agent's own view, a pivot is one that can serve it."""

from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import planners
from psmapf_env import PSMAPFEnv, feature_names, sample_instance
from tests.psmapf_env.plain import PlainWorld, squashed
from tests.worlds import random_instances

own_views = pytest.mark.parametrize("observation", ["local", "guided", "onboard"])


def assert_same_views(observation, instances):
    envs = [PSMAPFEnv(instance=each, observation=observation) for each in instances]
    seen = [env.reset()[0] for env in envs]
    rng = np.random.default_rng(0)
    for _ in range(12):
        assert seen[0].keys() == seen[1].keys()
        for key in seen[0]:
            np.testing.assert_array_equal(seen[0][key], seen[1][key], key)
        action = rng.integers(envs[0].action_space.nvec)
        seen = [env.step(action)[0] for env in envs]


@own_views
def test_one_kind_looks_like_none(observation):
    fleet = {"num_agents": 12, "num_pivots": 10, "service_time": 2, "seed": 0}
    both = [sample_instance("random-9-9-10", pivot_kinds=each, **fleet) for each in (["a"], None)]
    assert "a" in both[0].kinds
    assert_same_views(observation, both)


@own_views
def test_to_a_fleet_of_one_kind_the_other_pivots_are_plain_floor(observation):
    fleet = {"num_agents": 6, "num_pivots": 20, "tasked_fraction": 1, "service_time": 20, "seed": 1}
    typed = sample_instance("random-14-14-10", pivot_kinds=["a", "b"], **fleet)
    typed = replace(typed, kinds=["b"] * 6)
    plain = replace(typed, pivots=typed.pivots[1::2], pivot_kinds=None, kinds=None)
    assert_same_views(observation, [typed, plain])  # nobody is served so soon


def test_an_onboard_agent_knows_its_own_pivots():
    policy = planners.guidance_policy(observation="onboard")
    for instance in random_instances(3, 60, rules=True, kinds=True, most=20):
        env = PSMAPFEnv(instance=instance, observation="onboard")
        plain = PlainWorld(instance)
        names = feature_names("onboard", num_actions=plain.num_actions)
        seen, _ = env.reset()
        for _ in range(4):
            for agent, here in enumerate(plain.at):
                row = dict(zip(names, seen["features"][agent], strict=True))
                pivots = plain.pivots_of(plain.kinds[agent])
                steps = plain.distances(pivots)
                assert row["fixed"] == (plain.pending[agent] and here in pivots)
                assert row["to_pivot"] == pytest.approx(squashed(steps[here]), abs=1e-3)
                if row["fixed"]:
                    time = plain.time_at(here)
                    assert row["service_time"] == pytest.approx(time / (time + 3))
                if plain.pending[agent] and steps[here] < np.inf:
                    apart = nx.shortest_path_length(plain.floor, here)
                    shares = [apart[each] / (apart[each] + 3) for each in pivots & apart.keys()]
                    assert np.isclose(row["to_goal"], shares).any()
                for action in range(1, plain.num_actions):
                    if (there := plain.leads_to(here, action)) is not None:
                        assert row[f"pivot_{action}"] == (there in pivots)
                        assert row[f"nearer_pivot_{action}"] == (steps[there] < steps[here])
            if all(plain.parked):
                break
            action = policy(seen).argmax(-1)
            seen = env.step(action)[0]
            plain.step(action)


@pytest.mark.parametrize("observation", ["guided", "onboard"])
def test_the_released_policies_go_to_the_pivots_that_they_need(observation):
    env = gym.make("PSMAPF-Small-v0", observation=observation, pivot_kinds="each")
    policy = planners.pretrained_policy(observation=observation)
    assert planners.evaluate(policy, env, episodes=5).success_rate == 1
