"""Streams of requests, held against a plain reading of the rules."""

import pickle
from collections import Counter
from dataclasses import replace
from functools import partial
from math import isclose

import gymnasium as gym
import numpy as np
import pytest

from psmapf_env import InputError, PSMAPFEnv, check_solvable, sample_instance
from psmapf_env.world.tasks import MAX_BACKLOG
from tests.psmapf_env.plain import PlainWorld, started
from tests.psmapf_env.test_vector import play, same
from tests.worlds import drawn, random_instances

WAIT, UP, DOWN, LEFT, RIGHT = range(5)
SMALL = {"layout": "random-3-4-10", "num_agents": 3, "num_stations": 8, "max_steps": 30}
LOGGED = {"reward": "wait", "log_requests": True}


class PlainStream(PlainWorld):
    """Keeps every request as the log does."""

    def __init__(self, instance, listed):
        super().__init__(instance)
        self.time = self.moves = 0
        self.pending = instance.tasked.tolist()
        blank = dict.fromkeys(["taken_up", "served", "pivot", "parked"])
        tasks = [
            {"time": 0, "agent": i, **blank, "taken_up": 0} for i in self.agents if self.pending[i]
        ]
        calls = [{"time": time, "agent": agent, **blank} for time, agent, *_ in listed]
        if instance.pivot_kinds:
            tasks = [task | {"kind": self.called_to[task["agent"]]} for task in tasks]
            calls = [call | {"kind": each[2]} for call, each in zip(calls, listed, strict=True)]
        self.requests = sorted(tasks + calls, key=lambda r: (r["time"], r["agent"]))
        self.update()

    def step(self, actions):
        at, pending = self.at, self.pending
        super().step(actions)
        self.moves += sum(old != new for old, new in zip(at, self.at, strict=True))
        self.time, self.pending = self.time + 1, pending
        self.update()

    def update(self):
        self.serve()
        for agent in [agent for agent in self.agents if self.parked[agent]]:
            if due := self.open(agent):
                due[0]["taken_up"], self.pending[agent], self.stood[agent] = self.time, True, 1
                self.called_to[agent] = due[0].get("kind")
        self.serve()

    def serve(self):
        for request in self.requests:
            agent, taken = request["agent"], request["taken_up"] is not None
            if taken and request["served"] is None and self.is_served(agent):
                request.update(served=self.time, pivot=self.vertices.index(self.at[agent]))
                self.pending[agent] = False
            if request["served"] is not None and request["parked"] is None and self.parked[agent]:
                request["parked"] = self.time

    @property
    def made(self):
        return [request for request in self.requests if request["time"] <= self.time]

    def open(self, agent):
        return [r for r in self.made if r["agent"] == agent and r["served"] is None]

    @property
    def finished(self):
        return all(self.parked) and all(r["served"] is not None for r in self.requests)

    def summary(self):
        made = self.made
        waits = [(self.time if r["served"] is None else r["served"]) - r["time"] for r in made]
        served = sum(request["served"] is not None for request in made)
        return {
            "requests": len(made),
            "served": served,
            "throughput": served / max(self.time, 1),
            "mean_wait": sum(waits) / max(len(waits), 1),
            "max_wait": max(waits, default=0),
            "moves": self.moves,
        }


def servable(seed, count, rules=False, kinds=False):
    for instance in random_instances(seed, count, rules, kinds, most=7, most_agents=3):
        everyone = replace(instance, tasked=np.ones(instance.num_agents, bool), service_done=None)
        asked = instance.kind_names or [None]
        if all(check_solvable(replace(everyone, kinds=[k] * instance.num_agents)) for k in asked):
            yield instance


def with_kinds(rng, instance, listed):
    """Each request with one of the instance's kinds, or with None."""
    kinds = [None, *instance.kind_names]
    return [[*each, kinds[rng.integers(len(kinds))]] for each in listed]


def made(env, steps, act):
    """The requests of an episode in which nobody is tasked at first, read off the backlog."""
    requests, open_before = [], 0
    for _ in range(steps):
        served = env.step(act())[4]["reward_terms"]["pivot"].astype(int)
        fresh, open_before = env.state.backlog + served - open_before, env.state.backlog
        requests += [(env.time, agent) for agent, count in enumerate(fresh) for _ in range(count)]
    return requests


