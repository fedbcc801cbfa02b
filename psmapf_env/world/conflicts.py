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
        here, there = np.uint32(world.position[agent]), np.uint32(world.target[agent])
        world.occupant[here] = world.claimant[there] = NOBODY
        world.target[agent] = here if cancelled[agent] != NONE else there


# Whether an agent moves cannot be predicted, so these loops branch only on what is rare.


@routine
def _claim_targets(world: World, actions: np.ndarray, cancelled: np.ndarray) -> None:
    for agent in range(len(actions)):
        here = world.position[agent]
        there = np.uint32(destination(world, here, actions[agent]))
        world.occupant[np.uint32(here)], world.target[agent] = agent, there
        cancelled[agent] = NO_EDGE * ((there == here) & (actions[agent] != 0))
        before = world.claimant[there]
        after = agent if before == NOBODY else CONTESTED
        world.claimant[there] = before + (there != here) * (after - before)


@routine
def _cancel_collisions(world: World, cancelled: np.ndarray) -> None:
    for agent in range(len(cancelled)):
        here, there = world.position[agent], np.uint32(world.target[agent])
        ahead, moves = world.occupant[there], there != here
        swaps = (ahead != NOBODY) & (world.target[ahead] == here)
        contested = world.claimant[there] == CONTESTED
        if moves & (contested | swaps):
            cancelled[agent] = VERTEX if contested else SWAP


@routine
def _cancel_followers(world: World, cancelled: np.ndarray) -> None:
    """Behind each agent that stays, stop the whole line of agents that were following it."""
    for agent in range(len(cancelled)):
        here = world.position[agent]
        stays = (cancelled[agent] != NONE) | (world.target[agent] == here)
        follower = NOBODY + stays * (world.claimant[np.uint32(here)] - NOBODY)
        while follower >= 0 and cancelled[follower] == NONE:
            cancelled[follower] = BLOCKED
            follower = world.claimant[world.position[follower]]
