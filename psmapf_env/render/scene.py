"""One moment of an episode: all that a picture shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import serves
from psmapf_env.world.state import State

ROLES = ("pending", "served", "untasked")
"""What an agent can be. A served agent is a tasked one that has been to a pivot."""
LIFELONG_ROLES = ("pending", "returning", "idle")
"""The same three where requests keep coming: bound for a pivot, for a station, or parked."""


def roles_of(
    pending: np.ndarray, tasked: np.ndarray, parked: np.ndarray, lifelong: bool
) -> np.ndarray:
    """Indices in ``ROLES``, or in ``LIFELONG_ROLES``."""
    return np.where(pending, 0, np.where(~parked if lifelong else tasked, 1, 2))


def is_in_service(
    instance: Instance, positions: np.ndarray, pending: np.ndarray, kinds: np.ndarray
) -> np.ndarray:
    """Who stands on a pivot that takes time to serve it. ``kinds`` are those needed now."""
    service = service_of(instance)._replace(wanted=kinds)
    on_pivot = serves(service, np.arange(len(kinds)), positions)
    return pending & on_pivot & (service.steps[positions] > 0)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What each agent of an onboard episode knows and wants at one moment."""

    radius: int
    """How far an agent sees: a square on a grid, and so many edges on any other graph."""
    radio: int
    """How far it hears."""
    heard: np.ndarray
    """``(agents, agents)``: the time of the newest news that a row has of a column, or -1."""
    goal: np.ndarray
    """The vertex that each is making for, or -1."""
    wish: np.ndarray
    """The vertex that each wants to enter in the coming step, which is its own to wait."""


@dataclass(frozen=True, eq=False)
class Scene(State):
    """A state, and what the last step cancelled."""

    attempted: np.ndarray
    """The action that was cancelled in the last step, or 0 where none was."""
    requests: tuple[int, int] | None = None
    """In a lifelong episode, how many requests have been served and how many are open."""
    may_stall: bool = field(default=False, kw_only=True)
    """Whether the episode has delays, so that a legend names them even when nobody is stalled."""
    robots: np.ndarray | None = field(default=None, kw_only=True)
    """Where the agents are pods that robots carry, the vertex of each robot."""
    carrying: np.ndarray | None = field(default=None, kw_only=True)
    """For each robot, the pod that it lifts, carries or sets down, or -1 if it is empty."""
    knowledge: Knowledge | None = field(default=None, kw_only=True)
    about: Mapping[str, object] = field(default_factory=dict, kw_only=True)
    """Facts for a page's heading, such as the floor's name and the seed."""

    @property
    def lifelong(self) -> bool:
        return self.requests is not None

    @property
    def has_stalls(self) -> bool:
        return self.may_stall or bool(self.delayed.any())

    @property
    def in_service(self) -> np.ndarray:
        """Who is standing out a service time, even if none of it is done yet."""
        return is_in_service(self.instance, self.positions, self.pending, self.kind_numbers)

    @property
    def held_up(self) -> np.ndarray:
        """Who is stalled and has somewhere to go."""
        return self.delayed & ~self.parked

    @property
    def carried(self) -> np.ndarray:
        """Who has a robot under it. Without robots, every agent drives itself."""
        if self.carrying is None:
            return np.ones(len(self.positions), bool)
        return np.isin(np.arange(len(self.positions)), self.carrying)

    @property
    def role_names(self) -> tuple[str, ...]:
        return LIFELONG_ROLES if self.lifelong else ROLES

    @property
    def roles(self) -> np.ndarray:
        """Each agent's index in ``role_names``."""
        return roles_of(self.pending, self.instance.tasked, self.parked, self.lifelong)

    @property
    def progress(self) -> dict[str, tuple[int, int]]:
        """How many agents or requests are served, how many agents are parked, and of how many."""
        pending = int(self.pending.sum())
        served, waiting = self.requests or (int(self.instance.tasked.sum()) - pending, pending)
        return {
            "served": (served, served + waiting),
            "parked": (int(self.parked.sum()), self.instance.num_agents),
        }

    def follows(self, other: "Scene") -> bool:
        """Whether this is the step after ``other``, so that agents can glide from there to here."""
        return self.time == other.time + 1 and self.shares_instance(other)

    def shares_instance(self, other: "Scene") -> bool:
        return self.instance is other.instance or self.instance == other.instance
