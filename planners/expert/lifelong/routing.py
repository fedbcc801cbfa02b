"""Routing pending agents in order of rank, by cooperative A* (Silver, 2005)."""

from typing import NamedTuple

import numpy as np

from planners.expert.lifelong.reservations import (
    PAST,
    Reservations,
    Routes,
    clear,
    holds,
    note_wanted,
    reserve,
)
from planners.expert.lifelong.site import Site
from planners.search.frontier import pop, push
from planners.search.timelines import add_span, empty_timelines, flip, has
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY

STATE = np.dtype([(name, np.int32) for name in ("vertex", "time", "parent", "cost")])


class Prices(NamedTuple):
    """What decides among routes that reach a pivot equally soon."""

    move: int = 4
    onto_parked: int = 6  # whoever is parked there must move, and may have to move others
    onto_wanted: int = 8  # an agent of lower rank must be routed again
    loitering: int = 1  # waiting off a station is in the way of those who return
    crowding: int = 4  # and waiting beside a pivot is in the way of those who leave it
    detour: float = 0.1  # steps of waiting that are borne to spare a step to a further pivot


class Search(NamedTuple):
    states: np.ndarray  # STATE
    heap: np.ndarray  # (states, 2)
    closed: np.ndarray  # timelines of vertices, empty between searches
    parked: np.ndarray  # (vertices,) whether an agent without a route is on this station


def search_space(site: Site, horizon: int) -> Search:
    """A search that outgrows it fails. The system hands out only the pages that are touched."""
    vertices = len(site.period)
    room = (1 << 16) + 64 * vertices
    heap, closed = np.empty((room, 2), np.int64), empty_timelines(vertices, horizon)
    return Search(np.empty(room, STATE), heap, closed, np.zeros(vertices, bool))


@kernel
def route_all(
    site: Site,
    routes: Routes,
    table: Reservations,
    search: Search,
    prices: Prices,
    ranking: np.ndarray,
    constraints: np.ndarray,
    review: bool,
) -> None:
    """Keep each route that still holds, and search for the others.

    With ``review``, also for those that a sooner turn has come free for. Each row of
    ``constraints`` is a vertex and a time that no route may use.
    """
    agents = routes.agents
    clear(table)
    for row in range(len(constraints)):
        add_span(table.taken, constraints[row, 0], constraints[row, 1], constraints[row, 1])
    search.parked[:] = False
    for index in range(len(agents)):
        here = agents[index].here
        search.parked[here] = site.is_station[here] and agents[index].length == 0
        note_wanted(routes, table, index, True)
    for index in ranking:
        agent = agents[index]
        note_wanted(routes, table, index, False)
        if agent.benched or not holds(site, routes, table, index):
            agent.length = 0
        searches, row, turn = agent.recalled != 0 and agent.length == 0, NOBODY, 0
        if agent.pending and (review or agent.length == 0):
            row, turn = _best_turn(site, table, prices, agent.here, routes.paths.shape[1])
            searches = row != NOBODY and (agent.length == 0 or agent.service > turn)
        if searches and not agent.benched:
            _find_route(site, routes, table, search, prices, index, row, turn)
        reserve(site, routes, table, index)


@routine
def _best_turn(
    site: Site, table: Reservations, prices: Prices, here: int, times: int
) -> tuple[int, int]:
    """The row of the pivot to head for, and its first free turn."""
    best, chosen, soonest = np.inf, NOBODY, 0
    for row in range(len(site.to_pivot)):
        turn = steps = site.to_pivot[row, here]
        while turn < times and has(table.booked, row, turn):
            turn += 1
        if turn < times and turn + prices.detour * steps < best:
            best, chosen, soonest = turn + prices.detour * steps, row, turn
    return chosen, soonest


@routine
def _find_route(
    site: Site,
    routes: Routes,
    table: Reservations,
    search: Search,
    prices: Prices,
    index: int,
    row: int,
    turn: int,
) -> None:
    """Give an agent the route that is soonest on a pivot, if it has none as soon.

    No route is sooner than ``turn``. An agent with time to spare spends it before it sets off.
    One that is not pending goes to a station instead.
    """
    agent, (states, heap, closed, _) = routes.agents[index], search
    offsets, targets = site.moves
    distance = site.to_pivot[row] if agent.pending else site.to_station
    is_goal, horizon = (
        site.is_pivot if agent.pending else site.is_station,
        routes.paths.shape[1] - 1,
    )
    latest = agent.service - 1 if agent.length else horizon
    start = states[0]
    start.vertex, start.time, start.parent, start.cost = agent.here, 0, NOBODY, 0
    heap[0, 0] = heap[0, 1] = 0
    count = waiting = 1
    while waiting > 0:
        number = pop(heap, waiting)
        waiting -= 1
        here, time = states[number].vertex, states[number].time + 1
        if has(closed, here, time - 1):
            continue
        flip(closed, here, time - 1)
        if is_goal[here]:
            if not agent.pending or _can_leave(site, table, here, time, horizon):
                _write_route(site, routes, states, index, number)
                break
            continue
        if count + offsets[here + 1] - offsets[here] >= len(states):
            break
        for arc in range(offsets[here] - 1, offsets[here + 1]):
            waits = arc < offsets[here]
            there = here if waits else targets[arc]
            arrival = time + distance[there]
            if arrival > latest or has(table.taken, there, time) or has(closed, there, time):
                continue
            cost = states[number].cost + prices.onto_wanted * has(table.wanted, there, time)
            if waits:
                cost += prices.loitering * (not site.is_station[here])
                cost += prices.crowding * (distance[here] <= 2)
            elif has(table.opposed, arc, time):
                continue
            else:
                cost += prices.move + prices.onto_parked * search.parked[there]
            state = states[count]
            state.vertex, state.time, state.parent, state.cost = there, time, number, cost
            price = min(cost + prices.move * distance[there], (1 << 22) - 1)
            push(heap, waiting, (max(arrival, turn) << 42) + (price << 20) + horizon - time, count)
            count, waiting = count + 1, waiting + 1
    for number in range(count):
        closed[states[number].vertex, states[number].time >> 6] = 0


@routine
def _can_leave(site: Site, table: Reservations, vertex: int, time: int, horizon: int) -> bool:
    """Whether the way out of a dead end is clear, for a first step that arrives at ``time``."""
    while site.way_out[vertex] != NOBODY:
        arc = site.way_out[vertex]
        vertex = site.moves.targets[arc]
        if time > horizon or has(table.taken, vertex, time) or has(table.opposed, arc, time):
            return False
        time += 1
    return True


@routine
def _write_route(site: Site, routes: Routes, states: np.ndarray, index: int, number: int) -> None:
    agent, path = routes.agents[index], routes.paths[index]
    agent.length = states[number].time
    agent.service = agent.length if agent.pending else PAST
    while number != NOBODY:
        path[states[number].time], number = states[number].vertex, states[number].parent
    while agent.pending and site.way_out[path[agent.length]] != NOBODY:
        path[agent.length + 1] = site.moves.targets[site.way_out[path[agent.length]]]
        agent.length += 1
