import pickle
from dataclasses import replace
from functools import partial

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium import wrappers

from planners import ExpertPolicy, NoPlanError, Status, evaluate, solve
from planners.expert import policy as expert
from psmapf_env import InputError, Plan, validate
from psmapf_env.simulator import batch_of
from tests.worlds import FIGURE1, drawn

CROWD = {"layout": "random-6-9-15", "num_agents": 8}
KINDS = {"num_pivots": 3, "pivot_kinds": ["a", "b"], "service_time": {"a": 0, "b": 3}}
LEFT, RIGHT = 3, 4


@pytest.fixture
def asked(monkeypatch):
    """The instances that the planner has been asked about."""
    instances = []

    def noting(instance, *arguments, **options):
        instances.append(instance)
        return solve(instance, *arguments, **options)

    monkeypatch.setattr(expert, "solve", noting)
    return instances


def running(seed=0, **settings):
    env = gym.make("PSMAPF-v0", **settings)
    env.reset(seed=seed)
    return env


def finish(env, policy):
    """Play to the end with no move cancelled, and give the paths from here."""
    configurations, terminated = [env.unwrapped.positions], False
    while not terminated:
        _, _, terminated, truncated, info = env.step(policy())
        assert not truncated
        assert not info["cancelled"].any()
        configurations.append(env.unwrapped.positions)
    assert info["success"]
    return np.transpose(configurations)


@pytest.mark.parametrize("planner", ["auto", "ba", "flow", "pibt", "ppp", "sat"])
@pytest.mark.parametrize("world", [{"instance": FIGURE1}, {"layout": nx.petersen_graph()}])
def test_the_episode_is_the_planners_plan(planner, world, asked):
    env = running(**world)
    policy = ExpertPolicy(env, planner)
    assert policy.result is None
    paths, summary = finish(env, policy), env.unwrapped.summary()
    plan = policy.result.plan
    assert paths.tolist() == plan.paths.tolist()
    assert (summary["makespan"], summary["flowtime"]) == (plan.makespan, plan.flowtime)
    assert asked == [env.unwrapped.instance]


@pytest.mark.parametrize("on_conflict", ["terminate", "raise", "shield"])
def test_no_conflict_mode_gets_in_its_way(on_conflict, asked):
    env = running(on_conflict=on_conflict, **CROWD)
    finish(env, ExpertPolicy(env, "ppp"))
    assert len(asked) == 1


def test_it_notices_a_reset_in_the_middle_of_an_episode(asked):
    env = running(**CROWD)
    policy = ExpertPolicy(env, "pibt")
    env.step(policy())
    env.reset(seed=1)
    instance = env.unwrapped.instance
    assert validate(instance, Plan.from_paths(instance, finish(env, policy))) == []
    assert asked[1:] == [instance]


def test_it_notices_a_reset_that_moves_only_the_stations():
    env = running(instance=drawn("sU."))
    policy = ExpertPolicy(env, "pibt")
    assert policy().tolist() == [LEFT]
    env.reset(options={"instance": drawn(".Us")})
    assert policy().tolist() == [RIGHT]


def test_one_plan_serves_every_episode_of_a_fixed_instance(asked):
    env = running(instance=FIGURE1)
    policy = ExpertPolicy(env, "ppp")
    first = finish(env, policy)
    env.reset()
    assert (finish(env, policy) == first).all()
    assert len(asked) == 1


def test_asking_twice_or_holding_the_fleet_still_keeps_the_plan(asked):
    env = running(**CROWD)
    policy = ExpertPolicy(env, "ppp")
    env.step(policy())
    action = policy().tolist()
    policy()[:] = 0
    env.step([0] * 8)
    assert policy().tolist() == action
    finish(env, policy)
    assert len(asked) == 1


@pytest.mark.parametrize("seed", range(10))
def test_it_finishes_from_wherever_random_actions_left_the_world(seed):
    env, rng = running(seed, **CROWD), np.random.default_rng(seed)
    policy = ExpertPolicy(env, "pibt")
    for _ in range(8):
        env.step(np.where(rng.random(8) < 0.5, policy(), rng.integers(5, size=8)))
    left = env.unwrapped.remaining_instance()
    assert validate(left, Plan.from_paths(left, finish(env, policy))) == []


