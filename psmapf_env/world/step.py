"""The compiled step: the one implementation behind all three environments."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.simd import prefetch
from psmapf_env.generation.requests import Requests
from psmapf_env.world.arrays import World, destination, select
from psmapf_env.world.delays import update_stalls
from psmapf_env.world.moves import SHIELDED, move
from psmapf_env.world.rewards import Payment, reward
from psmapf_env.world.tasks import update_tasks


class StepBuffers(NamedTuple):
    """What a batch is asked to do, and what comes of it."""

    wanted: np.ndarray  # (worlds, agents)
    actions: np.ndarray  # the same array, or another for what the shield makes of it
    reward: np.ndarray  # (worlds,)
    terminated: np.ndarray  # (worlds,)
    truncated: np.ndarray  # (worlds,)
    shielded: bool
    conflicts_terminate: bool


def blank_buffers(count: int, agents: int, on_conflict: str) -> StepBuffers:
    wanted = np.zeros((count, agents), np.int64)
    return StepBuffers(
        wanted=wanted,
        actions=wanted.copy() if on_conflict == "shield" else wanted,
        reward=np.zeros(count),
        terminated=np.zeros(count, bool),
        truncated=np.zeros(count, bool),
        shielded=on_conflict == "shield",
        conflicts_terminate=on_conflict == "terminate",
    )


@kernel
def step_worlds(
    worlds: World,
    requests: Requests | None,
    payment: Payment,
    buffers: StepBuffers,
    terms: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Move, update tasks and reward. A world that is starting or solved only updates its tasks."""
    lender = indices[0]
    for index in indices:
        if index + 2 < len(worlds.status):
            _look_ahead(worlds, buffers.actions, index)
        world = select(worlds, index, lender)
        status = world.status
        status.stepped = moving = status.started and not status.solved
        collided = False
        if moving:
            collided = move(world, buffers.actions[index])
            if buffers.shielded:
                _note_shielding(world, buffers.wanted[index])
        else:
            _stand_still(world, terms, index)
        update_tasks(world, requests, index)
        if moving or not status.started:
            update_stalls(world)
        buffers.reward[index] = reward(world, payment, index, terms) if moving else 0.0
        over = (status.started and status.solved) or (collided and buffers.conflicts_terminate)
        buffers.terminated[index] = over
        buffers.truncated[index] = not over and status.started and status.time >= status.max_steps
        status.started = True


@routine
def _look_ahead(worlds: World, actions: np.ndarray, index: int) -> None:
    """Fetch what the next two worlds will look up. That halves a large batch's step."""
    near = select(worlds, index + 1, index)
    far = select(worlds, index + 2, index)
    for number in range(len(near.agents)):
        prefetch(far.targets, far.offsets[far.agents[number].position])
        there = destination(near, near.agents[number].position, actions[index + 1, number])
        prefetch(near.vertices, there)


@routine
def _note_shielding(world: World, wanted: np.ndarray) -> None:
    """After a move by the shield's actions, mark those that are not what was wanted."""
    for number in range(len(wanted)):
        agent = world.agents[number]
        agent.wanted = wanted[number]
        if agent.wanted != agent.tried and not agent.stall:
            agent.conflict = SHIELDED
            world.status.conflicts[SHIELDED] += 1


@routine
def _stand_still(world: World, terms: np.ndarray, index: int) -> None:
    for number in range(len(world.agents)):
        agent = world.agents[number]
        agent.was_at = agent.position
        agent.tried = agent.conflict = 0
        for term in range(len(terms)):
            terms[term, index, number] = 0.0
