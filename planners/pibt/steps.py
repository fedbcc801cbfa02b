"""The compiled loop of ``pibt``: book pivots, exchange stations, choose, push, move."""

from typing import NamedTuple

import numpy as np

from planners.pibt.bookings import book_pivot, open_bookings
from planners.pibt.bounded_bfs import Bfs
from planners.pibt.drawing import form_lines
from planners.pibt.fleet import ROUND, Fleet, next_vertex
from planners.pibt.jams import note_progress, review_swaps
from planners.pibt.preferences import choose
from planners.pibt.routes import REACH
from planners.pibt.stations import SOON, claim_station, enlist, exchange_stations
from planners.search.places import is_served
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.pibt import Pibt, decide, measure_dead_ends

COURTESY = 0.8
"""How much more a pushed agent will pay to keep out of its pusher's way."""


class Space(NamedTuple):
    pushing: Pibt
    outward: Bfs
    inward: Bfs
    turns: np.ndarray  # (agents,) the order of booking
    queue: np.ndarray  # (agents,) for ``form_lines``


@kernel
def advance(moves: Adjacency, fleet: Fleet, space: Space, log: np.ndarray, limit: int) -> None:
    """Do one chore after another, until the world is solved, work is at ``limit`` or log is full.

    Each row of ``log`` is a move: a time, an agent and a vertex.
    """
    agents, run, pushing = fleet.agents, fleet.runs[0], space.pushing
    if run.work == 0:
        measure_dead_ends(moves, pushing.depth, space.outward.reached)
    while not run.solved and run.work < limit and run.logged + len(agents) <= len(log):
        run.work += 1
        if run.unbooked:
            _book_next(moves, fleet, space)
        elif run.listed != NOBODY:
            index = run.listed
            run.listed, agents[index].listed = agents[index].next_listed, False
            exchange_stations(moves, fleet, space.outward, space.inward, index)
        else:
            for index in range(len(agents)):
                choose(moves, fleet, pushing, space.inward, index)
            if run.following:
                decide(pushing, COURTESY, True)
            else:
                form_lines(pushing, space.queue)
            review_swaps(fleet, pushing)
            _move(fleet, pushing.movers, log)
            _take_stock(fleet)


@routine
def _book_next(moves: Adjacency, fleet: Fleet, space: Space) -> None:
    agents, run = fleet.agents, fleet.runs[0]
    if run.unbooked == len(agents):
        open_bookings(fleet, space.pushing.movers, space.turns)
    index = space.turns[len(agents) - run.unbooked]
    run.unbooked -= 1
    agent = agents[index]
    launch = agent.launch
    if agent.pending:
        book_pivot(moves, fleet, (space.outward, space.inward), space.pushing.depth, index)
    if agent.station == NOBODY:
        claim_station(moves, fleet, space.outward, index)
    if run.time >= agent.reviews and (agent.launch != launch or agent.release <= SOON):
        enlist(agents, run, index)


@routine
def _move(fleet: Fleet, movers: np.ndarray, log: np.ndarray) -> None:
    agents, vertices, run = fleet.agents, fleet.vertices, fleet.runs[0]
    run.time += 1
    for index in range(len(agents)):
        movers[index].target = next_vertex(fleet, movers[index])
    for index in range(len(agents)):
        vertices[agents[index].here].standing = NOBODY
    for index in range(len(agents)):
        agent, there = agents[index], movers[index].target
        moved = there != agent.here
        if moved:
            log[run.logged, 0], log[run.logged, 1], log[run.logged, 2] = run.time, index, there
            run.logged += 1
        agent.here, vertices[there].standing = there, index
        agent.stood = 0 if moved else agent.stood + 1
        vertices[there].owed -= agent.pending and moved
        if agent.pending and not is_served(vertices[there].is_pivot, agent.stood, run.service_time):
            agent.release = max(agent.release - 1, 1)
            continue
        is_due = agent.pending or (agent.length <= REACH and run.time >= agent.reviews)
        agent.pending, agent.launch, agent.release = False, there, 0
        if is_due:
            enlist(agents, run, index)
        estimate = agent.length + (-1 if there == agent.preferred else moved or run.following)
        agent.length = 0 if there == agent.station else estimate
    if run.time % ROUND == 0:
        run.unbooked = len(agents)


@routine
def _take_stock(fleet: Fleet) -> None:
    """Progress is a step nearer to the end of a service, and in the end to the stations."""
    run = fleet.runs[0]
    pending, astray, nearest, length = 0, 0, len(fleet.vertices) + run.service_time, 0
    for index in range(len(fleet.agents)):
        agent = fleet.agents[index]
        if agent.pending:
            pending += 1
            to_pivot = fleet.vertices[agent.here].to_pivot
            nearest = min(nearest, to_pivot + run.service_time - (0 if to_pivot else agent.stood))
        else:
            astray += not fleet.vertices[agent.here].is_station
            length += agent.length
    run.solved, run.pending = pending + astray == 0, pending
    note_progress(run, (pending << 40) + (nearest if pending else length))
