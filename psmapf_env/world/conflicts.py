"""The rule that decides which moves of a joint action are cancelled, and why."""

from enum import IntEnum

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.world.state import NOBODY, World, destination


class Conflict(IntEnum):
    """Why an agent's move was cancelled. Where several apply, the first one is reported."""

    NONE = 0
    NO_EDGE = 1
    """It leads into a wall, off the map, or to a neighbour that the vertex does not have."""
    VERTEX = 2
    """Another agent moves to the same vertex."""
    SWAP = 3
    """The agent at its target moves the opposite way."""
    BLOCKED = 4
    """The agent at its target stays, by choice or because its own move was cancelled."""
    SHIELDED = 5
    """The shield carried out another action in its place."""


NONE, NO_EDGE, VERTEX, SWAP, BLOCKED, SHIELDED = (int(reason) for reason in Conflict)
CONTESTED = -2
"""The claimant of a vertex that several agents move to."""


@routine
def resolve(world: World, actions: np.ndarray, cancelled: np.ndarray) -> None:
    """Set ``world.target`` to where each agent ends up, and ``cancelled`` to its ``Conflict``.

    Each pass reads only what the passes before it wrote, so agent numbers make no difference.
    """
    _claim_targets(world, actions, cancelled)
    _cancel_collisions(world, cancelled)
    _cancel_followers(world, cancelled)
    for agent in range(len(actions)):
        world.occupant[world.position[agent]] = world.claimant[world.target[agent]] = NOBODY
        if cancelled[agent] != NONE:
            world.target[agent] = world.position[agent]


@routine
def _claim_targets(world: World, actions: np.ndarray, cancelled: np.ndarray) -> None:
    for agent in range(len(actions)):
        here = world.position[agent]
        there = destination(world, here, actions[agent])
        world.occupant[here], world.target[agent] = agent, there
        cancelled[agent] = NO_EDGE if there == here and actions[agent] != 0 else NONE
        if there != here:
            world.claimant[there] = agent if world.claimant[there] == NOBODY else CONTESTED


@routine
def _cancel_collisions(world: World, cancelled: np.ndarray) -> None:
    for agent in range(len(cancelled)):
        here, there = world.position[agent], world.target[agent]
        if there == here:
            continue
        ahead = world.occupant[there]
        if world.claimant[there] == CONTESTED:
            cancelled[agent] = VERTEX
        elif ahead != NOBODY and world.target[ahead] == here:
            cancelled[agent] = SWAP


@routine
def _cancel_followers(world: World, cancelled: np.ndarray) -> None:
    """Behind each agent that stays, stop the whole line of agents that were following it."""
    for agent in range(len(cancelled)):
        if cancelled[agent] != NONE or world.target[agent] == world.position[agent]:
            follower = world.claimant[world.position[agent]]
            while follower >= 0 and cancelled[follower] == NONE:
                cancelled[follower] = BLOCKED
                follower = world.claimant[world.position[follower]]
