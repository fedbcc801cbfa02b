"""The recipe that makes the pretrained guided policy: behaviour cloning, then rounds of DAgger.

    python examples/dagger.py --out policy.npz
    python examples/dagger.py --out tuned.npz --tune yard.map --agents 40 --pivots 3

It needs torch. ``planners.pretrained_policy(weights="policy.npz")`` plays the result without it.
DAgger (Ross, Gordon and Bagnell, 2011) has the planner label the states that the policy gets itself
into. That is where it learns to back out of an aisle, which a planner's own episodes never show.
"""

import argparse
import copy
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from network import Network
from torch import Tensor, nn

import planners
import psmapf_env
import scenarios

BATCH, UPDATES, LEARNING_RATE = 512, 5000, 3e-3  # of each round
ROUNDS = 4  # of DAgger
LAST_ROUND = 3  # times the updates: earlier networks only have to find states worth labelling
KEEP_WAITS = 0.1  # most decisions are a parked agent's to stay, and teach little
DAGGER_SHARE = 0.5  # of each batch
EFFORT, DAGGER_EFFORT = 0.2, 0.02  # in DAgger the planner starts afresh at nearly every step
SEEING = {"observation": "guided", "radius": 1}  # the network reads no window, so it is kept small
TESTS = 100  # episodes, with seeds from 0. Training draws random seeds, and never a suite's.


class Lesson(NamedTuple):
    """A kind of world, and how much to learn on it."""

    settings: dict[str, Any]
    demonstrations: int  # episodes
    rollouts: int  # episodes in each round of DAgger
    steps: int  # where a rollout is cut short, or a few deadlocks would fill the dataset


def world(layout: str, agents: int, pivots: int, **more: Any) -> dict[str, Any]:
    return {"layout": layout, "num_agents": agents, "num_pivots": pivots, **more}


def storage(layout: str, agents: int) -> dict[str, Any]:
    return {"layout": layout, "num_agents": agents, "start": "stations", "tasked_fraction": 0.2}


def stream(layout: str, agents: int, rate: float) -> dict[str, Any]:
    """Only lifelong episodes show a fleet with nothing to do, and teach it to keep still."""
    return storage(layout, agents) | {"tasked_fraction": 0, "request_rate": rate, "max_steps": 100}


LESSONS = [
    Lesson(world("random-16-16-20", 16, 3), 800, 120, 40),
    Lesson(world("random-32-32-20", 32, 4), 200, 15, 60),
    Lesson(world("random-24-24-10", 64, 2), 80, 10, 60),
    Lesson(world("random-12-12-20", 24, 2, num_stations=32), 200, 30, 50),
    Lesson(world("random-12-12-20", 44, 2), 80, 15, 50),
    Lesson(world("room-16-16-4", 16, 2), 300, 40, 50),
    Lesson(world("maze-11-11-1", 6, 2), 400, 80, 70),
    Lesson(world("maze-15-15-1", 10, 3), 150, 20, 70),
    Lesson(world("maze-19-19-1", 14, 3), 60, 8, 80),
    Lesson(world("maze-17-17-2", 24, 2), 100, 10, 80),
    Lesson(world("warehouse-2-4-10-2-1", 16, 2), 400, 70, 70),
    Lesson(world("warehouse-2-4-10-2-1", 16, 1, tasked_fraction=0.6), 200, 50, 70),
    Lesson(world("warehouse-3-6-10-2-1", 32, 2), 200, 20, 90),
    Lesson(storage("garage-8-8-2", 54), 150, 30, 40),
    Lesson(storage("pods-2-2", 34), 150, 20, 60),
    Lesson(storage("lanes-4-4", 28), 150, 30, 50),
    Lesson(stream("pods-2-2", 34, 0.15), 30, 10, 100),
    Lesson(stream("garage-8-8-2", 54, 0.3), 20, 6, 100),
]

Samples = tuple[Tensor, Tensor]  # features and labels


def gather(lessons: list[Lesson], number: int, policy: Any, options: argparse.Namespace) -> Samples:
    """The planner's labels: on its own episodes, or given a policy, on that policy's."""
    features, labels = [], []
    for index, lesson in enumerate(lessons):
        name, seed = f"round-{number}/lesson-{index}-v0", 1000 * options.seed + 50 * number + index
        terms = SEEING | lesson.settings | {"seed": seed, "jobs": options.jobs}
        if policy is None:
            terms |= {"episodes": math.ceil(options.size * lesson.demonstrations)}
            planners.collect(name, planner_options={"effort": EFFORT}, **terms)
        else:
            terms |= {"episodes": math.ceil(options.size * lesson.rollouts)}
            terms |= {"max_steps": lesson.steps, "planner_options": {"effort": DAGGER_EFFORT}}
            planners.dagger(name, policy, **terms)
        data = planners.Demonstrations(name)
        for observation, label in data.batches(4096, keep_waits=KEEP_WAITS, seed=seed, torch=True):
            features.append(observation["features"].half())
            labels.append(label.long())
    return torch.cat(features), torch.cat(labels)


