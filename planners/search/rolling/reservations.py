"""The routes, which are also the reservation table that keeps them apart (Silver, 2005).

A route is a run of *stops*, each a vertex and a span of time. The stops at one vertex are linked in
order of time, and between them lie its *safe intervals* (Phillips and Likhachev, 2011). So the
table grows with the routes, and not with the floor times the horizon.

Each vertex's list begins with the stop that has the vertex's own number. It belongs to whoever
stands there now, and lasts for as long as that agent is sure to stay.
"""

from typing import NamedTuple

import numpy as np

from planners.search.rolling.tables import RouteTables
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY

FOREVER = 1 << 30
PAST = -(1 << 30)

ROUTED_AGENT = np.dtype(
    [
        # What the world shows at the start of a step.
        ("waited", np.int64),  # the age of its oldest request
        ("head_start", np.float64),
        ("position", np.int32),
        ("pending", np.int32),
        ("backlog", np.int32),
        ("service_done", np.int32),
        ("delayed", np.int32),
        ("kind", np.int32),  # the goal whose pivots can serve it; at first its kind's number
        ("goal", np.int32),  # that one, or a single pivot's; at first that pivot's number
        ("fixed", np.int32),  # it is a pod that no robot carries
        # What the planner makes of it.
        ("here", np.int32),
        ("due", np.float64),  # when it could be at a pivot, which ranks it; inf until it is called
        ("leaving", np.int32),  # it has been served in a dead end, and is on its way out
        ("serving", np.int32),  # the steps of its service that are left, if that is under way
        ("stalled", np.int32),  # for how many steps it has been
        ("held", np.int32),  # for how many steps it is taken to stay where it is
        ("start", np.int32),  # its route is stops[start : start + stops]
        ("stops", np.int32),  # 0 if it has no route
        ("served", np.int32),  # when that route has it served, or PAST
        ("dropped", np.int32),  # whether it goes without a route in this step
        ("unrouted", np.int32),  # for how many steps it has been called and had no route
    ]
)
STOP = np.dtype(
    [
        ("vertex", np.int32),
        ("first", np.int32),  # time
        ("last", np.int32),
        ("came_from", np.int32),  # vertex
        ("later", np.int32),  # the next stop at this vertex, or NOBODY
        ("reached", np.int32),  # in a search, the soonest time in the safe interval after this stop
    ]
)


class Reservations(NamedTuple):
    """A route leads to a pivot, and out of its dead end if it is in one; or to a station."""

    agents: np.ndarray  # (agents,) ROUTED_AGENT
    stops: np.ndarray  # (vertices + room,) STOP
    earlier: np.ndarray  # (room,) STOP: the routes as they were, while they are reserved afresh
    size: np.ndarray  # (1,) how many stops are in use


def no_routes(floor: RouteTables, agents: int, room: int) -> Reservations:
    vertices = len(floor.period)
    stops = np.empty(vertices + room, STOP)
    stops[:vertices] = (NOBODY, PAST, PAST, NOBODY, NOBODY, FOREVER)
    routes = Reservations(
        agents=np.zeros(agents, ROUTED_AGENT),
        stops=stops,
        earlier=np.empty(room, STOP),
        size=np.array([vertices]),
    )
    routes.agents["due"] = np.inf
    return routes


def with_room(routes: Reservations) -> Reservations:
    """At least half of the room is free before each step. A route that does not fit must wait."""
    room = len(routes.earlier)
    if len(routes.stops) - routes.size[0] >= room // 2:
        return routes
    stops = np.concatenate([routes.stops, routes.earlier])
    return routes._replace(stops=stops, earlier=np.empty(2 * room, STOP))


@routine
def clear(routes: Reservations) -> None:
    """Empty the table. Each agent's route is then in ``earlier``."""
    agents, stops, earlier, size = routes
    vertices = len(stops) - len(earlier)
    for number in range(vertices, size[0]):
        earlier[number - vertices] = stops[number]
        stops[stops[number].vertex].later = NOBODY
    for agent in agents:
        agent.start -= vertices
    size[0] = vertices


@routine
def interval_after(
    floor: RouteTables, stops: np.ndarray, vertex: int, number: int
) -> tuple[int, int]:
    """The first and the last time at which another agent may be on a vertex after a stop there."""
    later = stops[number].later
    first = max(stops[number].last, stops[vertex].last) + 1 + floor.gap
    return first, FOREVER if later == NOBODY else stops[later].first - 1 - floor.gap


@routine
def stop_before(stops: np.ndarray, vertex: int, time: int) -> int:
    """The last stop at a vertex that has begun by a time."""
    number = vertex
    while stops[number].later != NOBODY and stops[stops[number].later].first <= time:
        number = stops[number].later
    return number


@routine
def is_swap(stops: np.ndarray, before: int, there: int, time: int) -> bool:
    """Whether leaving the interval after the stop ``before``, for ``there``, meets its next one."""
    later = stops[before].later
    return bool(later != NOBODY and stops[later].first == time and stops[later].came_from == there)


@routine
def is_safe(floor: RouteTables, stops: np.ndarray, stop: np.record) -> bool:
    """Whether a stop, and the move to it, keep clear of what is reserved."""
    before = stop_before(stops, stop.vertex, stop.first)
    first, last = interval_after(floor, stops, stop.vertex, before)
    if stop.first <= 0:
        return bool(stop.last <= last)
    before = stop_before(stops, stop.came_from, stop.first - 1)
    inside = first <= stop.first and stop.last <= last
    return inside and not is_swap(stops, before, stop.vertex, stop.first)


@routine
def write(stop: np.record, vertex: int, first: int, last: int, came_from: int) -> None:
    stop.vertex = vertex
    stop.first = first
    stop.last = last
    stop.came_from = came_from


@routine
def reserve(routes: Reservations, count: int) -> None:
    """Link the stops that have been written after those in use."""
    stops = routes.stops
    for number in range(routes.size[0], routes.size[0] + count):
        stop = stops[number]
        before = stops[stop_before(stops, stop.vertex, stop.first)]
        stop.later = before.later
        stop.reached = FOREVER
        before.later = number
    routes.size[0] += count
