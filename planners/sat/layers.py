"""The states that the formula speaks of, and when each is of any use.

A *node* is a vertex with an orientation: ``vertex`` for an agent that only needs a station, and
``vertex + num_vertices`` for a pending one. Stepping onto a pivot leads from the second kind to the
first, so no pending agent is ever on one.
"""

from dataclasses import dataclass

import numpy as np

from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.graph import Adjacency, Graph
from psmapf_env.problem.instance import Instance


@dataclass(frozen=True)
class Layers:
    instance: Instance
    starts: np.ndarray
    """Each agent's node at time 0."""
    tails: np.ndarray
    """With ``heads``, every move and every wait."""
    heads: np.ndarray
    earliest: np.ndarray
    """For each node, the steps to it from the nearest start."""
    left: np.ndarray
    """For each node, the steps from it to a station, by way of a pivot if it is pending."""

    @classmethod
    def of(cls, instance: Instance) -> "Layers":
        count, edges = instance.graph.num_vertices, instance.graph.edges
        waits = np.arange(count, dtype=np.int32).repeat(2).reshape(-1, 2)
        tails, heads = np.concatenate([waits, edges, edges[:, ::-1]]).T
        pending = np.arange(count) + count * ~instance.is_pivot
        leaves = ~instance.is_pivot[tails]
        tails, heads = (np.concatenate([ends, pending[ends[leaves]]]) for ends in (tails, heads))
        starts = instance.origins + count * instance.pending
        earliest = _distances(tails, heads, starts, 2 * count)
        left = _distances(heads, tails, instance.stations, 2 * count)
        return cls(instance, starts, tails, heads, earliest, left)

    @property
    def longest_way(self) -> int:
        """The most steps that are left from any node that an agent can reach."""
        return int(self.left[self.earliest < UNREACHABLE].max())

    def arcs(self, time: int, deadline: int | None) -> np.ndarray:
        """The arcs by which an agent can arrive at ``time`` and still finish by ``deadline``."""
        spare = UNREACHABLE - 1 if deadline is None else deadline - time
        return np.flatnonzero((self.earliest[self.tails] < time) & (self.left[self.heads] <= spare))

    def num_variables(self, horizon: int, open_ended: bool = False) -> int:
        """One for each node and each arc, at each time at which it is of use."""
        first = self.earliest.astype(np.int64)
        left = np.zeros_like(first) if open_ended else self.left
        nodes = horizon + 1 - first - left
        arcs = horizon - first[self.tails] - left[self.heads]
        return int(nodes.clip(0).sum() + arcs.clip(0).sum())


def _distances(tails: np.ndarray, heads: np.ndarray, sources: np.ndarray, count: int) -> np.ndarray:
    offsets = np.append(0, np.bincount(tails, minlength=count).cumsum())
    arcs = Adjacency(offsets.astype(np.int32), heads[tails.argsort()].astype(np.int32))
    return distances_from(Graph(arcs), sources)
