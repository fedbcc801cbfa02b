"""A floor's distances, corridors and dead ends, which are worked out once an episode."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.periods import least_period
from psmapf_env.world.arrays import serves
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
PLACE = np.dtype(
    [
        ("depth", np.int32),  # 0 on or between cycles, and growing towards the tips of dead ends
        ("degree", np.int32),
        ("is_pivot", np.bool_),
        ("is_station", np.bool_),
        ("kind", np.int16),
    ],
    align=True,
)


class FloorTables(NamedTuple):
    """Goals are numbered with the pivots first, then the stations, each in order of vertex."""

    offsets: np.ndarray  # (vertices + 1,) vertex v has arcs[offsets[v]:offsets[v + 1]], by action
    arcs: np.ndarray  # (arcs,) ARC
    places: np.ndarray  # (vertices,) PLACE
    goals: np.ndarray  # (goals,) their vertices
    distance: np.ndarray  # (goals, vertices + 1) uint16; the last column is FAR, for walls
    onward: np.ndarray  # (pivots, stations) int32 steps from one to the other
    period: np.ndarray  # (pivots,) the ticks from one agent to the next in its queue
    kinds: np.ndarray  # (pivots,) int16
    service_time: np.ndarray  # (pivots + 1,) int64; the last, which is NOBODY's, is the longest
    pivots: int
    following: bool


def tabulate_floor(
    moves: Adjacency, vertices: np.ndarray, longest_service: int, following: bool
) -> FloorTables:
    """``vertices`` are a world's. A shortest path of FAR steps raises OverflowError."""
    count = len(vertices)
    pivots = vertices["is_pivot"].nonzero()[0]
    goals = np.concatenate([pivots, vertices["is_station"].nonzero()[0]]).astype(np.uint32)
    places = np.zeros(count, PLACE)
    for field in ("is_pivot", "is_station", "kind"):
        places[field] = vertices[field]
    distance = distance_table(moves, goals, np.arange(count + 1), np.uint16)
    onward = distance[: len(pivots), goals[len(pivots) :]].astype(np.int32, order="C")
    onward[onward == FAR] = UNREACHABLE
    service_time = vertices["service_time"][pivots].astype(np.int64)
    delay = least_period(0, service_time, following) - least_period(0, 0, True)
    floor = FloorTables(
        offsets=moves.offsets,
        arcs=np.zeros(len(moves.targets), ARC),
        places=places,
        goals=goals,
        distance=distance,
        onward=onward,
        period=(TICKS * delay).astype(np.int32),
        kinds=vertices["kind"][pivots],
        service_time=np.append(service_time, longest_service),
        pivots=len(pivots),
        following=following,
    )
    _describe_passages(floor, moves, np.empty(count, np.int32), np.empty(count + 1, np.int32))
    return floor


@routine
def leaving(floor: FloorTables, vertex: np.uint32) -> slice:
    """Which of the arcs leave a vertex. They are in the order of their actions."""
    return slice(floor.offsets[vertex], floor.offsets[vertex + np.uint32(1)])


@routine
def pivot_serves(floor: FloorTables, pivot: int, kind: int) -> bool:
    """Whether the pivot with this number among the goals serves an agent that needs this kind."""
    return serves(floor.places[floor.goals[pivot]], kind)


@kernel
def _describe_passages(
    floor: FloorTables, moves: Adjacency, depth: np.ndarray, queue: np.ndarray
) -> None:
    """Fill in the arcs and the places, and add to each pivot's period what its passage takes."""
    arcs = floor.arcs
    measure_dead_ends(moves, depth, queue)
    for vertex in range(len(floor.places)):
        floor.places[vertex].depth = depth[vertex]
        for arc in range(floor.offsets[vertex], floor.offsets[vertex + 1]):
            head = moves.targets[arc]
            back = arc if head == vertex else floor.offsets[head]
            while moves.targets[back] != vertex:
                back += 1
            arcs[arc].head = head
            arcs[arc].back = back
            floor.places[vertex].degree += head != vertex
    for arc in range(len(arcs)):
        arcs[arc].run = _run(floor, arc)
    for each in arcs:
        each.corridor = max(0, each.run + arcs[each.back].run - 2)
    for pivot in range(floor.pivots):
        floor.period[pivot] += _period(floor, floor.goals[pivot])


@routine
def _period(floor: FloorTables, vertex: np.uint32) -> int:
    if floor.places[vertex].degree > 2:
        return OPEN_PERIOD
    for arc in floor.arcs[leaving(floor, vertex)]:
        if floor.places[arc.head].depth < floor.places[vertex].depth:
            return TICKS * least_period(arc.run, 0, True)
    return CORRIDOR_PERIOD


@routine
def _run(floor: FloorTables, arc: int | np.int64) -> int:
    arcs = floor.arcs
    if arcs[arc].back == arc:
        return 0
    steps = 1
    while floor.places[arcs[arc].head].degree == 2 and steps < LONGEST_RUN:
        back = arcs[arc].back
        arc = np.int64(floor.offsets[arcs[arc].head])
        while arc == back or arcs[arc].back == arc:
            arc += 1
        steps += 1
    return steps