def test_it_notices_an_agent_that_is_back_in_place_but_served():
    env = running(instance=drawn("pTs"))
    policy = ExpertPolicy(env, "ppp")
    assert policy().tolist() == [LEFT]
    env.step([LEFT])
    env.step([RIGHT])
    assert policy().tolist() == [RIGHT]


def test_it_follows_a_restored_state():
    env = running(**CROWD)
    policy = ExpertPolicy(env, "pibt")
    env.step(policy())
    saved = env.unwrapped.get_state()
    finish(env, policy)
    env.unwrapped.set_state(saved)
    finish(env, policy)


def test_a_solved_world_is_left_alone():
    assert ExpertPolicy(running(instance=drawn("u.u")), "ppp")().tolist() == [0, 0]


def test_it_reads_the_world_through_wrappers_and_pickles_with_it():
    env = wrappers.FlattenObservation(running(**CROWD))
    policy = ExpertPolicy(env, "ppp")
    env.step(policy("not an observation"))
    twins = pickle.loads(pickle.dumps((env.unwrapped, policy)))
    assert (finish(*twins) == finish(env, policy)).all()


def test_its_terms_and_options_reach_the_planner():
    env, terms = running(**CROWD), {"order": "rnd", "seed": 3, "objective": "flowtime"}
    policy = ExpertPolicy(env, "ppp", **terms)
    policy()
    assert policy.result.objective == "flowtime"
    assert policy.result.plan == solve(env.unwrapped.instance, "ppp", **terms).plan


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_it_drives_a_vector_environment_with_one_plan_an_episode(mode, asked):
    envs = gym.make_vec("PSMAPF-v0", 3, autoreset_mode=mode, on_conflict="raise", **CROWD)
    policy, solved = ExpertPolicy(envs, "auto"), 0
    envs.reset(seed=0)
    for _ in range(100):
        _, _, terminated, truncated, _ = envs.step(policy())
        assert not truncated.any()
        solved += terminated.sum()
    assert 6 <= solved <= len(asked) <= solved + 3


def test_it_drives_the_pettingzoo_environment():
    pytest.importorskip("pettingzoo")
    from psmapf_env.parallel import PSMAPFParallelEnv

    env = PSMAPFParallelEnv(**CROWD)
    policy = ExpertPolicy(env, "pibt")
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, *_, infos = env.step(policy(observations))
    assert (infos["agent_0"]["success"], infos["agent_0"]["conflicts"]) == (True, 0)


def test_with_no_plan_it_says_why_and_works_again_after_a_reset():
    env = running(instance=drawn("tup"))
    policy = ExpertPolicy(env, "pibt")
    with pytest.raises(NoPlanError, match=r"^pibt: unsolvable") as caught:
        policy()
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.result.status, error.world) == (Status.UNSOLVABLE, None)
    env.reset(options={"instance": drawn("utp")})
    finish(env, policy)


def test_with_no_plan_in_one_of_many_worlds_it_says_which():
    envs = gym.make_vec("PSMAPF-v0", 2, instance=drawn("utp"))
    envs.reset()
    envs.reset(options={"instance": drawn("tup"), "reset_mask": np.array([False, True])})
    with pytest.raises(NoPlanError, match=r"^world 1: pibt: unsolvable") as caught:
        ExpertPolicy(envs, "pibt")()
    assert pickle.loads(pickle.dumps(caught.value)).world == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"planner": "pp"}, "did you mean 'ppp'"),
        ({"planner": "ppp", "order": "best"}, "order"),
        ({"planner": "ba", "order": "mc"}, "takes no options"),
        ({"time_limit": -1}, "time_limit"),
        ({"objective": "speed"}, "unknown objective"),
        ({"env": "PSMAPF-v0"}, "needs a PS-MAPF environment"),
        ({"env": gym.make("CartPole-v1")}, "needs a PS-MAPF environment"),
    ],
)
def test_bad_arguments_are_refused_before_any_episode(arguments, message):
    with pytest.raises(InputError, match=message):
        ExpertPolicy(**{"env": gym.make("PSMAPF-v0")} | arguments)


def test_it_asks_for_a_reset_first():
    with pytest.raises(gym.error.ResetNeeded):
        ExpertPolicy(gym.make("PSMAPF-v0"), "ppp")()