def check_against_plain(env, plain, rng, listed):
    total, terminated, state = 0, False, env.state
    while True:
        assert env.instance.graph.positions(state.positions) == plain.at
        assert (state.pending.tolist(), state.parked.tolist()) == (plain.pending, plain.parked)
        assert env.kinds == plain.kinds
        open_ = [plain.open(agent) for agent in plain.agents]
        assert state.backlog.tolist() == [len(each) for each in open_]
        assert state.waited.tolist() == [
            plain.time - each[0]["time"] if each else 0 for each in open_
        ]
        assert env.request_log() == plain.made
        summary, wanted = env.summary(), plain.summary()
        assert {key: summary[key] for key in wanted} == wanted
        assert total == -round(wanted["mean_wait"] * wanted["requests"])
        assert env.scene().requests == (wanted["served"], wanted["requests"] - wanted["served"])
        assert summary["success"] == (listed and plain.finished)
        assert terminated == (summary["success"] and env.time > 0)
        if summary["success"] or env.time == 40:
            return summary
        actions = rng.integers(env.action_space.nvec)
        actions *= rng.random(len(actions)) > 0.4 * bool(plain.service_time)
        plain.stalled = env.delayed.tolist()
        observation, reward, terminated, _, _ = env.step(actions)
        plain.step(actions)
        total, state = total + reward, env.state
        shares = [waited / (waited + 10) for waited in state.waited.tolist()]
        assert all(map(partial(isclose, rel_tol=1e-6), observation["waited"], shares))


@pytest.mark.parametrize(("rules", "delay_rate"), [(False, 0), (True, 0.05)])
def test_a_list_is_played_by_the_rules(rules, delay_rate):
    rng, endings = np.random.default_rng(0), Counter()
    for instance in servable(1, 250, rules):
        listed = rng.integers((12, instance.num_agents), size=(rng.integers(7), 2)).tolist()
        env = started(instance, requests=listed, delay_rate=delay_rate, **LOGGED)
        endings[check_against_plain(env, PlainStream(instance, listed), rng, True)["success"]] += 1
    assert min(endings[True], endings[False]) > 10


def test_requests_with_kinds_are_played_by_the_rules():
    rng, served = np.random.default_rng(0), 0
    for seed, instance in enumerate(servable(4, 100, rules=True, kinds=True)):
        listed = rng.integers((12, instance.num_agents), size=(rng.integers(7), 2)).tolist()
        listed = with_kinds(rng, instance, listed)
        settings = {"requests": listed, "delay_rate": 0.05}
        if seed % 2:  # those of a rate, which an episode of waiting shows in full
            settings = {"request_rate": 0.4}
            waiting = started(instance, seed, **settings, **LOGGED)
            for _ in range(40):
                waiting.step([WAIT] * instance.num_agents)
            log = waiting.request_log()
            listed = [(each["time"], each["agent"], each["kind"]) for each in log if each["time"]]
        env = started(instance, seed, **settings, **LOGGED)
        plain = PlainStream(instance, listed)
        served += check_against_plain(env, plain, rng, "requests" in settings)["served"]
    assert served > 100


def test_a_rate_is_played_by_the_same_rules_and_never_terminates():
    rng = np.random.default_rng(0)
    for seed, instance in enumerate(servable(2, 60)):
        idle = np.zeros(instance.num_agents, bool)
        calm = type(instance)(instance.graph, instance.origins, idle, *_sites(instance))
        waits = np.zeros(instance.num_agents, int)
        listed = made(started(calm, seed, request_rate=0.4), 40, lambda waits=waits: waits)
        env = started(instance, seed, request_rate=0.4, **LOGGED)
        check_against_plain(env, PlainStream(instance, listed), rng, False)


def _sites(instance):
    return instance.pivots, instance.stations


def test_counts_are_poisson_and_each_agent_is_as_likely():
    steps, rate = 6000, 1.5
    env = started(layout="empty-4-4", num_agents=5, tasked_fraction=0, request_rate=rate)
    times, agents = np.array(made(env, steps, lambda: [WAIT] * 5)).T
    counts = np.bincount(times, minlength=steps + 1)[1:]
    poisson = np.exp(-rate) * rate ** np.arange(5) / [1, 1, 2, 6, 24]
    np.testing.assert_allclose(np.bincount(counts)[:5] / steps, poisson, atol=0.02)
    np.testing.assert_allclose(np.bincount(agents) / len(agents), 0.2, atol=0.015)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.04


def test_the_stream_depends_on_the_seed_alone():
    settings = SMALL | {"tasked_fraction": 0, "request_rate": 0.7}
    env = started(seed=4, **settings)
    instance, waiting = env.instance, made(env, 30, lambda: [WAIT] * 3)
    assert instance == sample_instance("random-3-4-10", seed=4, **_placement(settings))
    env.reset(seed=4, options={"instance": instance})
    assert made(env, 30, env.action_space.sample) == waiting
    fixed = started(instance, seed=4, request_rate=0.7)
    assert made(fixed, 30, lambda: [WAIT] * 3) == waiting
    fixed.reset()
    assert made(fixed, 30, lambda: [WAIT] * 3) != waiting


def _placement(settings):
    return {key: settings[key] for key in ("num_agents", "num_stations", "tasked_fraction")}


def test_an_errand_pays_once_and_an_agent_must_park_between_errands():
    env = started(drawn("u.p"), requests=[(0, 0), (0, 0)], reward={"time": 0, "success": 0})
    walk = [RIGHT, RIGHT, LEFT, RIGHT, LEFT, LEFT, RIGHT, LEFT, RIGHT, RIGHT, LEFT, LEFT]
    steps = [env.step([action]) for action in walk]
    assert [step[1] for step in steps] == [0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 1]
    assert [step[2] for step in steps] == [False] * 11 + [True]


