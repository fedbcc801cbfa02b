"""Pending agents book turns at the pivots, so that they spread over them and do not all queue."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs
from planners.pibt.fleet import ROUND, STALL, Fleet, is_in_service
from planners.pibt.routes import lay_route, rest_after
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.pibt import sort_by_priority

# What an agent weighs against a step of waiting when it picks a pivot.
ONWARD, WALKING, NOISE, LOYALTY = 0.7, 0.35, 0.45, 0.2
# The steps that a pivot is expected to take for each agent, where there is no room to pass.
IN_DEAD_END, IN_CORRIDOR = 4.5, 2.2
# With no following it takes so many times as long, and a step more.
DRAWING = 1.5
# How a pivot's slowness follows the visits that it still owes at the end of a round.
LEARNING_RATE, TOLERATED, SLOWEST = 0.13, 1.1, 8.0


@routine
def open_bookings(fleet: Fleet, movers: np.ndarray, turns: np.ndarray) -> None:
    """Begin a round. ``turns`` becomes the order of booking: the nearest to a pivot go first."""
    agents, vertices, run = fleet.agents, fleet.vertices, fleet.runs[0]
    vertex, stalled = run.last_pivot, run.stalled
    for _ in range(run.pivots):
        site = vertices[vertex]
        site.booked = 0
        slowness = site.slowness + LEARNING_RATE * (site.owed - TOLERATED)
        site.slowness, site.owed = max(0.0, min(SLOWEST, slowness)), 0
        if stalled > STALL:  # the nearest pivot may be out of reach: try each for a while
            lot = ((vertex + 1) * (stalled // 64) * 2654435761 >> 12) % 64
            site.booked = site.to_station + lot * stalled / 1024
        vertex = site.next_pivot
    for index in range(len(agents)):
        movers[index].priority = vertices[agents[index].here].to_pivot
    sort_by_priority(movers, turns)


@routine
def book_pivot(
    moves: Adjacency, fleet: Fleet, searches: tuple[Bfs, Bfs], depth: np.ndarray, index: int
) -> None:
    """Take the turn at a pivot that brings a pending agent to a station soonest."""
    agent, run, (outward, inward) = fleet.agents[index], fleet.runs[0], searches
    pivot = agent.here if is_in_service(fleet, agent) else agent.home
    if run.time < agent.rebooks and (pivot == NOBODY) | (pivot == agent.launch):
        pivot, steps = agent.launch, max(agent.walk - ROUND, fleet.vertices[agent.here].to_pivot)
    else:
        before = run.work
        if pivot == NOBODY:
            pivot = run.last_pivot if run.pivots == 1 else _best_pivot(moves, fleet, outward, agent)
        bounded_bfs(moves, inward, pivot, agent.here, 0, run)
        steps, rest = inward.distance[agent.here], rest_after(fleet, run.work - before)
        lay_route(moves, fleet, inward.distance, index, rest)
        agent.rebooks = run.time + rest
    site, degree = fleet.vertices[pivot], moves.offsets[pivot + 1] - moves.offsets[pivot]
    turn = max(steps * 1.0, site.booked)
    handover = IN_DEAD_END if depth[pivot] else IN_CORRIDOR if degree == 2 else 1.0
    handover = handover if run.following else DRAWING * handover + 1
    served = turn + run.service_time - (0 if steps else agent.stood)
    site.owed += steps > 0 and turn <= ROUND
    site.booked = served + site.slowness + handover
    agent.launch, agent.release, agent.walk = pivot, int(served), steps


@routine
def _best_pivot(moves: Adjacency, fleet: Fleet, bfs: Bfs, agent: np.record) -> int:
    """Search ever wider, until no pivot further away could be better."""
    vertices, run = fleet.vertices, fleet.runs[0]
    radius, searched, unseen = vertices[agent.here].to_pivot + 2, 0, run.pivots
    best, pivot = np.inf, NOBODY
    while True:
        size = bounded_bfs(moves, bfs, agent.here, agent.here, radius, run)
        for vertex in bfs.reached[searched:size]:
            site, steps = vertices[vertex], bfs.distance[vertex]
            if site.is_pivot:
                unseen -= 1
                cost = max(steps * 1.0, site.booked) + site.to_station * ONWARD + steps * WALKING
                cost += uniform(run) * NOISE - (vertex == agent.launch) * LOYALTY
                if cost < best:
                    best, pivot = cost, vertex
        if best <= radius * (1 + WALKING) or size == searched or not unseen:
            return pivot
        radius, searched = min(int(best) + 1, radius + 2 + radius // 4), size
