"""Routing agents in order of rank, by safe interval path planning (Phillips and Likhachev, 2011).

Each agent gets the route that is soonest on a pivot, given those of higher rank, and of such routes
the cheapest. One with time to spare spends it before it sets off, but for a *margin*: where agents
are often held up, it keeps so much to spend near the pivot.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.lifelong.reservations import (
    NEVER,
    PAST,
    Routes,
    clear,
    interval_after,
    is_safe,
    is_swap,
    reserve,
    write,
)
from planners.expert.lifelong.site import Site
from planners.search.frontier import pop, push
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

STATE = np.dtype(
    [
        ("vertex", np.int32),
        ("interval", np.int32),  # the stop that its safe interval comes after
        ("time", np.int32),  # the soonest arrival
        ("last", np.int32),  # the end of that interval
        ("parent", np.int32),
        ("cost", np.int32),
    ]
)


class Prices(NamedTuple):
    """What decides among routes that reach a pivot equally soon."""

    move: int = 4
    onto_parked: int = 6  # whoever is parked there must move, and may have to move others
    loitering: int = 1  # for each step too early at a vertex, which must be waited out further on
    detour: float = 0.1  # steps of waiting that are borne to spare a step to a further pivot
    door: int = 2  # a margin is spent so many edges from the pivot
    per_edge: float = 2.0  # with ``base``, the margin of agents that are always held up
    base: float = 30.0


class Search(NamedTuple):
    """A search that outgrows it fails."""

    states: np.ndarray  # STATE
    heap: np.ndarray  # (states, 2)


class _Aim(NamedTuple):
    distance: np.ndarray  # (vertices,) to the goal
    turn: int  # no route is there sooner
    latest: int  # nor is a later one of use
    margin: int


def search_space(site: Site) -> Search:
    room = (1 << 16) + 4 * len(site.period)
    return Search(np.empty(room, STATE), np.empty((room, 2), np.int64))


@routine
def route_all(
    site: Site,
    routes: Routes,
    search: Search,
    prices: Prices,
    ranking: np.ndarray,
    constraints: np.ndarray,
    lateness: float,
    review: bool,
) -> None:
    """Keep each route that still holds, and search for the others.

    With ``review``, also for those that a sooner turn has come free for. Each row of
    ``constraints`` is a vertex and a time that no route may use.
    """
    agents, stops, earlier, size = routes
    clear(routes)
    for row in range(min(len(constraints), len(earlier))):
        write(stops[size[0]], constraints[row, 0], constraints[row, 1], constraints[row, 1], NOBODY)
        reserve(routes, 1)
    for index in ranking:
        agent = agents[index]
        route = earlier[agent.start : agent.start + agent.stops]
        if agent.benched or not _holds(site, routes, agent, route):
            agent.stops, review = 0, review or agent.stops > 0
        found = 0
        if not agent.benched and (agent.stops == 0 or (review and agent.pending)):
            aim = _aim(site, stops, prices, agent, lateness)
            if aim.turn <= aim.latest:
                found = _find_route(site, routes, search, prices, agent, aim)
        for number in range(0 if found else agent.stops):
            stops[size[0] + number] = route[number]
        agent.start, agent.stops = size[0], found or agent.stops
        reserve(routes, agent.stops)


@routine
def _holds(site: Site, routes: Routes, agent: np.record, route: np.ndarray) -> bool:
    if not len(route) or len(route) > len(routes.stops) - routes.size[0]:
        return False
    holds = route[0].last >= agent.held or len(route) == 1
    for stop in route:
        holds = holds and is_safe(site, routes.stops, stop)
    return holds


@routine
def _aim(site: Site, stops: np.ndarray, prices: Prices, agent: np.record, lateness: float) -> _Aim:
    """A pending agent heads for the pivot with the best free turn."""
    if not agent.pending:
        return _Aim(site.to_station, 0, UNREACHABLE - 1, 0)
    best, chosen, soonest = np.inf, 0, 0
    for row in range(0 if agent.serving else len(site.pivots)):
        steps = site.to_pivot[row, agent.here]
        turn = _free_turn(site, stops, site.pivots[row], steps + agent.held)
        if turn + prices.detour * steps < best:
            best, chosen, soonest = turn + prices.detour * steps, row, turn
    distance = site.to_pivot[chosen]
    latest = agent.served - site.service_time - 1 if agent.stops else UNREACHABLE - 1
    margin = int(lateness * (prices.per_edge * distance[agent.here] + prices.base))
    return _Aim(distance, soonest, latest, margin)


@routine
def _free_turn(site: Site, stops: np.ndarray, pivot: int, time: int) -> int:
    """The first time from this one at which a service could begin at a pivot."""
    handover, number = site.period[pivot] - site.service_time, pivot
    while number != NOBODY:
        if number != pivot and time + site.period[pivot] <= stops[number].first:
            break
        time, number = max(time, stops[number].last + handover), stops[number].later
    return time


@routine
def _find_route(
    site: Site, routes: Routes, search: Search, prices: Prices, agent: np.record, aim: _Aim
) -> int:
    """Write the best route after the stops in use, if there is one, and count its stops.

    A safe interval is searched again if a dearer way reaches it sooner.
    """
    stops, (states, heap) = routes.stops, search
    start = states[0]
    start.vertex = start.interval = agent.here
    start.time, start.last = 0, interval_after(site, stops, agent.here, agent.here)[1]
    start.parent, start.cost, heap[0, 0], heap[0, 1] = NOBODY, 0, 0, 0
    count, waiting, found = 1, 1, 0
    while waiting > 0 and not found:
        number = pop(heap, waiting)
        waiting -= 1
        state = states[number]
        if state.time >= stops[state.interval].reached:
            continue
        stops[state.interval].reached = state.time
        ready = state.time if number else agent.held
        if (agent.pending and site.is_pivot[state.vertex]) or agent.leaving:
            ready += site.service_time * (number > 0)
            found = _write_route(site, routes, states, prices, number, ready, aim)
            if found and agent.pending:
                agent.served = ready if number else agent.serving
            elif not agent.stops:
                agent.served = PAST
        elif not agent.pending and number and site.is_station[state.vertex]:
            agent.served = PAST
            found = _write_route(site, routes, states, prices, number, PAST, aim)
        else:
            added = _expand(site, stops, search, prices, aim, number, ready, count, waiting)
            count, waiting = count + added, waiting + added
    for number in range(count):
        stops[states[number].interval].reached = NEVER
    return found


@routine
def _expand(
    site: Site,
    stops: np.ndarray,
    search: Search,
    prices: Prices,
    aim: _Aim,
    number: int,
    ready: int,
    count: int,
    waiting: int,
) -> int:
    """Add a state for each safe interval that can be reached from one, and count them."""
    (states, heap), (offsets, targets), added = search, site.moves, 0
    state = states[number]
    for there in targets[offsets[state.vertex] : offsets[state.vertex + 1]]:
        left, interval = aim.distance[there], there
        parked = site.is_station[there] and stops[there].last >= 0
        while interval != NOBODY and count + added < len(states):
            first, last = interval_after(site, stops, there, interval)
            time = max(first, ready + 1)
            if time > state.last + 1 or time + left > aim.latest:
                break
            useful = time <= last and time < stops[interval].reached
            if useful and not is_swap(stops, state.interval, there, time):
                early = max(_planned(prices, aim, left) - last, 0)
                cost = prices.move + prices.onto_parked * parked + prices.loitering * early
                reached = states[count + added]
                reached.vertex, reached.interval, reached.parent = there, interval, number
                reached.time, reached.last, reached.cost = time, last, min(state.cost + cost, NEVER)
                price = reached.cost + prices.move * left
                key = _key(max(time + left, aim.turn), price, left)
                push(heap, waiting + added, key, count + added)
                added += 1
            interval = stops[interval].later
    return added


@routine
def _key(arrival: int, price: int, left: int) -> int:
    """In that order of importance."""
    most = (1 << 21) - 1
    return (min(arrival, most) << 42) + (min(price, most) << 21) + min(left, most)


@routine
def _planned(prices: Prices, aim: _Aim, left: int) -> int:
    """When an agent would like to come to a vertex that is so many edges from its goal."""
    return aim.turn - left - aim.margin * (left >= prices.door)


@routine
def _write_route(
    site: Site, routes: Routes, states: np.ndarray, prices: Prices, goal: int, ready: int, aim: _Aim
) -> int:
    """Count the stops, or give 0 if they do not fit or there is no way on from the goal.

    From the time ``ready`` the agent leaves the goal's dead end, unless that is PAST.
    """
    route, count, number = routes.stops[routes.size[0] :], 0, goal
    while number != NOBODY:
        count, number = count + 1, states[number].parent
    end = states[goal]
    if count > len(route) or ready > end.last:
        return 0
    write(route[count - 1], end.vertex, end.time, max(ready, end.time), NOBODY)
    total = count if ready == PAST else _write_way_out(site, routes.stops, route, count, end.last)
    number, aim = end.parent, _Aim(aim.distance, end.time, aim.latest, aim.margin)
    for place in range(count - 2, -1, -1):
        state, left = states[number], count - 1 - place
        leaves, time = route[place + 1].first, 0
        if place:
            time = min(_planned(prices, aim, left), leaves - 1, states[state.parent].last + 1)
        write(route[place], state.vertex, max(time, state.time), leaves - 1, NOBODY)
        route[place + 1].came_from, number = state.vertex, state.parent
    return total


@routine
def _write_way_out(site: Site, stops: np.ndarray, route: np.ndarray, count: int, last: int) -> int:
    """Lead a route on to its junction, setting off by ``last``. Gives its length, or 0."""
    goal = route[count - 1]
    for leaves in range(goal.last, min(last, goal.last + site.period[goal.vertex]) + 1):
        goal.last, total, vertex = leaves, count, goal.vertex
        while total and site.way_out[vertex] != NOBODY:
            if total == len(route):
                return 0
            time = route[total - 1].last + 1
            write(route[total], site.way_out[vertex], time, time, vertex)
            total = total + 1 if is_safe(site, stops, route[total]) else 0
            vertex = site.way_out[vertex]
        if total:
            return total
    return 0
