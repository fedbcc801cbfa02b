"""One moment of one world, as a user's reward or observation sees it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.generation.kinds import named_kinds
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND

_USUAL: Any = None


@routine
def is_parked(on_station: Any, pending: Any) -> Any:
    """On a station, with no pivot left to visit. For arrays, and in kernels for one agent."""
    return on_station & ~pending


@dataclass(frozen=True, eq=False)
class State:
    """The world after ``time`` steps. Arrays have an entry for each agent, and are read-only."""

    instance: Instance
    """The episode's instance, as it was at time 0."""
    time: int
    positions: np.ndarray
    """Vertices. ``instance.graph.positions`` turns them into cells or names."""
    pending: np.ndarray
    """Who has yet to be served at a pivot."""
    backlog: np.ndarray = field(default=_USUAL, kw_only=True)
    """How many of its requests are open. Without a stream of them, 1 while it is pending."""
    waited: np.ndarray = field(default=_USUAL, kw_only=True)
    """The age of its oldest open request, or 0."""
    service_done: np.ndarray = field(default=_USUAL, kw_only=True)
    """How many steps of its service it has stood out, while that is under way."""
    delayed: np.ndarray = field(default=_USUAL, kw_only=True)
    """Who is stalled for the coming step."""
    kind_numbers: np.ndarray = field(default=_USUAL, kw_only=True)
    """The kind that it needs now, as an index into ``instance.kind_names``, or -1 for none."""

    def __post_init__(self) -> None:
        if self.backlog is None:
            object.__setattr__(self, "backlog", read_only(np.array(self.pending, np.int64)))
        if self.waited is None:
            object.__setattr__(self, "waited", read_only(self.time * (self.backlog > 0)))
        if self.kind_numbers is None:
            numbers = np.where(self.pending, service_of(self.instance).wanted, ANY_KIND)
            object.__setattr__(self, "kind_numbers", read_only(numbers))
        for name, kind in (("service_done", np.int32), ("delayed", bool)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, read_only(np.zeros(len(self.pending), kind)))

    @property
    def serving(self) -> np.ndarray:
        """The share of its service that is done, from 0 to under 1."""
        steps = service_of(self.instance).steps[self.positions]
        return read_only(self.service_done / np.maximum(steps, 1))

    @property
    def kinds(self) -> tuple[str | None, ...]:
        """The kind of pivot that it needs now. None if any will do, or if it is not pending."""
        return named_kinds(self.kind_numbers, self.instance.kind_names)

    @cached_property
    def parked(self) -> np.ndarray:
        """Who stands on a station with no pivot left to visit."""
        return read_only(is_parked(self.instance.is_station[self.positions], self.pending))
