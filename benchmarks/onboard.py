"""The onboard policies with no shield, on seeds that they were not trained on.

    presets  the share solved, and the median makespan over flow_bound
    radius   the same on Small and Medium, as the radius falls
    swap     100 untasked agents on a 32x32 floor with a tenth of walls, at radius 2
    large    steps a second and memory with 1,000 agents, under random actions

    python benchmarks/onboard.py
    python benchmarks/onboard.py presets --only Small Medium --weights clone.npz

The baseline has its best temperature for each row, which is chosen on other seeds. An episode that
is not solved counts with the step limit as its makespan.
"""

import argparse
import resource
import time
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from parts import Rows, parser_of, run_parts
from tuning import best_temperature

import planners
import scenarios
from planners.evaluation.tables import fixed, median, percent

RULES = {"service_time": 5, "following": False, "delay_rate": 0.05, "delay_steps": (1, 8)}
WORLDS: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: (name, {}) for name in ("Small", "Medium", "Large", "Pods", "Garage", "Lanes")},
    "Rules": ("Small", RULES),
}


def play(arguments: argparse.Namespace, name: str, **settings: Any) -> list[object]:
    """The baseline's best temperature, and each policy's scores."""
    envs = gym.make_vec(name, 4, observation="onboard", num_threads=1, **settings)
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    bounds = []
    for seed in seeds:
        envs.reset(seed=seed)
        bounds.append(planners.flow_bound(envs.unwrapped.instances[0]))  # type: ignore[attr-defined]
    baseline = partial(planners.guidance_policy, observation="onboard")
    temperature = best_temperature(baseline, [envs], arguments.tuning, shield=False)
    trained = planners.pretrained_policy(weights=arguments.weights, observation="onboard")
    cells: list[object] = [temperature]
    for policy in (baseline(temperature=temperature), trained):
        scores = planners.evaluate(policy, envs, seed=seeds[0], episodes=len(seeds)).episodes
        steps = np.array([score.steps for score in scores])
        cells += [fixed(percent(score.success for score in scores))]
        cells += [fixed(steps.mean()), fixed(median(steps / bounds), 2)]
    return cells


def headings(first: str) -> list[object]:
    costs = "Mean makespan", "Over bound"
    return [first, "No learning: temperature", "Solved %", *costs, "Trained: solved %", *costs]


def presets(arguments: argparse.Namespace) -> Rows:
    yield headings("World")
    for title in arguments.only:
        name, settings = WORLDS[title]
        yield [title, *play(arguments, f"PSMAPF-{name}-v0", **settings)]


def radius(arguments: argparse.Namespace) -> Rows:
    yield headings("World, radius")
    for name in ("Small", "Medium"):
        for reach in (1, 2, 3, 8):
            yield [f"{name}, {reach}", *play(arguments, f"PSMAPF-{name}-v0", radius=reach)]


def swap(arguments: argparse.Namespace) -> Rows:
    yield headings("Radius")
    floor: Any = "random-32-32-10"
    if arguments.maps:
        floor = scenarios.load_map(arguments.maps / "random-32-32-10.map")
    fleet = {"layout": floor, "num_agents": 100, "tasked_fraction": 0}
    yield [2, *play(arguments, "PSMAPF-v0", radius=2, **fleet)]


def large(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "Steps a second", "Peak memory, MB"]
    for layout in ("garage-34-34-4", "random-64-64-10", "random-128-128-10", "random-256-256-10"):
        env = gym.make("PSMAPF-v0", layout=layout, num_agents=1000, observation="onboard")
        env.reset(seed=arguments.seed)
        start = time.perf_counter()
        for actions in np.random.default_rng(0).integers(5, size=(64, 1000)):
            env.step(actions)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        yield [layout, fixed(64 / (time.perf_counter() - start)), fixed(peak, 0)]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--only", nargs="+", default=list(WORLDS), choices=WORLDS)
    parser.add_argument("--weights", type=Path, help="in place of the pretrained policy's")
    parser.add_argument("--maps", type=Path, help="a folder that has random-32-32-10.map")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--tuning", type=int, default=200, help="episodes at each temperature")
    parser.add_argument("--seed", type=int, default=7_000_000, help="the first")
    run_parts(parser, presets, radius, swap, large)


if __name__ == "__main__":
    main()
