"""Clone a planner into a small policy that all agents share, and improve it with DAgger.

    python examples/imitation.py
    python examples/imitation.py --planner ppp --size 0.1

It needs torch. Its datasets go in a temporary folder.
"""

import argparse
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from statistics import fmean, median
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn

import planners

ENV = "PSMAPF-Small-v0"  # a new 16x16 map each time: 20% walls, 16 agents, 3 pivots, half tasked
EXPERT_EPISODES, DAGGER_EPISODES, TEST_EPISODES = 600, 100, 200
LEARNING_RATES = (5e-3, 2e-3, 5e-4)  # for cloning, then for each round of DAgger
UPDATES, BATCH = 1500, 32
MOVES = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])
RADIUS, FAR = 2, 99

Arrays = dict[str, np.ndarray]


def spread(steps: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Extend the distances in each ``steps[k, row, col]`` over a map that has a rim of walls."""
    while True:
        around = [np.roll(steps, way, axis) for way in (-1, 1) for axis in (1, 2)]
        nearer = np.where(walls, FAR, np.minimum(steps, np.minimum.reduce(around) + 1))
        if np.array_equal(nearer, steps):
            return steps
        steps = nearer


def routes(walls: np.ndarray, pivots: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """``[pending, station, row, col]``: the steps to a station, by way of a pivot if pending."""
    start = np.full((stations.sum(), *walls.shape), FAR, np.int8)
    start[np.arange(len(start)), *stations.nonzero()] = 0
    direct = spread(start, walls)
    return np.stack([direct, spread(np.where(pivots, direct, FAR), walls)])


class Policy(nn.Module):
    """Agents bid for stations, then each picks a move from its share of them and its window."""

    observation = "global"

    def __init__(self, width: int = 128) -> None:
        super().__init__()
        self.bid = nn.Sequential(nn.Linear(2, 16), nn.ReLU(), nn.Linear(16, 1))
        inputs = 5 * (2 * RADIUS + 1) ** 2 + 8
        hidden = [nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU()]
        self.move = nn.Sequential(*hidden, nn.Linear(width, 5))
        self.floor = self.routes = np.empty(0)  # of the last map

    def inputs(self, seen: Arrays) -> list[np.ndarray]:
        """From observations ``[time, ...]`` of one map, arrays ``[time, agent, ...]``."""
        planes = np.pad(seen["planes"], [(0, 0), (0, 0), (RADIUS, RADIUS), (RADIUS, RADIUS)])
        planes[:, 0] = np.pad(seen["planes"][0, 0], RADIUS, constant_values=1)
        rows, cols = seen["positions"].transpose(2, 0, 1)
        windows = sliding_window_view(planes, (2 * RADIUS + 1,) * 2, axis=(2, 3))
        window = windows[np.arange(len(planes))[:, None], :, rows, cols]
        rows, cols = (seen["positions"][:, :, None] + MOVES + RADIUS).transpose(3, 0, 1, 2)
        if not np.array_equal(planes[0, :3], self.floor):
            self.floor, self.routes = planes[0, :3], routes(*planes[0, :3])
        return [self.routes[seen["pending"][..., None], :, rows, cols], seen["pending"], window]

    def forward(self, steps: Tensor, pending: Tensor, window: Tensor) -> Tensor:
        """A score for each action. ``steps[batch, agent, action, station]`` are left after it."""
        now = steps[:, :, 0]
        bids = self.bid(torch.stack([now / 4, pending[..., None].expand_as(now)], 3))[..., 0] * 10
        for _ in range(12):  # Sinkhorn: one agent to a station, and one station to an agent
            bids = bids.log_softmax(1).log_softmax(2)
        share = bids.exp()
        gain = ((now[:, :, None] - steps).clamp(-1, 1) * share[:, :, None]).sum(3)
        left = (share * now).sum(2, keepdim=True) / 10
        slack = left.amax(1, keepdim=True) - left
        own = [3 * gain, left, slack, pending[..., None], window.flatten(2)]
        return self.move(torch.cat(own, 2))


def sampler(policy: Policy, temperature: float = 0.75) -> Callable[[Arrays], np.ndarray]:
    """Scores with Gumbel noise, so that agents who block each other do not do so for ever."""
    rng = np.random.default_rng(0)

    def scores(observation: Arrays) -> np.ndarray:
        inputs = policy.inputs({key: array[None] for key, array in observation.items()})
        with torch.no_grad():
            logits = policy(*(torch.from_numpy(array).float() for array in inputs))[0].numpy()
        return logits + temperature * rng.gumbel(size=logits.shape)

    return scores


def fit(policy: Policy, data: planners.Demonstrations, rate: float, updates: int) -> None:
    """Learn the planner's labels, on batches of whole fleets. Where it had no plan they are -1."""
    rows = []
    for episode in data:
        seen = {key: array[:-1] for key, array in episode.observations.items()}
        rows.append([*policy.inputs(seen), episode.expert_actions])
    *inputs, labels = (torch.from_numpy(np.concatenate(each)) for each in zip(*rows, strict=True))
    optimiser = torch.optim.AdamW(policy.parameters(), rate, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    for batch in torch.randint(len(labels), (updates, BATCH)):
        logits = policy(*(each[batch].float() for each in inputs))
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits.mT, labels[batch], ignore_index=-1).backward()
        optimiser.step()
        schedule.step()


def lessons(policy: Policy, planner: str, size: float, jobs: int | None) -> Iterator[str]:
    """Clone the planner, then have it label the states that the policy gets itself into.

    Yields the name of each round when the policy has learnt from it.
    """
    terms: dict[str, Any] = {"planner": planner, "jobs": jobs, "observation": policy.observation}
    ids = [f"imitation/round-{number}-v0" for number in range(len(LEARNING_RATES))]
    for number, rate in enumerate(LEARNING_RATES):
        episodes = math.ceil(size * (DAGGER_EPISODES if number else EXPERT_EPISODES))
        terms |= {"env": ENV, "episodes": episodes, "seed": number}
        if number == 0:
            planners.collect(ids[0], max_steps=512, **terms)
        else:  # cut short, or a few deadlocks would fill the dataset
            planners.dagger(ids[number], sampler(policy), max_steps=48, **terms)
        fit(policy, planners.Demonstrations(*ids[: number + 1]), rate, math.ceil(size * UPDATES))
        yield f"DAgger {number}" if number else "cloning"


def shielded(policy: Policy, env: Any) -> Callable[[Arrays], np.ndarray]:
    scores = sampler(policy)
    return lambda observation: env.unwrapped.shield(scores(observation))


def score(act: Callable[[Any], np.ndarray], env: gym.Env, episodes: int) -> tuple[float, float]:
    """The share of unseen maps that is solved, and the median makespan over its proved bound."""
    scores = planners.evaluate(act, env, episodes=episodes).episodes
    ratios = [each.makespan / each.lower_bound if each.lower_bound else math.inf for each in scores]
    return fmean(each.success for each in scores), median(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description="Learn from a planner, and score the policy.")
    parser.add_argument("--planner", default="auto", help="the teacher")
    parser.add_argument("--size", type=float, default=1.0, help="scales episodes and updates")
    parser.add_argument("--jobs", type=int, help="processes that collect; by default one a core")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)  # the batches are too small to share
    policy, env = Policy(), gym.make(ENV)
    episodes = math.ceil(arguments.size * TEST_EPISODES)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        for name in lessons(policy, arguments.planner, arguments.size, arguments.jobs):
            solved, ratio = score(shielded(policy, env), env, episodes)
            print(f"{name:8}  {solved:.1%} of {episodes} solved, in {ratio:.2f} times the bound")


if __name__ == "__main__":
    main()
