"""The compiled loop of ``pibt``: book pivots, exchange stations, choose, push, move."""

import numpy as np

from planners.pibt.bookings import book_pivot, open_bookings
from planners.pibt.fleet import (
    ROUND,
    STUCK_AFTER,
    Fleet,
    Scratch,
    is_held,
    is_in_service,
    next_vertex,
    steps_to_pivot,
)
from planners.pibt.jams import note_progress, review_swaps
from planners.pibt.lines import form_lines
from planners.pibt.preferences import choose
from planners.pibt.routes import LOOKAHEAD
from planners.pibt.start import NO_RECORD, start
from planners.pibt.stations import SOON, claim_station, enlist, exchange_stations
from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.pibt import decide

COURTESY = 0.8
"""How much more a pushed agent will pay to keep out of its pusher's way."""


@kernel
def advance(moves: Adjacency, fleet: Fleet, scratch: Scratch, log: np.ndarray, limit: int) -> None:
    """Do one chore after another, until the world is solved, work is at ``limit`` or log is full.

    Each column of ``log`` is a move: a time, an agent and a vertex.
    """
    agents = fleet.agents
    run = fleet.runs[0]
    pushing = scratch.pushing
    if run.work == 0:
        start(moves, fleet, scratch)
    while not run.solved and run.work < limit and run.logged + len(agents) <= log.shape[1]:
        run.work += 1
        if run.unbooked:
            _book_next(moves, fleet, scratch)
        elif run.listed != NOBODY:
            index = run.listed
            run.listed = agents[index].next_listed
            agents[index].listed = False
            exchange_stations(moves, fleet, scratch.outward, scratch.inward, index)
        else:
            for index in range(len(agents)):
                choose(moves, fleet, scratch, index)
            if run.rotations:
                decide(pushing, COURTESY, True)
            else:
                form_lines(pushing, scratch.queue)
            review_swaps(fleet, pushing)
            _move(fleet, pushing.movers, log)
            _take_stock(fleet)


@routine
def _book_next(moves: Adjacency, fleet: Fleet, scratch: Scratch) -> None:
    agents = fleet.agents
    run = fleet.runs[0]
    if run.unbooked == len(agents):
        open_bookings(fleet, scratch.pushing.movers, scratch.turns)
    index = signed(scratch.turns[len(agents) - run.unbooked])
    run.unbooked -= 1
    agent = agents[index]
    via = agent.via
    if agent.pending:
        book_pivot(moves, fleet, scratch, index)
    if agent.station == NOBODY:
        claim_station(moves, fleet, scratch.outward, index)
    if run.time >= agent.reviews and (agent.via != via or agent.leaves_in <= SOON):
        enlist(agents, run, index)


@routine
def _move(fleet: Fleet, movers: np.ndarray, log: np.ndarray) -> None:
    agents = fleet.agents
    vertices = fleet.vertices
    run = fleet.runs[0]
    run.time += 1
    for index in range(len(agents)):
        movers[index].target = next_vertex(fleet, movers[index])
    for index in range(len(agents)):
        vertices[agents[index].here].standing = NOBODY
    for index in range(len(agents)):
        agent = agents[index]
        there = movers[index].target
        moved = there != agent.here
        agent.here = there
        agent.stood = 0 if moved else agent.stood + 1
        vertices[there].standing = index
        if moved:
            log[0, run.logged] = run.time
            log[1, run.logged] = index
            log[2, run.logged] = there
            run.logged += 1
            vertices[there].owed -= agent.pending
        _update_errand(fleet, index, moved)
    if run.time % ROUND == 0:
        run.unbooked = len(agents)


@routine
def _update_errand(fleet: Fleet, index: int, moved: bool) -> None:
    """After a step, end an agent's service if it is due, and estimate what it has left to do."""
    agent = fleet.agents[index]
    run = fleet.runs[0]
    has_stood = agent.stood >= fleet.vertices[agent.here].service_time
    if agent.pending and not (has_stood and is_in_service(fleet, agent)):
        agent.leaves_in = max(agent.leaves_in - 1, 1)
        return
    if agent.pending or (agent.length <= LOOKAHEAD and run.time >= agent.reviews):
        enlist(fleet.agents, run, index)
    agent.pending = False
    agent.kind = ANY_KIND
    agent.via = agent.here
    agent.leaves_in = 0
    if agent.here == agent.station:
        agent.length = 0
    elif agent.here == agent.preferred:
        agent.length -= 1
    elif moved or run.following:
        agent.length += 1


@routine
def _take_stock(fleet: Fleet) -> None:
    """Progress is a step nearer to the end of a service, and in the end to the stations.

    The hold ends early once those who are not held make no more of it.
    """
    run = fleet.runs[0]
    run.pending = 0
    run.solved = True
    pending = length = 0
    nearest = UNREACHABLE
    for index in range(len(fleet.agents)):
        agent = fleet.agents[index]
        run.pending += agent.pending
        if agent.pending or not fleet.vertices[agent.here].is_station:
            run.solved = False
        if is_held(run, agent):
            continue
        if agent.pending:
            pending += 1
            to_pivot = steps_to_pivot(fleet, agent, agent.here)
            nearest = min(nearest, run.longest_service + (to_pivot if to_pivot else -agent.stood))
        else:
            length += agent.length
    note_progress(run, (pending << 40) + (nearest if pending else length))
    if run.hold:
        run.hold = 0 if run.stuck >= STUCK_AFTER else run.hold - 1
        if not run.hold:
            run.record = NO_RECORD
