"""A route for each agent: of its shortest paths, one that shuns the traffic of the others.

Pricing opposing traffic is from Guided-PIBT (Chen, Harabor, Li and Stuckey, 2024). A route has no
waits and no detours, so routes conflict, and it is for the policy to settle who yields. With a
service time, a pending agent's route ends at its pivot.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.compiled.simd import either
from psmapf_env.observations.guided.assignment import Assignment
from psmapf_env.observations.navigation.floor import FloorTables
from psmapf_env.observations.navigation.ordering import agent_of, sort, sorting_key
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

HORIZON = 32
"""Routes are followed for this many steps. Times up to it, and a margin, fit in 64 bits."""
MARGIN = 2
"""Two routes oppose each other if they take an edge both ways within this many steps."""
# The prices were found by trial, and matter little. A corridor has no room to pass.
OPPOSED, OPPOSED_PER_VERTEX = 3, 4
PARKED_IN_THE_WAY, PARKED_PER_VERTEX = 2, 2
CROSSED = 2

_AFTER_THE_SERVED = 1 << 21
_NEVER = np.iinfo(np.int16).max

ARC_USE = np.dtype(
    [
        ("taken", np.uint64),  # bit t: a route takes the arc from time t to t + 1
        ("first", np.int32),  # whose route is the soonest, or NOBODY
        ("soonest", np.int16),  # the earliest time after 0 at which a route takes it, or _NEVER
        ("load", np.int16),  # how many do
    ],
    align=True,
)
VERTEX_USE = np.dtype(
    [
        ("visited", np.uint64),  # bit t: a route arrives at the vertex at time t + 1
        ("occupant", np.int32),  # or NOBODY
        ("settled", np.int32),  # when its agent arrives to stay, or UNREACHABLE
    ],
    align=True,
)


class Traffic(NamedTuple):
    """The routes of one state. It is blank between states, so one serves all a thread's worlds."""

    routes: np.ndarray  # (agents, HORIZON) the arc that each takes at each time
    arcs: np.ndarray  # (arcs,) ARC_USE
    vertices: np.ndarray  # (vertices,) VERTEX_USE


def blank_traffic(agents: int, vertices: int, arcs: int) -> Traffic:
    return Traffic(
        routes=np.zeros((agents, HORIZON), np.uint32),
        arcs=np.full(arcs, np.array((0, NOBODY, _NEVER, 0), ARC_USE)),
        vertices=np.full(vertices, np.array((0, NOBODY, UNREACHABLE), VERTEX_USE)),
    )


@routine
def lay_routes(floor: FloorTables, assignment: Assignment, traffic: Traffic) -> None:
    """Choose every route, and mark the traffic until ``clear_routes``.

    Agents with no pivot to visit choose first, the most urgent first. The others follow in turn.
    """
    errands, order, _, _ = assignment
    for agent in range(len(errands)):
        errand = errands[agent]
        traffic.vertices[errand.here].occupant = agent
        if errand.station != NOBODY:
            traffic.vertices[floor.goals[errand.station]].settled = errand.finish
        rank = errand.slack if errand.pivot == NOBODY else _AFTER_THE_SERVED + errand.turn
        order[agent] = sorting_key(rank, errand.here, agent)
    sort(order)
    for key in order:
        errand = errands[agent_of(key)]
        route = traffic.routes[agent_of(key)]
        errand.steps = 0
        start = errand.here
        goal = errand.goal
        while goal != NOBODY:  # to the pivot, and then to the station
            errand.steps = _descend(floor, traffic, goal, start, route, errand.steps)
            goes_on = goal == errand.pivot and floor.service_time[goal] == 0
            start = floor.goals[goal]
            goal = errand.station if goes_on else NOBODY
        errand.next = floor.arcs[route[0]].head if errand.steps else errand.here
        _mark(floor, traffic, signed(agent_of(key)), route[: errand.steps])


@routine
def clear_routes(floor: FloorTables, errands: np.ndarray, traffic: Traffic) -> None:
    for agent in range(len(errands)):
        errand = errands[agent]
        traffic.vertices[errand.here].occupant = NOBODY
        if errand.station != NOBODY:
            traffic.vertices[floor.goals[errand.station]].settled = UNREACHABLE
        for arc in traffic.routes[agent][: errand.steps]:
            use = traffic.arcs[arc]
            use.taken = use.load = traffic.vertices[floor.arcs[arc].head].visited = 0
            use.soonest = _NEVER
            use.first = NOBODY


@routine
def _descend(
    floor: FloorTables,
    traffic: Traffic,
    goal: int,
    vertex: np.uint32,
    route: np.ndarray,
    begin: int,
) -> int:
    """Go on from a vertex at the time ``begin``, by the cheapest arc that leads nearer the goal.

    Gives the time at which it arrives, or the horizon.
    """
    distance = floor.distance[goal]
    end = min(begin + distance[vertex], HORIZON)
    for time in range(begin, end):
        least = np.int64(UNREACHABLE) << 32  # a price, and in the low half its arc
        first = floor.offsets[vertex]
        last = floor.offsets[vertex + np.uint32(1)]
        for index in range(np.uint32(first), np.uint32(last)):
            arc = floor.arcs[index]
            price = _price(traffic, arc, time, goal < floor.pivots)
            price = either(distance[arc.head] < distance[vertex], price, UNREACHABLE)
            least = min(least, price << 32 | np.int64(index))
        route[time] = np.uint32(least)
        vertex = floor.arcs[np.uint32(least)].head
    return end


@routine
def _price(traffic: Traffic, arc: np.record, time: int, is_pending: bool) -> int:
    """Only a pending agent minds a parked one. Any other would be given its station instead."""
    ahead = traffic.vertices[arc.head]
    price = CROSSED if ahead.visited & _bit(time) else 0
    if traffic.arcs[arc.back].taken & around(time, MARGIN):
        price += OPPOSED + OPPOSED_PER_VERTEX * arc.corridor
    if is_pending and ahead.settled <= time + 1:
        price += PARKED_IN_THE_WAY + PARKED_PER_VERTEX * arc.corridor
    return price


@routine
def _mark(floor: FloorTables, traffic: Traffic, agent: int, route: np.ndarray) -> None:
    for time in range(len(route)):
        use = traffic.arcs[route[time]]
        use.taken |= _bit(time)
        use.load += 1
        if 0 < time < use.soonest:
            use.soonest = time
            use.first = agent
        traffic.vertices[floor.arcs[route[time]].head].visited |= _bit(time)


@routine
def _bit(time: int) -> np.uint64:
    return np.uint64(1) << np.uint64(time)


@routine
def around(time: int, margin: int) -> np.uint64:
    """The bits of the times that are within ``margin`` of ``time``."""
    return _bit(time + margin + 1) - _bit(max(0, time - margin))
