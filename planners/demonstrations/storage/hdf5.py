"""An episode's form as an HDF5 group, which Minari reads too."""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planners.demonstrations.storage import arrays
from planners.demonstrations.storage.decisions import Decisions
from planners.demonstrations.storage.episode import NO_LABEL, Episode
from psmapf_env.problem.instance import Instance

if TYPE_CHECKING:
    import h5py

_SUBGROUPS = ("observations", "infos")
_ATTRIBUTES_IN_HEADER = 32
"""With more than this, which is 8 by default, HDF5 builds a tree of 2 kB to hold them."""
_TASKS = ("pending", "backlog", "waited", "served", "kinds")
_TEXTS = ("instance", "planner", "objective")
"""HDF5 keeps strings where it has no checksum, so an episode has one of its own for these."""


class Encoded(NamedTuple):
    """An episode that is compressed and ready to be stored."""

    attributes: dict[str, Any]
    arrays: dict[str, arrays.Packed]
    """By their paths in the episode's group."""

    @property
    def nbytes(self) -> int:
        return len(self.attributes["instance"]) + sum(each.nbytes for each in self.arrays.values())


def encode(episode: Episode | Decisions) -> Encoded:
    named = {
        **{f"observations/{key}": array for key, array in episode.observations.items()},
        "actions": episode.attempted_actions if isinstance(episode, Episode) else episode.actions,
        "rewards": episode.rewards,
        "terminations": episode.terminations,
        "truncations": episode.truncations,
        **{f"infos/{name}": array for name, array in _infos(episode).items()},
    }
    instance = json.dumps(episode.instance.to_dict(), separators=(",", ":"))
    attributes = episode.metadata | {"instance": instance, "total_steps": len(episode)}
    attributes["checksum"] = _checksum(attributes)
    return Encoded(attributes, {path: arrays.pack(array) for path, array in named.items()})


def _infos(episode: Episode | Decisions) -> dict[str, np.ndarray]:
    infos = {"expert_actions": _padded(episode.expert_actions, NO_LABEL)}
    if isinstance(episode, Decisions):
        return infos | {"elapsed": _padded(episode.elapsed, 0)}
    infos["carried_out"] = _padded(episode.actions, 0)
    infos["parked"] = _padded(episode.parked, episode.metadata["success"])
    infos |= episode.tasks or {}
    return infos if episode.delayed is None else infos | {"delayed": episode.delayed}


def write(file: h5py.File, number: int, encoded: Encoded) -> None:
    """Add an episode to a file, as ``episode_NUMBER``."""
    from h5py import h5a, h5g, h5p, h5s, string_dtype

    terms = h5p.create(h5p.GROUP_CREATE)
    terms.set_obj_track_times(False)
    terms.set_attr_phase_change(_ATTRIBUTES_IN_HEADER, _ATTRIBUTES_IN_HEADER)
    group = h5g.create(file.id, f"episode_{number}".encode(), gcpl=terms)
    scalar = h5s.create(h5s.SCALAR)
    for name, value in (encoded.attributes | {"id": number}).items():
        array = np.array(value, string_dtype() if isinstance(value, str) else None)
        attribute = h5a.create(group, name.encode(), arrays.hdf5_type(array.dtype), scalar)
        attribute.write(array, arrays.hdf5_type(array.dtype, stored=False))
    groups = {"": group} | {n: h5g.create(group, n.encode(), gcpl=terms) for n in _SUBGROUPS}
    for path, packed in encoded.arrays.items():
        parent, _, name = path.rpartition("/")
        arrays.write(groups[parent], name, packed)


def decode(group: h5py.Group, keys: Collection[str] | None = None) -> Episode | Decisions:
    """The episode in a group, with all of its observations or only those under ``keys``."""
    metadata = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in group.attrs.items()
    }
    del metadata["id"], metadata["total_steps"]
    if "checksum" in metadata and metadata.pop("checksum") != _checksum(metadata):
        raise ValueError(f"the instance or the planner's name in {group.name} is damaged")
    stored = group["observations"]
    infos = group["infos"]
    fields: dict[str, Any] = {
        "instance": Instance.from_dict(json.loads(metadata.pop("instance"))),
        "observations": {k: arrays.read(stored[k]) for k in (stored if keys is None else keys)},
        "expert_actions": infos["expert_actions"][:-1],
        "metadata": metadata,
        **{name: group[name][()] for name in ("rewards", "terminations", "truncations")},
    }
    if "elapsed" in infos:
        return Decisions(**fields, actions=group["actions"][()], elapsed=infos["elapsed"][:-1])
    return Episode(
        **fields,
        actions=infos["carried_out"][:-1],
        attempted_actions=group["actions"][()],
        parked=infos["parked"][:-1],
        tasks={name: infos[name][()] for name in _TASKS if name in infos}
        if "served" in metadata
        else None,
        delayed=infos["delayed"][()] if "delayed" in infos else None,
    )


def _checksum(attributes: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps([attributes[name] for name in _TEXTS]).encode())


def _padded(array: np.ndarray, value: int) -> np.ndarray:
    """With one more row, since Minari's infos have a row for each observation."""
    return np.concatenate([array, np.full_like(array[:1], value)])


def in_memory(buffer: io.BytesIO, mode: str) -> h5py.File:
    """An HDF5 file in a buffer. HDF5 never writes to a disk here, so it never meets a full one."""
    import h5py

    # The 1.10 format has checksums on its own structures, and far less overhead for each array.
    return h5py.File(buffer, mode, libver=("v110", "v110"))
