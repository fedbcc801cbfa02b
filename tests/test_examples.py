"""The examples run, at toy size, as a user would start them."""

import os
import re
import subprocess
import sys
from argparse import Namespace
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import planners

ROOT = Path(__file__).parent.parent


def output_of(example, *arguments):
    variables = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, ROOT / "examples" / example, *arguments]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs the torch extra")


@needs_torch
def test_ppo_learns_from_scratch_under_the_shield():
    output = output_of("ppo.py", "--rounds", "24", "--episodes", "40", "--scores", "1")
    before, after = map(int, re.findall(r"(\d+) of 40 solved", output))
    assert after > before + 15


@needs_torch
def test_the_onboard_clone_is_scored_and_ppo_starts_from_it(tmp_path):
    clone, tuned = tmp_path / "clone.npz", tmp_path / "tuned.npz"
    output = output_of("onboard.py", "--size", "0.02", "--out", clone)
    assert len(re.findall(r"(cloned|after DAgger) PSMAPF-\w+-v0 .* solved", output)) == 4
    terms = ["--rounds", "2", "--worlds", "2", "--episodes", "2", "--scores", "1"]
    output_of("ppo.py", "--observation", "onboard", "--start", clone, "--out", tuned, *terms)
    change = abs(np.load(tuned)["action.weight"] - np.load(clone)["action.weight"]).max()
    assert 0 < change < 0.05


@needs_torch
def test_the_onboard_recipe_makes_a_policy_that_needs_no_shield(tmp_path, monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    recipe = import_module("onboard_recipe")
    monkeypatch.setattr(recipe, "LESSONS", [recipe.LESSONS[0], recipe.LESSONS[-1]])
    monkeypatch.setattr(recipe, "ROUNDS", 2)
    torch.manual_seed(0)
    recipe.train(Namespace(size=1, seed=0, out=tmp_path / "new.npz"))
    policy = planners.pretrained_policy(weights=tmp_path / "new.npz", observation="onboard")
    env = gym.make("PSMAPF-Small-v0", observation="onboard")
    result = planners.evaluate(policy, env, episodes=10)
    assert result.success_rate >= 0.7 and not result.shield


@needs_torch
def test_the_traffic_recipe_starts_from_the_shipped_policy(tmp_path, monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    recipe, out = import_module("traffic_recipe"), tmp_path / "new.npz"
    lessons = [recipe.crowded("pods-2-2", 36, 2, 40), recipe.light("random-8-8-10", 4)]
    env = gym.make("PSMAPF-v0", layout="pods-2-2", num_agents=36, **recipe.NETWORK.reads)
    features = torch.tensor(env.reset(seed=0)[0]["features"])
    network = recipe.widened()
    torch.testing.assert_close(network(features), recipe.released_logits(features))
    short = replace(recipe.RECIPE, lessons=lessons, rounds=3, coached=2)
    recipe.team_ppo.train(network, short, Namespace(size=1, seed=0, out=out))
    weights = planners.pretrained_policy(weights=out, **network.reads).weights
    assert abs(weights["agent.weight"][:, recipe.RELEASED.own :]).max() > 1e-3


@needs_torch
def test_the_raw_recipe_learns_to_make_for_a_pivot(tmp_path, monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    recipe = import_module("raw_recipe")
    torch.manual_seed(0)
    network = recipe.Network("onboard", features="raw")
    short = replace(recipe.RECIPE, lessons=[recipe.lesson("random-8-8-10", 4, 2, 32)], rounds=20)
    recipe.team_ppo.train(network, short, Namespace(size=1, seed=0, out=tmp_path / "new.npz"))
    env = gym.make("PSMAPF-Tiny-v0", **network.reads)
    assert planners.evaluate(network.policy(), env, episodes=10).success_rate >= 0.7


@needs_torch
def test_a_plain_network_learns_from_demonstrations():
    output = output_of("cloning.py", "--size", "0.05")
    solved = dict(re.findall(r"PSMAPF-(\w+)-v0 .*?(\d+) of 10 solved", output))
    assert list(solved) == ["Small", "Medium", "Large"]
    assert min(map(int, solved.values())) >= 6  # random actions solve none


@needs_torch
def test_the_recipe_makes_weights_that_numpy_plays_as_torch_does(tmp_path, monkeypatch):
    import torch

    monkeypatch.syspath_prepend(ROOT / "examples")
    dagger = import_module("dagger")
    lessons = [dagger.LESSONS[0], dagger.LESSONS[-2]]  # one errand, and a stream of requests
    monkeypatch.setattr(dagger, "LESSONS", lessons)
    options = Namespace(size=0.02, rounds=1, seed=0, jobs=1, tune=None, out=tmp_path / "new.npz")
    torch.manual_seed(0)
    dagger.pretrain(options)
    policy = planners.pretrained_policy(weights=options.out)
    env = gym.make("PSMAPF-Small-v0", observation="guided")
    assert planners.evaluate(policy, env, episodes=10).success_rate >= 0.7  # random solves none

    env = gym.make("PSMAPF-v0", layout=nx.wheel_graph(9), num_agents=3, observation="guided")
    observation, info = env.reset(seed=0)
    logits = dagger.Network.pretrained("guided")(torch.tensor(observation["features"])).detach()
    scores, possible = (
        planners.pretrained_policy(temperature=0)(observation),
        info["action_mask"] > 0,
    )
    np.testing.assert_allclose(scores[possible], logits[possible], atol=1e-4)


@needs_torch
def test_tuning_starts_from_the_shipped_weights_on_a_floor_of_ones_own(tmp_path):
    floor, out = tmp_path / "yard.txt", tmp_path / "tuned.npz"
    floor.write_text("P.....\n.SSSS.\n.SSSS.\n")
    fleet = ["--agents", "7", "--start", "stations", "--tasked", "0.3"]
    output = output_of(
        "dagger.py", "--tune", floor, *fleet, "--size", "0.03", "--jobs", "1", "--out", out
    )
    assert "before: 100% of 3 solved" in output and "after: 100% of 3 solved" in output
    tuned, shipped = planners.pretrained_policy(weights=out), planners.pretrained_policy()
    for name, array in shipped.weights.items():
        np.testing.assert_allclose(tuned.weights[name], array, atol=0.3)
