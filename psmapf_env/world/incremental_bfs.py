"""Keeping distances to the nearest source exact as sources come and go, without starting over.

A step frees or fills a few stations, and each matters only to the nodes around it.
"""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.branchless import append_if
from psmapf_env.compiled.simd import either
from psmapf_env.world.topology import Topology, degree, neighbour

WALL = -1
"""The distance of a node that is no vertex. Nothing lowers it, and unsigned it is the largest."""


@routine
def far(distance: np.ndarray) -> int:
    """The distance where there is no way. Twice that still fits the array's type."""
    return np.iinfo(distance.dtype).max >> 1


@routine
def unsigned(distance: np.ndarray, node: int) -> int:
    """A node's distance, with a wall further than anything."""
    return int(distance[node]) & np.iinfo(distance.dtype).max


@routine
def lower_distances(topology: Topology, distance: np.ndarray, queue: np.ndarray, size: int) -> bool:
    """Pass on the distances of ``queue[:size]`` to all the nodes that they bring nearer.

    Unless those are all equal, a node may be queued more than once. If the queue fills up, this
    gives up and returns False: by then a new search would have been as quick.
    """
    head = 0
    while head < size:
        node = queue[np.uint32(head)]
        head += 1
        moves = degree(topology, node)
        if size + moves > len(queue):
            return False
        further = distance[node] + 1
        for move in range(moves):
            target = neighbour(topology, node, move)
            known = distance[target]
            size = append_if(further < known, queue, size, target)
            distance[target] = min(known, further)
    return True


@routine
def withdraw_sources(topology: Topology, distance: np.ndarray, queue: np.ndarray, size: int) -> int:
    """Forget the sources in ``queue[:size]``, and queue every node that one was nearest to.

    Those get an upper bound from their neighbours, for ``lower_distances`` to make exact.
    Returns how many there are.
    """
    mark = far(distance)
    for head in range(size):
        distance[queue[head]] = mark
    head = 0
    while head < size:  # a queued node holds its old distance plus the mark
        node = queue[np.uint32(head)]
        head += 1
        further = distance[node] - mark + 1
        for move in range(degree(topology, node)):
            target = neighbour(topology, node, move)
            behind = distance[target] == further
            size = append_if(behind, queue, size, target)
            distance[target] += either(behind, mark, 0)
    while head > 0:  # the other sources lie outwards, so start from there
        head -= 1
        node = queue[np.uint32(head)]
        nearest = mark
        for move in range(degree(topology, node)):
            nearest = min(nearest, unsigned(distance, neighbour(topology, node, move)) + 1)
        distance[node] = nearest
    return size
