"""The places that the formula speaks of (see ``search.places``), and when each is of any use."""

from dataclasses import dataclass

import numpy as np

from planners.search.places import origin_places, place_graph
from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.instance import Instance


@dataclass(frozen=True)
class Layers:
    instance: Instance
    starts: np.ndarray
    """Each agent's place at time 0."""
    tails: np.ndarray
    """With ``heads``, every move and every wait."""
    heads: np.ndarray
    earliest: np.ndarray
    """For each place, the steps to it from the nearest start."""
    left: np.ndarray
    """For each place, the steps from it to a station, by way of a pivot if it is pending."""

    @classmethod
    def of(cls, instance: Instance) -> "Layers":
        forwards, backwards = place_graph(instance)
        places, starts = np.arange(2 * instance.graph.num_vertices), origin_places(instance)
        tails = np.concatenate([places, places.repeat(np.diff(forwards.offsets))])
        heads = np.concatenate([places, forwards.targets])
        earliest = distances_from(forwards, starts)
        left = distances_from(backwards, 2 * instance.stations)
        return cls(instance, starts, tails, heads, earliest, left)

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
