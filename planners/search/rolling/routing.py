"""Routing agents in order of rank, by safe interval path planning (Phillips and Likhachev, 2011).

Each agent gets the route that is soonest on a pivot, given those of higher rank, and of such routes
the cheapest. One with time to spare spends it before it sets off, but for a *margin*: where agents
are often held up, it keeps so much to spend near the pivot.
"""

from typing import NamedTuple

import numpy as np

from planners.search.frontier import pop, push
from planners.search.rolling.reservations import (
    FOREVER,
    PAST,
    Reservations,
    clear,
    interval_after,
    is_safe,
    is_swap,
    reserve,
    write,
)
from planners.search.rolling.tables import RouteTables
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

SIPP_STATE = np.dtype(
    [
        ("vertex", np.int32),
        ("interval", np.int32),  # the stop that its safe interval comes after
        ("time", np.int32),  # the soonest arrival
        ("last", np.int32),  # the end of that interval
        ("parent", np.int32),
        ("cost", np.int32),
    ]
)

MOVE_PRICE = 4
ONTO_PARKED = 6
LOITERING = 1
"""What decides among routes that reach a pivot equally soon: each move; each onto a parked agent,
who must then move too; and each step too early at a vertex, which is waited out further on."""
WAIT_FOR_A_STEP = 0.1
"""The steps of waiting that are borne to spare a step to a further pivot."""
MARGIN = 30.0
MARGIN_AN_EDGE = 2.0
"""The margin of agents that are always held up, and what each edge to the pivot adds to it."""
MARGIN_DISTANCE = 2
"""A margin is spent so many edges from the pivot."""


class SippSpace(NamedTuple):
    """A search that outgrows it fails."""

    states: np.ndarray  # SIPP_STATE
    heap: np.ndarray  # (states, 2)


class _Aim(NamedTuple):
    distance: np.ndarray  # (vertices,) to the pivot that is chosen, or to the stations
    turn: int  # no route is there sooner
    latest: int  # nor is a later one of use
    margin: int


def search_space(floor: RouteTables) -> SippSpace:
    room = (1 << 16) + 4 * len(floor.period)
    return SippSpace(states=np.empty(room, SIPP_STATE), heap=np.empty((room, 2), np.int64))


@kernel
def route_all(
    floor: RouteTables,
    routes: Reservations,
    search: SippSpace,
    ranking: np.ndarray,
    traps: np.ndarray,
    lateness: float,
    review: bool,
) -> None:
    """Keep each route that still holds, and search for the others.

    With ``review``, also for those that a sooner turn has come free for. No route may use the
    vertex and the time of a row of ``traps``.
    """
    agents, stops, earlier, size = routes
    clear(routes)
    for trap in traps[: len(earlier)]:
        write(stops[size[0]], trap[1], trap[2], trap[2], NOBODY)
        reserve(routes, 1)
    for index in ranking:
        agent = agents[index]
        route = earlier[agent.start : agent.start + agent.stops]
        if agent.stops and (agent.dropped or not _holds(floor, routes, agent, route)):
            agent.stops = 0
            review = True
        found = 0
        if not agent.dropped and (agent.stops == 0 or (review and agent.pending)):
            aim = _aim(floor, stops, agent, lateness)
            if aim.turn <= aim.latest:
                found = _find_route(floor, routes, search, agent, aim)
        if found:
            agent.stops = found
        else:
            for number in range(agent.stops):
                stops[size[0] + number] = route[number]
        agent.start = size[0]
        reserve(routes, agent.stops)


@routine
def _holds(floor: RouteTables, routes: Reservations, agent: np.record, route: np.ndarray) -> bool:
    if len(route) > len(routes.stops) - routes.size[0]:
        return False
    holds = route[0].last >= agent.held or len(route) == 1
    for stop in route:
        holds = holds and is_safe(floor, routes.stops, stop)
    return holds


