"""Tuning the baselines, on other seeds than those on which they are then scored.

    temperatures  of guidance and onboard-guidance, on the floors of each suite
    holding       onboard-holding's threshold and temperature, on congested-v1's training floors
    raw           raw-guidance's weights, on Small and Medium, with the radio and without

    python benchmarks/tuning.py temperatures --suites standard-v1 storage-v1 --episodes 2

The other benchmarks import ``best_temperature`` and ``first_episodes``.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby, product
from statistics import geometric_mean, mean
from typing import Any

import gymnasium as gym
import numpy as np
from parts import Rows, parser_of, run_parts

import planners
from planners.evaluation.suites import FROZEN_SUITES
from planners.evaluation.tables import fixed
from planners.policies.guidance import RAW_WEIGHTS, TEMPERATURE, Searching

TEMPERATURES = (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4)
FIRST_SEED = 8_000_000
"""No table is scored on the seeds from here."""
PAST_THE_BEST = 1.2
"""Once the cost has risen to this many times the least, higher temperatures are not tried."""
GENERATIONS, CANDIDATES = 12, 20


def best_temperature(
    make: Callable[..., Any], envs: Sequence[Any], episodes: int, shield: bool
) -> float:
    """The one at which ``make(temperature=...)`` has the shortest episodes, or the shortest waits.

    An episode that is not solved counts with its step limit. Of equals, it takes the default.
    """

    def cost(temperature: float) -> float:
        policy = make(temperature=temperature)
        runs = (
            planners.evaluate(policy, env, seed=FIRST_SEED, episodes=episodes, shield=shield)
            for env in envs
        )
        return mean(score.mean_wait or score.steps for run in runs for score in run.episodes)

    costs: dict[float, float] = {}
    for temperature in TEMPERATURES:
        costs[temperature] = cost(temperature)
        if costs[temperature] > PAST_THE_BEST * min(costs.values()):
            break
    return min(costs, key=lambda temperature: (costs[temperature], abs(temperature - TEMPERATURE)))


def temperatures(arguments: argparse.Namespace) -> Rows:
    yield ["Suite", "Observation", "Best temperature"]
    for suite, observation in product(arguments.suites, arguments.observations):
        points = FROZEN_SUITES[suite].points
        envs = [gym.make("PSMAPF-v0", observation=observation, **each.settings) for each in points]
        make = partial(planners.guidance_policy, observation=observation)
        shield = observation == "guided"
        yield [suite, observation, best_temperature(make, envs, arguments.episodes, shield)]


def holding(arguments: argparse.Namespace) -> Rows:
    """Each point counts as a share of what the expert serves on the suite's own seeds."""
    yield ["Threshold", "Temperature", "Share of the expert's throughput"]
    cases = [case for case in planners.load_suite("congested-v1") if "unseen" not in case.floor]
    points = []
    for _, group in groupby(cases, lambda case: case.settings):
        alike = list(group)
        env = gym.make("PSMAPF-v0", observation="onboard", info="minimal", **alike[0].settings)
        points.append((env, mean(case.expert_throughput or 0 for case in alike)))
    for threshold, temperature in product(arguments.thresholds, arguments.temperatures):
        policy = planners.guidance_policy(
            observation="onboard", hold_back=threshold, temperature=temperature
        )
        score = partial(planners.evaluate, policy, seed=FIRST_SEED, episodes=arguments.episodes)
        shares = [score(env).estimate("throughput")[0] / expert for env, expert in points]
        yield [threshold, temperature, fixed(mean(shares), 3)]


def first_episodes(policy: Any, envs: Any, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each world's steps, and whether it was solved. Unlike ``evaluate``, it finds no bounds."""
    observation, _ = envs.reset(seed=seed)
    running = np.ones(envs.num_envs, bool)
    steps, solved = np.zeros(envs.num_envs, int), ~running
    while running.any():
        steps += running
        observation, _, terminated, truncated, _ = envs.step(policy(observation).argmax(-1))
        solved |= running & terminated
        running &= ~(terminated | truncated)
    return steps, solved


def raw(arguments: argparse.Namespace) -> Rows:
    """The cross-entropy method. The scale of the weights stands in for the temperature."""
    yield ["Generation", *RAW_WEIGHTS, "Steps of the best quarter, as a geometric mean"]
    seeing = {"observation": "onboard", "features": "raw", "info": "minimal", "num_threads": 1}
    batches = [
        gym.make_vec(f"PSMAPF-{name}-v0", worlds * arguments.episodes, radio=radio, **seeing)
        for (name, worlds), radio in product((("Small", 8), ("Medium", 3)), (5, 0))
    ]
    rng = np.random.default_rng(0)
    centre, spread = np.array([2.0, 0, -3, -2, -1, 0, 2, 0]), np.full(len(RAW_WEIGHTS), 1.5)
    for generation in range(GENERATIONS):
        tried, costs = rng.normal(centre, spread, (CANDIDATES, len(centre))), []
        for weights in tried:
            policy = Searching(0, TEMPERATURE, dict(zip(RAW_WEIGHTS, weights, strict=True)))
            seed = FIRST_SEED + 100 * generation
            steps = [first_episodes(policy, envs, seed)[0].mean() for envs in batches]
            costs.append(geometric_mean(steps))
        best = np.argsort(costs)[: CANDIDATES // 4]
        centre, spread = tried[best].mean(0), (spread + tried[best].std(0)) / 2
        yield [generation, *(fixed(each, 2) for each in centre), fixed(np.take(costs, best).mean())]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--suites", nargs="+", choices=FROZEN_SUITES, default=["standard-v1"])
    parser.add_argument("--episodes", type=int, default=1, help="scales those of each trial")
    parser.add_argument("--observations", nargs="+", default=["guided", "onboard"])
    parser.add_argument("--thresholds", nargs="+", type=int, default=[20, 30, 45, 70])
    parser.add_argument("--temperatures", nargs="+", type=float, default=[0.5, 1, 1.5])
    run_parts(parser, temperatures, holding, raw)


if __name__ == "__main__":
    main()