def test_no_policy_earns_more_than_its_requests_pay():
    rng = np.random.default_rng(0)
    for seed, instance in enumerate(servable(3, 40)):
        env = started(instance, seed, request_rate=0.2, reward={"time": 0, "conflict": 0})
        earned = sum(env.step(rng.integers(env.action_space.nvec))[1] for _ in range(150))
        # A pivot and a station for each errand, and for each agent one station more.
        assert earned <= 2 * env.summary()["served"] + 2 * instance.num_agents


def test_without_requests_the_wait_is_the_time_at_the_pivot():
    env = started(drawn("T.ps"), reward="wait")
    assert [env.step([action])[1] for action in (WAIT, RIGHT, RIGHT, RIGHT)] == [-1, -1, -1, 0]
    assert "waited" not in env.observation_space.spaces
    assert "served" not in env.summary()


@pytest.mark.parametrize("observation", ["global", "local", "graph", "guided"])
@pytest.mark.parametrize("stream", [{"request_rate": 0.5}, {"requests": [(2, 0), (9, 1), (9, 0)]}])
def test_every_front_snapshot_and_copy_plays_the_same(observation, stream):
    settings = SMALL | stream | {"observation": observation}
    ours, singles = (
        gym.wrappers.vector.DictInfoToList(gym.make_vec("PSMAPF-v0", 3, mode, **settings))
        for mode in (None, "sync")
    )
    assert same(ours.reset(seed=0), singles.reset(seed=0))
    assert same(play(ours, 40), play(singles, 40))
    assert same(play(pickle.loads(pickle.dumps(ours.env)), 30), play(ours.env, 30))
    env, elsewhere = singles.env.envs[0].unwrapped, PSMAPFEnv(**settings)
    actions = np.random.default_rng(1).integers(5, size=(15, 3))
    saved, future = env.get_state(), [*map(env.step, actions), env.reset()]
    assert future[0][0] in env.observation_space
    for target in (env, elsewhere):
        target.set_state(pickle.loads(pickle.dumps(saved)))
        assert same([*map(target.step, actions), target.reset()], future)


def test_a_backlog_takes_no_memory_and_ends_the_episode_at_its_limit():
    env = started(drawn("u.p"), request_rate=1000, max_steps=10**9)
    size = len(pickle.dumps(env))
    for _ in range(100):
        assert not env.step([WAIT])[3]
    assert env.state.backlog[0] > 90_000
    assert len(pickle.dumps(env)) == size
    env._simulator.batch.worlds.agents["backlog"] = MAX_BACKLOG - 1
    assert env.step([WAIT])[3]


def test_the_default_limit_leaves_time_for_the_last_request():
    assert PSMAPFEnv(instance=drawn("u.p"), requests=[(5000, 0)]).max_steps > 5002


def test_the_rate_can_change_between_episodes():
    env = started(drawn("u.p"), request_rate=0)
    env.configure(request_rate=50)
    assert made(env, 5, lambda: [WAIT]) == []
    env.reset()
    assert len(made(env, 5, lambda: [WAIT])) > 150


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"requests": [(1, 0), (3, 2)]}, r"request 1, \(3, 2\), is for an unknown agent.* 0 to 1"),
        ({"requests": [(3, -1)]}, "unknown agent"),
        ({"requests": [(-1, 0)]}, "negative time"),
        ({"requests": [(10**12, 0)]}, "later than"),
        ({"requests": [(1.5, 0)]}, "two whole numbers"),
        ({"requests": [1, 0]}, "two whole numbers"),
        ({"requests": "requests.csv"}, "load_requests"),
        ({"requests": [(4, 1)]}, "never be served: agent 1 .* no pivot"),
        ({"request_rate": 1}, "never be served: agent 1"),
        ({"request_rate": 1, "instance": drawn("uup")}, "agent 0 .* cannot reach a pivot"),
        ({"request_rate": 1, "instance": drawn("u.")}, "need a pivot"),
        ({"request_rate": -1}, "request_rate must be"),
        ({"request_rate": float("nan")}, "request_rate must be"),
        ({"request_rate": 1, "requests": []}, "not both"),
        ({"requests": [], "reward": "flowtime"}, "reward='wait'"),
    ],
)
def test_a_request_that_cannot_be_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        PSMAPFEnv(**{"instance": drawn("up@u")} | settings)


def test_a_reset_refuses_an_instance_or_a_state_that_does_not_suit_the_requests():
    env = started(drawn("up.u"), requests=[(4, 1)])
    with pytest.raises(InputError, match="never be served"):
        env.reset(options={"instance": drawn("up@u")})
    with pytest.raises(InputError, match="other requests"):
        env.set_state(started(drawn("up.u")).get_state())
