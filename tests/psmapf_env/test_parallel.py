import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence

from planners import ExpertPolicy
from psmapf_env import InputError, PartError, PSMAPFEnv, sample_instance
from psmapf_env.observations.catalogue import OBSERVERS
from psmapf_env.registration import PRESETS
from tests.worlds import FIGURE1, drawn

pytest.importorskip("pettingzoo")

import pettingzoo
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

from psmapf_env.parallel import PSMAPFParallelEnv

KINDS = [
    {"observation": "local"},
    {"observation": "global", "layout": "random-5-9-10"},
    {"observation": "graph", "layout": nx.petersen_graph()},
]
LIFELONG = {"layout": "pods-1-1", "num_agents": 4, "start": "stations", "request_rate": 0.5}


class Mine:
    """Every kind of space that a user may declare, per agent and not, with bounds that differ."""

    per_agent = ("vertex", "flags", "rank")

    def space(self, instance):
        count = instance.num_agents
        return spaces.Dict(
            vertex=spaces.MultiDiscrete([64] * count),
            flags=spaces.MultiBinary((count, 2)),
            rank=spaces.Box(np.arange(count), np.arange(count) + 1, dtype=np.float64),
            parity=spaces.Discrete(2),
            time=spaces.Box(0, np.inf, (1,)),
        )

    def observe(self, state):
        return {
            "vertex": state.positions,
            "flags": np.stack([state.pending, state.parked], axis=1),
            "rank": np.arange(len(state.positions)) + 0.5,
            "parity": state.time % 2,
            "time": [state.time],
        }


def on_a_room(rng):
    return sample_instance(f"empty-4-{rng.integers(3, 7)}", num_agents=3, seed=rng)


def by_vertex(before, after):
    return after.positions + 0.25


OWN_PARTS = {"generator": on_a_room, "reward": by_vertex, "observation": Mine}
EVERY_KIND = [*({"observation": name} for name in OBSERVERS), LIFELONG, OWN_PARTS]


def play(env, seed=0):
    """The results of random steps to the end of the episode."""
    rng = np.random.default_rng(seed)
    while env.agents:
        yield env.step({name: rng.integers(env.action_space(name).n) for name in env.agents})


@pytest.mark.filterwarnings("error", "ignore:reset ignores the unknown option 'options'")
@pytest.mark.parametrize(
    "settings",
    [
        *KINDS,
        *EVERY_KIND[1:],
        {"preset": "PSMAPF-Tiny-v0"},
        {"flatten": True, "info": "flat"},
        {"flatten": True, "mask_in": "info", "info": "minimal"},
    ],
)
def test_it_passes_pettingzoos_own_tests(settings):
    parallel_api_test(PSMAPFParallelEnv(max_steps=30, **settings), num_cycles=50)
    parallel_seed_test(lambda: PSMAPFParallelEnv(max_steps=30, **settings))


@pytest.mark.parametrize("settings", KINDS)
def test_each_agent_gets_its_own_part_of_the_joint_episode(settings):
    env, joint = PSMAPFParallelEnv(max_steps=12, **settings), PSMAPFEnv(max_steps=12, **settings)
    on_graph = settings["observation"] == "graph"
    whole = PSMAPFEnv(layout=settings.get("layout"), max_steps=12)
    rng = np.random.default_rng(0)
    for each in (env, joint, whole):
        each.reset(seed=5)
    while env.agents:
        actions = rng.integers(joint.action_space.nvec)
        backwards = dict(reversed(list(zip(env.agents, actions, strict=True))))
        views, rewards, terminations, truncations, infos = env.step(backwards)
        observation, reward, terminated, truncated, info = joint.step(actions)
        assert env.state() in env.state_space
        assert (env.state() == whole.step(actions)[0]["vertices" if on_graph else "planes"]).all()
        assert sum(rewards.values()) == pytest.approx(reward)
        for agent, name in enumerate(env.possible_agents):
            assert views[name] in env.observation_space(name)
            for key, array in observation.items():
                shared = key in ("planes", "vertices", "edges")
                assert (views[name][key] == (array if shared else array[agent])).all()
            assert (views[name]["action_mask"] == info["action_mask"][agent]).all()
            terms = {term: values[agent] for term, values in info["reward_terms"].items()}
            assert infos[name]["reward_terms"] == terms
            assert rewards[name] == pytest.approx(sum(terms.values()))
            assert infos[name]["cancelled"] == info["cancelled"][agent]
            assert (terminations[name], truncations[name]) == (terminated, truncated)
    assert joint.summary().items() <= infos["agent_3"].items()


