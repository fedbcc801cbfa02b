"""Shuffling a stream of episodes into batches of single agents' decisions."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from planners.demonstrations.storage.decisions import Decisions
from planners.demonstrations.storage.episode import NO_LABEL, Episode
from psmapf_env.observations.observer import Observation

Batch = tuple[Observation, np.ndarray]
AGENT = "agent"
"""The key that says whose decision a row is, where no key of the observation is per agent."""


class _Samples(NamedTuple):
    own: Observation  # a row for each sample
    shared: Observation  # a row for each step, since all its agents see the same
    step: np.ndarray  # each sample's row of shared
    label: np.ndarray

    @property
    def nbytes(self) -> int:
        arrays = (*self.own.values(), *self.shared.values(), self.step, self.label)
        return sum(array.nbytes for array in arrays)

    def take(self, rows: np.ndarray) -> Batch:
        own = {key: array[rows] for key, array in self.own.items()}
        shared = {key: array[self.step[rows]] for key, array in self.shared.items()}
        return own | shared, self.label[rows]


def shuffled_batches(
    episodes: Iterable[Episode | Decisions],
    per_agent: Collection[str],
    batch_size: int,
    keep_waits: float,
    buffer_bytes: float,
    rng: np.random.Generator,
) -> Iterator[Batch]:
    """Every batch but the last is full. ``per_agent`` names the keys with an axis for agents."""
    stream = (_samples(episode, per_agent, keep_waits, rng) for episode in episodes)
    rest: Batch | None = None
    while (pool := _pool(stream, buffer_bytes)) is not None:
        order = rng.permutation(len(pool.label))
        while len(order):
            wanted = batch_size - (0 if rest is None else len(rest[1]))
            batch = pool.take(order[:wanted])
            order = order[wanted:]
            if rest is not None:
                batch = _joined([rest[0], batch[0]]), np.concatenate([rest[1], batch[1]])
            rest = batch if len(batch[1]) < batch_size else None
            if rest is None:
                yield batch
        del pool  # before the next one is read
    if rest is not None:
        yield rest


def _samples(
    episode: Episode | Decisions,
    per_agent: Collection[str],
    keep_waits: float,
    rng: np.random.Generator,
) -> _Samples:
    labels = episode.expert_actions
    if isinstance(episode, Decisions):
        rows = {key: array[:-1] for key, array in episode.observations.items()}
        return _Samples(own=rows, shared={}, step=np.arange(len(labels)), label=labels)
    dropped = episode.parked & (labels == 0) & (rng.random(labels.shape) >= keep_waits)
    if episode.delayed is not None:  # a stalled agent has no choice
        dropped |= episode.delayed[:-1]
    steps, agents = np.nonzero((labels != NO_LABEL) & ~dropped)
    seen = episode.observations
    own = {key: array[steps, agents] for key, array in seen.items() if key in per_agent}
    if not own:  # rows of one step would be alike but for their labels
        own = {AGENT: agents}
    shared = {key: array[:-1] for key, array in seen.items() if key not in per_agent}
    return _Samples(own, shared, steps, labels[steps, agents])


def _pool(stream: Iterator[_Samples], buffer_bytes: float) -> _Samples | None:
    """The samples of as many episodes as fill the buffer, or None if there are no more."""
    parts = []
    size = steps = 0
    for part in stream:
        parts.append(part._replace(step=part.step + steps))
        size += part.nbytes
        steps += len(next(iter(part.shared.values()), ()))
        if size >= buffer_bytes:
            break
    if not parts:
        return None
    own, shared, step, label = zip(*parts, strict=True)
    return _Samples(_joined(own), _joined(shared), np.concatenate(step), np.concatenate(label))


def _joined(observations: Collection[Observation]) -> Observation:
    keys = next(iter(observations))
    return {key: np.concatenate([each[key] for each in observations]) for key in keys}
