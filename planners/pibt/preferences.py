"""PIBT's two inputs: each agent's preferences among its moves, and its priority."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs, downhill
from planners.pibt.fleet import (
    STUCK_AFTER,
    Fleet,
    Scratch,
    is_held,
    is_in_service,
    steps_to_pivot,
)
from planners.pibt.routes import follow_route
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.pibt import enter, offer

# What a move costs, where a step towards the agent's waypoint gains 1.
INTO_ALIKE = 0.3  # into an agent that is pending if this one is, and served if this one is
INTO_UNLIKE = 0.45
PENDING_FROM_PIVOT = 0.4
OTHERS_TO_PIVOT = 0.45
TIE_BREAK = 0.2
# In a swap: push the rival once, then take any side way, push on if there is none, never turn back.
FIRST_PUSH = -2.0
FURTHER_PUSH = 2.0
STAYING = 3.0
TURNING_BACK = 4.0
# A pending agent's urgency, where that of any other is the steps to its station.
BASE_URGENCY = 18
PER_STEP_LEFT = 2.5
PER_STEP_TO_WAYPOINT = 4
BESIDE_PIVOT = 20
JITTER = 2.9
# Urgencies that outrank all of those.
FIRST = 1e5
FOREMOST = 1e6
# An agent sets off for its service so many steps ahead for each edge, and so many more.
LEAD_AN_EDGE = 2.5
LEAD = 2


@routine
def choose(moves: Adjacency, fleet: Fleet, scratch: Scratch, index: int) -> None:
    """Rank an agent's moves, and give it a priority."""
    agent = fleet.agents[index]
    run = fleet.runs[0]
    mover = scratch.pushing.movers[index]
    choices = scratch.pushing.choices
    here = agent.here
    is_early = _is_early(fleet, agent)
    distance = _measure_way(
        moves, run, scratch, here, here if is_early else agent.waypoint
    ).distance
    run.work += 20
    if not is_early:
        follow_route(agent, fleet.routes[index], distance[here])
    enter(mover, moves.offsets, here)
    noise = uniform(run) if agent.rival == NOBODY else 0.0
    staying = STAYING if agent.rival != NOBODY else 4 * noise if run.random_walk else 0.0
    offer(mover, choices, here, staying)
    if not (is_in_service(fleet, agent) or is_held(run, agent)):
        for there in moves.targets[moves.offsets[here] : moves.offsets[here + 1]]:
            offer(mover, choices, there, _cost(fleet, agent, there, distance))
    agent.preferred = choices[mover.first].vertex
    if agent.preferred != here:
        mover.heading = downhill(moves, distance, agent.preferred, run)
    mover.priority = int(-4096 * _urgency(fleet, scratch.pushing.depth, index, distance[here]))


@routine
def _measure_way(
    moves: Adjacency, run: np.record, scratch: Scratch, here: int, waypoint: int
) -> Bfs:
    """Steps to a waypoint, known as far as ``here``: round the held agents, if there is a way."""
    if run.hold:
        bounded_bfs(
            Adjacency(moves.offsets, scratch.detours), scratch.around, waypoint, here, 0, run
        )
        if scratch.around.distance[here] < UNREACHABLE:
            return scratch.around
    bounded_bfs(moves, scratch.inward, waypoint, here, 0, run)
    return scratch.inward


@routine
def _is_early(fleet: Fleet, agent: np.record) -> bool:
    """Whether a pending agent has time to spare, which it spends out of the pivot's way."""
    service_time = fleet.vertices[agent.via].service_time
    if not (agent.pending and service_time) or fleet.runs[0].stuck > STUCK_AFTER:
        return False
    return bool(agent.leaves_in - service_time > LEAD_AN_EDGE * agent.walk + LEAD)


@routine
def _cost(fleet: Fleet, agent: np.record, there: int, to_waypoint: np.ndarray) -> float:
    run = fleet.runs[0]
    cost = min(to_waypoint[there] - to_waypoint[agent.here], 1) + TIE_BREAK * uniform(run)
    if run.random_walk:
        return 4 * uniform(run)
    if agent.rival != NOBODY:
        if there == agent.came_from:
            return TURNING_BACK
        if there == agent.pushes_at:
            return FIRST_PUSH if agent.came_from == NOBODY else FURTHER_PUSH
        return cost / 4
    standing = fleet.vertices[there].standing
    if standing != NOBODY:
        cost += INTO_ALIKE if fleet.agents[standing].pending == agent.pending else INTO_UNLIKE
    outward = steps_to_pivot(fleet, agent, there) - steps_to_pivot(fleet, agent, agent.here)
    weight = PENDING_FROM_PIVOT if agent.pending else -OTHERS_TO_PIVOT if run.pending else 0.0
    return cost + outward * weight


@routine
def _urgency(fleet: Fleet, depth: np.ndarray, index: int, to_waypoint: int) -> float:
    agent = fleet.agents[index]
    run = fleet.runs[0]
    to_pivot = steps_to_pivot(fleet, agent, agent.here)
    if run.random_walk:
        return uniform(run)
    if agent.rival != NOBODY:
        return FOREMOST - to_pivot
    if agent.preferred == agent.here:
        return -FOREMOST
    if run.strict:  # a strict order, so that the same agent leads until it is served
        if agent.pending:
            return FIRST - to_pivot - index / len(fleet.agents)
        return agent.length + uniform(run)
    if agent.pending and not run.following:  # likewise, lest two take turns at one empty vertex
        return FIRST / 2 - to_pivot - index / len(fleet.agents)
    if agent.pending:
        urgency = BASE_URGENCY + PER_STEP_LEFT * (agent.leaves_in + agent.length)
        urgency += PER_STEP_TO_WAYPOINT * to_waypoint
        if steps_to_pivot(fleet, agent, agent.preferred) == 0:
            urgency += BESIDE_PIVOT
        return urgency + uniform(run) * JITTER
    if depth[agent.preferred] < depth[agent.here]:  # out of a dead end before anybody goes in
        return FIRST
    return agent.length + uniform(run) * JITTER