def test_agents_see_windows_by_default_and_a_parked_agent_stays_to_the_end():
    env = PSMAPFParallelEnv(instance=drawn("Us", "Us"))
    assert env.reset()[0]["agent_0"].keys() == {"window", "features", "action_mask"}
    assert not any(env.step({"agent_0": 4, "agent_1": 0})[2].values())
    assert all(env.step({"agent_0": 0, "agent_1": 4})[2].values())
    assert env.agents == []
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: env.step([0, 0]), "a dict by agent name"),
        (lambda env: env.step({"agent_0": 1}), "agent_1 has no action"),
        (lambda env: env.step({"agent_0": 1, "agent_1": 1, "bob": 0}), "unknown agent 'bob'"),
        (lambda env: env.step({"agent_0": 1, "agent_1": 7}), "agent 1's action is 7"),
        (lambda env: env.action_space("agent_2"), "agent_0 to agent_1"),
        (lambda env: env.reset(options={"instance": FIGURE1}), "make a new environment"),
        (lambda env: PSMAPFParallelEnv("PSMAPF-Tiny"), "unknown preset"),
        (lambda env: PSMAPFParallelEnv(flatten="yes"), "True or False"),
        (lambda env: PSMAPFParallelEnv(mask_in="infos"), "did you mean 'info'"),
        (lambda env: env.configure(num_agents=3), "the fleet has 2 agents"),
    ],
)
def test_a_bad_call_says_what_is_wrong_and_changes_nothing(call, message):
    env = PSMAPFParallelEnv("PSMAPF-Tiny-v0")
    env.reset(seed=0)
    twin, actions = pickle.loads(pickle.dumps(env)), {"agent_0": 2, "agent_1": 3}
    with pytest.raises(InputError, match=message):
        call(env)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


@pytest.mark.parametrize("settings", [{}, LIFELONG, OWN_PARTS, {"layouts": ["empty-6-6"] * 2}])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_finishes_the_episode_and_then_draws_its_own(settings, duplicate):
    env, untouched = (PSMAPFParallelEnv(max_steps=20, **settings) for _ in range(2))
    for each in (env, untouched):
        each.reset(seed=0)
        next(play(each))
    copies = [duplicate(env), duplicate(env)]
    rest, *others = (list(play(each)) for each in (env, *copies))
    assert all(data_equivalence(rest, other, exact=True) for other in others)

    def instances(each, seed=None):
        each.reset(seed=seed)
        return tuple(each.reset() and each.joint.instance for _ in range(4))

    drawn_next = [instances(each) for each in (env, *copies)]
    assert len(set(drawn_next)) == 3 and drawn_next[0] == instances(untouched)
    assert instances(duplicate(env), seed=7) == instances(env, seed=7)


def test_copies_on_one_instance_meet_requests_of_their_own():
    env = PSMAPFParallelEnv(instance=drawn("p..", "Us.", "Us."), request_rate=3.0, max_steps=20)
    env.reset(seed=0)
    streams = set()
    for each in (copy.deepcopy(env), copy.deepcopy(env)):
        each.reset()
        streams.add(tuple(each.joint.summary()["requests"] for _ in play(each)))
    assert len(streams) == 2


@pytest.mark.parametrize("settings", EVERY_KIND)
def test_the_flat_box_is_gymnasiums_flatten_of_each_agents_observation(settings):
    forms = [{"mask_in": "info"}, {"flatten": True}, {"flatten": True, "mask_in": "info"}]
    envs = [PSMAPFParallelEnv(max_steps=8, info="minimal", **form, **settings) for form in forms]
    for env in envs:
        env.reset(seed=1)
    for plain, masked, bare in zip(*map(play, envs), strict=True):
        for agent, name in enumerate(envs[0].possible_agents):
            for env, results in zip(envs, (plain, masked, bare), strict=True):
                assert results[0][name] in env.observation_space(name)
            flat = spaces.flatten(envs[0].observation_space(name), plain[0][name])
            assert masked[0][name].keys() == {"observation", "action_mask"}
            for box in (masked[0][name]["observation"], bare[0][name]):
                assert box.dtype == np.float32 and (box == flat.astype(np.float32)).all()
            mask = envs[0].joint.action_masks()[agent]
            assert (masked[0][name]["action_mask"] == mask).all()
            assert (bare[4][name]["action_mask"] == mask).all()


