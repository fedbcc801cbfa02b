import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from psmapf_env import InputError, PSMAPFEnv
from tests.worlds import FIGURE1, drawn

pytest.importorskip("pettingzoo")

from pettingzoo.test import parallel_api_test, parallel_seed_test

from psmapf_env.parallel import PSMAPFParallelEnv

KINDS = [
    {"observation": "local"},
    {"observation": "global", "layout": "random-5-9-10"},
    {"observation": "graph", "layout": nx.petersen_graph()},
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("settings", [*KINDS, {"preset": "PSMAPF-Tiny-v0"}])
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
    ],
)
def test_a_bad_call_says_what_is_wrong_and_changes_nothing(call, message):
    env = PSMAPFParallelEnv("PSMAPF-Tiny-v0")
    env.reset(seed=0)
    twin, actions = pickle.loads(pickle.dumps(env)), {"agent_0": 2, "agent_1": 3}
    with pytest.raises(InputError, match=message):
        call(env)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)
