"""The recipe that makes the pretrained onboard policy: cloning, one round of DAgger, and PPO.

    python examples/onboard_recipe.py --out onboard.npz

It needs torch. ``planners.pretrained_policy(observation="onboard", weights="onboard.npz")`` plays
the result without it. ``onboard.py`` and ``ppo.py`` show the parts one at a time.
"""

import argparse
import math
import os
import tempfile
import time
from typing import Any

import gymnasium as gym
import ppo
import torch
from network import Network
from team_ppo import parse_options
from torch import Tensor

import planners

ROUNDS, RATE = 760, 1e-3  # of PPO
AGENTS = 160  # that play each lesson at once in PPO, about
LABELS = 12_000  # agent-steps of each lesson, for cloning and again for DAgger, about
TRUST = 0.6  # the weight of an agent's own forecast in a label; the planner's move has the rest

SERVICE, APART = {"service_time": 4}, {"following": False}
DELAYS = {"delay_rate": 0.05, "delay_steps": (1, 8)}


def world(layout: str, agents: int, pivots: int, radius: int, **more: Any) -> dict[str, Any]:
    return {"layout": layout, "num_agents": agents, "num_pivots": pivots, "radius": radius, **more}


def storage(layout: str, agents: int, radius: int, **more: Any) -> dict[str, Any]:
    fleet = {"num_agents": agents, "start": "stations", "tasked_fraction": 0.2}
    return {"layout": layout, "radius": radius, **fleet, **more}


LESSONS = [
    world("random-16-16-20", 16, 3, 5),
    world("random-16-16-20", 16, 3, 1),
    world("random-16-16-20", 16, 3, 5, **SERVICE, **APART, **DELAYS),
    world("random-16-16-20", 20, 2, 3, **SERVICE),
    world("random-16-16-20", 20, 3, 4, **APART),
    world("random-32-32-20", 32, 4, 5),
    world("random-24-24-10", 48, 2, 3, **DELAYS),
    world("random-20-20-10", 40, 2, 2, tasked_fraction=0),
    world("random-12-12-20", 36, 2, 8),
    world("room-16-16-4", 24, 2, 5),
    world("room-24-24-8", 48, 3, 5),
    world("maze-11-11-1", 8, 2, 5),
    world("maze-17-17-2", 40, 2, 5),
    world("warehouse-2-4-6-2-1", 20, 2, 5),
    world("warehouse-2-4-6-2-1", 20, 2, 5, **SERVICE, **APART),
    storage("garage-8-8-2", 56, 5),
    storage("garage-10-10-2", 97, 4),
    storage("garage-6-6-2", 28, 5, **APART, **SERVICE),
    storage("garage-10-10-2", 88, 5, **APART, tasked_fraction=0.1),
    storage("pods-2-2", 36, 5),
    storage("pods-2-2", 36, 5, **SERVICE, **APART, **DELAYS),
    storage("lanes-4-4", 30, 5),
    storage("lanes-4-3", 20, 3, **APART),
    storage("pods-2-2", 34, 5, tasked_fraction=0, request_rate=0.2),
]
SHARED = {"observation": "onboard", "max_steps": 100}


def gather(number: int, policy: Any, options: argparse.Namespace) -> tuple[Tensor, Tensor]:
    """The planner's labels: on its own episodes, or given a policy, on that policy's."""
    features, labels = [], []
    for index, lesson in enumerate(LESSONS):
        name, seed = f"round-{number}/lesson-{index}-v0", 1000 * options.seed + 50 * number + index
        episodes = math.ceil(options.size * LABELS / lesson["num_agents"] / 40)
        terms = SHARED | lesson | {"seed": seed, "episodes": episodes, "max_steps": 40, "jobs": 1}
        terms["planner_options"] = {"effort": 0.003}
        if policy is None:
            planners.collect(name, **terms)
        else:
            planners.dagger(name, policy, shield=False, **terms)
        for batch in planners.Demonstrations(name).sequences(8, 64, discount=None, torch=True):
            decided = batch["mask"] & ~batch["delayed"] & (batch["expert_actions"] >= 0)
            features.append(batch["observations"]["features"][decided])
            labels.append(batch["expert_actions"][decided].long())
    return torch.cat(features), torch.cat(labels)


def clone(network: Network, features: Tensor, labels: Tensor) -> None:
    """The planner knows more than an agent can, so its moves alone are noisy labels."""
    targets = TRUST * network.of_each_action(features, "forecast")
    targets += (1 - TRUST) * torch.nn.functional.one_hot(labels, targets.shape[1])
    optimiser = torch.optim.AdamW(network.parameters())
    for epoch in range(3):
        optimiser.param_groups[0]["lr"] = 3e-3 * 0.4**epoch
        for rows in torch.randperm(len(labels)).split(256):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(features[rows]), targets[rows]).backward()
            optimiser.step()


def train(options: argparse.Namespace) -> None:
    network, start = Network("onboard"), time.monotonic()
    shown = gather(0, None, options)
    clone(network, *shown)
    clone(network, *map(torch.cat, zip(shown, gather(1, network.policy(), options), strict=True)))
    batches = []
    for index, lesson in enumerate(LESSONS):
        count = max(1, round(AGENTS / lesson["num_agents"]))
        envs = gym.make_vec("PSMAPF-v0", count, reward=ppo.REWARD, **SHARED, **lesson)
        batches.append(ppo.Worlds(envs, 10_000 * (options.seed + 1) + 100 * index))
    rounds = ppo.train(network, batches, math.ceil(options.size * ROUNDS), RATE)
    for number, played in enumerate(rounds):
        network.save(options.out)
        if number % 20 == 0:
            print(f"{played:>11,} agent-steps of PPO, {time.monotonic() - start:.0f} s", flush=True)


def main() -> None:
    options = parse_options("Train the onboard policy.", "onboard.npz")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        train(options)


if __name__ == "__main__":
    main()
