import pickle

import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import InputError, PSMAPFEnv
from psmapf_env.parallel import PSMAPFParallelEnv
from tests.psmapf_env.plain import started
from tests.psmapf_env.test_vector import same
from tests.psmapf_env.world.test_tasks import LOGGED, servable, with_kinds
from tests.worlds import drawn


def test_live_requests_give_the_episode_of_the_same_list_through_snapshots_and_pickles():
    rng, served = np.random.default_rng(0), 0
    for instance in [*servable(3, 30, rules=True), *servable(3, 35, rules=True, kinds=True)]:
        listed = rng.integers((1, 0), (15, instance.num_agents), size=(12, 2)).tolist()
        listed = with_kinds(rng, instance, listed)
        last = [[40, 0]]  # so that neither ends early
        known = started(instance, requests=listed + last, **LOGGED)
        live = started(instance, requests=listed[:3] + last, **LOGGED)
        for time in range(1, 30):
            for _, agent, kind in [each for each in listed[3:] if each[0] == time]:
                live.add_request(agent, kind=kind)
            if time == 7:
                live = pickle.loads(pickle.dumps(live))
            if time == 9:
                state, live = (
                    live.get_state(),
                    started(instance, requests=listed[:3] + last, **LOGGED),
                )
                live.set_state(state)
            actions = rng.integers(live.action_space.nvec) * (rng.random() < 0.6)
            assert same(live.step(actions), known.step(actions))
        assert live.request_log() == known.request_log()
        served += live.summary()["served"]
    assert served > 100


def test_room_is_kept_only_for_requests_that_are_open():
    env = started(drawn("upp"), request_rate=0)
    for _ in range(50):
        env.add_request(0)
        env.step([0]), env.step([4]), env.step([3])
    assert env.summary()["served"] == 50
    assert env._simulator.batch.requests.live.size == 1


def test_a_request_wakes_a_fleet_that_had_nothing_to_do():
    env = started(drawn("up"), requests=[])
    env.add_request(0)
    assert [env.step([action])[2] for action in (0, 4, 3)] == [False, False, True]


def test_every_front_takes_requests_and_keeps_a_log():
    settings = {"instance": drawn("up"), "request_rate": 0, "log_requests": True, "max_steps": 3}
    entry = {"agent": 0, "time": 1, "taken_up": 1, "served": 2, "pivot": 1, "parked": 3}
    envs, team = gym.make_vec("PSMAPF-v0", 2, **settings), PSMAPFParallelEnv(**settings)
    envs.reset(seed=0), team.reset(seed=0)
    envs.add_request(1, 0), team.add_request("agent_0")
    for action in (0, 4, 3):
        envs.step([[action]] * 2), team.step({"agent_0": action})
    assert (envs.request_log(0), envs.request_log(1), team.request_log()) == ([], [entry], [entry])
    with pytest.raises(InputError, match="world 1 has ended"):
        envs.add_request(1, 0)


def test_weights_say_how_often_each_agent_is_called():
    env = started(tasked_fraction=0, request_rate=50, request_weights=[0, 1, 3, 4])
    for _ in range(100):
        env.step([0] * 4)
    np.testing.assert_allclose(env.state.backlog / 5000, [0, 1 / 8, 3 / 8, 4 / 8], atol=0.03)
    assert env.state.backlog[0] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: started().add_request(0), "request_rate=0"),
        (lambda: started(request_rate=0).add_request(4), "no agent 4"),
        (lambda: started(request_rate=0).add_request(-1), "whole number"),
        (lambda: started(drawn("u@up"), request_rate=0).add_request(0), "never be served"),
        (lambda: started(request_rate=0).request_log(), "log_requests=True"),
        (lambda: PSMAPFEnv(log_requests=True), "needs requests"),
        (lambda: PSMAPFEnv(request_weights=[1] * 4), "request_rate"),
        (lambda: PSMAPFEnv(request_rate=1, request_weights=[1] * 3), "list of 4 numbers"),
        (lambda: PSMAPFEnv(request_rate=1, request_weights=[1, -1, 1, 1]), "agent 1's"),
        (lambda: PSMAPFEnv(request_rate=1, request_weights=[0] * 4), "all 0"),
    ],
)
def test_a_wrong_call_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