def fit(network: Network, parts: list[tuple[Samples, float]], updates: int, rate: float) -> float:
    """Learn from batches that draw a share from each part. Gives the agreement with the labels."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, updates + 1, pct_start=0.1)
    agreement = []
    for _ in range(updates):
        drawn = []
        for (features, labels), share in parts:
            rows = torch.randint(len(labels), (round(share * BATCH),))
            drawn.append((features[rows].float(), labels[rows]))
        features, labels = map(torch.cat, zip(*drawn, strict=True))
        logits = network(features)
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits, labels).backward()
        optimiser.step()
        schedule.step()
        agreement.append((logits.argmax(1) == labels).float().mean().item())
    return float(np.mean(agreement[-100:]))


def train(network: Network, lessons: list[Lesson], options: argparse.Namespace) -> Iterator[None]:
    """Clone the planner, unless the network is being tuned; then yield after each round."""
    updates = math.ceil(options.size * UPDATES)
    rate = LEARNING_RATE / 3 if options.tune else LEARNING_RATE
    demonstrations, rollouts = gather(lessons, 0, None, options), []
    if not options.tune:
        print(f"cloning: agrees with {fit(network, [(demonstrations, 1)], updates, rate):.1%}")
    for number in range(1, options.rounds + 1):
        policy = network.policy(number)
        rollouts.append(gather(lessons, number, policy, options))
        visited = tuple(map(torch.cat, zip(*rollouts, strict=True)))
        parts = [(demonstrations, 1 - DAGGER_SHARE), (visited, DAGGER_SHARE)]
        if number == options.rounds and not options.tune:
            updates *= LAST_ROUND
        print(f"DAgger {number}: agrees with {fit(network, parts, updates, rate):.1%}", flush=True)
        yield


def score(title: str, network: Network, env: gym.Env, seeds: range) -> float:
    """The mean length of an episode, in which one that fails counts as the step limit."""
    result = planners.evaluate(network.policy(), env, seed=seeds.start, episodes=len(seeds))
    steps = float(np.mean([episode.steps for episode in result.episodes]))
    print(f"{title}: {result.success_rate:.0%} of {len(seeds)} solved, in {steps:.1f} steps")
    return steps


def pretrain(options: argparse.Namespace) -> None:
    network = Network("guided")
    for _ in train(network, LESSONS, options):
        network.save(options.out)
    env = gym.make("PSMAPF-Small-v0", **SEEING)
    score("after", network, env, range(math.ceil(options.size * TESTS)))


def tune(options: argparse.Namespace) -> None:
    """Keep the best round, or the weights as they were: poor labels can make a policy worse."""
    floor = scenarios.load_floor(options.tune) if Path(options.tune).exists() else options.tune
    given = {"num_pivots": options.pivots, "tasked_fraction": options.tasked}
    settings = {"layout": floor, "num_agents": options.agents, "start": options.start}
    settings |= {key: value for key, value in given.items() if value is not None}
    env = gym.make("PSMAPF-v0", max_steps=2 * options.steps, **SEEING, **settings)
    count = math.ceil(options.size * TESTS)
    tests, validation = range(count), range(count, 2 * count)
    network, best = Network.pretrained("guided"), Network.pretrained("guided")
    least = score("validation", network, env, validation)
    best.save(options.out)
    for _ in train(network, [Lesson(settings, 200, 50, options.steps)], options):
        if (steps := score("validation", network, env, validation)) < least:
            least, best = steps, copy.deepcopy(network)
            best.save(options.out)
    score("before", Network.pretrained("guided"), env, tests)
    score("after", best, env, tests)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the policy, or tune it on one floor.")
    parser.add_argument("--out", type=Path, default="policy.npz", help="where the weights go")
    parser.add_argument("--size", type=float, default=1.0, help="scales episodes and updates")
    parser.add_argument("--rounds", type=int, help=f"of DAgger; {ROUNDS}, or 2 when tuning")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes that collect; by default one a core")
    own = parser.add_argument_group("to start from the shipped weights, on a floor of your own")
    own.add_argument("--tune", metavar="FLOOR", help="a file, or a layout's name")
    own.add_argument("--agents", type=int, default=16)
    own.add_argument("--pivots", type=int, help="if the floor has none of its own")
    own.add_argument("--tasked", type=float, help="the share of agents that must visit a pivot")
    own.add_argument("--start", choices=["anywhere", "stations"], default="anywhere")
    own.add_argument("--steps", type=int, default=100, help="of a rollout; a test has twice that")
    options = parser.parse_args()
    if options.rounds is None:
        options.rounds = 2 if options.tune else ROUNDS
    if not (0 < options.size < math.inf and options.rounds > 0 and options.steps > 0):
        parser.error("--size, --rounds and --steps must be over 0")
    if not options.out.parent.is_dir() or options.out.is_dir():
        parser.error(f"cannot write the file {options.out}")
    torch.manual_seed(options.seed)
    torch.set_num_threads(1)  # the batches are too small to share
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        try:
            tune(options) if options.tune else pretrain(options)
        except psmapf_env.InputError as error:
            parser.error(str(error))


if __name__ == "__main__":
    main()
