"""PPO for a fleet's common good, on many floors at once. The traffic and raw recipes run it.

It differs from ``ppo.py`` in three ways. An agent answers for the advantages of the whole fleet,
and most for those of the agents near it. The critic is told how many agents are about. And on some
lessons the network only imitates a teacher, so that it does not forget what that one knows.
"""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from network import Network
from torch import Tensor, nn

HORIZON, BATCH = 32, 512  # the steps of a rollout, and the samples of an update
CLIP, ENTROPY, TEMPERATURE = 0.2, 0.003, 0.5  # it trains with the noise that it is played with
REACH = 10  # the steps over which an agent's share in another's advantage falls to the least
SURE = 0.99  # a choice that is this likely, such as a parked agent's to stay, teaches little
Rows = dict[str, Tensor]


@dataclass(frozen=True)
class Recipe:
    lessons: Sequence[dict[str, Any]]
    """Keywords of ``make_vec``. Those on which to imitate have ``"teacher"``, a function that
    gives logits."""
    cost: Callable[[Network, Tensor, Tensor], Tensor]
    """What to take off each agent's reward, from the features after a step and who has moved."""
    rounds: int
    rate: float
    discount: float
    trace: float
    far_share: float
    """How much the advantage of a distant agent counts."""
    coach: Callable[[Tensor], Tensor] | None = None
    """A teacher for the other lessons, in the first ``coached`` rounds."""
    coached: int = 0


class Lesson:
    """A vector environment, and the steps that it has played in this rollout."""

    def __init__(self, seed: int, teacher: Any = None, **settings: Any) -> None:
        self.teacher = teacher
        self.envs = gym.make_vec("PSMAPF-v0", info="minimal", num_threads=1, **settings).unwrapped
        self.features = torch.tensor(self.envs.reset(seed=seed)[0]["features"])
        self.steps: list[Rows] = []

    def look(self, logits: Tensor, actions: Tensor) -> None:
        """Note where the agents are, and what the network makes of it."""
        shape = self.features.shape[:2]
        worlds = zip(self.envs.instances, self.envs.positions, strict=True)
        cells = np.stack([instance.graph.grid.cells[at] for instance, at in worlds])
        step = {"features": self.features, "cells": torch.from_numpy(cells).float()}
        step |= {"logits": logits.view(*shape, -1), "action": actions.view(shape)}
        self.steps.append(step)

    def act(self) -> None:
        step, before = self.steps[-1], self.envs.positions
        step["live"] = torch.from_numpy(~self.envs.ended)  # an ended world only resets
        observation, _, terminated, _, _ = self.envs.step(step["action"].numpy())
        self.features = torch.tensor(observation["features"])
        step["terminated"] = torch.tensor(terminated)
        step["moved"] = torch.from_numpy(self.envs.positions != before)
        step["reward"] = torch.tensor(self.envs.agent_rewards, dtype=torch.float32)


@torch.no_grad()
def roll_out(network: Network, lessons: Sequence[Lesson]) -> list[Rows]:
    """Each lesson's steps. What the agents saw has one more, from which the last is valued."""
    for number in range(HORIZON + 1):
        rows = [lesson.features.flatten(0, 1) for lesson in lessons]
        logits = torch.cat([network(part) for part in torch.cat(rows).split(BATCH)])
        logits = (logits / TEMPERATURE).log_softmax(-1)
        actions = (logits - torch.empty_like(logits).exponential_().log()).argmax(-1)
        sizes = [len(each) for each in rows]
        for lesson, *choice in zip(lessons, logits.split(sizes), actions.split(sizes), strict=True):
            lesson.look(*choice)
            if number < HORIZON:
                lesson.act()
    runs = []
    for lesson in lessons:
        steps, lesson.steps = lesson.steps, []
        runs.append(
            {key: torch.stack([step[key] for step in steps if key in step]) for key in steps[0]}
        )
    return runs


def critic_view(network: Network, run: Rows, apart: Tensor, lesson: Tensor) -> Tensor:
    """An agent's own features, those of waiting and of its likely move, and who is about."""
    features = run["features"]
    blocks = features[..., network.own :].unflatten(-1, (-1, network.each))
    likely = (blocks * run["logits"].exp()[..., None]).sum(-2)
    pending = features[..., network.names.index("pending")]
    travelling = 1 - features[..., network.names.index("station_wait")]
    kinds = torch.stack([pending, travelling, pending * travelling], -1)
    counts = [((apart <= steps).float() @ kinds).log1p() / 2 for steps in (2, 6, math.inf)]
    own = features[..., : network.own + network.each]
    return torch.cat([own, likely, *counts, lesson.expand(*pending.shape, -1)], -1)


