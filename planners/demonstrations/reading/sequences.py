"""Shuffling a stream of episodes into batches of whole fleets over runs of steps."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from planners.demonstrations.storage.decisions import PER_DECISION, Decisions
from planners.demonstrations.storage.episode import NO_LABEL, PER_STEP, Episode
from psmapf_env.problem.graph import NOBODY

Steps = dict[tuple[str, ...], np.ndarray]
"""Arrays with a row for each step, by their paths in a batch."""

_PADDING = {("expert_actions",): NO_LABEL, ("observations", "neighbours"): NOBODY}
"""Where it is not 0."""


def steps_of(episode: Episode | Decisions) -> Steps:
    arrays = {"time": np.arange(len(episode)), "mask": np.ones(episode.actions.shape, bool)}
    if isinstance(episode, Decisions):
        arrays |= {name: getattr(episode, name) for name in PER_DECISION}
    else:
        arrays |= {name: getattr(episode, name) for name in PER_STEP}
        arrays["positions"] = episode.positions[:-1]
        arrays["delayed"] = ~arrays["mask"] if episode.delayed is None else episode.delayed[:-1]
        if (grid := episode.instance.graph.grid) is not None:
            arrays["cells"] = grid.cells[arrays["positions"]]
    arrays["rewards"] = episode.rewards.astype(np.float32)
    seen = {("observations", key): rows[:-1] for key, rows in episode.observations.items()}
    return seen | {(name,): rows for name, rows in arrays.items()}


def credit_of(episode: Episode | Decisions, discount: float | None) -> Steps:
    """Each agent's rewards, and its returns from each step, that step included, to the end.

    A dispatcher has only the fleet's.
    """
    if discount is None:
        return {}
    arrays = {"agent_rewards": episode.agent_rewards} if isinstance(episode, Episode) else {}
    arrays["returns"] = returns = arrays.get("agent_rewards", episode.rewards).copy()
    for time in reversed(range(len(returns) - 1)):
        returns[time] += discount * returns[time + 1]
    return {(name,): rows.astype(np.float32) for name, rows in arrays.items()}


def shuffled_sequences(
    episodes: Iterable[Steps], size: int, length: int, buffer_bytes: float, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """Cut whole episodes into runs of ``length``. Every batch but the last has ``size`` of them."""
    pool: list[Steps] = []
    held = 0

    def drain(least: int) -> Iterator[dict[str, Any]]:
        rng.shuffle(pool)
        while len(pool) >= least:
            yield _padded([pool.pop() for _ in range(min(size, len(pool)))], length)

    for steps in episodes:
        for first in range(0, len(steps["time",]), length):  # copies, which let the episode go
            pool.append({path: rows[first : first + length].copy() for path, rows in steps.items()})
        held += sum(rows.nbytes for rows in steps.values())
        if held >= buffer_bytes:
            yield from drain(least=size)
            held = 0
    yield from drain(least=1)


def _padded(runs: Collection[Steps], length: int) -> dict[str, Any]:
    """A batch, with as many agents as its largest fleet. It has cells if all its floors do."""
    batch: dict[str, Any] = {"observations": {}}
    for path in [path for path in next(iter(runs)) if all(path in run for run in runs)]:
        parts = [run[path] for run in runs]
        row_shape = np.max([part.shape for part in parts], axis=0)[1:]
        whole = np.full((len(parts), length, *row_shape), _PADDING.get(path, 0), parts[0].dtype)
        for room, part in zip(whole, parts, strict=True):
            room[tuple(map(slice, part.shape))] = part
        (batch if len(path) == 1 else batch[path[0]])[path[-1]] = whole
    return batch
