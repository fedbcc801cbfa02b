"""A decentralised policy: collect, clone, do one round of DAgger, and score with no shield.

    python examples/onboard.py --out clone.npz

It needs torch, and takes a few minutes. ``--size 0.1`` does a tenth of the work.

Cloning alone fails here. The expert never lets two agents meet, so its episodes never show what to
do when they have, and with no shield the clone's first mistake ends in a jam. DAgger (Ross, Gordon
and Bagnell, 2011) has the expert label those jams.
"""

import argparse
import math
import os
import tempfile
from pathlib import Path

import gymnasium as gym
import torch
from network import Network

import planners

LESSONS = {"PSMAPF-Small-v0": (800, 600), "PSMAPF-Medium-v0": (250, 200)}  # to clone, for DAgger
SEEING = {"observation": "onboard", "radius": 5}
ROLLOUT, TESTS, EPOCHS = 50, 200, 6


def leave_out_the_forecast(network: Network) -> None:
    """The features ``forecast*`` settle who goes first by a fixed rule. Here that is learned."""
    block = network.names[network.own :][: network.each]
    kept = torch.tensor([not name.startswith("forecast") for name in block])
    network.action.weight.data *= kept
    network.action.weight.register_hook(lambda gradient: gradient * kept)


def fit(network: Network, *datasets: str) -> None:
    """Every agent's move at every step is one label. Most tell a parked agent to stay."""
    batches = planners.Demonstrations(*datasets).batches(4096, keep_waits=0.2, torch=True)
    pairs = [(observation["features"], label) for observation, label in batches]
    features, labels = map(torch.cat, zip(*pairs, strict=True))
    optimiser = torch.optim.AdamW(network.parameters())
    for epoch in range(EPOCHS):
        optimiser.param_groups[0]["lr"] = 3e-3 * 0.6**epoch
        for rows in torch.randperm(len(labels)).split(512):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(features[rows]), labels[rows]).backward()
            optimiser.step()


def score(title: str, network: Network, size: float) -> None:
    """Seeds from 0 are unseen, since ``collect`` and ``dagger`` draw theirs at random."""
    for env in LESSONS:
        worlds, episodes = gym.make_vec(env, 8, **SEEING), math.ceil(size * TESTS)
        print(
            title, env, planners.evaluate(network.policy(), worlds, episodes=episodes), flush=True
        )


def train(size: float, seed: int) -> Network:
    torch.manual_seed(seed)
    network = Network("onboard")
    leave_out_the_forecast(network)
    shown, visited = ([f"{kind}/{env}" for env in LESSONS] for kind in ("shown", "visited"))
    for name, (env, (episodes, _)) in zip(shown, LESSONS.items(), strict=True):
        planners.collect(name, env, episodes=math.ceil(size * episodes), seed=2 * seed, **SEEING)
    fit(network, *shown)
    score("cloned", network, size / 4)
    # Without shield=False, dagger would let the shield prevent the very jams that need labels.
    terms = {"shield": False, "max_steps": ROLLOUT, "planner_options": {"effort": 0.02}, **SEEING}
    for name, (env, (_, episodes)) in zip(visited, LESSONS.items(), strict=True):
        count = math.ceil(size * episodes)
        planners.dagger(name, network.policy(), env, episodes=count, seed=2 * seed + 1, **terms)
    fit(network, *shown, *visited)
    score("after DAgger", network, size)
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Clone the planner for robots that see little.")
    parser.add_argument("--size", type=float, default=1.0, help="scales the numbers of episodes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="where the weights go")
    options = parser.parse_args()
    torch.set_num_threads(1)  # the batches are too small to share
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        trained = train(options.size, options.seed)
    if options.out:
        trained.save(options.out)
