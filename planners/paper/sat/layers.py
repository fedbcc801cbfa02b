"""The places that the formula speaks of (see ``search.places``), and when each is of any use.

With a service time, a pivot has a further place for each step of a service that is under way.
"""

from dataclasses import dataclass

import numpy as np

from planners.search.places import is_pending, is_served, place_of, vertex_of
from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance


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
        every, (offsets, targets) = np.arange(len(places.vertex)), instance.graph.adjacency
        degrees = np.diff(offsets)[places.vertex]
        movers = every.repeat(degrees)
        slots = np.arange(len(movers)) + (offsets[places.vertex + 1] - degrees.cumsum())[movers]
        waits = places.find(places.vertex, places.pending, places.stood + 1)
        tails = np.concatenate([every, movers])
        heads = np.concatenate([waits, places.find(targets[slots], places.pending[movers], 0)])
        starts = places.find(instance.origins, instance.pending, instance.service_done)
        earliest = distances_from(_arcs(tails, heads), starts)
        left = distances_from(_arcs(heads, tails), place_of(instance.stations, 0))
        way = instance.pivot_distance[places.vertex] + instance.service_time - places.stood
        return cls(
            instance, places.vertex, way * places.pending, starts, tails, heads, earliest, left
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
    """The two copies of the floor, and then the pivots after 1, 2, ... steps of a service."""

    def __init__(self, instance: Instance) -> None:
        self._instance, pivots = instance, np.sort(instance.pivots)
        copies = np.arange(2 * instance.graph.num_vertices)
        stages = np.arange(1, instance.service_time).repeat(len(pivots))
        self.vertex = np.concatenate([vertex_of(copies), np.resize(pivots, len(stages))])
        self.pending = np.concatenate([is_pending(copies), np.ones_like(stages)]).astype(bool)
        self.stood = np.concatenate([np.zeros_like(copies), stages])
        self._first_stage = len(copies) + instance.is_pivot.cumsum() - 1

    def find(self, vertex: np.ndarray, pending: np.ndarray, stood: np.ndarray | int) -> np.ndarray:
        """The places of agents that have stood on their vertices for so many steps."""
        on_pivot = self._instance.is_pivot[vertex]
        pending = pending & ~is_served(on_pivot, stood, self._instance.service_time)
        stage = self._first_stage[vertex] + (stood - 1) * len(self._instance.pivots)
        return np.where(pending & on_pivot & (stood > 0), stage, place_of(vertex, pending))


def _arcs(tails: np.ndarray, heads: np.ndarray) -> Adjacency:
    """Each place has a wait, so the highest is among the tails or the heads."""
    counts = np.bincount(tails, minlength=heads.max() + 1)
    offsets = np.concatenate([[0], counts.cumsum()])
    return Adjacency(offsets.astype(np.int32), heads[tails.argsort()].astype(np.int32))
