"""The lifelong expert, judged by the environment, which raises at any conflict."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from planners import ExpertPolicy, solve
from planners.expert import policy as expert
from planners.expert.lifelong import LifelongExpert
from planners.search.rolling import tables
from psmapf_env import InputError, Instance, PSMAPFEnv, check_solvable
from tests.worlds import drawn, random_instances

PODS = {"layout": "pods-4-4", "num_agents": 144}
GARAGE = {"layout": "garage-12-12-2", "num_agents": 128}
AT_REST = {"start": "stations", "tasked_fraction": 0}


def running(seed=0, **settings):
    env = PSMAPFEnv(observation="graph", on_conflict="raise", info="minimal", **settings)
    env.reset(seed=seed)
    return env


def play(env, steps, policy=None):
    """Every configuration, until the episode terminates or the steps are up."""
    policy, seen = policy or ExpertPolicy(env), [env.positions]
    for _ in range(steps):
        terminated = env.step(policy())[2]
        seen.append(env.positions)
        if terminated:
            break
    return np.array(seen)


def test_every_request_is_served_on_any_floor_where_it_can_be():
    rng, played, rescued = np.random.default_rng(0), 0, 0
    for instance in random_instances(5, 200, most=14):
        if not check_solvable(replace(instance, tasked=np.ones(instance.num_agents, bool))):
            continue
        requests = rng.integers((20, instance.num_agents), size=(6, 2))
        env = running(instance=instance, requests=requests)
        policy = ExpertPolicy(env)
        play(env, 3000, policy)
        summary = env.summary()
        assert summary["success"] and summary["served"] == 6 + instance.tasked.sum()
        played, rescued = played + 1, rescued + (policy.result is not None)
    assert played > 50 and 0 < rescued < played / 2


def test_every_request_is_served_by_a_pivot_of_its_kind():
    rng, played = np.random.default_rng(0), 0
    for instance in random_instances(6, 120, rules=True, kinds=True, most=12):
        kinds = rng.choice(np.array([None, *instance.kind_names]), 5)
        times, agents = rng.integers((20, instance.num_agents), size=(5, 2)).T.tolist()
        try:
            env = running(instance=instance, requests=list(zip(times, agents, kinds, strict=True)))
        except InputError:  # some request could never be served
            continue
        played += 1
        play(env, 3000)
        assert env.summary()["success"]
    assert played > 25


def test_overloaded_it_keeps_each_named_pivot_busy_and_nobody_starves():
    env = running(**PODS, **AT_REST, request_rate=1, pivot_kinds="each", service_time=8)
    play(env, 600)
    assert env.summary()["throughput"] >= 0.9 * 2 / 11
    # Served strictly in order, the oldest open request would be 490 steps old.
    assert env.summary()["max_wait"] < 550


def test_one_request_takes_the_shortest_way_and_nobody_else_moves():
    env = running(instance=drawn("p....", "uuuuu"), requests=[(2, 4)])
    paths = play(env, 50).T
    assert (paths[:4] == paths[:4, :1]).all() and (paths[4, :3] == paths[4, 0]).all()
    assert (env.summary()["max_wait"], env.summary()["moves"]) == (5, 10)


def test_a_route_that_still_holds_is_kept_when_a_request_arrives():
    floor = drawn("p.......p", ".........", "uu.....uu")
    alone = play(running(instance=floor, requests=[(0, 1)]), 3)
    joined = play(running(instance=floor, requests=[(0, 1), (1, 2)]), 3)
    assert (alone[:, 1] == joined[:, 1]).all() and joined[-1, 2] != alone[-1, 2]


def test_of_two_that_are_equally_near_the_older_request_goes_first():
    for older in (0, 1):
        env = running(instance=drawn("@@p@@", "u...u"), requests=[(0, 0), (0, 1)])
        state = replace(env.state, time=9, waited=np.where(np.arange(2) == older, 9, 0))
        targets = LifelongExpert(env.instance, None).targets(state)
        assert (targets != state.positions).tolist() == [older == 0, older == 1]


def test_it_never_sees_a_future_request():
    early = [(0, 3), (2, 90), (5, 40)]
    quiet, busy = (
        play(running(**PODS, **AT_REST, requests=early + late), 20)
        for late in ([(500, 0)], [(12, agent) for agent in range(50)])
    )
    assert (quiet[:13] == busy[:13]).all() and (quiet[13] != busy[13]).any()


@pytest.mark.parametrize(("floor", "rate"), [(PODS, 0.5), (GARAGE, 1.2)])
def test_it_waits_less_and_moves_less_than_pibt_afresh(floor, rate):
    ours, afresh = (running(**floor, **AT_REST, request_rate=rate) for _ in range(2))
    play(ours, 250)
    play(afresh, 250, ExpertPolicy(afresh, "pibt"))
    assert ours.summary()["mean_wait"] < afresh.summary()["mean_wait"]
    assert ours.summary()["moves"] < 0.75 * afresh.summary()["moves"]


def test_overloaded_it_keeps_alcoves_busy_and_serves_the_old_first():
    env = running(**PODS, **AT_REST, request_rate=2)
    play(env, 400)
    summary = env.summary()
    assert 0.9 * 2 / 3 <= summary["throughput"] <= 2 / 3
    # Served strictly in order, the oldest open request would be two thirds of 400 steps old.
    assert summary["max_wait"] < 310


def test_with_too_many_pivots_to_book_it_heads_for_the_nearest(monkeypatch):
    monkeypatch.setattr(tables, "MOST_DISTANCES", 0)
    env = running(**GARAGE, **AT_REST, requests=[(0, agent) for agent in range(0, 128, 8)])
    play(env, 60)
    assert env.summary()["success"]


def test_it_goes_on_from_wherever_a_learner_left_the_world():
    env, rng = running(**PODS, **AT_REST, request_rate=0.3), np.random.default_rng(0)
    policy = ExpertPolicy(env)
    for _ in range(40):
        label = policy()
        assert (env.shield(label) == label).all() and (policy() == label).all()
        env.step(env.shield(np.where(rng.random(144) < 0.1, rng.integers(5, size=144), label)))
    play(env, 100, policy)
    assert env.state.waited.max() < 40


def test_a_seed_repeats_after_a_reset_and_after_pickling():
    env = running(instance=running(**GARAGE, **AT_REST).instance, request_rate=1)
    policy = ExpertPolicy(env)
    first = play(env, 40, policy)
    env.reset(seed=0)
    assert (play(env, 20, policy) == first[:21]).all()
    twin, twin_policy = pickle.loads(pickle.dumps((env, policy)))
    assert (play(twin, 20, twin_policy) == first[20:]).all()


@pytest.mark.parametrize("threaded_size", [0, expert.THREADED_SIZE])
def test_a_batch_plays_the_episodes_of_single_worlds(threaded_size, monkeypatch):
    monkeypatch.setattr(expert, "THREADED_SIZE", threaded_size)
    settings = {**GARAGE, **AT_REST, "request_rate": 0.7, "max_steps": 30}
    envs = gym.make_vec("PSMAPF-v0", 3, on_conflict="raise", **settings)
    envs.reset(seed=4)
    policy = ExpertPolicy(envs)
    for _ in range(30):
        envs.step(policy())
    for world in range(3):
        assert (envs.positions[world] == play(running(4 + world, **settings), 30)[-1]).all()
    for _ in range(20):
        envs.step(policy())
    assert all(envs.scene(world).requests[0] > 0 for world in range(3))


def test_any_other_planner_is_asked_once_for_each_request_taken_up():
    asked = []

    def afresh(instance, *, time_limit, seed):
        asked.append(instance.tasked.tolist())
        return solve(instance, "pibt").plan

    env = running(instance=drawn("p....", "uu..u"), requests=[(0, 2), (2, 1)])
    play(env, 50, ExpertPolicy(env, afresh))
    assert env.summary()["success"] and asked == [[False, False, True], [False, True, True]]


@pytest.mark.parametrize("grid", [["."], ["...", "..."]])
@pytest.mark.parametrize("service_time", [3, 4, 5])
def test_a_pivot_may_be_the_only_station(grid, service_time):
    """At 4 the service ends just where the flow's window does."""
    cell = [(0, 0)]
    instance = Instance.from_grid(
        grid, origins=cell, tasked=[True], pivots=cell, stations=cell, service_time=service_time
    )
    env = running(instance=instance, requests=[(1, 0)], log_requests=True)
    play(env, 20)
    assert [each["served"] for each in env.request_log()] == [service_time, 2 * service_time]


def test_under_delays_it_does_not_wait_for_a_whole_ring_to_be_free_of_stalls():
    floor = {"layout": "garage-6-6-1", "num_agents": 35, "service_time": 1}
    env = running(1, **floor, **AT_REST, request_rate=1, delay_rate=0.1, delay_steps=(1, 8))
    moving = np.flatnonzero(np.diff(play(env, 200), axis=0).any(axis=1))
    assert np.diff([0, *moving, 200]).max() < 25 and env.summary()["served"] >= 8