def test_a_long_plan_is_followed_to_its_end(asked):
    env = running(instance=drawn("Ts" + "." * 50 + "p", "u" + "." * 52))
    policy = ExpertPolicy(env, "ba")
    for _ in range(32):
        env.step(policy())
    assert (policy() == policy()).all()
    assert finish(env, policy).tolist() == policy.result.plan.paths[:, 32:].tolist()
    assert len(asked) == 1


def test_threads_give_the_same_actions_and_the_same_errors(monkeypatch):
    envs = gym.make_vec("PSMAPF-v0", 5, **CROWD)
    envs.reset(seed=0)
    alone = ExpertPolicy(envs)()
    monkeypatch.setattr(expert, "THREADED_SIZE", 0)
    monkeypatch.setattr(expert, "cores", lambda: 3)
    assert (ExpertPolicy(envs)() == alone).all()
    with pytest.raises(NoPlanError, match=r"^world \d: ba: timeout"):
        ExpertPolicy(envs, "ba", time_limit=0)()


class Blind:
    """An observation that suits worlds of any size."""

    def space(self, instance):
        return gym.spaces.Dict({"nothing": gym.spaces.Box(0, 1, (1,))})

    def observe(self, state):
        return {"nothing": np.zeros(1, np.float32)}


def by_solve(instance, *, time_limit, seed):
    return solve(instance, "pibt", seed=seed).plan


@pytest.mark.parametrize(
    "settings",
    [
        CROWD,
        {"layouts": ["maze-15-15-1", "empty-3-4", "room-9-9-4"], "num_agents": 6},
        {"layouts": [nx.petersen_graph(), nx.circular_ladder_graph(7)], "num_agents": 4},
        {"instances": [drawn("Tps@sU."), drawn("sp.UTs."), drawn("u@.u.@p")]},
        {"layout": "garage-4-5-1", "num_agents": 14, "request_rate": 0.3, "max_steps": 25},
        {**CROWD, "service_time": 3, "following": False},
        {**CROWD, **KINDS},
    ],
    ids=["drawn", "sizes", "graphs", "components", "lifelong", "rules", "kinds"],
)
def test_a_batch_planned_in_one_call_follows_the_plans_of_solve(settings, monkeypatch):
    monkeypatch.setattr(expert, "cores", lambda: 3)
    envs = gym.make_vec("PSMAPF-v0", 6, observation=Blind(), **settings)
    envs.reset(seed=0)
    together, apart = (ExpertPolicy(envs, planner, seed=7) for planner in ("pibt", by_solve))
    for step in range(90):
        actions = together()
        assert (actions == apart()).all() and together.result.plan is not None
        if step == 0:
            assert together.result.plan == apart.result.plan or "instances" in settings
        elif step == 45:
            envs, together, apart = pickle.loads(pickle.dumps((envs, together, apart)))
            actions[:, 0] = 1  # a learner's move
        envs.step(actions)


DELAYS = {"delay_rate": 0.1, "delay_steps": (1, 6), "on_conflict": "raise", "max_steps": 2000}


@pytest.mark.parametrize("following", [True, False])
@pytest.mark.parametrize("service_time", [0, 4])
def test_it_keeps_the_rules_with_and_without_delays(following, service_time, asked):
    rules = {"following": following, "service_time": service_time}
    env = running(**CROWD, **rules)
    policy = ExpertPolicy(env, "pibt")
    assert finish(env, policy).tolist() == policy.result.plan.paths.tolist()
    for floor in (CROWD, {"layout": "garage-5-5-1", "num_agents": 21, "start": "stations"}):
        for seed in range(5):
            env = running(seed, **floor, **rules, **DELAYS)
            finish(env, ExpertPolicy(env, "pibt"))
    assert len(asked) == 11


@pytest.mark.parametrize("planner", ["auto", "pibt"])
@pytest.mark.parametrize("following", [True, False])
def test_it_takes_kinds_under_delays_in_one_world_and_in_many(planner, following):
    settings = {**CROWD, **KINDS, **DELAYS, "following": following}
    env = running(**settings)
    finish(env, ExpertPolicy(env, planner, effort=0.05))
    envs, solved = gym.make_vec("PSMAPF-v0", 3, **settings), 0
    envs.reset(seed=0)
    policy = ExpertPolicy(envs, planner, **({"effort": 0.05} if planner == "auto" else {}))
    for _ in range(100):
        solved += envs.step(policy())[2].sum()
    assert solved >= 3


