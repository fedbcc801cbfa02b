"""Breadth-first searches that cost only as much as they reach.

``pibt`` keeps no table of distances between vertices. Each question is answered by a search that
stops as soon as it can.
"""

from typing import NamedTuple

import numpy as np

from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine, signed
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency

REACHED = -1
EXPANDED = -2
"""Where ``Bfs.reached`` keeps its two counts of vertices."""


class Bfs(NamedTuple):
    distance: np.ndarray  # (vertices,) UNREACHABLE beyond the vertices reached
    reached: np.ndarray  # (vertices + 3,) those in order, a spare slot, and the two counts


def empty_bfs(vertices: int) -> Bfs:
    return Bfs(np.full(vertices, UNREACHABLE, np.int32), np.zeros(vertices + 3, np.int32))


@routine
def forget(bfs: Bfs) -> None:
    """Undo the last search."""
    for slot in range(bfs.reached[REACHED]):
        bfs.distance[np.uint32(bfs.reached[slot])] = UNREACHABLE
    bfs.reached[REACHED] = bfs.reached[EXPANDED] = 0


@routine
def bounded_bfs(
    moves: Adjacency, bfs: Bfs, source: int, target: int, beyond: int, run: np.record
) -> int:
    """Measure from ``source`` to at least ``beyond`` steps past ``target``; count the vertices.

    If the last search had the same source, this one goes on from where that stopped.
    """
    distance, reached = bfs
    if distance[source] > 0:
        forget(bfs)
        distance[source] = 0
        reached[0] = source
        reached[REACHED] = 1
    head = signed(reached[EXPANDED])
    size = signed(reached[REACHED])
    while head < size:
        vertex = np.uint32(reached[np.uint32(head)])
        further = distance[vertex] + 1
        if further > distance[target] + beyond:
            break
        head += 1
        for edge in range(np.uint32(moves.offsets[vertex]), np.uint32(moves.offsets[vertex + 1])):
            # As in ``spread``, it writes first and decides afterwards, to save a branch.
            other = np.uint32(moves.targets[edge])
            known = distance[other]
            reached[np.uint32(size)] = other
            size += int(known == UNREACHABLE)
            distance[other] = min(known, further)
    run.work += head - reached[EXPANDED]
    reached[EXPANDED] = head
    reached[REACHED] = size
    return size


@routine
def downhill(moves: Adjacency, distance: np.ndarray, vertex: int, run: np.record) -> int:
    """A random neighbour that is nearer to the source, or the source itself."""
    nearer = vertex
    ways = 0
    for edge in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
        if distance[moves.targets[edge]] < distance[vertex]:
            ways += 1
            if uniform(run) * ways < 1:
                nearer = moves.targets[edge]
    return nearer
