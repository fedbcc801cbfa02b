"""Breadth-first searches that cost only as much as they reach.

``pibt`` keeps no table of distances. Each question is answered by a search that stops as soon as it
can.
"""

from typing import NamedTuple

import numpy as np

from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine, signed
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency

SIZE, HEAD = -1, -2


class Bfs(NamedTuple):
    distance: np.ndarray  # (vertices,) UNREACHABLE beyond the vertices reached
    reached: np.ndarray  # (vertices + 3,) those in order; their SIZE; and the HEAD of the queue


def empty_bfs(vertices: int) -> Bfs:
    bfs = Bfs(np.empty(vertices, np.int32), np.zeros(vertices + 3, np.int32))
    bfs.distance.fill(UNREACHABLE)
    return bfs


@routine
def bounded_bfs(
    moves: Adjacency, bfs: Bfs, source: int, target: int, beyond: int, run: np.record
) -> int:
    """Measure from ``source`` to at least ``beyond`` steps past ``target``; count the vertices.

    If the last search had the same source, this one goes on from where that stopped.
    """
    distance, reached = bfs
    head, size = signed(reached[HEAD]), signed(reached[SIZE])
    if distance[source] > 0:
        for slot in range(size):
            distance[np.uint32(reached[slot])] = UNREACHABLE
        distance[source], reached[0], head, size = 0, source, 0, 1
    run.work -= head
    while head < size:
        vertex = np.uint32(reached[np.uint32(head)])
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
    reached[HEAD], reached[SIZE], run.work = head, size, run.work + head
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
