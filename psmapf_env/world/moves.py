"""The rules of motion: a step carries out a joint action, less the moves that conflict.

Every agent aims at a vertex. Its move is cancelled for the first of these reasons that applies.

1. NO_EDGE: the action leads nowhere.
2. VERTEX: another agent moves to the same vertex.
3. SWAP: the agent at its target moves the opposite way.
4. BLOCKED: the agent at its target stays or, where following is not allowed, is there at all.

A stalled agent waits, whatever its action. Each pass over the agents reads only what earlier
passes wrote, so how they are numbered makes no difference. Meanwhile an agent's ``was_at`` is
where it stands, and its ``position`` is where it aims.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.simd import either
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.arrays import World, destination, select
from psmapf_env.world.conflicts import Conflict

NONE, NO_EDGE, VERTEX, SWAP, BLOCKED, SHIELDED = (int(reason) for reason in Conflict)
SEVERAL = -2
"""The claimant of a vertex that more than one agent moves to."""


@routine
def move(world: World, actions: np.ndarray) -> bool:
    """Carry out the moves that have no conflict. Returns whether any had one."""
    if _aim(world, actions):
        _cancel_collisions(world)
        _cancel_blocked(world)
    return _advance(world)


@routine
def _aim(world: World, actions: np.ndarray) -> bool:
    """Each agent claims its target. Returns whether any aims where another is or aims."""
    claims = world.claims
    met = NOBODY
    for number in range(len(actions)):
        agent = world.agents[number]
        agent.wanted = wanted = actions[number]
        agent.tried = action = 0 if agent.stall else wanted
        agent.was_at = here = agent.position
        agent.position = there = np.uint32(destination(world, here, action))
        agent.conflict = either((there == here) & (action != 0), NO_EDGE, NONE)
        rival = claims[there].claimant
        met &= rival & claims[there].occupant & claims[here].claimant  # NOBODY has every bit set
        claims[here].occupant = number
        claimant = either(rival == NOBODY, number, SEVERAL)
        claims[there].claimant = either(there != here, claimant, rival)
    return bool(met != NOBODY)


@routine
def _cancel_collisions(world: World) -> None:
    """The conflicts that an agent has with the one at its target, or with another bound there."""
    following = world.status.following
    for agent in world.agents:
        ahead = world.claims[agent.position].occupant
        contested = world.claims[agent.position].claimant == SEVERAL
        swaps = (ahead != NOBODY) & (world.agents[ahead].position == agent.was_at)
        too_close = (ahead != NOBODY) & ~following
        if (agent.position != agent.was_at) & (contested | swaps | too_close):
            agent.conflict = VERTEX if contested else SWAP if swaps else BLOCKED


@routine
def _cancel_blocked(world: World) -> None:
    """Behind each agent that stays, stop the whole line that was to follow it."""
    agents = world.agents
    for agent in agents:
        stays = (agent.conflict != NONE) | (agent.position == agent.was_at)
        follower = either(stays, world.claims[agent.was_at].claimant, NOBODY)
        while follower >= 0 and agents[follower].conflict == NONE:
            agents[follower].conflict = BLOCKED
            follower = world.claims[agents[follower].was_at].claimant


@routine
def _advance(world: World) -> bool:
    """Let time pass, move those with no conflict, count the others, and clear the claims."""
    status = world.status
    reasons = np.uint8(NONE)
    status.time = now = status.time + 1
    for number in range(len(world.agents)):
        agent = world.agents[number]
        here = agent.was_at
        there = agent.position
        reason = np.uint8(agent.conflict)
        world.claims[here].occupant = world.claims[there].claimant = NOBODY
        goes = (reason == NONE) & (there != here)
        agent.position = there if goes else here
        agent.had_arrived = agent.arrived
        agent.arrived = now if goes else agent.arrived
        status.conflicts[reason] += 1
        reasons |= reason
    return bool(reasons != NONE)


@kernel
def try_moves(worlds: World, actions: np.ndarray) -> None:
    """Only move, to find each agent's ``conflict``. Pass copies of the statuses and the agents."""
    for index in range(len(actions)):
        move(select(worlds, index, 0), actions[index])
