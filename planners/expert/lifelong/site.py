"""What the lifelong expert works out once about a floor."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import least_period
from psmapf_env.world.pibt import measure_dead_ends

MOST_DISTANCES = 1 << 24
"""The largest table of pivots by vertices. With more pivots queues are short, and not booked."""


class Site(NamedTuple):
    moves: Adjacency
    reverse: np.ndarray  # (arcs,) the same edge the other way
    is_station: np.ndarray  # (vertices,)
    is_pivot: np.ndarray  # (vertices,)
    stations: np.ndarray  # their vertices
    pivots: np.ndarray  # (rows,) the vertex of each row of `to_pivot`; empty if there is no table
    to_pivot: np.ndarray  # (rows, vertices) steps to each pivot; or one row, to the nearest
    to_any_pivot: np.ndarray  # (vertices,) steps to the nearest
    to_station: np.ndarray  # (vertices,) steps to the nearest
    way_out: np.ndarray  # (vertices,) in a dead end, the next towards its junction; or NOBODY
    period: np.ndarray  # (vertices,) a pivot there can serve one agent in so many steps
    service_time: int
    gap: int  # for how many steps a vertex stays empty between two agents: 1 with no following


def survey(instance: Instance) -> Site:
    """The arrays are all copies, so that kernels see the same types after pickling."""
    graph, pivots = instance.graph, instance.pivots
    moves, count = Adjacency(*map(np.array, graph.adjacency)), graph.num_vertices
    tails = np.repeat(np.arange(count), np.diff(moves.offsets))
    reverse = np.empty(len(tails), np.int32)
    reverse[np.lexsort((tails, moves.targets))] = np.lexsort((moves.targets, tails))
    if 0 < len(pivots) * count <= MOST_DISTANCES:
        to_pivot = distance_table(graph, pivots)
    else:
        pivots, to_pivot = pivots[:0], np.array([instance.pivot_distance])
    way_out, to_junction, depth, queue = np.empty((4, count), np.int32)
    _find_ways_out(moves, depth, queue, way_out, to_junction)
    return Site(
        moves,
        reverse,
        instance.is_station.copy(),
        instance.is_pivot.copy(),
        instance.stations.copy(),
        pivots.copy(),
        to_pivot,
        instance.pivot_distance.copy(),
        instance.station_distance.copy(),
        way_out.copy(),
        least_period(to_junction, instance.service_time, instance.following),
        instance.service_time,
        int(not instance.following),
    )


def trips(instance: Instance) -> np.ndarray:
    """The steps to a pivot from each vertex that has a way to one."""
    distance = instance.pivot_distance
    return distance[distance < UNREACHABLE] if len(instance.pivots) else np.zeros(1, np.int32)


@kernel
def _find_ways_out(
    moves: Adjacency,
    depth: np.ndarray,
    queue: np.ndarray,
    way_out: np.ndarray,
    to_junction: np.ndarray,
) -> None:
    """For each vertex of a dead end, the next towards its junction and the edges to walk."""
    measure_dead_ends(moves, depth, queue)
    for vertex in range(len(depth)):
        way_out[vertex], to_junction[vertex] = NOBODY, 0
        first, last = moves.offsets[vertex], moves.offsets[vertex + 1]
        for arc in range(first, last if last - first <= 2 else first):
            if depth[moves.targets[arc]] < depth[vertex]:
                way_out[vertex] = moves.targets[arc]
    for vertex in range(len(depth)):
        known, steps = vertex, 0
        while to_junction[known] == 0 and way_out[known] != NOBODY:
            known, steps = way_out[known], steps + 1
        inner = vertex
        for left in range(steps, 0, -1):
            to_junction[inner] = to_junction[known] + left
            inner = way_out[inner]
