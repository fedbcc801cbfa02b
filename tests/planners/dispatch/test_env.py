"""The dispatching environment, held against sums by hand and the world's own rules."""

import pickle
from dataclasses import replace
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import planners
from planners import dispatch_rule
from planners.dispatch.env import DispatchEnv
from psmapf_env import Graph, InputError, Instance
from tests.worlds import drawn, random_graph

ID = "planners:PSMAPF-Dispatch-v0"
SMALL = {"layout": "pods-2-2", "num_agents": 36, "request_rate": 0.3, "max_steps": 60}
ROBOTS = {"robots": 4, "lift_time": 2, "service_time": 3}
TIMES = ("time", "sent", "served", "parked")


def made(**settings):
    return DispatchEnv(on_conflict="raise", log_requests=True, **settings)


def play(env, policy="soonest", seed=0, observation=None):
    """The reward and the info of each action, until the episode ends."""
    policy = dispatch_rule(policy) if isinstance(policy, str) else policy
    observation, steps = observation or env.reset(seed=seed)[0], []
    while True:
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        steps.append((reward, info))
        if terminated or truncated:
            return steps


def times(env):
    return [tuple(entry[key] for key in TIMES) for entry in env.request_log()]


def test_with_one_robot_each_time_is_the_sum_by_hand():
    floor = drawn("p......", "@@@u@@u", service_time=3)
    env = made(instance=floor, requests=[(5, 0), (6, 1), (7, 0)], robots=1, lift_time=2)
    env.reset(seed=0)
    drive = 0 if env.scene().robots[0] == floor.origins[0] else 5
    play(env, "oldest")
    first = 5 + drive + 2 + 4 + 3  # the request, the drive, the lift, the trip and the service
    second = first + 4 + 2 + 5 + 2 + 7 + 3  # back and down, and the same for the other pod
    third = second + 7 + 2 + 5 + 2 + 4 + 3
    assert times(env) == [
        (5, 5, first, first + 4),
        (6, first + 6, second, second + 7),
        (7, second + 9, third, third + 4),
    ]
    assert [entry["robot"] for entry in env.request_log()] == [0, 0, 0]
    summary = env.summary()
    assert summary["success"] and summary["empty_travel"] == drive + 5 + 5
    assert summary["robot_utilisation"] == (third + 4 - 5) / (third + 4)


def test_an_agent_goes_when_it_is_sent_and_to_the_pivot_that_is_named():
    floor = drawn("..p...p", "u......")
    env = made(instance=floor, requests=[(2, 0)])
    observation, info = env.reset(seed=0)
    assert info == {"elapsed": 2} and observation["action_mask"].tolist() == [1, 1, 1] + 30 * [0]
    for wait_or_masked in (0, 3, 32):
        assert env.step(wait_or_masked)[1:] == (-1.0, False, False, {"elapsed": 1})
    _, reward, terminated, _, info = env.step(2)
    assert (reward, terminated, info["elapsed"]) == (-7.0, True, 14)
    assert times(env) == [(2, 5, 12, 19)] and env.request_log()[0]["pivot"] == floor.pivots[1]


def test_candidates_are_the_oldest_and_sending_takes_no_time():
    floor = drawn("p....", "@uuuu")
    env = made(instance=floor, requests=[(0, 2), (1, 3), (2, 0), (3, 1)], candidates=3)
    env.reset(seed=0)
    for _ in range(3):
        env.step(0)
    assert env.candidate_agents.tolist() == [2, 3, 0]
    assert env.step(2)[1:] == (0.0, False, False, {"elapsed": 0})
    assert env.candidate_agents.tolist() == [2, 0, 1]


def test_the_features_are_the_steps_by_hand():
    floor = drawn("p......", ".@u@u@u", service_time=4)
    env = made(instance=floor, requests=[(0, 0), (0, 1), (0, 1), (0, 2)], robots=3, lift_time=1)
    env.reset(seed=0)
    observation = env.step(2)[0]  # pod 1 comes at time 6, and keeps the pivot for 5 steps
    names = planners.dispatch_feature_names()
    near, far = (dict(zip(names, 10 * row[0], strict=True)) for row in observation["pairs"][:2])
    expected = {"drive": 0, "trip": 3, "queue": 0, "hindrance": 3, "service": 4}
    assert {name: near[name] for name in expected} == pytest.approx(expected)
    assert (far["trip"], far["queue"], far["hindrance"]) == pytest.approx((7, 3, 0))
    assert not observation["pairs"][2:].any()
    assert observation["pivots"][0] == pytest.approx([0.1, 1.1, 2 / 3])
    assert observation["fleet"] == pytest.approx([2 / 3, 2 / 3, 1])


