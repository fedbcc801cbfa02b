import json

import gymnasium as gym
import pytest
from gymnasium import wrappers

from planners import ExpertPolicy, evaluate
from psmapf_env import InputError, sample_instance
from tests.exhaustive import best_flowtime, best_makespan
from tests.worlds import FIGURE1, drawn

LEFT, RIGHT = 3, 4
TINY = {"layout": "random-3-4-15", "num_agents": 3, "num_pivots": 1}


def scripted(*actions):
    """A policy for one agent."""
    remaining = iter(actions)
    return lambda observation: [next(remaining)]


def test_scores_worked_out_by_hand():
    env = gym.make("PSMAPF-v0", instance=drawn("Tps"), reward="makespan", max_steps=5)
    direct, dawdling, idle = [RIGHT, RIGHT], [LEFT, RIGHT, 0, RIGHT], [0] * 5
    result = evaluate(scripted(*direct, *dawdling, *idle), env, episodes=3, seed=7)
    report = json.loads(json.dumps(result.to_dict()))
    keys = ("seed", "success", "makespan", "flowtime", "conflicts", "total_reward", "lower_bound")
    assert [[episode[key] for key in keys] for episode in report.pop("episodes")] == [
        [7, True, 2, 2, 0, -2, 2],
        [8, True, 4, 4, 1, -4, 2],
        [9, False, 5, 5, 0, -5, None],
    ]
    assert (report["objective"], report["cost_over_bound"]) == ("makespan", 1.5)
    assert (report["success_rate"], report["mean_reward"]) == pytest.approx((2 / 3, -11 / 3))
    assert repr(result) == "<Evaluation: 2 of 3 solved, makespan 1.50 times the bound>"


@pytest.mark.parametrize(
    ("objective", "best"), [("makespan", best_makespan), ("flowtime", best_flowtime)]
)
def test_the_true_optimum_lies_between_the_bound_and_the_cost(objective, best):
    env = gym.make("PSMAPF-v0", **TINY)
    result = evaluate(ExpertPolicy(env, "ba"), env, episodes=12, seed=40, objective=objective)
    assert [score.seed for score in result.episodes] == list(range(40, 52))
    for score in result.episodes:
        optimum = best(sample_instance(seed=score.seed, **TINY))
        assert 0 < score.lower_bound <= optimum <= getattr(score, objective)


def test_a_random_policy_scores_the_same_each_time_and_episodes_stand_alone():
    env = gym.make("PSMAPF-Tiny-v0")

    def scores(**suite):
        return evaluate(lambda observation: env.action_space.sample(), env, **suite).episodes

    first = scores()
    assert len(first) == 100
    assert scores(episodes=10, seed=5) == first[5:15]
    assert len({score.total_reward for score in first}) > 10


def test_a_suite_of_instances_may_differ_in_size():
    env = gym.make("PSMAPF-v0", instance=drawn("Tps"), observation="local")
    suite = (each for each in [drawn("T.p.s").to_dict(), drawn("Us"), drawn("u.")])
    result = evaluate(lambda observation: [RIGHT], env, instances=suite)
    assert [score.makespan for score in result.episodes] == [4, 1, 0]
    assert result.cost_over_bound == 1


def test_wrappers_shape_what_the_policy_sees_and_may_end_the_episode():
    env = wrappers.FlattenObservation(gym.make("PSMAPF-v0", max_episode_steps=3, instance=FIGURE1))
    seen = []
    result = evaluate(lambda observation: seen.append(observation) or [0] * 4, env, episodes=1)
    assert [each.shape for each in seen] == [env.observation_space.shape] * 3
    assert (result.success_rate, result.cost_over_bound) == (0, None)
    assert repr(result) == "<Evaluation: 0 of 1 solved>"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policy": 3}, "function of the observation"),
        ({"env": "PSMAPF-v0"}, "from gym.make"),
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**9}, "episodes is over the limit"),
        ({"seed": -1}, "seed must be"),
        ({"objective": "flow"}, "did you mean 'flowtime'"),
        ({"instances": []}, "is empty"),
        ({"instances": FIGURE1}, "a list of instances"),
        ({"instances": ["figure1"]}, "scenarios.load"),
        ({"instances": [FIGURE1], "episodes": 2}, "leave out episodes"),
    ],
)
def test_bad_arguments_are_refused_before_the_policy_is_asked(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policy": scripted(), "env": gym.make("PSMAPF-v0")} | arguments)
