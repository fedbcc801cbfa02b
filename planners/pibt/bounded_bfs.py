"""Breadth-first searches that cost only as much as they reach.

``pibt`` keeps no table of distances. Each question is answered by a search that stops as soon as it
can.
"""

from typing import NamedTuple

import numpy as np

from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency


class Bfs(NamedTuple):
    distance: np.ndarray  # (vertices,) UNREACHABLE beyond the vertices reached
    reached: np.ndarray  # (vertices + 2,) those in order, and in the last slot how many


def empty_bfs(vertices: int) -> Bfs:
    bfs = Bfs(np.empty(vertices, np.int32), np.zeros(vertices + 2, np.int32))
    bfs.distance.fill(UNREACHABLE)
    return bfs


@routine
def bounded_bfs(moves: Adjacency, bfs: Bfs, source: int, target: int, beyond: int) -> int:
    """Measure from ``source`` as far as ``beyond`` steps past ``target``; count the vertices."""
    distance, reached = bfs
    for slot in range(reached[-1]):
        distance[np.uint32(reached[slot])] = UNREACHABLE
    distance[source], reached[0] = 0, source
    head, size = 0, 1
    while head < size:
        vertex = np.uint32(reached[head])
        further = distance[vertex] + 1
        if further > distance[target] + beyond:
            break
        head += 1
        for edge in range(np.uint32(moves.offsets[vertex]), np.uint32(moves.offsets[vertex + 1])):
            other = np.uint32(moves.targets[edge])
            known = distance[other]
            reached[np.uint32(size)] = other
            size += known == UNREACHABLE
            distance[other] = min(known, further)
    reached[-1] = size
    return size


@routine
def downhill(moves: Adjacency, distance: np.ndarray, vertex: int, run: np.record) -> int:
    """A random neighbour that is nearer to the source, or the source itself."""
    nearer, ways = vertex, 0
    for edge in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
        if distance[moves.targets[edge]] < distance[vertex]:
            ways += 1
            if uniform(run) * ways < 1:
                nearer = moves.targets[edge]
    return nearer
