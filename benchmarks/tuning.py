"""Choosing a baseline's temperature, on other seeds than those on which it is then scored."""

from collections.abc import Callable, Sequence
from statistics import mean
from typing import Any

import planners

TEMPERATURES = (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4)
FIRST_SEED = 8_000_000
"""No table is scored on the seeds from here."""
PAST_THE_BEST = 1.2
"""Once the cost has risen to this many times the least, higher temperatures are not tried."""


def best_temperature(
    make: Callable[..., Any], envs: Sequence[Any], episodes: int, shield: bool
) -> float:
    """The one at which ``make(temperature=...)`` has the shortest episodes, or the shortest waits.

    An episode that is not solved counts with its step limit. Of equals, it takes the lowest.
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
    return min(costs, key=costs.__getitem__)
