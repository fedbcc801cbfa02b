"""A route for each agent: of its shortest paths, one that shuns the traffic of the others.

Pricing opposing traffic is from Guided-PIBT (Chen, Harabor, Li and Stuckey, 2024). A route has no
waits and no detours, so routes conflict, and it is for the policy to settle who yields. With a
service time, a pending agent's route ends at its pivot.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.assignment import Assignment
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.guided.ordering import agent_of, sort, sorting_key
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


NEVER = np.iinfo(np.int16).max

FLOW = np.dtype(
    [
        ("taken", np.uint64),  # bit t: a route takes the arc from time t to t + 1
        ("first", np.int32),  # whose route is the soonest, or NOBODY
        ("soonest", np.int16),  # the earliest time after 0 at which a route takes it, or NEVER
        ("load", np.int16),  # how many do
    ],
    align=True,
)
USE = np.dtype(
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
    flows: np.ndarray  # (arcs,) FLOW
    uses: np.ndarray  # (vertices,) USE


def blank_traffic(agents: int, vertices: int, arcs: int) -> Traffic:
    return Traffic(
        np.zeros((agents, HORIZON), np.uint32),
        np.full(arcs, np.array((0, NOBODY, NEVER, 0), FLOW)),
        np.full(vertices, np.array((0, NOBODY, UNREACHABLE), USE)),
    )


@routine
def lay_routes(atlas: Atlas, assignment: Assignment, traffic: Traffic) -> None:
    """Choose every route, and mark the traffic until ``clear_routes``.

    Agents with no pivot to visit choose first, the most urgent first. The others follow in turn.
    """
    guides, order = assignment.guides, assignment.order
    for agent in range(len(guides)):
        guide = guides[agent]
        traffic.uses[guide.here].occupant = agent
        if guide.station != NOBODY:
            traffic.uses[atlas.goals[guide.station]].settled = guide.left
        place = guide.slack if guide.pivot == NOBODY else _AFTER_THE_SERVED + guide.turn
        order[agent] = sorting_key(place, guide.here, agent)
    sort(order)
    for key in order:
        guide, route = guides[agent_of(key)], traffic.routes[agent_of(key)]
        guide.steps, guide.next = 0, guide.here
        if guide.pivot != NOBODY:
            guide.steps = _descend(atlas, traffic, guide.pivot, guide.here, route, 0)
        if guide.station != NOBODY and (guide.pivot == NOBODY or not atlas.service_time):
            start = guide.here if guide.pivot == NOBODY else atlas.goals[guide.pivot]
            guide.steps = _descend(atlas, traffic, guide.station, start, route, guide.steps)
        if guide.steps:
            guide.next = atlas.arcs[route[0]].head
        _mark(atlas, traffic, np.int64(agent_of(key)), route[: guide.steps])


@routine
def clear_routes(atlas: Atlas, assignment: Assignment, traffic: Traffic) -> None:
    routes, flows, uses = traffic
    for agent in range(len(routes)):
        guide = assignment.guides[agent]
        uses[guide.here].occupant = NOBODY
        if guide.station != NOBODY:
            uses[atlas.goals[guide.station]].settled = UNREACHABLE
        for time in range(guide.steps):
            flow = flows[routes[agent, time]]
            flow.taken, flow.load, flow.soonest, flow.first = 0, 0, NEVER, NOBODY
            uses[atlas.arcs[routes[agent, time]].head].visited = 0


@routine
def _descend(
    atlas: Atlas, traffic: Traffic, goal: int, start: int, route: np.ndarray, begin: int
) -> int:
    """Go on from ``start`` at the time ``begin``, by the cheapest arc that leads nearer the goal.

    Gives the time at which it arrives, or the horizon.
    """
    distance, vertex, inbound = atlas.distance[goal], np.uint32(start), goal < len(atlas.period)
    end = min(begin + distance[vertex], HORIZON)
    for time in range(begin, end):
        first, least = np.uint32(atlas.offsets[vertex]), np.int64(UNREACHABLE) << 32
        for index in range(first, np.uint32(atlas.offsets[vertex + np.uint32(1)])):
            arc = atlas.arcs[index]
            astray = np.int64(distance[arc.head] >= distance[vertex])  # a branch is a coin toss
            price = _price(traffic, arc, time, inbound) + astray * UNREACHABLE
            least = min(least, price << 32 | np.int64(index))
        route[time] = np.uint32(least)
        vertex = atlas.arcs[np.uint32(least)].head
    return end


@routine
def _price(traffic: Traffic, arc: np.record, time: int, inbound: bool) -> int:
    """Only a pending agent minds a parked one. Any other would be given its station instead."""
    spot = traffic.uses[arc.head]
    opposed = traffic.flows[arc.back].taken & around(time, MARGIN) != 0
    parked, crossed = inbound & (spot.settled <= time + 1), spot.visited & _bit(time) != 0
    return (
        opposed * (OPPOSED + OPPOSED_PER_VERTEX * arc.corridor)
        + parked * (PARKED_IN_THE_WAY + PARKED_PER_VERTEX * arc.corridor)
        + crossed * CROSSED
    )


@routine
def _mark(atlas: Atlas, traffic: Traffic, agent: np.int64, route: np.ndarray) -> None:
    for time in range(len(route)):
        flow = traffic.flows[route[time]]
        flow.taken |= _bit(time)
        flow.load += 1
        sooner = (time > 0) & (time < flow.soonest)
        flow.soonest, flow.first = (time, agent) if sooner else (flow.soonest, flow.first)
        traffic.uses[atlas.arcs[route[time]].head].visited |= _bit(time)


@routine
def _bit(time: int) -> np.uint64:
    return np.uint64(1) << np.uint64(time)


@routine
def around(time: int, margin: int) -> np.uint64:
    """The bits of the times that are within ``margin`` of ``time``."""
    return _bit(time + margin + 1) - _bit(max(0, time - margin))
