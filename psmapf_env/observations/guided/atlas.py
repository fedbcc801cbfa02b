"""What guidance needs to know of a floor, worked out once an episode."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.periods import least_period
from psmapf_env.world.pibt import measure_dead_ends

FAR = np.iinfo(np.uint16).max
"""In the table of distances: there is no way."""
LONGEST_RUN = 32
"""A corridor is followed no further than this."""
TICKS = 4
"""Queues are timed in this many parts of a step."""
OPEN_PERIOD, CORRIDOR_PERIOD = 5, 7
"""The ticks that a pivot takes over each agent, with room to pass and without. Found by trial."""

ARC = np.dtype(
    [
        ("head", np.uint32),  # where it leads, which for a move into a wall is where it starts
        ("back", np.uint32),  # the arc that leads the other way
        ("run", np.int16),  # steps this way until there is room to pass, or the corridor ends
        ("corridor", np.int16),  # vertices in the corridor that it is part of
    ],
    align=True,
)
SPOT = np.dtype(
    [
        ("depth", np.int32),  # 0 on or between cycles, and growing towards the tips of dead ends
        ("degree", np.int32),
        ("is_pivot", np.bool_),
        ("is_station", np.bool_),
    ],
    align=True,
)


class Atlas(NamedTuple):
    """Goals are numbered with the pivots first, then the stations, each in order of vertex."""

    offsets: np.ndarray  # (vertices + 1,) vertex v has arcs[offsets[v]:offsets[v + 1]], by action
    arcs: np.ndarray  # (arcs,) ARC
    spots: np.ndarray  # (vertices,) SPOT
    goals: np.ndarray  # (goals,) their vertices
    distance: np.ndarray  # (goals, vertices + 1) uint16; the last column is FAR, for walls
    onward: np.ndarray  # (pivots, stations) int32 steps from one to the other
    period: np.ndarray  # (pivots,) the ticks from one agent to the next in its queue
    service_time: int


def survey(
    moves: Adjacency, is_pivot: np.ndarray, is_station: np.ndarray, rules: tuple[int, bool]
) -> Atlas:
    """``rules`` are the service time, and whether following is allowed.

    A shortest path of FAR steps raises OverflowError.
    """
    offsets, targets = moves
    vertices, pivots = len(is_pivot), np.count_nonzero(is_pivot)
    goals = np.concatenate([is_pivot.nonzero()[0], is_station.nonzero()[0]]).astype(np.uint32)
    spots = np.zeros(vertices, SPOT)
    spots["is_pivot"], spots["is_station"] = is_pivot, is_station
    distance = distance_table(moves, goals, np.arange(vertices + 1), np.uint16)
    onward = distance[:pivots, goals[pivots:]].astype(np.int32, order="C")
    onward[onward == FAR] = UNREACHABLE
    arcs, period = np.zeros(len(targets), ARC), np.empty(pivots, np.int32)
    atlas = Atlas(offsets, arcs, spots, goals, distance, onward, period, rules[0])
    room = np.empty((2, vertices + 1), np.int32)
    _describe_passages(atlas, moves, room[0, :vertices], room[1])
    period += TICKS * (least_period(0, *rules) - least_period(0, 0, True))
    return atlas


@kernel
def _describe_passages(
    atlas: Atlas, moves: Adjacency, depth: np.ndarray, queue: np.ndarray
) -> None:
    offsets, arcs, spots = atlas.offsets, atlas.arcs, atlas.spots
    measure_dead_ends(moves, depth, queue)
    for vertex in range(len(spots)):
        spots[vertex].depth = depth[vertex]
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            head = moves.targets[arc]
            back = arc if head == vertex else offsets[head]
            while moves.targets[back] != vertex:
                back += 1
            arcs[arc].head, arcs[arc].back = head, back
            spots[vertex].degree += head != vertex
    for arc in range(len(arcs)):
        arcs[arc].run = _run(atlas, arc)
    for arc in arcs:
        arc.corridor = max(0, arc.run + arcs[arc.back].run - 2)
    for pivot in range(len(atlas.period)):
        atlas.period[pivot] = _period(atlas, atlas.goals[pivot])


@routine
def _period(atlas: Atlas, vertex: int) -> int:
    spot = atlas.spots[vertex]
    if spot.degree > 2:
        return OPEN_PERIOD
    for arc in atlas.arcs[atlas.offsets[vertex] : atlas.offsets[vertex + 1]]:
        if atlas.spots[arc.head].depth < spot.depth:
            return TICKS * least_period(arc.run, 0, True)
    return CORRIDOR_PERIOD


@routine
def _run(atlas: Atlas, arc: int | np.int64) -> int:
    arcs, steps = atlas.arcs, 1
    if arcs[arc].back == arc:
        return 0
    while atlas.spots[arcs[arc].head].degree == 2 and steps < LONGEST_RUN:
        back, arc = arcs[arc].back, np.int64(atlas.offsets[arcs[arc].head])
        while arc == back or arcs[arc].back == arc:
            arc += 1
        steps += 1
    return steps
