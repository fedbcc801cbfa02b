"""The step: the one implementation behind the single, vector and PettingZoo environments."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.world.conflicts import NONE, SHIELDED, resolve
from psmapf_env.world.lanes import warm
from psmapf_env.world.rewards import SUCCESS_TERM, count_terms, weigh_terms
from psmapf_env.world.state import (
    CONFLICTS,
    PIVOT,
    TIME,
    World,
    borrow,
    is_parked,
    select,
    warm_floor,
)


class Outcome(NamedTuple):
    """What a step did in each world of a batch."""

    actions: np.ndarray  # (worlds, agents) what was carried out
    cancelled: np.ndarray  # (worlds, agents) Conflict
    terms: np.ndarray  # (worlds, terms, agents)
    reward: np.ndarray  # (worlds,)
    solved: np.ndarray  # (worlds,)


@kernel
def step_worlds(
    worlds: World,
    wanted: np.ndarray,
    scheme: int,
    weights: np.ndarray,
    outcome: Outcome,
    indices: np.ndarray,
) -> None:
    """Step the worlds at ``indices``. ``outcome`` comes zeroed, but for ``outcome.actions``.

    Those are the actions to try: the ``wanted`` ones, or what the shield made of them.
    """
    for index in indices:
        world = borrow(worlds, index, indices[0])
        actions, cancelled = outcome.actions[index], outcome.cancelled[index]
        terms = outcome.terms[index]
        if is_solved(world):  # only at time 0 or after the end: nothing moves and nothing is paid
            actions[:] = 0
            outcome.solved[index] = True
            continue
        if len(indices) > 1:
            warm_floor(world)
            warm(world.station_distance)
        resolve(world, actions, cancelled)
        _record_conflicts(world, wanted[index], actions, cancelled)
        count_terms(world, cancelled, scheme, terms)
        _move(world)
        if is_solved(world):
            outcome.solved[index] = True
            terms[SUCCESS_TERM][:] = 1
        outcome.reward[index] = weigh_terms(terms, scheme, weights)


@kernel
def find_conflicts(worlds: World, actions: np.ndarray, cancelled: np.ndarray) -> None:
    """Say what a step would cancel, without taking it."""
    for index in range(len(actions)):
        world = select(worlds, index)
        if not is_solved(world):
            resolve(world, actions[index], cancelled[index])


@kernel
def all_below(actions: np.ndarray, limit: int) -> bool:
    """Whether every action is from 0 to ``limit - 1``."""
    fine = True
    for action in actions.flat:
        fine &= (action >= 0) & (action < limit)
    return fine


@kernel
def write_status(
    worlds: World, masks: np.ndarray, pending: np.ndarray, indices: np.ndarray
) -> None:
    """Fill ``masks[world, agent, action]``, 1 to wait and for each edge, and copy ``pending``."""
    for index in indices:
        world, out = select(worlds, index), masks[index]
        for agent in range(len(out)):
            here = np.uint32(world.position[agent])
            first, last = np.uint32(world.offsets[here]), np.uint32(world.offsets[here + 1])
            pending[index, agent], out[agent, 0] = world.pending[agent], 1
            for move in range(out.shape[1] - 1):
                out[agent, move + 1] = first + move < last and world.targets[first + move] != here


@routine
def is_solved(world: World) -> bool:
    agent = 0
    while agent < len(world.position) and is_parked(world, agent):
        agent += 1
    return agent == len(world.position)


@routine
def _record_conflicts(
    world: World, wanted: np.ndarray, actions: np.ndarray, cancelled: np.ndarray
) -> None:
    for agent in range(len(actions)):
        reason = cancelled[agent]
        reason += SHIELDED * ((reason == NONE) & (actions[agent] != wanted[agent]))
        actions[agent] *= cancelled[agent] == NONE
        cancelled[agent], world.attempted[agent] = reason, wanted[agent] * (reason != NONE)
        world.tally[np.uint32(CONFLICTS + reason)] += reason != NONE


@routine
def _move(world: World) -> None:
    world.tally[TIME] += 1
    now = world.tally[TIME]
    for agent in range(len(world.position)):
        there = np.uint32(world.target[agent])
        world.last_move[agent] = max(world.last_move[agent], now * (there != world.position[agent]))
        world.position[agent] = there
        world.pending[agent] &= world.kind[there] & PIVOT == 0
