"""What the rolling planner works out once about a floor."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.errands import longest_service, pivot_distances
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import least_period
from psmapf_env.world.pibt import measure_dead_ends

MOST_DISTANCES = 1 << 24
"""The largest table of pivots by vertices. With more pivots queues are short, and not booked."""
SPARE = 8
"""So many more agents have routes than it takes to keep the pivots busy. More only trap others."""
SPARE_PODS = 32
"""Or so many, where agents are pods: those wait on their stations, in nobody's way."""
LEAST_SPARE = 3
"""A goal has its pivots' share of those, and at least so many."""
SPARE_A_PIVOT = 2
"""And with no following so many more for each pivot, since a turn that is missed costs more."""


class RouteTables(NamedTuple):
    """A *goal* is a set of pivots: those of each kind, then all, and then each pivot alone."""

    moves: Adjacency
    reverse: np.ndarray  # (arcs,) the same edge the other way
    is_station: np.ndarray  # (vertices,)
    stations: np.ndarray  # their vertices
    pivots: np.ndarray  # the vertices of those that are goals alone: all, or none if too many
    to_goal: np.ndarray  # (goals, vertices) steps to the nearest of a goal's pivots
    any_pivot: int  # the goal that has all the pivots
    travelling: np.ndarray  # (goals,) how many agents are on their way, with its pivots busy
    queueing: np.ndarray  # (goals,) how many more may have a route to it
    to_station: np.ndarray  # (vertices,) steps to the nearest
    way_out: np.ndarray  # (vertices,) in a dead end, the next towards its junction; or NOBODY
    period: np.ndarray  # (vertices,) a pivot there can serve one agent in so many steps
    service_time: np.ndarray  # (vertices,)
    longest_service: int
    longest_trip: int  # to any goal
    pods: bool  # whether agents are carried, and are set down on the first station after a pivot
    gap: int  # for how many steps a vertex stays empty between two agents: 1 with no following


def route_tables(instance: Instance, pods: bool) -> RouteTables:
    """The arrays are all copies, so that kernels see the same types after pickling."""
    moves = Adjacency(*map(np.array, instance.graph.adjacency))
    count = instance.graph.num_vertices
    tails = np.repeat(np.arange(count), np.diff(moves.offsets))
    reverse = np.empty(len(tails), np.int32)
    reverse[np.lexsort((tails, moves.targets))] = np.lexsort((moves.targets, tails))
    way_out, to_junction, depth, queue = np.empty((4, count), np.int32)
    _find_ways_out(moves, depth, queue, way_out, to_junction)
    service_time = service_of(instance).steps.copy()
    period = least_period(to_junction, service_time, instance.following)
    pivots = (
        instance.pivots if len(instance.pivots) * count <= MOST_DISTANCES else instance.pivots[:0]
    )
    to_goal = np.vstack([pivot_distances(instance), distance_table(instance.graph, pivots)])
    reachable = to_goal < UNREACHABLE
    mean_trip = to_goal.sum(axis=1, where=reachable) / np.maximum(reachable.sum(axis=1), 1)
    members = to_goal[:, instance.pivots] == 0
    rates = 1 / period[instance.pivots]
    shares = members.sum(axis=1) / max(len(rates), 1)
    spare = np.maximum((SPARE_PODS if pods else SPARE) * shares, LEAST_SPARE)
    if not instance.following:
        spare += SPARE_A_PIVOT * members.sum(axis=1)
    return RouteTables(
        moves=moves,
        reverse=reverse,
        is_station=instance.is_station.copy(),
        stations=instance.stations.copy(),
        pivots=pivots.copy(),
        to_goal=to_goal,
        any_pivot=len(instance.kind_names),
        travelling=members @ rates * mean_trip,
        queueing=members @ (rates * (2 + service_time[instance.pivots])) + spare,
        to_station=instance.station_distance.copy(),
        way_out=way_out.copy(),
        period=period,
        service_time=service_time,
        longest_service=longest_service(instance),
        longest_trip=int(to_goal.max(where=reachable, initial=0)),
        pods=pods,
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