@pytest.mark.parametrize("more", [{}, ROBOTS])
def test_the_return_is_minus_the_total_wait_of_the_lifelong_seed(more):
    env = made(**SMALL, **more)
    start = env.reset(seed=3)[1]["elapsed"]
    steps = play(env, seed=3)
    log = env.request_log()
    assert sum(reward for reward, _ in steps) == -sum((e["served"] or 60) - e["time"] for e in log)
    assert start + sum(info["elapsed"] for _, info in steps) == env.time == 60
    plain = gym.make("PSMAPF-Lifelong-v0", **SMALL, log_requests=True).unwrapped
    plain.reset(seed=3)
    for _ in range(60):
        plain.step(np.zeros(36, int))
    assert (plain.instance.origins == env.instance.origins).all()
    assert [(e["time"], e["agent"]) for e in plain.request_log()] == [
        (e["time"], e["agent"]) for e in log
    ]


def odd_floor(rng, pods):
    """Any graph. For pods, most stations are then leaves, of which some join two vertices."""
    graph = random_graph(rng, 12)
    size = graph.num_vertices
    pivots = rng.choice(size, min(size, rng.integers(1, 4)), replace=False)
    stations = rng.choice(size, rng.integers(1, size + 1), replace=False)
    if pods:
        leaves = range(size, size + rng.integers(1, 7))
        spurs = [(leaf, int(rng.integers(size))) for leaf in leaves]
        spurs += [(leaf, int(rng.integers(leaf))) for leaf in leaves if rng.random() < 0.4]
        graph = Graph.from_edges(range(leaves.stop), [*graph.edges.tolist(), *spurs])
        stations = np.append(leaves, np.setdiff1d(stations[:2], pivots))
    origins = stations[: max(1, len(stations) - rng.integers(3))]
    rules = {"service_time": int(rng.integers(3)), "following": bool(rng.random() < 0.6)}
    if len(pivots) > 1 and rng.random() < 0.5:
        rules["pivot_kinds"] = ("a", "b", "a")[: len(pivots)]
        rules["service_time"] = {"a": rules["service_time"], "b": int(rng.integers(3))}
    return Instance(graph, origins, rng.random(len(origins)) < 0.2, pivots, stations, **rules)


