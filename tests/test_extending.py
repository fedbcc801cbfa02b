"""The four parts that the manual shows, as a user's module, through every front."""

import importlib
import sys

import gymnasium as gym
import numpy as np
import pytest

import planners
from psmapf_env import validate
from psmapf_env.parallel import PSMAPFParallelEnv
from tests.test_docs import BLOCK, ROOT

NAMES = {"generator": "mine:generator", "reward": "mine:reward", "observation": "mine:Compass"}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    blocks = BLOCK.findall((ROOT / "docs/reference/extending.md").read_text())[:4]
    (tmp_path / "mine.py").write_text("\n\n".join(text for _, text in blocks))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("mine")
    del sys.modules["mine"]


def expected(mine, seed):
    """An episode's offsets and each agent's rewards, worked out from the plan alone."""
    instance = mine.generator(np.random.default_rng(seed))
    plan = mine.planner(instance, time_limit=None, seed=0)
    assert validate(instance, plan) == []
    cells = instance.graph.grid.cells[np.array(list(plan.configurations()))]
    served = np.arange(1, len(cells))[:, None] == plan.time_at_pivot
    return (0, 4) - cells, served - 0.05 * np.diff(cells, axis=0).any(axis=2)


@pytest.mark.parametrize("by_name", [False, True])
def test_in_the_three_environments(mine, by_name):
    own = {"generator": mine.generator, "reward": mine.reward, "observation": mine.Compass()}
    parts, planner = (NAMES, "mine:planner") if by_name else (own, mine.planner)
    single, many = gym.make("PSMAPF-v0", **parts), gym.make_vec("PSMAPF-v0", 3, **parts)
    zoo = PSMAPFParallelEnv(**parts)
    for env, seed in ((single, 5), (many, 3), (zoo, 5)):
        env.reset(seed=seed)
    experts = {env: planners.ExpertPolicy(env, planner) for env in (single, many, zoo)}
    offsets, rewards = expected(mine, 5)
    for offset, earned in zip(offsets[1:], rewards, strict=True):
        one, all_, each = (env.step(expert()) for env, expert in experts.items())
        for seen in (
            one[0]["offset"],
            all_[0]["offset"][2],
            [o["offset"] for o in each[0].values()],
        ):
            np.testing.assert_array_equal(seen, offset)
        assert one[1] == all_[1][2] == pytest.approx(earned.sum())
        assert list(each[1].values()) == pytest.approx(earned)
    assert one[2] and all_[2][2] and all(each[2].values())


def test_in_collect_with_two_jobs_and_in_evaluate(mine, psmapf):
    settings = [word for pair in NAMES.items() for word in ("--set", "=".join(pair))]
    code, _, errors = psmapf(
        *("collect", "psmapf/mine-v0", "--episodes", 4, "--jobs", 2),
        *("--planner", "mine:planner", *settings),
    )
    assert code == 0, errors
    episodes = planners.Demonstrations("psmapf/mine-v0")
    assert len(episodes) == 4
    for episode in episodes:
        start = mine.generator(np.random.default_rng(episode.metadata["seed"]))
        assert episode.instance == start
        cells = start.graph.grid.cells[start.origins]
        np.testing.assert_array_equal(episode.observations["offset"][0], (0, 4) - cells)
        energy = 0.05 * np.count_nonzero(episode.actions)
        assert episode.rewards.sum() == pytest.approx(start.pending.sum() - energy)
    env = gym.make("PSMAPF-v0", **NAMES)
    expert = planners.ExpertPolicy(env, mine.planner)
    assert planners.evaluate(expert, env, episodes=3).success_rate == 1
