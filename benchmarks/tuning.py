"""Choosing a baseline's temperature, on other seeds than those on which it is then scored.

The other benchmarks import this. Run by itself, it tunes both baselines on the suites' floors.

    python benchmarks/tuning.py standard-v1 storage-v1 --episodes 2
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import mean
from typing import Any

import gymnasium as gym

import planners
from planners.evaluation.suites import FROZEN_SUITES
from planners.policies.guidance import TEMPERATURE

TEMPERATURES = (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4)
FIRST_SEED = 8_000_000
"""No table is scored on the seeds from here."""
PAST_THE_BEST = 1.2
"""Once the cost has risen to this many times the least, higher temperatures are not tried."""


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="+", choices=FROZEN_SUITES)
    parser.add_argument("--episodes", type=int, default=1, help="at each point of a suite")
    parser.add_argument("--observations", nargs="+", default=["guided", "onboard"])
    arguments = parser.parse_args()
    for suite, observation in product(arguments.suites, arguments.observations):
        points = FROZEN_SUITES[suite].points
        envs = [gym.make("PSMAPF-v0", observation=observation, **each.settings) for each in points]
        make = partial(planners.guidance_policy, observation=observation)
        best = best_temperature(make, envs, arguments.episodes, shield=observation == "guided")
        print(f"{suite}, {observation}: {best}", flush=True)


if __name__ == "__main__":
    main()
