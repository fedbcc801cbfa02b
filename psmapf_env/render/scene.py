"""One moment of an episode: all that a picture shows."""

from dataclasses import dataclass

import numpy as np

from psmapf_env.problem.instance import Instance

ROLES = ("pending", "served", "untasked")
"""What an agent can be. A served agent is a tasked one that has been to a pivot."""


@dataclass(frozen=True, eq=False)
class Scene:
    """The world after ``time`` steps. Arrays have an entry for each agent."""

    instance: Instance
    time: int
    positions: np.ndarray
    """Vertices."""
    pending: np.ndarray
    attempted: np.ndarray
    """The action that was cancelled in the last step, or 0 where none was."""

    @property
    def roles(self) -> np.ndarray:
        """Each agent's index in ``ROLES``."""
        return np.where(self.pending, 0, np.where(self.instance.tasked, 1, 2))

    @property
    def parked(self) -> np.ndarray:
        """Which agents stand on a station with no pivot left to visit."""
        return self.instance.is_station[self.positions] & ~self.pending

    @property
    def progress(self) -> dict[str, tuple[int, int]]:
        """How many agents are served and parked, and how many have to be."""
        tasked = int(self.instance.tasked.sum())
        return {
            "served": (tasked - int(self.pending.sum()), tasked),
            "parked": (int(self.parked.sum()), self.instance.num_agents),
        }

    def follows(self, other: "Scene") -> bool:
        """Whether this is the step after ``other``, so that agents can glide from there to here."""
        return self.time == other.time + 1 and self.shares_instance(other)

    def shares_instance(self, other: "Scene") -> bool:
        return self.instance is other.instance or self.instance == other.instance
