"""What the rolling planner works out once about a floor."""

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


class FloorTables(NamedTuple):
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
    rate: float  # services a step, with all the pivots busy
    mean_trip: float  # steps to a pivot
    longest_trip: int
    gap: int  # for how many steps a vertex stays empty between two agents: 1 with no following


def floor_tables(instance: Instance) -> FloorTables:
    """The arrays are all copies, so that kernels see the same types after pickling."""
    moves = Adjacency(*map(np.array, instance.graph.adjacency))
    count = instance.graph.num_vertices
    tails = np.repeat(np.arange(count), np.diff(moves.offsets))
    reverse = np.empty(len(tails), np.int32)
    reverse[np.lexsort((tails, moves.targets))] = np.lexsort((moves.targets, tails))
    if 0 < len(instance.pivots) * count <= MOST_DISTANCES:
        pivots = instance.pivots
        to_pivot = distance_table(instance.graph, pivots)
    else:
        pivots = instance.pivots[:0]
        to_pivot = np.array([instance.pivot_distance])
    way_out, to_junction, depth, queue = np.empty((4, count), np.int32)
    _find_ways_out(moves, depth, queue, way_out, to_junction)
    period = least_period(to_junction, instance.service_time, instance.following)
    trips = instance.pivot_distance[instance.pivot_distance < UNREACHABLE]
    return FloorTables(
        moves=moves,
        reverse=reverse,
        is_station=instance.is_station.copy(),
        is_pivot=instance.is_pivot.copy(),
        stations=instance.stations.copy(),
        pivots=pivots.copy(),
        to_pivot=to_pivot,
        to_any_pivot=instance.pivot_distance.copy(),
        to_station=instance.station_distance.copy(),
        way_out=way_out.copy(),
        period=period,
        service_time=instance.service_time,
        rate=float((1 / period[instance.pivots]).sum()),
        mean_trip=float(trips.sum() / max(len(trips), 1)),
        longest_trip=int(trips.max(initial=0)),
        gap=int(not instance.following),
    )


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
    way_out[:] = NOBODY
    to_junction[:] = 0
    for vertex in range(len(depth)):
        around = moves.targets[moves.offsets[vertex] : moves.offsets[vertex + 1]]
        for neighbour in around:
            if len(around) <= 2 and depth[neighbour] < depth[vertex]:
                way_out[vertex] = neighbour
    for vertex in range(len(depth)):
        known = inner = vertex
        steps = 0
        while to_junction[known] == 0 and way_out[known] != NOBODY:
            known = way_out[known]
            steps += 1
        for left in range(steps, 0, -1):
            to_junction[inner] = to_junction[known] + left
            inner = way_out[inner]
