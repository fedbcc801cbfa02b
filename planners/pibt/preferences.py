"""PIBT's two inputs: each agent's preferences among its moves, and its priority."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs, downhill
from planners.pibt.fleet import STALL, Fleet, is_in_service
from planners.pibt.routes import follow_route
from planners.search.random_numbers import uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.pibt import Pibt, enter, offer

# What a move costs, where a step towards the agent's aim gains 1.
INTO_OWN_KIND, INTO_OTHER_KIND = 0.3, 0.45
PENDING_FROM_PIVOT, OTHERS_TO_PIVOT = 0.4, 0.45
TIE_BREAK = 0.2
# In a swap: push the rival once, then take any side way, push on if there is none, never turn back.
FIRST_PUSH, FURTHER_PUSH, STAYING, TURNING_BACK = -2.0, 2.0, 3.0, 4.0
# A pending agent's urgency, where that of any other is the steps to its station.
PENDING, PER_STEP_LEFT, PER_STEP_TO_AIM, AT_THE_DOOR, JITTER = 18, 2.5, 4, 20, 2.9
# Urgencies that outrank all of those.
FIRST, FOREMOST = 1e5, 1e6
# An agent sets off for its service so many steps ahead for each edge, and so many more.
PACE, LEAD = 2.5, 2


@routine
def choose(moves: Adjacency, fleet: Fleet, pushing: Pibt, bfs: Bfs, index: int) -> None:
    """Rank an agent's moves, and give it a priority."""
    agent, run, mover = fleet.agents[index], fleet.runs[0], pushing.movers[index]
    here, is_early = agent.here, _is_early(run, agent)
    bounded_bfs(moves, bfs, here if is_early else agent.aim, here, 0, run)
    run.work += 20
    if not is_early:
        follow_route(agent, fleet.routes[index], bfs.distance[here])
    enter(mover, moves.offsets, here)
    staying = STAYING if agent.rival != NOBODY else 4 * uniform(run) * (run.random_walk > 0)
    offer(mover, pushing.choices, here, staying)
    fixed = is_in_service(fleet, agent) or run.time < agent.held
    for edge in range(moves.offsets[here], moves.offsets[here + (not fixed)]):
        there = moves.targets[edge]
        offer(mover, pushing.choices, there, _cost(fleet, agent, there, bfs.distance))
    agent.preferred = pushing.choices[mover.first].vertex
    if agent.preferred != here:
        mover.heading = downhill(moves, bfs.distance, agent.preferred, run)
    mover.priority = int(-4096 * _urgency(fleet, pushing.depth, index, bfs.distance[here]))


@routine
def _is_early(run: np.record, agent: np.record) -> bool:
    """Whether a pending agent has time to spare, which it spends out of the pivot's way."""
    if not (agent.pending and run.service_time) or run.stalled > STALL:
        return False
    return bool(agent.release - run.service_time > PACE * agent.walk + LEAD)


@routine
def _cost(fleet: Fleet, agent: np.record, there: int, to_aim: np.ndarray) -> float:
    vertices, run = fleet.vertices, fleet.runs[0]
    cost = min(to_aim[there] - to_aim[agent.here], 1) + TIE_BREAK * uniform(run)
    if run.random_walk:
        return 4 * uniform(run)
    if agent.rival != NOBODY:
        if there == agent.came_from:
            return TURNING_BACK
        if there == agent.pushes_at:
            return FIRST_PUSH if agent.came_from == NOBODY else FURTHER_PUSH
        return cost / 4
    standing = vertices[there].standing
    if standing != NOBODY:
        alike = fleet.agents[standing].pending == agent.pending
        cost += INTO_OWN_KIND if alike else INTO_OTHER_KIND
    outward = vertices[there].to_pivot - vertices[agent.here].to_pivot
    weight = PENDING_FROM_PIVOT if agent.pending else -OTHERS_TO_PIVOT * (run.pending > 0)
    return cost + outward * weight


@routine
def _urgency(fleet: Fleet, depth: np.ndarray, index: int, to_aim: int) -> float:
    agent, vertices, run = fleet.agents[index], fleet.vertices, fleet.runs[0]
    to_pivot = vertices[agent.here].to_pivot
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
    if agent.pending and not run.following:  # likewise, lest two take turns to draw one vertex
        return FIRST / 2 - to_pivot - index / len(fleet.agents)
    if agent.pending:
        urgency = PENDING + PER_STEP_LEFT * (agent.release + agent.length)
        urgency += PER_STEP_TO_AIM * to_aim + AT_THE_DOOR * vertices[agent.preferred].is_pivot
        return urgency + uniform(run) * JITTER
    if depth[agent.preferred] < depth[agent.here]:  # out of a dead end before anybody goes in
        return FIRST
    return agent.length + uniform(run) * JITTER