@torch.no_grad()
def judge(network: Network, critic: nn.Module, recipe: Recipe, run: Rows, lesson: Tensor) -> Rows:
    """Each decision's advantage, and what the critic should have said."""
    apart = torch.cdist(run["cells"], run["cells"], p=1)
    view = critic_view(network, run, apart, lesson)
    values = critic(view)[..., 0]
    rewards = run["reward"] - recipe.cost(network, run["features"][1:], run["moved"])
    # After a truncation the next observation is the episode's last, so its value stands for the
    # future that was cut off. Only a termination has no future.
    own = rewards + recipe.discount * values[1:] * ~run["terminated"][..., None] - values[:-1]
    later = torch.zeros_like(own[0])
    for t in reversed(range(HORIZON)):
        later = own[t] = (own[t] + recipe.discount * recipe.trace * later) * run["live"][t, :, None]
    shares = (1.2 - 1.2 * apart[:-1] / REACH).clamp(recipe.far_share, 1)
    advantage = (shares @ own[..., None])[..., 0]
    advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-6)
    return {"advantage": advantage, "view": view[:-1], "return": own + values[:-1]}


@torch.no_grad()
def decisions(run: Rows, teacher: Any) -> Rows:
    """The rows to learn from. One with a teacher's ``target`` has no advantage."""
    chance = run["logits"].gather(-1, run["action"][..., None])[:HORIZON, ..., 0].exp()
    share = 0.3 if teacher else 0.1  # a mistake that is made with certainty must be seen too
    kept = run["live"][..., None] & ((chance < SURE) | (torch.rand_like(chance) < share))
    rows = {key: run[key][:HORIZON][kept] for key in ("features", "logits", "action")}
    if teacher is None:
        nothing = torch.zeros_like(rows["logits"])
        return rows | {"advantage": run["advantage"][kept], "target": nothing}
    target = (teacher(rows["features"]) / TEMPERATURE).softmax(-1)
    return rows | {"advantage": torch.zeros(len(target)), "target": target}


def improve(network: Network, optimiser: torch.optim.Optimizer, rows: Rows) -> None:
    for batch in torch.randperm(len(rows["action"])).split(BATCH):
        action, advantage = rows["action"][batch, None], rows["advantage"][batch]
        logits = (network(rows["features"][batch]) / TEMPERATURE).log_softmax(-1)
        ratio = (logits - rows["logits"][batch]).gather(1, action)[:, 0].exp()
        gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
        entropy = -(logits.exp() * logits).sum(-1)
        likeness = (rows["target"][batch] * logits).sum(-1)
        optimiser.zero_grad()
        (-(gain + ENTROPY * entropy + likeness).sum() / BATCH).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()


def fit(critic: nn.Module, optimiser: torch.optim.Optimizer, runs: Sequence[Rows]) -> None:
    views = torch.cat([run["view"][run["live"]].flatten(0, 1) for run in runs])
    returns = torch.cat([run["return"][run["live"]].flatten() for run in runs])
    for batch in torch.randperm(len(returns))[::2].split(BATCH):
        optimiser.zero_grad()
        nn.functional.mse_loss(critic(views[batch])[:, 0], returns[batch]).backward()
        optimiser.step()


def train(network: Network, recipe: Recipe, options: argparse.Namespace) -> None:
    """The rate of learning falls to nothing. The weights are saved after every round."""
    lessons = [
        Lesson(100_000 * (options.seed + 1) + 1000 * number, **network.reads, **settings)
        for number, settings in enumerate(recipe.lessons)
    ]
    inputs = network.own + 2 * network.each + 9 + len(lessons)
    layers = nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
    critic, labels = nn.Sequential(*layers), torch.eye(len(lessons))
    of_network = torch.optim.Adam(network.parameters(), fused=True)
    of_critic = torch.optim.Adam(critic.parameters(), 1e-3, fused=True)
    rounds, played = math.ceil(options.size * recipe.rounds), 0
    for number in range(rounds):
        runs = roll_out(network, lessons)
        coach = recipe.coach if number < recipe.coached else None
        rows = []
        for lesson, run, label in zip(lessons, runs, labels, strict=True):
            if lesson.teacher is None:
                run |= judge(network, critic, recipe, run, label)
            rows.append(decisions(run, lesson.teacher or coach))
            played += run["moved"].numel()
        if judged := [run for run in runs if "view" in run]:
            fit(critic, of_critic, judged)
        of_network.param_groups[0]["lr"] = recipe.rate * (1 - number / rounds)
        joined = {key: torch.cat([each[key] for each in rows]) for key in rows[0]}
        improve(network, of_network, joined)
        network.save(options.out)
        if number % 20 == 0 or number == rounds - 1:
            print(f"{played:>11,} agent-steps, {time.process_time():.0f} s", flush=True)


def parse_options(description: str, out: str) -> argparse.Namespace:
    """A recipe's flags. This also seeds torch."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=out, help="where the weights go")
    parser.add_argument("--size", type=float, default=1.0, help="scales the length of training")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not 0 < options.size < math.inf:
        parser.error("--size must be over 0")
    if not options.out.parent.is_dir() or options.out.is_dir():
        parser.error(f"cannot write the file {options.out}")
    torch.manual_seed(options.seed)
    torch.set_num_threads(1)  # the batches are too small to share
    return options