@routine
def _aim(floor: RouteTables, stops: np.ndarray, agent: np.record, lateness: float) -> _Aim:
    """A pending agent heads for the pivot of its goal at which its service can end soonest."""
    if not agent.pending:
        return _Aim(distance=floor.to_station, turn=0, latest=UNREACHABLE - 1, margin=0)
    least = np.inf
    chosen = agent.goal
    soonest = 0
    service_time = floor.longest_service
    for row, pivot in enumerate(floor.pivots, floor.any_pivot + 1):
        if agent.serving or floor.to_goal[agent.goal, pivot] > 0:
            continue
        steps = floor.to_goal[row, agent.here]
        turn = _free_turn(floor, stops, pivot, steps + agent.held)
        cost = turn + floor.service_time[pivot] + WAIT_FOR_A_STEP * steps
        if cost < least:
            least = cost
            chosen = row
            soonest = turn
            service_time = floor.service_time[pivot]
    return _Aim(
        distance=floor.to_goal[chosen],
        turn=soonest,
        latest=agent.served - service_time - 1 if agent.stops else UNREACHABLE - 1,
        margin=int(lateness * (MARGIN_AN_EDGE * floor.to_goal[chosen, agent.here] + MARGIN)),
    )


@routine
def _free_turn(floor: RouteTables, stops: np.ndarray, pivot: int, time: int) -> int:
    """The first time from this one at which a service could begin at a pivot."""
    number = pivot
    while number != NOBODY:
        if number != pivot and time + floor.period[pivot] <= stops[number].first:
            break
        time = max(time, stops[number].last + floor.period[pivot] - floor.service_time[pivot])
        number = stops[number].later
    return time


@routine
def _find_route(
    floor: RouteTables, routes: Reservations, search: SippSpace, agent: np.record, aim: _Aim
) -> int:
    """Write the best route after the stops in use, if there is one, and count its stops.

    A safe interval is searched again if a dearer way reaches it sooner.
    """
    stops = routes.stops
    states, heap = search
    start = states[0]
    start.vertex = start.interval = agent.here
    start.time = start.cost = found = 0
    start.last = interval_after(floor, stops, agent.here, agent.here)[1]
    start.parent = NOBODY
    heap[0] = 0
    count = waiting = 1
    while waiting > 0 and not found:
        number = pop(heap, waiting)
        waiting -= 1
        state = states[number]
        if state.time >= stops[state.interval].reached:
            continue
        stops[state.interval].reached = state.time
        ready = state.time if number else agent.held
        if agent.pending and floor.to_goal[agent.goal, state.vertex] == 0:
            served = ready + floor.service_time[state.vertex] if number else agent.serving
            found = _write_route(floor, routes, states, number, max(ready, served), aim)
            if found:
                agent.served = served
        elif agent.leaving or (number and _can_park(floor, agent, state)):
            agent.served = PAST
            leaves = ready if agent.leaving else PAST
            found = _write_route(floor, routes, states, number, leaves, aim)
            if found and floor.pods and not agent.leaving:
                stops[routes.size[0] + found - 1].last = FOREVER
        else:
            added = _expand(floor, stops, search, agent, aim, number, ready, count, waiting)
            count += added
            waiting += added
    for state in states[:count]:
        stops[state.interval].reached = FOREVER
    return found


@routine
def _can_park(floor: RouteTables, agent: np.record, state: np.record) -> bool:
    """A pod stays where it is set down, so no route may come there afterwards."""
    if agent.pending or not floor.is_station[state.vertex]:
        return False
    return bool(not floor.pods or state.last == FOREVER)


