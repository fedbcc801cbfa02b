"""The step: the one implementation behind the single, vector and PettingZoo environments."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.world.conflicts import NONE, SHIELDED, resolve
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


class Turn(NamedTuple):
    """A step of a batch: what is asked for, and room for what comes of it.

    The worlds that are not ``stepping`` only report their ``masks`` and ``pending``.
    """

    stepping: np.ndarray  # (worlds,)
    wanted: np.ndarray  # (worlds, agents)
    scheme: int
    weights: np.ndarray  # (terms,)
    # What to try, which is ``wanted`` or what the shield made of it; then what was carried out.
    actions: np.ndarray  # (worlds, agents)
    # These four come zeroed.
    cancelled: np.ndarray  # (worlds, agents) Conflict
    terms: np.ndarray  # (worlds, terms, agents)
    reward: np.ndarray  # (worlds,)
    solved: np.ndarray  # (worlds,)
    masks: np.ndarray  # (worlds, agents, actions) 1 to wait, and for each edge
    pending: np.ndarray  # (worlds, agents)


@kernel
def take_turns(worlds: World, turn: Turn, indices: np.ndarray) -> None:
    for index in indices:
        world = borrow(worlds, index, indices[0])
        if len(indices) > 1:
            warm_floor(world)
        take_turn(world, turn, index)


@routine
def take_turn(world: World, turn: Turn, index: int) -> None:
    """Play one world's part of a turn. ``index`` is its place in the batch."""
    if turn.stepping[index]:
        _step(world, turn, index)
    _write_status(world, turn.masks[index], turn.pending[index])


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


@routine
def is_solved(world: World) -> bool:
    agent = 0
    while agent < len(world.position) and is_parked(world, agent):
        agent += 1
    return agent == len(world.position)


@routine
def _step(world: World, turn: Turn, index: int) -> None:
    actions, cancelled, terms = turn.actions[index], turn.cancelled[index], turn.terms[index]
    if is_solved(world):  # only at time 0 or after the end: nothing moves and nothing is paid
        actions[:] = 0
        turn.solved[index] = True
        return
    resolve(world, actions, cancelled)
    _record_conflicts(world, turn.wanted[index], actions, cancelled)
    count_terms(world, cancelled, turn.scheme, terms)
    _move(world)
    if is_solved(world):
        turn.solved[index] = True
        terms[SUCCESS_TERM][:] = 1
    turn.reward[index] = weigh_terms(terms, turn.scheme, turn.weights)


@routine
def _write_status(world: World, masks: np.ndarray, pending: np.ndarray) -> None:
    for agent in range(len(masks)):
        here = np.uint32(world.position[agent])
        first, last = np.uint32(world.offsets[here]), np.uint32(world.offsets[here + 1])
        pending[agent], masks[agent, 0] = world.pending[agent], 1
        for move in range(masks.shape[1] - 1):
            masks[agent, move + 1] = first + move < last and world.targets[first + move] != here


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
