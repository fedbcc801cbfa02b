"""The places that the formula speaks of, and when each is of any use.

A *place* is a vertex in one copy of the floor. Copy 0 is for agents that are not pending, and there
is one more for each kind of pending agent. With a service time, a pivot has a further place for
each step of a service that is under way.
"""

from dataclasses import dataclass

import numpy as np

from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import serves


@dataclass(frozen=True)
class Layers:
    instance: Instance
    vertex: np.ndarray
    """For each place, its vertex."""
    to_serve: np.ndarray
    """For each place, the steps from it until its agent is served. 0 unless that is pending."""
    starts: np.ndarray
    """Each agent's place at time 0."""
    tails: np.ndarray
    """With ``heads``, every move and every wait."""
    heads: np.ndarray
    earliest: np.ndarray
    """For each place, the steps to it from the nearest start."""
    left: np.ndarray
    """For each place, the steps from it to a station, by way of a service if it is pending."""

    @classmethod
    def of(cls, instance: Instance) -> "Layers":
        places = _Places(instance)
        every = np.arange(len(places.vertex))
        offsets, targets = instance.graph.adjacency
        degrees = np.diff(offsets)[places.vertex]
        movers = every.repeat(degrees)
        slots = np.arange(len(movers)) + (offsets[places.vertex + 1] - degrees.cumsum())[movers]
        waits = places.find(places.vertex, places.copy, places.stood + 1)
        tails = np.concatenate([every, movers])
        heads = np.concatenate([waits, places.find(targets[slots], places.copy[movers], 0)])
        starts = places.find(instance.origins, places.first_copy, instance.service_done)
        backwards = _arcs(heads, tails)
        return cls(
            instance=instance,
            vertex=places.vertex,
            to_serve=distances_from(backwards, every[places.copy == 0]),
            starts=starts,
            tails=tails,
            heads=heads,
            earliest=distances_from(_arcs(tails, heads), starts),
            left=distances_from(backwards, places.find(instance.stations, 0, 0)),
        )

    @property
    def longest_way(self) -> int:
        """The most steps that are left from any place that an agent can reach."""
        return int(self.left[self.earliest < UNREACHABLE].max())

    def arcs(self, time: int, deadline: int | None) -> np.ndarray:
        """The arcs by which an agent can arrive at ``time`` and still finish by ``deadline``."""
        spare = UNREACHABLE - 1 if deadline is None else deadline - time
        return np.flatnonzero((self.earliest[self.tails] < time) & (self.left[self.heads] <= spare))

    def num_variables(self, horizon: int, open_ended: bool = False) -> int:
        """One for each place and each arc, at each time at which it is of use."""
        first = self.earliest.astype(np.int64)
        left = np.zeros_like(first) if open_ended else self.left
        places = horizon + 1 - first - left
        arcs = horizon - first[self.tails] - left[self.heads]
        return int(places.clip(0).sum() + arcs.clip(0).sum())


class _Places:
    """The copies of the floor, and then the pivots after 1, 2, ... steps of a service."""

    def __init__(self, instance: Instance) -> None:
        self._service = service = service_of(instance)
        pending = np.flatnonzero(instance.pending)
        _, first, copies = np.unique(
            service.wanted[pending], return_index=True, return_inverse=True
        )
        self.first_copy = np.zeros(instance.num_agents, np.int64)
        """Each agent's, at time 0."""
        self.first_copy[pending] = 1 + copies
        self._example = np.array([0, *pending[first]])  # an agent of each pending copy
        self._shape = max(1, service.steps.max()), instance.graph.num_vertices, len(self._example)
        stood, pivot, copy = np.meshgrid(
            np.arange(1, self._shape[0]), instance.pivots, np.arange(1, self._shape[2])
        )
        under_way = serves(service, self._example[copy], pivot) & (stood < service.steps[pivot])
        stages = np.extract(under_way, np.ravel_multi_index((stood, pivot, copy), self._shape))
        self._keys = np.concatenate([np.arange(self._shape[1] * self._shape[2]), np.sort(stages)])
        self.stood, self.vertex, self.copy = np.unravel_index(self._keys, self._shape)

    def find(
        self, vertex: np.ndarray, copy: np.ndarray | int, stood: np.ndarray | int
    ) -> np.ndarray:
        """The places of agents that have stood on their vertices for so many steps."""
        in_service = serves(self._service, self._example[copy], vertex) & (copy != 0)
        served = in_service & (stood >= self._service.steps[vertex])
        place = np.where(in_service & ~served, stood, 0), vertex, np.where(served, 0, copy)
        return self._keys.searchsorted(np.ravel_multi_index(place, self._shape))


def _arcs(tails: np.ndarray, heads: np.ndarray) -> Adjacency:
    """Each place has a wait, so the highest is among the tails or the heads."""
    counts = np.bincount(tails, minlength=heads.max() + 1)
    offsets = np.concatenate([[0], counts.cumsum()])
    return Adjacency(offsets.astype(np.int32), heads[tails.argsort()].astype(np.int32))
