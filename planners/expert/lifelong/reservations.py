"""The routes, and the reservation table that keeps them apart (Silver, 2005)."""

from typing import NamedTuple

import numpy as np

from planners.expert.lifelong.site import Site
from planners.search.timelines import add_span, empty_timelines, flip, has
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY

AGENT = np.dtype(
    [
        ("here", np.int32),
        ("pending", np.int32),
        ("recalled", np.int32),  # it has a request, and must park to take it up
        ("length", np.int32),  # steps of its route; 0 if it has none
        ("service", np.int32),  # when that route is on its pivot, or PAST
        ("benched", np.int32),  # whether it goes without a route in this step
    ]
)
PAST = -(1 << 30)


class Routes(NamedTuple):
    """A route leads to a pivot, and out of its dead end if it is in one; or to a station."""

    agents: np.ndarray  # (agents,) AGENT
    paths: np.ndarray  # (agents, horizon + 1) vertices


class Reservations(NamedTuple):
    """Timelines. They are filled afresh in each step, from the first in rank to the last."""

    taken: np.ndarray  # of vertices
    opposed: np.ndarray  # of arcs: somebody crosses the other way, and arrives then
    booked: np.ndarray  # of pivots' rows: too near to another agent's turn
    wanted: np.ndarray  # of vertices: on the route of an agent of lower rank, and best avoided


def no_reservations(site: Site, horizon: int) -> Reservations:
    vertices = len(site.period)
    sizes = (vertices, len(site.reverse), len(site.to_pivot), vertices)
    return Reservations(*(empty_timelines(size, horizon) for size in sizes))


@routine
def clear(table: Reservations) -> None:
    table.taken[:] = 0
    table.opposed[:] = 0
    table.booked[:] = 0
    table.wanted[:] = 0


@routine
def note_wanted(routes: Routes, table: Reservations, index: int, wanted: bool) -> None:
    for time in range(1, routes.agents[index].length + 1):
        if has(table.wanted, routes.paths[index, time], time) != wanted:
            flip(table.wanted, routes.paths[index, time], time)


@routine
def holds(site: Site, routes: Routes, table: Reservations, index: int) -> bool:
    """Whether an agent's route keeps clear of what is reserved."""
    path = routes.paths[index]
    for time in range(1, routes.agents[index].length + 1):
        arc = _arc_between(site, path[time - 1], path[time])
        if has(table.taken, path[time], time) or (arc != NOBODY and has(table.opposed, arc, time)):
            return False
    return True


@routine
def reserve(site: Site, routes: Routes, table: Reservations, index: int) -> None:
    agent, path = routes.agents[index], routes.paths[index]
    for time in range(1, agent.length + 1):
        add_span(table.taken, path[time], time, time)
        arc = _arc_between(site, path[time], path[time - 1])
        if arc != NOBODY:
            add_span(table.opposed, arc, time, time)
    pivot = path[max(agent.service, 0)]
    if agent.length and agent.service + site.period[pivot] > 0 and site.row_of[pivot] != NOBODY:
        first, last = agent.service - site.period[pivot] + 1, agent.service + site.period[pivot] - 1
        add_span(table.booked, site.row_of[pivot], max(first, 0), min(last, len(path) - 1))


@routine
def _arc_between(site: Site, tail: int, head: int) -> int:
    for arc in range(site.moves.offsets[tail], site.moves.offsets[tail + 1]):
        if site.moves.targets[arc] == head:
            return arc
    return NOBODY
