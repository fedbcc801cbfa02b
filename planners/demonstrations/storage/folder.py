"""A dataset's folder: where it is, what its files are called, and what its metadata says.

``metadata.json`` says how many episodes there are. ``main_data.hdf5``, which Minari opens, holds
only a link for each into a shard, ``episodes-N.hdf5``.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from planners.demonstrations.storage.settings import EnvSettings, PolicySettings
from psmapf_env.errors import InputError, brief

FORMAT_VERSION = 3
"""Version 2 has rules, delays or weighted requests, and version 3 kinds or a dispatcher's
decisions, so that a reader that does not know them refuses it."""
METADATA = "metadata.json"
INDEX = "main_data.hdf5"
FAILURES = "failures.jsonl"
NEW = ".new"
"""Beside a dataset's folder: its replacement."""
OLD = ".old"
"""And the folder itself, in the instant of being replaced."""

_AGENT_BYTES = 48
"""Of an agent's actions, label, position and rewards at one step."""
_PER_AGENT = {
    "global": ("positions", "pending"),
    "local": ("window", "features"),
    "graph": ("positions", "features"),
}
"""For the datasets that do not say which keys have an axis for agents."""


def locate(dataset_id: str) -> Path:
    """The folder in which Minari looks for a dataset's files."""
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):  # the second if the version is missing
        raise InputError(
            f"{brief(dataset_id)} is not a dataset id; write one like psmapf/name-v0. It ends "
            "with a version, and is made of letters, digits, - and _. The part before a slash "
            "needs two characters or more"
        ) from None
    return (get_dataset_path(dataset_id) / "data").absolute()


@dataclass(frozen=True, eq=False)
class DatasetFolder:
    """A dataset as it was when it was opened. A writer may go on adding to it meanwhile."""

    dataset_id: str
    path: Path
    metadata: dict[str, Any]

    @classmethod
    def open(cls, dataset_id: str) -> DatasetFolder:
        path = locate(dataset_id)
        if not path.is_dir() and path.with_name(OLD).is_dir():
            path = path.with_name(OLD)
        if not path.is_dir():
            raise InputError(
                f"there is no dataset {dataset_id} at {path.parent}; "
                "collect it, or set MINARI_DATASETS_PATH to where it is"
            )
        return cls.at(dataset_id, path)

    @classmethod
    def at(cls, dataset_id: str, path: Path) -> DatasetFolder:
        with reporting_damage(dataset_id, METADATA):
            metadata = json.loads((path / METADATA).read_bytes())
            if "psmapf" not in metadata:
                raise InputError(f"{dataset_id} was not collected by psmapf; open it with Minari")
            if (version := metadata["psmapf"]["version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{dataset_id} has format version {version}, and this release reads up to "
                    f"{FORMAT_VERSION}; upgrade psmapf"
                )
            folder = cls(dataset_id, path, metadata)
            folder._check_metadata()
        return folder

    def _check_metadata(self) -> None:
        own = self.metadata["psmapf"]
        numbers = {name: own["counts"][name] for name in ("requested", "episodes", "failed")}
        numbers |= own["counts"] | {name: own[name] for name in ("shard_size", "failures_size")}
        for name, number in numbers.items():
            if type(number) is not int or number < (name == "shard_size"):
                raise ValueError(f"{name} is {brief(number)}")
        if len(self) > self.metadata["total_episodes"]:
            raise ValueError("its counts of episodes disagree")
        self.settings, self.policies, self.shapes  # noqa: B018  (they raise if they cannot be read)

    def __len__(self) -> int:
        return self.metadata["psmapf"]["counts"]["episodes"]

    @property
    def tried(self) -> int:
        return len(self) + self.metadata["psmapf"]["counts"]["failed"]

    @cached_property
    def settings(self) -> EnvSettings:
        return EnvSettings.from_spec(self.metadata["env_spec"])

    @property
    def policies(self) -> PolicySettings:
        return PolicySettings(**self.metadata["psmapf"]["recipe"])

    @property
    def per_agent(self) -> tuple[str, ...]:
        """The keys of the observation whose first axis is the agent."""
        if "per_agent" in self.metadata["psmapf"]:
            return tuple(self.metadata["psmapf"]["per_agent"])
        return _PER_AGENT[self.observation]

    @property
    def observation(self) -> str:
        """Its name, or that of a user's own."""
        if self.settings.dispatches:
            return "dispatch"
        return self.settings.common.get("observation") or (
            "global" if "planes" in self.shapes else "graph"
        )

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each key of the observation, at one step."""
        spaces = json.loads(self.metadata["observation_space"])["subspaces"]
        return {key: _shape(space) for key, space in spaces.items()}

    @property
    def step_bytes(self) -> int:
        """About how much memory one step of an episode takes."""
        spaces = json.loads(self.metadata["observation_space"])["subspaces"].values()
        sizes = (math.prod(_shape(s)) * np.dtype(s.get("dtype", "i1")).itemsize for s in spaces)
        actors = 1 if self.settings.dispatches else self.metadata["psmapf"]["counts"]["num_agents"]
        return sum(sizes) + _AGENT_BYTES * actors

    @property
    def checksums(self) -> dict[str, int]:
        """Each shard's CRC-32, by its name. Release 0.1.0 kept none."""
        return self.metadata["psmapf"].setdefault("checksums", {})

    @property
    def appended(self) -> int:
        """How many episodes another program has added through Minari."""
        return self.metadata["total_episodes"] - len(self)

    def shard(self, episode: int) -> Path:
        """The file that holds an episode, or will."""
        return self.path / f"episodes-{episode // self.metadata['psmapf']['shard_size']}.hdf5"

    def shards(self) -> Iterator[tuple[Path, range]]:
        """Each shard, with the numbers of its episodes."""
        size = self.metadata["psmapf"]["shard_size"]
        for first in range(0, len(self), size):
            yield self.shard(first), range(first, min(first + size, len(self)))


def _shape(space: dict[str, Any]) -> tuple[int, ...]:
    """Of a space as Minari stores it."""
    if space["type"] == "MultiBinary":
        return tuple(np.atleast_1d(space["n"]).tolist())
    return tuple(space.get("shape", np.shape(space.get("nvec", 0))))


@contextmanager
def reporting_damage(dataset_id: str, name: str) -> Iterator[None]:
    """Turn the many ways in which reading a broken file fails into one error."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"cannot read {name} of {dataset_id} ({error}); restore the file, or collect again"
        ) from error
