"""What ``info`` holds, for a batch: the details of a step, and each episode's summary."""

from typing import Any

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.conflicts import Conflict
from psmapf_env.world.moves import NONE, SHIELDED

Info = dict[str, Any]

STATUS_KEYS = ("action_mask", "pending")
"""The keys that tell of this moment, and not of the step before it."""
REASONS = tuple(reason.name.lower() for reason in Conflict if reason)
_FLAT_PREFIXES = {"reward_terms": "reward", "conflict_counts": "conflicts"}

# The rows of a table of summaries. One for each of REASONS follows them.
_SOLVED, _MAKESPAN, _FLOWTIME, _CONFLICTS, _FIRST_REASON = range(5)


def blank_details(count: int, agents: int, actions: int) -> tuple[np.ndarray, ...]:
    """Room for what ``write_details`` writes."""
    shape = (count, agents)
    masks = np.empty((count, agents, actions), np.int8)
    return masks, np.empty(shape, bool), np.empty(shape, np.int64), np.empty(shape, np.int8)


@kernel
def write_details(
    worlds: World,
    masks: np.ndarray,
    pending: np.ndarray,
    actions: np.ndarray,
    cancelled: np.ndarray,
    indices: np.ndarray,
) -> None:
    for index in indices:
        world = select(worlds, index, index)
        for number in range(len(world.agents)):
            agent = world.agents[number]
            mask = masks[index, number]
            here = agent.position
            first = world.offsets[here]
            last = world.offsets[np.uint32(here + 1)]
            mask[0] = 1
            for move in range(len(mask) - 1):
                arc = np.uint32(first + move)
                mask[move + 1] = arc < last and world.targets[arc] != here and not agent.stall
            pending[index, number] = agent.pending
            cancelled[index, number] = agent.conflict
            carried_out = (agent.conflict == NONE) | (agent.conflict == SHIELDED)
            actions[index, number] = agent.tried if carried_out else 0


def summaries(batch: Batch, indices: np.ndarray) -> Info:
    """Each episode's costs so far, as arrays that are zero but at ``indices``."""
    table = np.zeros((_FIRST_REASON + len(REASONS), batch.count), np.int64)
    _summarise(batch.worlds.status, batch.worlds.agents, table, indices)
    solved, makespan, flowtime, conflicts, *by_reason = table
    summary = {
        "success": solved.astype(bool),
        "makespan": makespan,
        "flowtime": flowtime,
        "conflicts": conflicts,
        "conflict_counts": dict(zip(REASONS, by_reason, strict=True)),
    }
    if batch.requests is None:
        return summary
    status = np.zeros_like(batch.worlds.status)
    status[indices] = batch.worlds.status[indices]
    return summary | {
        "requests": status["requests"].copy(),
        "served": status["served"].copy(),
        "throughput": status["served"] / np.maximum(status["time"], 1),
        "mean_wait": status["total_wait"] / np.maximum(status["requests"], 1),
        "max_wait": status["max_wait"].copy(),
        "moves": status["moves"].copy(),
    }


def flattened(info: Info) -> Info:
    """With no dict inside: ``reward_terms["pivot"]`` becomes ``reward_pivot``."""
    flat: Info = {}
    for key, value in info.items():
        if isinstance(value, dict):
            flat |= {f"{_FLAT_PREFIXES[key]}_{name}": each for name, each in value.items()}
        else:
            flat[key] = value
    return flat


@kernel
def _summarise(
    statuses: np.ndarray, agents: np.ndarray, table: np.ndarray, indices: np.ndarray
) -> None:
    """An agent that is not parked counts as arriving now."""
    for index in indices:
        status = statuses[index]
        table[_SOLVED, index] = status.solved
        for number in range(agents.shape[1]):
            agent = agents[index, number]
            arrival = agent.arrived if agent.parked else status.time
            table[_MAKESPAN, index] = max(table[_MAKESPAN, index], arrival)
            table[_FLOWTIME, index] += arrival
        for reason in range(len(table) - _FIRST_REASON):
            table[_FIRST_REASON + reason, index] = status.conflicts[reason + 1]
            table[_CONFLICTS, index] += status.conflicts[reason + 1]