@routine
def _expand(
    floor: RouteTables,
    stops: np.ndarray,
    search: SippSpace,
    agent: np.record,
    aim: _Aim,
    number: int,
    ready: int,
    count: int,
    waiting: int,
) -> int:
    """Add a state for each safe interval that can be reached from one, and count them."""
    states, heap = search
    offsets, targets = floor.moves
    state = states[number]
    added = 0
    for there in targets[offsets[state.vertex] : offsets[state.vertex + 1]]:
        if agent.goal != agent.kind and _would_serve_instead(floor, agent, there):
            continue
        left = aim.distance[there]
        price = MOVE_PRICE
        if floor.is_station[there] and stops[there].last >= 0:
            if floor.pods:  # a pod that is driven off its station only blocks the aisle
                continue
            price += ONTO_PARKED
        interval = there
        while interval != NOBODY and count + added < len(states):
            first, last = interval_after(floor, stops, there, interval)
            time = max(first, ready + 1)
            if time > state.last + 1 or time + left > aim.latest:
                break
            useful = time <= last and time < stops[interval].reached
            if useful and not is_swap(stops, state.interval, there, time):
                early = max(_planned(aim.turn, aim.margin, left) - last, 0)
                reached = states[count + added]
                reached.vertex = there
                reached.interval = interval
                reached.parent = number
                reached.time = time
                reached.last = last
                reached.cost = min(state.cost + price + LOITERING * early, FOREVER)
                key = _key(max(time + left, aim.turn), reached.cost + MOVE_PRICE * left, left)
                push(heap, waiting + added, key, count + added)
                added += 1
            interval = stops[interval].later
    return added


@routine
def _would_serve_instead(floor: RouteTables, agent: np.record, vertex: int) -> bool:
    """Whether a vertex is a pivot that could serve an agent who is bound for another."""
    return bool(floor.to_goal[agent.kind, vertex] == 0 and floor.to_goal[agent.goal, vertex] > 0)


@routine
def _key(arrival: int, price: int, left: int) -> int:
    """In that order of importance."""
    most = (1 << 21) - 1
    return (min(arrival, most) << 42) + (min(price, most) << 21) + min(left, most)


@routine
def _planned(turn: int, margin: int, left: int) -> int:
    """When an agent would like to come to a vertex that is so many edges from its goal."""
    return turn - left - (margin if left >= MARGIN_DISTANCE else 0)


@routine
def _write_route(
    floor: RouteTables, routes: Reservations, states: np.ndarray, goal: int, ready: int, aim: _Aim
) -> int:
    """Count the stops, or give 0 if they do not fit or there is no way on from the goal.

    From the time ``ready`` the agent leaves the goal's dead end, unless that is PAST.
    """
    route = routes.stops[routes.size[0] :]
    count = 0
    number = goal
    while number != NOBODY:
        count += 1
        number = states[number].parent
    state = end = states[goal]
    if count > len(route) or ready > end.last:
        return 0
    write(route[count - 1], end.vertex, end.time, max(ready, end.time), NOBODY)
    for place in range(count - 2, -1, -1):
        state = states[state.parent]
        last = route[place + 1].first - 1
        time = 0
        if place:
            planned = _planned(end.time, aim.margin, count - 1 - place)
            time = min(planned, last, states[state.parent].last + 1)
        write(route[place], state.vertex, max(time, state.time), last, NOBODY)
        route[place + 1].came_from = state.vertex
    return count if ready == PAST else _write_way_out(floor, routes.stops, route, count, end.last)


@routine
def _write_way_out(
    floor: RouteTables, stops: np.ndarray, route: np.ndarray, count: int, last: int
) -> int:
    """Lead a route on to its junction, setting off by ``last``. Gives its length, or 0."""
    goal = route[count - 1]
    for leaves in range(goal.last, min(last, goal.last + floor.period[goal.vertex]) + 1):
        goal.last = leaves
        for total in range(count, len(route)):
            inner = route[total - 1]
            outer = floor.way_out[inner.vertex]
            if outer == NOBODY:
                return total
            write(route[total], outer, inner.last + 1, inner.last + 1, inner.vertex)
            if not is_safe(floor, stops, route[total]):
                break
    return 0
