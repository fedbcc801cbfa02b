"""Reading datasets: as episodes, as batches for a learner, or into an ``.npz`` file."""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, overload

import numpy as np

from planners.demonstrations.reading.batches import shuffled_batches
from planners.demonstrations.reading.export import write_npz
from planners.demonstrations.reading.sequences import credit_of, shuffled_sequences, steps_of
from planners.demonstrations.reading.symmetries import RandomSymmetry
from planners.demonstrations.storage.episode import Episode, check_reward
from planners.demonstrations.storage.parts import is_stored_part
from planners.demonstrations.storage.shards import open_shards
from psmapf_env.errors import (
    InputError,
    brief,
    fraction,
    optional_function,
    switch,
    unknown_name,
    whole_number,
)
from psmapf_env.files import PathLike
from psmapf_env.machine import available_memory
from psmapf_env.parts import resolve
from psmapf_env.problem.documents import as_list


def load_episode(dataset_id: str, index: int = 0) -> Episode:
    """One episode of a dataset, numbered as in Minari."""
    episodes = Demonstrations(dataset_id)
    if _indices(index).ndim:
        raise InputError(f"an episode's index must be a whole number, not {brief(index)}")
    try:
        return episodes[index]
    except IndexError as error:
        raise InputError(f"{dataset_id}: {error}") from None


