"""What each agent earns in a step."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from numbers import Real

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.world.state import PIVOT, STATION, TIME, World, is_parked


@dataclass(frozen=True)
class Rewards:
    """The weight of each term. The environment's reward is their sum over all agents."""

    pivot: float = 1.0
    """Paid once, when a pending agent reaches a pivot."""
    station: float = 1.0
    """Paid when an agent that is not pending reaches a station, and taken back if it leaves."""
    time: float = -0.01
    """Paid for each step that an agent does not spend parked."""
    conflict: float = -0.1
    """Paid for each cancelled move."""
    success: float = 1.0
    """Paid to every agent on the step that solves the world."""
    distance: float = 0.0
    """Paid for each step closer to the nearest pivot, or after it to the nearest station, and
    taken back for each step away."""

    def __post_init__(self) -> None:
        for term, weight in vars(self).items():
            if not isinstance(weight, Real) or not math.isfinite(weight):
                raise InputError(f"the {term} weight must be a finite number, not {brief(weight)}")


TERMS = tuple(field.name for field in fields(Rewards))
SCHEMES = ("default", "makespan", "flowtime")
WEIGHTED, MAKESPAN, FLOWTIME = range(3)
PIVOT_TERM, STATION_TERM, TIME_TERM, CONFLICT_TERM, SUCCESS_TERM, DISTANCE_TERM = range(6)

RewardSetting = str | Rewards | Mapping[str, float]


def parse_reward(reward: RewardSetting) -> tuple[int, np.ndarray]:
    """The scheme and the weights, in the order of ``TERMS``, that a setting stands for."""
    scheme = WEIGHTED
    if isinstance(reward, Mapping):
        for term in reward:
            if term not in TERMS:
                raise unknown_name("reward term", term, TERMS)
        reward = Rewards(**reward)
    elif not isinstance(reward, Rewards):
        if not isinstance(reward, str) or reward not in SCHEMES:
            raise unknown_name("reward", reward, SCHEMES)
        scheme = SCHEMES.index(reward)
        reward = Rewards() if scheme == WEIGHTED else Rewards(0, 0, -1, 0, 0, 0)
    return scheme, np.array(astuple(reward), float)


@routine
def count_terms(world: World, cancelled: np.ndarray, scheme: int, terms: np.ndarray) -> None:
    """Fill ``terms[term, agent]``, unweighted, for the moves from ``position`` to ``target``."""
    for agent in range(len(cancelled)):
        here, there = np.uint32(world.position[agent]), np.uint32(world.target[agent])
        pending = world.pending[agent]
        served = pending & (world.kind[there] & PIVOT != 0)
        was_parked = is_parked(world, agent)
        parked = (world.kind[there] >= STATION) & (served == pending)
        resting = was_parked & (here == there)
        to_pivot = world.pivot_distance[here] - world.pivot_distance[there]
        to_station = world.station_distance[here] - world.station_distance[there]
        terms[PIVOT_TERM, agent] = served
        terms[STATION_TERM, agent] = np.int8(parked) - np.int8(was_parked)
        terms[TIME_TERM, agent] = not resting
        terms[CONFLICT_TERM, agent] = cancelled[agent] != 0
        terms[SUCCESS_TERM, agent] = 0
        terms[DISTANCE_TERM, agent] = to_station + pending * (to_pivot - to_station)
        if scheme == MAKESPAN:
            terms[TIME_TERM, agent] = 1 / len(cancelled)
        elif scheme == FLOWTIME and was_parked and not resting:
            # It had not arrived for good after all, so the steps that it rested are now due.
            terms[TIME_TERM, agent] += world.tally[TIME] - world.last_move[agent]


@routine
def weigh_terms(terms: np.ndarray, scheme: int, weights: np.ndarray) -> float:
    """Weight ``terms`` in place, and return the fleet's reward."""
    total = 0.0
    for term in range(len(weights)):
        subtotal = 0  # counts are whole, and a sum of integers can be vectorised
        row, weight = terms[term], weights[term]
        for agent in range(len(row)):
            subtotal += int(row[agent])
            row[agent] = row[agent] * weight + 0.0  # never -0.0
        total += subtotal * weight
    return -1.0 if scheme == MAKESPAN else total  # the one scheme whose counts are fractions
