"""Writing episodes as one ``.npz`` file, without holding more than one of them in memory."""

import gzip
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import IO

import numpy as np

from planners.demonstrations.storage.decisions import PER_DECISION, Decisions
from planners.demonstrations.storage.episode import LIFELONG_FIGURES, PER_STEP, Episode
from psmapf_env.errors import InputError
from psmapf_env.files import PathLike, replacing

_PER_EPISODE = (
    "seed",
    "success",
    "makespan",
    "flowtime",
    "lower_bound",
    "optimal",
    *LIFELONG_FIGURES,
)


def write_npz(path: PathLike, episodes: Iterable[Episode | Decisions]) -> None:
    """A zip file is written a member at a time, so each array is first gathered on its own."""
    with replacing(path) as draft, ExitStack() as stack:
        columns: dict[str, _GrowingArray] = {}
        for number, episode in enumerate(episodes):
            arrays = _arrays(number, episode)
            if columns and (odd := arrays.keys() ^ columns.keys()):
                raise InputError(f"only some of these episodes have {min(odd)}; export them apart")
            for name, rows in arrays.items():
                if name not in columns:
                    columns[name] = _GrowingArray(
                        stack.enter_context(tempfile.TemporaryFile()), rows
                    )
                columns[name].append(rows)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            for name, column in columns.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    column.write(member)


def _arrays(number: int, episode: Episode | Decisions) -> dict[str, np.ndarray]:
    seen = episode.observations
    figures = (name for name in _PER_EPISODE if name in episode.metadata)
    arrays = {
        "episode": np.full(len(episode), number),
        **{f"observations/{key}": array[:-1] for key, array in seen.items()},
        **{f"final_observations/{key}": array[-1:] for key, array in seen.items()},
        **{name: np.array([episode.metadata[name]]) for name in figures},
    }
    if isinstance(episode, Decisions):
        return arrays | {name: getattr(episode, name) for name in PER_DECISION}
    arrays |= {name: getattr(episode, name) for name in PER_STEP}
    arrays |= {f"tasks/{name}": array[:-1] for name, array in (episode.tasks or {}).items()}
    return arrays if episode.delayed is None else arrays | {"delayed": episode.delayed[:-1]}


class _GrowingArray:
    """An array that grows in a compressed temporary file."""

    def __init__(self, file: IO[bytes], like: np.ndarray) -> None:
        self._file = file
        self._dtype = like.dtype
        self._row_shape = like.shape[1:]
        self._rows = 0

    def append(self, rows: np.ndarray) -> None:
        self._file.write(gzip.compress(rows.tobytes(), compresslevel=1))
        self._rows += len(rows)

    def write(self, member: IO[bytes]) -> None:
        shape = (self._rows, *self._row_shape)
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        self._file.seek(0)
        shutil.copyfileobj(gzip.GzipFile(fileobj=self._file, mode="rb"), member)