@pytest.mark.parametrize("info", ["full", "flat", "minimal"])
def test_a_users_parts_reach_each_agent(info):
    env = PSMAPFParallelEnv(max_steps=6, info=info, **OWN_PARTS)
    env.reset(seed=0)
    for views, rewards, *_ in play(env):
        state = env.joint.state
        assert list(rewards.values()) == (state.positions + 0.25).tolist()
        assert [view["vertex"].item() for view in views.values()] == state.positions.tolist()
        assert views["agent_2"]["rank"] == 2.5 and views["agent_2"]["time"] == state.time


def test_a_faulty_part_is_named():
    env = PSMAPFParallelEnv(reward=lambda before, after: [np.nan] * 4)
    env.reset(seed=0)
    with pytest.raises(PartError, match=r"the reward .*lambda"):
        next(play(env))


def test_a_users_own_mask_takes_the_place_of_ours():
    class Frozen:
        def __init__(self, actions):
            self.mask = np.eye(1, actions, dtype=bool).repeat(4, axis=0)

        def space(self, instance):
            mask = spaces.MultiBinary(self.mask.shape)
            return spaces.Dict(action_mask=mask, time=spaces.Discrete(999))

        def observe(self, state):
            return {"action_mask": self.mask, "time": state.time}

    views, infos = PSMAPFParallelEnv(observation=Frozen(5), flatten=True).reset(seed=0)
    for holder in (views, infos):
        assert holder["agent_1"]["action_mask"].tolist() == [1, 0, 0, 0, 0]
    with pytest.raises(InputError, match="give it another name"):
        PSMAPFParallelEnv(observation=Frozen(3))


@pytest.mark.parametrize("settings", [{}, LIFELONG, OWN_PARTS])
def test_a_flat_info_has_the_same_numbers_at_every_step(settings):
    env = PSMAPFParallelEnv(info="flat", max_steps=5, **settings)
    first = env.reset(seed=0)[1]["agent_0"]
    assert {type(value) for value in first.values()} == {bool, int, float}
    for _, rewards, _, _, infos in play(env):
        for name, info in infos.items():
            assert [(k, type(v)) for k, v in info.items()] == [
                (k, type(v)) for k, v in first.items()
            ]
            terms = [value for key, value in info.items() if key.startswith("reward_")]
            assert sum(terms) == pytest.approx(rewards[name])


def test_a_curriculum_changes_the_floor_and_the_state_with_it():
    env = PSMAPFParallelEnv(layout="empty-4-4", flatten=True)
    space = env.state_space
    env.reset(seed=0)
    env.configure(layout="empty-9-7")
    assert env.state() in space and env.state_space is space
    views, _ = env.reset()
    assert env.state().shape == (5, 9, 7) and env.state() in env.state_space
    assert views["agent_0"] in env.observation_space("agent_0")


def test_the_expert_serves_a_list_of_requests():
    settings = LIFELONG | {"request_rate": None, "tasked_fraction": 0}
    env = PSMAPFParallelEnv(requests=[(2, 1), (3, 0), (3, 1)], reward="wait", **settings)
    views, infos = env.reset(seed=0)
    expert = ExpertPolicy(env, "pibt")
    while env.agents:
        views, rewards, terminations, _, infos = env.step(expert(views))
        assert rewards["agent_2"] == 0 and views["agent_2"]["waited"] == 0
    assert all(terminations.values()) and infos["agent_3"]["served"] == 3


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pettingzoos_registry_makes_every_id():
    assert PRESETS.keys() <= pettingzoo.parallel_registry.keys() & pettingzoo.aec_registry.keys()
    env = pettingzoo.make("parallel", "PSMAPF-Small-v0", max_cycles=3, radius=1)
    assert env.reset(seed=0)[0]["agent_15"]["window"].shape[1:] == (3, 3)
    assert len(list(play(env))) == 3
    api_test(pettingzoo.make("aec", "PSMAPF-Tiny-v0", flatten=True), num_cycles=50)
    with pytest.raises(InputError, match="one setting"):
        pettingzoo.make("parallel", "PSMAPF-v0", max_cycles=3, max_steps=4)
