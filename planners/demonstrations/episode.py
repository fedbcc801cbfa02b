"""An episode, and its form as an HDF5 group that Minari reads."""

from __future__ import annotations

import json
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planners.demonstrations import arrays, reenacting
from psmapf_env.errors import InputError
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene

if TYPE_CHECKING:
    import h5py

NO_LABEL = -1
PER_STEP = (
    *("actions", "attempted_actions", "expert_actions", "parked"),
    *("rewards", "terminations", "truncations"),
)
"""The fields of an episode that have a row for each step."""
_SUBGROUPS = ("observations", "infos")
_ATTRIBUTES_IN_HEADER = 32
"""With more than this, which is 8 by default, HDF5 builds a tree of 2 kB to hold them."""
LIFELONG_FIGURES = ("requests", "served", "throughput", "mean_wait", "max_wait", "moves")
"""What a lifelong episode's metadata has besides."""
_TASKS = ("pending", "backlog", "waited", "served")
_TEXTS = ("instance", "planner", "objective")
"""HDF5 keeps strings where it has no checksum, so an episode has one of its own for these."""


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """``T`` steps. Observations have ``T + 1`` rows, and other arrays ``T`` unless they say so."""

    instance: Instance
    observations: Observation
    actions: np.ndarray
    """``(T, agents)``: what was carried out."""
    attempted_actions: np.ndarray
    """What ``env.step`` was given. It differs only where an unshielded policy had a conflict."""
    expert_actions: np.ndarray
    """The planner's label for each observation, or -1 where it found no plan."""
    parked: np.ndarray
    """``(T, agents)``: who stood on a station, with no pivot left to visit, before each step."""
    rewards: np.ndarray
    terminations: np.ndarray
    truncations: np.ndarray
    metadata: dict[str, Any]
    """The seed, the planner, the costs, the bound and whether the episode is optimal."""
    tasks: dict[str, np.ndarray] | None = None
    """In a lifelong episode, with ``T + 1`` rows: each agent's ``pending``, ``backlog`` and
    ``waited``, as in ``State``, and how many requests have been ``served``."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The keywords of the environment that it was played in, but for those that draw instances."""
    delayed: np.ndarray | None = None
    """If there are delays, ``(T + 1, agents)``: who is stalled for the coming step."""

    def __len__(self) -> int:
        return len(self.actions)

    def __repr__(self) -> str:
        return f"<Episode: {len(self)} steps of {self.instance!r}>"

    @cached_property
    def positions(self) -> np.ndarray:
        """``(T + 1, agents)`` vertices. ``instance.graph.positions`` gives their cells or names."""
        offsets, targets = self.instance.graph.moves
        positions = np.tile(self.instance.origins, (len(self) + 1, 1))
        for action, before, after in zip(self.actions, positions, positions[1:], strict=False):
            after[:], moved = before, action > 0
            after[moved] = targets[offsets[before[moved]] + action[moved] - 1]
        return positions

    @cached_property
    def agent_rewards(self) -> np.ndarray:
        """``(T, agents)``: what each agent earned. A step's add up to its entry in ``rewards``."""
        shares = reenacting.agent_rewards(*self._script)
        if not np.allclose(shares.sum(axis=1), self.rewards, atol=1e-6):
            raise InputError(
                f"episode {self.metadata['index']} has other rewards when it is played again; "
                "give the reward that it was collected with"
            )
        return shares

    def scenes(self) -> Iterator[Scene]:
        """The world before the first step and after each, as ``save_video`` takes it."""
        return reenacting.scenes(*self._script)

    @property
    def _script(self) -> tuple[dict[str, Any], Instance, int, np.ndarray]:
        """All that it takes to play the episode again."""
        return self.settings, self.instance, self.metadata["seed"], self.attempted_actions

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        from psmapf_env.render.notebook import bundle  # loads pygame, so only when shown

        return bundle(self.scenes())


