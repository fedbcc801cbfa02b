"""Delays: before each step, an agent that is not stalled may stall for some steps.

Whether and for how long is a function of the episode's key, the agent and the time, so every
policy meets the same stalls.
"""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.generation.splitmix import uniform_at, word_at
from psmapf_env.world.arrays import World

LONGEST_STALL = 10_000


class Delays(NamedTuple):
    """The settings ``delay_rate`` and ``delay_steps``, checked."""

    rate: float
    shortest: int
    longest: int


def checked_stall_lengths(name: str, steps: Any) -> tuple[int, int]:
    """The shortest and the longest, from one number or two."""
    ends = list(islice(steps, 3)) if np.iterable(steps) else [steps, steps]
    if len(ends) != 2 or isinstance(steps, str | bytes | dict | set | range):
        raise InputError(
            f"{name} must be a number of steps or (shortest, longest), not {brief(steps)}"
        )
    shortest, longest = (whole_number(name, end, 1) for end in ends)
    if shortest > longest:
        raise InputError(f"{name}={brief(steps)} is an empty range; put the shortest first")
    if longest > LONGEST_STALL:
        raise InputError(f"{name}={brief(steps)} is over the limit of {LONGEST_STALL:,} steps")
    return shortest, longest


def first_key(rng: np.random.Generator) -> int:
    """The key of a newly seeded world. It leaves ``rng`` as it is, and requests jump only once."""
    return int(rng.bit_generator.jumped(2).random_raw())  # type: ignore[attr-defined]


@routine
def update_stalls(world: World) -> None:
    """Decide who is stalled for the coming step. Each episode's key follows from the last."""
    status = world.status
    if not status.started:
        status.stall_key = word_at(status.stall_key, 1)
    if status.delay_rate == 0:
        return
    key = word_at(status.stall_key, status.time + 2)
    lengths = status.longest - status.shortest + 1
    for number in range(len(world.agents)):
        agent = world.agents[number]
        agent.stall = max(agent.stall - 1, 0)
        if agent.stall == 0 and uniform_at(key, 2 * number) < status.delay_rate:
            agent.stall = status.shortest + int(uniform_at(key, 2 * number + 1) * lengths)