def play_at_random(rng, pods):
    """Gives the environment at its end, or None if the floor is refused."""
    instance = odd_floor(rng, pods)
    count = instance.num_agents
    kinds = rng.choice(np.array([None, *instance.kind_names]), 8)
    requests = zip(*rng.integers((12, count), size=(8, 2)).T.tolist(), kinds, strict=True)
    settings = {"requests": list(requests), "max_steps": 4000}
    settings |= {"delay_rate": 0.2, "delay_steps": (1, 4)} if rng.random() < 0.3 else {}
    if pods:
        settings |= {"robots": count - int(rng.integers(count)) // 2, "lift_time": rng.integers(3)}
    try:
        env = made(instance=instance, candidates=3, **settings)
    except InputError as error:
        assert "never be served" in str(error) or "walled in" in str(error)
        return None
    scenes = []
    env.on_floor_step = lambda env: scenes.append(env.scene())
    play(env, lambda seen: rng.choice(np.flatnonzero(seen["action_mask"])))
    return env, scenes


@pytest.mark.parametrize("pods", [False, True])
def test_whatever_is_decided_on_any_floor_all_who_are_sent_are_served_and_set_down(pods):
    rng = np.random.default_rng(0)
    episodes = list(filter(None, (play_at_random(rng, pods) for _ in range(60))))
    assert len(episodes) > 20
    for env, scenes in episodes:
        check_episode(env, scenes)


def check_episode(env, scenes):
    assert [scene.time for scene in scenes] == list(range(env.time + 1))
    log = env.request_log()
    sent = [entry for entry in log if entry["sent"] is not None]
    assert all(entry["parked"] is not None for entry in sent)
    if not env.robots:
        assert env.summary()["success"]
        return
    assert len(sent) == env.summary()["served"]
    moving = np.zeros((env.time + 1, env.instance.num_agents), bool)
    for entry in sent:
        moving[entry["sent"] + env.lift_time : entry["parked"], entry["agent"]] = True
    for before, after in pairwise(scenes):
        moved = before.positions != after.positions
        assert moving[before.time, moved].all()
        for pod in np.flatnonzero(moved):
            assert before.positions[pod] in before.robots
            assert after.positions[pod] in after.robots[after.carrying == pod] or not env.lift_time
        for here, there in zip(before.robots, after.robots, strict=True):
            assert here == there or there in env.instance.graph.neighbours(here)


def test_a_request_of_a_kind_is_offered_only_that_kinds_pivots():
    floor = drawn("p.p.p", "..u.u", pivot_kinds=("pick", "charge", "pick"))
    env = made(instance=floor, requests=[(0, 0, "pick"), (0, 1, "charge")], candidates=2)
    observation, _ = env.reset(seed=0)
    assert observation["action_mask"].tolist() == [1, 1, 0, 1, 0, 1, 0]
    play(env, observation=observation)
    assert [entry["pivot"] for entry in env.request_log()] == floor.pivots[:2].tolist()


def test_later_drive_is_from_where_a_robot_is_about_to_set_down():
    floor = drawn("p......", "@u@u@@u")
    env = made(instance=floor, requests=[(0, 1), (6, 2)], robots=3)
    env.reset(seed=0)
    seen = env.step(1)[0]  # at time 6, pod 1 has been served and is on its way back
    assert 10 * seen["pairs"][0, 0, :2] == pytest.approx([0, 5])


def test_a_pod_never_takes_the_last_station_of_one_in_other_aisles():
    """The middle station is the nearest for both, and joins their aisles."""
    floor = drawn("p.u.p....u", "@.@@@@@@@@")
    env = made(instance=floor, requests=[(0, 0), (0, 1)], robots=2)
    play(env)
    assert env.summary()["success"] and (env.world.positions == floor.origins).all()


@pytest.mark.parametrize("more", [{}, ROBOTS | {"delay_rate": 0.1, "info": "flat"}])
def test_it_passes_gymnasiums_checker(more):
    check_env(gym.make(ID, **SMALL, **more).unwrapped, skip_render_check=True)


def test_a_seed_repeats_and_a_pickle_goes_on_alike():
    env = made(**SMALL, **ROBOTS, delay_rate=0.1)
    whole = play(env, seed=5)
    observation, _ = env.reset(seed=5)
    for _ in range(4):
        observation = env.step(dispatch_rule("soonest")(observation))[0]
    twin, rule = pickle.loads(pickle.dumps((env, dispatch_rule("soonest"))))
    assert play(twin, rule, observation=observation) == whole[4:] != play(env, seed=6)[4:]


def test_a_vector_of_them_plays_the_episodes_of_single_ones():
    envs = gym.make_vec(ID, 2, **SMALL, **ROBOTS)
    observations, _ = envs.reset(seed=7)
    rewards = []
    for _ in range(5):
        each = ({key: value[world] for key, value in observations.items()} for world in range(2))
        observations, reward, *_ = envs.step(list(map(dispatch_rule("soonest"), each)))
        rewards.append(reward[1])
    assert rewards == [reward for reward, _ in play(made(**SMALL, **ROBOTS), seed=8)[:5]]


def test_live_requests_are_awaited():
    env = made(instance=drawn("p..u"), request_rate=0, robots=1)
    assert env.reset(seed=0)[1] == {"elapsed": 0}
    env.add_request(0)
    env.step(0)
    assert env.step(1)[1:] == (-3.0, False, False, {"elapsed": 3})


def test_an_episode_with_nothing_to_decide_ends_at_its_first_step():
    env = made(instance=drawn("p..u"), requests=[(50, 0)], max_steps=9)
    assert env.reset(seed=0)[1] == {"elapsed": 9}
    assert env.step(0)[1:4] == (0.0, False, True) and env.time == 9


def test_it_renders_its_world():
    env = made(**SMALL, **ROBOTS, render_mode="ansi")
    play(env)
    assert "step 60" in env.render()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"instance": drawn("p.uu", "..@@"), "robots": 1}, r"at \(0, 3\) would be walled in"),
        ({"layout": "lanes-8-4", "num_agents": 5, "robots": 2}, "walled in"),
        ({"instance": drawn("pU.s"), "robots": 1}, r"pod 0 starts at \(0, 1\)"),
        ({"instance": replace(drawn("p.u"), stations=[0, 2]), "robots": 1}, "also a station"),
        ({"robots": 145}, "more than the 144 pods"),
        ({"robots": 0}, "robots must be"),
        ({"lift_time": 2}, "give robots= too"),
        ({"candidates": 10**9}, "candidates"),
        ({"robot": 3}, "did you mean 'robots'"),
        ({"reward": "default"}, "always 'wait'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        DispatchEnv(**settings)


def test_bad_calls_are_refused():
    env = DispatchEnv(**SMALL)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    for action in (-1, 17, 1.0, True, "1", [1, 2], None):
        with pytest.raises(InputError, match="a whole number from 0 to 16"):
            env.step(action)
    with pytest.raises(InputError, match="did you mean 'soonest'"):
        dispatch_rule("sonest")
    with pytest.raises(InputError, match="one observation of PSMAPF-Dispatch-v0"):
        dispatch_rule("oldest")(env.world.reset()[0])


def test_mixing_up_the_two_environments_says_what_to_use():
    with pytest.raises(InputError, match="dispatch_rule"):
        planners.ExpertPolicy(gym.make(ID, **SMALL))
    for name in ("robots", "lift_time", "candidates"):
        with pytest.raises(InputError, match=f"setting of the id '{ID}'"):
            gym.make("PSMAPF-Lifelong-v0", **{name: 2})
