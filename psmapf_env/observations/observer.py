"""What every kind of observation is: a flat dict of arrays, which every trainer accepts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from psmapf_env.errors import InputError
from psmapf_env.observations.contents import Content
from psmapf_env.problem.instance import Instance
from psmapf_env.world.batch import Batch

Observation = dict[str, np.ndarray]


class Observer(ABC):
    """Writes one kind of observation for a batch of worlds. It only looks."""

    per_agent: tuple[str, ...] = ()
    """The keys whose first axis is the agent."""
    threaded = True
    """Whether threads may call ``observe`` at once, on different worlds."""
    turns = False
    """Whether ``contents`` says all that changes when a grid is turned or mirrored."""

    def __init__(self, radius: int) -> None:
        self.radius = radius

    def contents(self, actions: Sequence[str]) -> dict[str, Content]:
        """What its keys hold, given the actions' names. A key that is left out does not turn."""
        return {}

    @abstractmethod
    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        """Each key's space. It raises an InputError for an instance that it cannot show."""

    def reserve(self, batch: Batch) -> None:  # noqa: B027
        """Allocate notes and working space. This is called again whenever the batch grows."""

    @abstractmethod
    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        """Fill ``out[key][index]`` for the worlds at ``indices``, which are in increasing order.

        Notes on a world are out of date once its ``status.episode`` has changed.
        """

    def memory(self, index: int) -> Any:
        """For a snapshot: a copy of whatever it keeps of a world and could not work out again."""
        return None

    def check_memory(self, memory: Any) -> None:  # noqa: B027
        """Refuse what ``recall`` could not take, before any world has changed."""

    def recall(self, batch: Batch, index: int, memory: Any) -> None:  # noqa: B027
        """Take back a world's ``memory``, once the world itself has been restored."""

    def knowledge(self, batch: Batch, index: int) -> dict[str, Any]:
        """What each agent of a world knows and wants, as the fields of a scene's ``Knowledge``."""
        raise InputError("knowledge=True needs observation='onboard', whose agents remember")


def grid_shape(instance: Instance, observation: str) -> tuple[int, int]:
    if instance.graph.shape is None:
        raise InputError(f"observation={observation!r} needs a grid; use observation='graph'")
    return instance.graph.shape
