"""Pending agents book turns at the pivots, so that they spread over them and do not all queue."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs
from planners.pibt.fleet import (
    ROUND,
    STUCK_AFTER,
    Fleet,
    Scratch,
    is_held,
    is_in_service,
    steps_to_pivot,
)
from planners.pibt.routes import lay_route, rest_after
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine, signed
from psmapf_env.problem.bookings import book_turn, next_turn
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.pibt import sort_by_priority

# What an agent weighs against a step of waiting when it picks a pivot.
ONWARD_WEIGHT = 0.7
WALK_WEIGHT = 0.35
PIVOT_NOISE = 0.45
SAME_PIVOT_BONUS = 0.2
# The steps that a pivot is expected to take for each agent, where there is no room to pass.
IN_DEAD_END = 4.5
IN_CORRIDOR = 2.2
# With no following it takes so many times as long, and a step more.
WITHOUT_FOLLOWING = 1.5
# How a pivot's slowness follows the visits that it still owes at the end of a round.
LEARNING_RATE = 0.13
TOLERATED = 1.1
SLOWEST = 8.0


@routine
def open_bookings(fleet: Fleet, movers: np.ndarray, turns: np.ndarray) -> None:
    """Begin a round. ``turns`` becomes the order of booking: the nearest to a pivot go first."""
    agents = fleet.agents
    run = fleet.runs[0]
    vertex = signed(fleet.kinds[ANY_KIND].last_pivot)
    for _ in range(fleet.kinds[ANY_KIND].pivots):
        pivot = fleet.vertices[vertex]
        slowness = pivot.slowness + LEARNING_RATE * (pivot.owed - TOLERATED)
        pivot.slowness = max(0.0, min(SLOWEST, slowness))
        pivot.owed = pivot.booked = 0
        if run.stuck > STUCK_AFTER:  # the nearest pivot may be out of reach: try each for a while
            lot = ((vertex + 1) * (run.stuck // 64) * 2654435761 >> 12) % 64
            pivot.booked = pivot.to_station + lot * run.stuck / 1024
        if pivot.standing != NOBODY and is_held(run, agents[pivot.standing]):
            pivot.booked = run.hold
        vertex = signed(pivot.next_pivot)
    for index in range(len(agents)):
        movers[index].priority = steps_to_pivot(fleet, agents[index], agents[index].here)
    sort_by_priority(movers, turns)


@routine
def book_pivot(moves: Adjacency, fleet: Fleet, scratch: Scratch, index: int) -> None:
    """Take the turn at a pivot that brings a pending agent to a station soonest."""
    agent = fleet.agents[index]
    run = fleet.runs[0]
    vertex = signed(agent.here if is_in_service(fleet, agent) else agent.home)
    if run.time < agent.rebooks and vertex in (NOBODY, signed(agent.via)):
        agent.walk = max(agent.walk - ROUND, steps_to_pivot(fleet, agent, agent.here))
    else:
        before = run.work
        agent.via = (
            _best_pivot(moves, fleet, scratch.outward, agent) if vertex == NOBODY else vertex
        )
        bounded_bfs(moves, scratch.inward, agent.via, agent.here, 0, run)
        agent.walk = scratch.inward.distance[agent.here]
        rest = rest_after(fleet, run.work - before)
        lay_route(moves, fleet, scratch.inward.distance, index, rest)
        agent.rebooks = run.time + rest
    pivot = fleet.vertices[agent.via]
    service = pivot.service_time - (0 if agent.walk else agent.stood)
    if is_held(run, agent) and agent.walk:  # it must not keep the others from the pivot
        agent.leaves_in = run.hold + agent.walk + service
        return
    period = service + float(pivot.slowness) + _handover(moves, scratch, run, agent.via)
    turn = book_turn(fleet.vertices["booked"], agent.via, agent.walk * 1.0, period)
    if agent.walk and turn <= ROUND:
        pivot.owed += 1
    agent.leaves_in = int(turn + service)


@routine
def _handover(moves: Adjacency, scratch: Scratch, run: np.record, pivot: int) -> float:
    """The expected steps from the end of one service at a pivot to the start of the next."""
    degree = moves.offsets[pivot + 1] - moves.offsets[pivot]
    steps = IN_DEAD_END if scratch.pushing.depth[pivot] else IN_CORRIDOR if degree == 2 else 1.0
    return steps if run.following else WITHOUT_FOLLOWING * steps + 1


@routine
def _best_pivot(moves: Adjacency, fleet: Fleet, bfs: Bfs, agent: np.record) -> int:
    """Search ever wider, until no pivot further away could be better."""
    vertices = fleet.vertices
    run = fleet.runs[0]
    unseen = fleet.kinds[agent.kind].pivots
    chosen = fleet.kinds[agent.kind].last_pivot
    if unseen == 1:
        return chosen
    radius = steps_to_pivot(fleet, agent, agent.here) + 2
    searched = 0
    best = np.inf
    while True:
        size = bounded_bfs(moves, bfs, agent.here, agent.here, radius, run)
        for vertex in bfs.reached[searched:size]:
            if steps_to_pivot(fleet, agent, vertex) == 0:
                unseen -= 1
                steps = bfs.distance[vertex]
                turn = next_turn(vertices["booked"], vertex, steps * 1.0)
                cost = turn + vertices[vertex].to_station * ONWARD_WEIGHT + steps * WALK_WEIGHT
                bonus = SAME_PIVOT_BONUS if vertex == agent.via else 0.0
                cost += uniform(run) * PIVOT_NOISE - bonus
                if cost < best:
                    best = cost
                    chosen = vertex
        if best <= radius * (1 + WALK_WEIGHT) or size == searched or not unseen:
            return chosen
        radius = min(int(best) + 1, radius + 2 + radius // 4)
        searched = size