class Demonstrations:
    """The episodes of one or more datasets, as a sequence that reads from disk when asked.

    ``reward`` is needed only for the ``agent_rewards`` of datasets that have a reward of the user's
    own. It is that function, since reading imports no code that a dataset names.

    An episode of the dispatch environment is given as ``Decisions``, which has no axis for agents.
    """

    def __init__(self, *dataset_ids: str, reward: Any = None) -> None:
        if not dataset_ids:
            raise InputError("give at least one dataset id, as in Demonstrations('psmapf/name-v0')")
        self._reward = resolve("reward", reward)
        optional_function("reward", self._reward)
        self._datasets = [open_shards(dataset_id) for dataset_id in dataset_ids]
        self._folders = [shards.folder for shards in self._datasets]
        self._starts = np.cumsum([0, *map(len, self._folders)])
        self._chosen = np.arange(self._starts[-1])
        self._chosen_by_worker = False

    def __len__(self) -> int:
        return len(self._chosen)

    @overload
    def __getitem__(self, index: int) -> Episode: ...

    @overload
    def __getitem__(self, index: slice | Sequence[int] | np.ndarray) -> Demonstrations: ...

    def __getitem__(self, index: Any) -> Episode | Demonstrations:
        """An episode; or, for a slice or several indices, those episodes."""
        if isinstance(index, slice):
            return self._subset(self._chosen[index])
        indices = _indices(index)
        if len(wrong := indices[(indices < -len(self)) | (indices >= len(self))]):
            raise IndexError(
                f"there is no episode {wrong[0]}; there are {len(self)}, numbered from 0"
            )
        if "torch.utils.data" in sys.modules:  # so that a DataLoader can collate episodes
            import_module("planners.demonstrations.reading.pytorch")
        chosen = self._chosen[indices]
        return self._subset(chosen) if indices.ndim else self._read(chosen)

    def __iter__(self) -> Iterator[Episode]:
        return (self._read(number) for number in self._chosen)

    def __repr__(self) -> str:
        names = ", ".join(folder.dataset_id for folder in self._folders)
        return f"<Demonstrations: {len(self)} episodes of {names}>"

    def split(self, held_out: float, seed: int = 0) -> tuple[Demonstrations, Demonstrations]:
        """The rest, and a random share ``held_out`` of the episodes. No episode is in both."""
        count = round(len(self) * fraction("held_out", held_out))
        order = np.random.default_rng(whole_number("seed", seed)).permutation(self._chosen)
        return self._subset(np.sort(order[count:])), self._subset(np.sort(order[:count]))

    def batches(
        self,
        batch_size: int = 256,
        *,
        keep_waits: float = 1.0,
        keys: Sequence[str] | None = None,
        symmetries: bool = False,
        seed: int | None = None,
        buffer_mb: float = 256,
        torch: bool = False,
    ) -> Iterator[tuple[dict[str, Any], Any]]:
        """One shuffled pass over every labelled decision of a single agent that is not stalled.

        A batch is ``(observation, action)``: a dict of arrays with a row for each decision, and
        the planner's labels. The workers of a torch ``DataLoader`` each take their own episodes,
        unless they have picked some themselves.

        Args:
            keep_waits: The chance that a wait of a parked agent is kept.
            keys: The keys of the observation that are wanted. By default all are.
            symmetries: Whether each episode is turned or mirrored at random, anew on each pass.
            seed: The same seed gives the same batches. None gives new ones on each call.
            buffer_mb: Episodes are read in random order, and shuffled this many megabytes at a
                time. Memory peaks at about twice that.
            torch: Whether to give tensors in place of numpy arrays.
        """
        size = whole_number("batch_size", batch_size, 1)
        kept = fraction("keep_waits", keep_waits)
        episodes, rng = self._shuffled(keys, seed)
        episodes = map(self._symmetry(symmetries, rng), episodes)
        per_agent = self._folders[0].per_agent
        batches = shuffled_batches(episodes, per_agent, size, kept, _bytes(buffer_mb), rng)
        return _delivered(batches, torch)

    def sequences(
        self,
        length: int,
        batch_size: int = 16,
        *,
        discount: float | None = 1.0,
        keys: Sequence[str] | None = None,
        symmetries: bool = False,
        seed: int | None = None,
        buffer_mb: float = 256,
        torch: bool = False,
    ) -> Iterator[dict[str, Any]]:
        """One shuffled pass over every step, in runs of ``length`` steps of a whole fleet.

        A batch is a dict of ``(runs, length, agents, ...)`` arrays, under the names of an episode's
        fields. ``mask`` is false where a short run or a small fleet is padded. ``returns`` are each
        agent's returns-to-go under ``discount``, and with None they and ``agent_rewards`` are left
        out. The other arguments are as for ``batches``.
        """
        size = whole_number("batch_size", batch_size, 1)
        length = whole_number("length", length, 1)
        self._check_fits(size, length)
        if discount is not None:
            discount = fraction("discount", discount)
            for folder in self._folders if self._reward is None else ():
                check_reward(folder.settings.common)
        episodes, rng = self._shuffled(keys, seed)
        turn = self._symmetry(symmetries, rng)
        steps = (steps_of(turn(each)) | credit_of(each, discount) for each in episodes)
        return _delivered(shuffled_sequences(steps, size, length, _bytes(buffer_mb), rng), torch)

    def torch_dataset(
        self,
        batch_size: int = 256,
        *,
        keep_waits: float = 1.0,
        buffer_mb: float = 256,
        keys: Sequence[str] | None = None,
        symmetries: bool = False,
        length: int | None = None,
        discount: float | None = 1.0,
    ) -> Any:
        """``batches`` as an ``IterableDataset``, for ``DataLoader(..., batch_size=None)``.

        Given a ``length``, it is ``sequences`` instead. Every epoch has each decision once, in a
        new order that ``torch.manual_seed`` fixes.
        """

        from planners.demonstrations.reading.pytorch import Passes

        method: Callable[..., Iterator[Any]]
        if length is None and discount == 1:
            method = partial(self.batches, keep_waits=keep_waits)
        elif length is not None and keep_waits == 1:
            method = partial(self.sequences, length, discount=discount)
        else:
            raise InputError("discount goes only with a length, and keep_waits only without one")
        terms: dict[str, Any] = {"keys": keys, "symmetries": symmetries, "buffer_mb": buffer_mb}
        one_pass = partial(method, batch_size, torch=True, **terms)
        one_pass()  # so that a wrong argument is refused here
        return Passes(one_pass)

    def to_npz(self, path: PathLike) -> None:
        """Write the episodes, one after another, as compressed arrays for ``numpy.load``."""
        if not len(self):
            raise InputError(f"{self!r} has nothing to export; collect some episodes")
        self._check_alike(None, per_agent=False)
        if len({folder.settings.lifelong for folder in self._folders}) > 1:
            raise InputError(f"{self!r} has lifelong and one-shot episodes; export them apart")
        if len({folder.settings.has_delays for folder in self._folders}) > 1:
            raise InputError(f"{self!r} has episodes with and without delays; export them apart")
        write_npz(path, self)

    def _read(self, number: Any, keys: Sequence[str] | None = None) -> Any:
        which = self._starts.searchsorted(number, side="right") - 1
        episode = self._datasets[which].read(int(number - self._starts[which]), keys)
        if self._reward is None or not is_stored_part(episode.settings.get("reward")):
            return episode
        return replace(episode, settings=episode.settings | {"reward": self._reward})

    def _shuffled(self, keys: Any, seed: Any) -> tuple[Iterator[Episode], np.random.Generator]:
        """This process's episodes in random order, and the generator for all else that is drawn."""
        if keys is not None and not (keys := as_list("keys", keys)):
            raise InputError("keys is empty; give at least one, or leave it out")
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))
        self._check_alike(keys, per_agent=True)
        worker, workers = (0, 1) if self._chosen_by_worker else _loader_worker()
        return (self._read(n, keys) for n in rng.permutation(self._chosen[worker::workers])), rng

    def _symmetry(self, symmetries: Any, rng: np.random.Generator) -> Callable[[Episode], Episode]:
        """Its generator is its own, so that symmetries leave the order as it is."""
        if switch("symmetries", symmetries):
            return RandomSymmetry(self._datasets, rng.spawn(1)[0])
        return lambda episode: episode

    def _subset(self, chosen: np.ndarray) -> Demonstrations:
        subset = copy.copy(self)
        subset._chosen = chosen
        subset._chosen_by_worker = _loader_worker()[1] > 1
        return subset

    def _check_fits(self, batch_size: int, length: int) -> None:
        """Every run is padded to ``length``, however short the episodes are."""
        steps = sum(folder.metadata["total_steps"] for folder in self._folders)
        runs = min(batch_size, len(self) + steps // length)
        if runs * length * max(folder.step_bytes for folder in self._folders) > available_memory():
            raise InputError(
                f"a batch of {runs} runs of length={brief(length)} does not fit in memory; "
                "give a smaller length or batch_size"
            )

    def _check_alike(self, keys: Sequence[str] | None, *, per_agent: bool) -> None:
        """Refuse datasets whose observations do not stack: one agent's, or the whole fleet's."""
        shapes = {}
        for folder in filter(len, self._folders):
            own = folder.per_agent if per_agent else ()
            wanted = keys or folder.shapes
            for key in wanted:
                if key not in list(folder.shapes):
                    raise unknown_name(f"key of {folder.dataset_id}", key, folder.shapes)
            shapes[folder] = {key: folder.shapes[key][key in own :] for key in wanted}
            first = next(iter(shapes))
            if shapes[folder] != shapes[first]:
                raise InputError(
                    f"{folder.dataset_id} has observations {shapes[folder]}, but {first.dataset_id}"
                    f" has {shapes[first]}; read them apart, or replay one to match the other"
                )


def _bytes(buffer_mb: Any) -> float:
    if not isinstance(buffer_mb, int | float | np.integer | np.floating) or not buffer_mb > 0:
        raise InputError(f"buffer_mb must be a number above 0, not {brief(buffer_mb)}")
    return float(min(buffer_mb, 10**12)) * 1e6


def _delivered(batches: Iterator[Any], torch: bool) -> Iterator[Any]:
    if not switch("torch", torch):
        return batches

    from planners.demonstrations.reading.pytorch import as_tensors

    return map(as_tensors, batches)


def _loader_worker() -> tuple[int, int]:
    """Which of how many workers of a torch ``DataLoader`` this process is. Elsewhere, 0 of 1."""
    data = sys.modules.get("torch.utils.data")
    worker = data and data.get_worker_info()
    return (worker.id, worker.num_workers) if worker else (0, 1)


def _indices(index: Any) -> np.ndarray:
    """One whole number or a list of them, from Python, numpy or torch."""
    with suppress(ValueError, TypeError):
        array = np.asarray(index.tolist() if hasattr(index, "tolist") else index)
        if array.ndim <= 1 and (array.dtype.kind in "iu" or not array.size):
            return array.astype(np.int64)
    raise InputError(
        f"an episode's index must be a whole number, a list of them or a slice, not {brief(index)}"
    )
