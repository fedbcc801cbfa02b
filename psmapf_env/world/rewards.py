"""The third phase of a step: what each agent earns."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.intrinsics import add
from psmapf_env.compiled.simd import one_if
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.parts import blaming, fault, is_reference, resolve
from psmapf_env.world.arrays import World, select
from psmapf_env.world.distances import TO_STATION, pivot_field
from psmapf_env.world.state import State


@dataclass(frozen=True)
class Rewards:
    """The weight of each term. The environment's reward is their sum over all agents."""

    pivot: float = 1.0
    """Paid for each request served: once, when a pending agent's service at a pivot ends."""
    station: float = 1.0
    """Paid when an agent that is not pending reaches a station, and taken back if it leaves."""
    time: float = -0.01
    """Paid for each step that an agent does not spend parked."""
    conflict: float = -0.1
    """Paid for each cancelled move."""
    success: float = 1.0
    """Paid to every agent on the step that solves the world."""
    distance: float = 0.0
    """Paid for each step closer to the nearest pivot that serves it, or after that to the nearest
    station, and taken back for each step away."""

    def __post_init__(self) -> None:
        for term, weight in vars(self).items():
            if not isinstance(weight, Real) or not abs(weight) <= sys.float_info.max:  # type: ignore[operator]
                raise InputError(f"the {term} weight must be a finite number, not {brief(weight)}")


TERMS = tuple(field.name for field in fields(Rewards))
SCHEMES = ("default", "makespan", "flowtime", "wait")
WEIGHTED, MAKESPAN, FLOWTIME, WAIT = range(len(SCHEMES))

_NOTHING = (0.0,) * len(TERMS)

RewardFunction = Callable[[State, State], Any]
RewardSetting = str | Rewards | Mapping[str, float] | RewardFunction


class Payment(NamedTuple):
    """A built-in reward, and what a batch needs to pay it."""

    scheme: int
    weights: np.ndarray  # (terms,)
    distances: np.ndarray  # ``Distances.fields``, with no worlds if the distance has no weight


class UserReward:
    """A user's ``reward(before, after)``, whose answers are checked."""

    def __init__(self, function: RewardFunction) -> None:
        self._function = function

    def __call__(self, before: State, after: State) -> np.ndarray:
        with blaming("reward", self._function):
            answer = self._function(before, after)
            values = np.asarray(answer)
        if values.dtype.kind not in "biuf" or values.shape != after.positions.shape:
            got = f"the shape {values.shape}" if values.dtype.kind in "biuf" else brief(answer)
            wanted = f"a number for each agent, in the shape {after.positions.shape}"
            raise fault("reward", self._function, f"returned {got}; it must return {wanted}")
        if not np.isfinite(values).all():
            agent = np.isfinite(values).argmin()
            got = "NaN" if np.isnan(values[agent]) else values[agent]
            where = f"for agent {agent} at time {after.time}"
            raise fault("reward", self._function, f"returned {got} {where}")
        return values


def parse_reward(reward: RewardSetting) -> tuple[int, Rewards, UserReward | None]:
    """The scheme and the weights that a setting stands for, or the user's function."""
    if is_reference(reward):
        reward = resolve("reward", reward)
    if isinstance(reward, Mapping):
        for term in reward:
            if term not in TERMS:
                raise unknown_name("reward term", term, TERMS)
        return WEIGHTED, Rewards(**reward), None
    if isinstance(reward, Rewards):
        return WEIGHTED, reward, None
    nothing = dict.fromkeys(TERMS, 0.0)
    if callable(reward):
        return WEIGHTED, Rewards(**nothing), UserReward(reward)
    if not isinstance(reward, str) or reward not in SCHEMES:
        raise unknown_name("reward", reward, (*SCHEMES, "module:attribute"))
    scheme = SCHEMES.index(reward)
    return scheme, Rewards() if scheme == WEIGHTED else Rewards(**nothing | {"time": -1.0}), None


def reported_terms(weights: Rewards) -> dict[str, int]:
    """The row of each term that ``info`` has. One after ``distance`` needs a weight to appear."""
    last = TERMS.index("distance")
    terms = enumerate(vars(weights).items())
    return {name: row for row, (name, weight) in terms if row <= last or weight}


def payment(scheme: int, weights: Rewards, distances: np.ndarray) -> Payment:
    return Payment(scheme, np.array(astuple(weights), float), distances)


@routine
def reward(world: World, payment: Payment, index: int, terms: np.ndarray) -> float:
    """The fleet's reward. Each agent's goes in ``terms[term, index, agent]``, if that has room."""
    weights = payment.weights
    totals = _NOTHING
    for number in range(len(world.agents)):
        counts = _count_terms(world, world.agents[number], payment, index)
        totals = add(totals, counts)
        if len(terms):
            for term in range(len(counts)):
                terms[term, index, number] = counts[term] * weights[term] + 0.0  # never -0.0
    total = 0.0
    for term in range(len(TERMS)):
        total += totals[term] * weights[term]
    return -1.0 if payment.scheme == MAKESPAN else total  # shares of 1 need not add up to it


@kernel
def pay_agents(worlds: World, payment: Payment, out: np.ndarray, indices: np.ndarray) -> None:
    """Add each agent's reward for its world's last step to ``out[world, agent]``."""
    for index in indices:
        world = select(worlds, index, index)
        if not world.status.stepped:
            continue
        for number in range(len(world.agents)):
            counts = _count_terms(world, world.agents[number], payment, index)
            for term in range(len(counts)):
                out[index, number] += counts[term] * payment.weights[term]


@routine
def _count_terms(world: World, agent: np.record, payment: Payment, index: int) -> tuple[Any, ...]:
    """How many times an agent earns each term, in the order of ``Rewards``."""
    station = np.int8(agent.parked | agent.called) - np.int8(agent.was_parked)
    moved = agent.position != agent.was_at
    time: float = np.float64(one_if(moved | ~agent.was_parked))
    if payment.scheme == MAKESPAN:
        time = 1 / len(world.agents)
    elif payment.scheme == FLOWTIME and agent.was_parked and moved:
        # It had not arrived for good after all, so the steps that it rested are now due.
        time = np.float64(world.status.time - agent.had_arrived)
    elif payment.scheme == WAIT:
        time = 1.0 * agent.was_open
    distance = 0.0
    if len(payment.distances):
        goal = pivot_field(agent.was_kind) if agent.was_pending else TO_STATION
        distance += payment.distances[index, goal, agent.was_at]
        distance -= payment.distances[index, goal, agent.position]
    conflict = one_if(agent.conflict != 0)
    success = one_if(world.status.solved)
    return 1.0 * agent.served, 1.0 * station, time, 1.0 * conflict, 1.0 * success, distance