class Encoded(NamedTuple):
    """An episode that is compressed and ready to be stored."""

    attributes: dict[str, Any]
    arrays: dict[str, arrays.Packed]
    """By their paths in the episode's group."""

    @property
    def nbytes(self) -> int:
        return len(self.attributes["instance"]) + sum(each.nbytes for each in self.arrays.values())


def encode(episode: Episode) -> Encoded:
    named = {
        **{f"observations/{key}": array for key, array in episode.observations.items()},
        "actions": episode.attempted_actions,
        "rewards": episode.rewards,
        "terminations": episode.terminations,
        "truncations": episode.truncations,
        "infos/expert_actions": _padded(episode.expert_actions, NO_LABEL),
        "infos/carried_out": _padded(episode.actions, 0),
        "infos/parked": _padded(episode.parked, episode.metadata["success"]),
        **{f"infos/{name}": array for name, array in (episode.tasks or {}).items()},
    }
    if episode.delayed is not None:
        named["infos/delayed"] = episode.delayed
    instance = json.dumps(episode.instance.to_dict(), separators=(",", ":"))
    attributes = episode.metadata | {"instance": instance, "total_steps": len(episode)}
    attributes["checksum"] = _checksum(attributes)
    return Encoded(attributes, {path: arrays.pack(array) for path, array in named.items()})


def write(file: h5py.File, number: int, encoded: Encoded) -> None:
    """Add an episode to a file, as ``episode_NUMBER``."""
    from h5py import h5a, h5g, h5p, h5s, string_dtype

    terms = h5p.create(h5p.GROUP_CREATE)
    terms.set_obj_track_times(False)
    terms.set_attr_phase_change(_ATTRIBUTES_IN_HEADER, _ATTRIBUTES_IN_HEADER)
    group = h5g.create(file.id, f"episode_{number}".encode(), gcpl=terms)
    scalar, text = h5s.create(h5s.SCALAR), string_dtype()
    for name, value in (encoded.attributes | {"id": number}).items():
        array = np.array(value, text if isinstance(value, str) else None)
        attribute = h5a.create(group, name.encode(), arrays.hdf5_type(array.dtype), scalar)
        attribute.write(array, arrays.hdf5_type(array.dtype, stored=False))
    groups = {"": group} | {n: h5g.create(group, n.encode(), gcpl=terms) for n in _SUBGROUPS}
    for path, packed in encoded.arrays.items():
        parent, _, name = path.rpartition("/")
        arrays.write(groups[parent], name, packed)


def decode(group: h5py.Group, keys: Collection[str] | None = None) -> Episode:
    """The episode in a group, with all of its observations or only those under ``keys``."""
    metadata = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in group.attrs.items()
    }
    del metadata["id"], metadata["total_steps"]
    if "checksum" in metadata and metadata.pop("checksum") != _checksum(metadata):
        raise ValueError(f"the instance or the planner's name in {group.name} is damaged")
    stored = group["observations"]
    return Episode(
        instance=Instance.from_dict(json.loads(metadata.pop("instance"))),
        observations={key: arrays.read(stored[key]) for key in (stored if keys is None else keys)},
        actions=group["infos/carried_out"][:-1],
        attempted_actions=group["actions"][()],
        expert_actions=group["infos/expert_actions"][:-1],
        parked=group["infos/parked"][:-1],
        rewards=group["rewards"][()],
        terminations=group["terminations"][()],
        truncations=group["truncations"][()],
        metadata=metadata,
        tasks={n: group["infos"][n][()] for n in _TASKS} if "served" in metadata else None,
        delayed=group["infos/delayed"][()] if "delayed" in group["infos"] else None,
    )


def _checksum(attributes: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps([attributes[name] for name in _TEXTS]).encode())


def _padded(array: np.ndarray, value: int) -> np.ndarray:
    """With one more row, since Minari's infos have a row for each observation."""
    return np.concatenate([array, np.full_like(array[:1], value)])
