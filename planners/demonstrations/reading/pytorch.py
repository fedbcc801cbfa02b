"""What torch's ``DataLoader`` needs. This module imports torch, so it is imported late."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from planners.demonstrations.storage.decisions import Decisions
from planners.demonstrations.storage.episode import Episode
from psmapf_env.errors import InputError

try:
    import torch
    from torch.utils.data import IterableDataset
    from torch.utils.data._utils.collate import default_collate_fn_map
except ImportError:
    raise InputError("tensors need torch; install psmapf[torch]") from None

# Episodes differ in length, so a batch of them is a list. This is how default_collate is extended.
for _episode_type in (Episode, Decisions):
    default_collate_fn_map.setdefault(_episode_type, lambda episodes, **_: list(episodes))


class Passes(IterableDataset):
    """Each iteration is another shuffled pass, in an order that torch's own generator decides."""

    def __init__(self, batches: Callable[..., Iterator[Any]]) -> None:
        self._batches = batches

    def __iter__(self) -> Iterator[Any]:
        return self._batches(seed=int(torch.randint(2**62, ())))


def as_tensors(batch: Any) -> Any:
    if isinstance(batch, dict):
        return {key: as_tensors(part) for key, part in batch.items()}
    return tuple(map(as_tensors, batch)) if isinstance(batch, tuple) else torch.from_numpy(batch)