def test_it_plans_again_when_an_agent_takes_up_a_request_for_another_kind():
    """Its station is the first pivot, so it is parked and pending again as soon as it is served."""
    floor = replace(drawn("u.p.p"), stations=[2], pivot_kinds=["a", "b"])
    env = running(instance=floor, requests=[(0, 0, "a"), (1, 0, "b")], max_steps=8)
    policy = ExpertPolicy(env, "pibt")
    for _ in range(8):
        env.step(policy())
    assert env.unwrapped.summary()["served"] == 2 and env.unwrapped.positions.tolist() == [2]


def visitors(paths):
    """For each vertex, who came there in turn."""
    order = {}
    for time in range(paths.shape[1]):
        for agent in np.flatnonzero((paths[:, time] != paths[:, time - 1]) | (time == 0)):
            order.setdefault(paths[agent, time], []).append(agent)
    return order


def test_with_no_fresh_plan_to_be_had_it_keeps_the_order_at_each_vertex():
    plans = []

    def once(instance, *, time_limit, seed):
        plans.append(None if plans else solve(instance, "ppp").plan)
        return plans[-1]

    env = running(**CROWD, **DELAYS)
    paths = finish(env, ExpertPolicy(env, once))
    assert len(plans) > 1 and paths.shape[1] > plans[0].paths.shape[1]
    assert visitors(paths) == visitors(plans[0].paths)


@pytest.mark.parametrize("threaded_size", [0, expert.THREADED_SIZE])
def test_reviews_shorten_episodes_in_a_garage(threaded_size, monkeypatch):
    monkeypatch.setattr(expert, "THREADED_SIZE", threaded_size)
    floor = {"layout": "garage-8-8-2", "num_agents": 56, "start": "stations"}

    def steps():
        """With no reviews, a long ring may wait in vain for a step at which nobody is stalled."""
        env = running(**floor, tasked_fraction=0.1, **DELAYS | {"max_steps": 200})
        return sum(score.steps for score in evaluate("pibt", env, episodes=6).episodes)

    reviewed = steps()
    monkeypatch.setattr(expert, "QUICK_REVIEWS", 1e-9)
    assert reviewed < 0.8 * steps()


@pytest.mark.parametrize("worlds", [None, 1])
def test_it_walks_round_a_long_stall(worlds):
    fleet = {"layout": "empty-8-8", "num_agents": 10, "tasked_fraction": 1}
    stalls = {"delay_rate": 0.01, "delay_steps": 300, "on_conflict": "raise", "max_steps": 2000}
    make = partial(gym.make_vec, num_envs=1) if worlds else gym.make
    env = make("PSMAPF-v0", **fleet, **stalls)
    for seed in (15, 16, 17, 18):
        env.reset(seed=seed)
        policy, agents = ExpertPolicy(env, effort=0.05), batch_of(env.unwrapped).worlds.agents
        for _ in range(40):
            if (agents["pending"] & (agents["stall"] == 0)).any():
                env.step(policy())
        assert not (agents["pending"] & (agents["stall"] == 0)).any()


def test_it_does_not_wait_for_a_whole_ring_to_be_free_of_stalls():
    """With no following these take about 180 steps, and waiting for rings takes longer still."""
    floor = {"layout": "garage-6-6-1", "num_agents": 35, "start": "stations", "service_time": 1}
    env = running(**floor, tasked_fraction=0.15, **DELAYS | {"delay_steps": (1, 8)})
    assert np.mean([score.steps for score in evaluate("pibt", env, episodes=4).episodes]) < 120


def test_it_never_sees_how_long_a_stall_will_last():
    env, stalled = running(**CROWD, **DELAYS).unwrapped, 0
    policy = ExpertPolicy(env)
    for _ in range(12):
        twin, twin_policy = pickle.loads(pickle.dumps((env, policy)))
        batch_of(twin).worlds.agents["stall"] *= 9
        batch_of(twin).worlds.status["stall_key"] += 1
        action, stalled = policy(), stalled + env.delayed.sum()
        assert (twin_policy() == action).all() and (policy() == action).all()
        env.step(action)
    assert stalled > 10


def test_a_fleet_that_is_always_stalled_is_told_to_wait():
    env = running(**CROWD, delay_rate=1)
    assert not ExpertPolicy(env, "pibt")().any()
