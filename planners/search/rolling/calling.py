"""The start of a step: routes move on, the oldest requests are called, and agents are ranked."""

from typing import NamedTuple

import numpy as np

from planners.search.frontier import pop, push
from planners.search.rolling.reservations import FOREVER, PAST, Reservations
from planners.search.rolling.tables import RouteTables
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.kinds import ANY_KIND

SENIORITY = 0.1
MOST_SENIORITY = 4.0
"""The steps by which an agent moves up the queue for each that it has waited, and in all."""
MEMORY = 200
"""Over about so many moves the share of those that are held up is measured."""


class CallQueue(NamedTuple):
    lateness: np.ndarray  # (1,) the share of the routes' moves that have been held up
    ranking: np.ndarray  # (agents,) those who may have a route, in order
    room: np.ndarray  # (goals,) how many more may be called to each
    heap: np.ndarray  # (agents, 2) working space


def empty_queue(floor: RouteTables, agents: int) -> CallQueue:
    return CallQueue(
        lateness=np.zeros(1),
        ranking=np.empty(agents, np.int32),
        room=np.empty(len(floor.to_goal), np.int64),
        heap=np.empty((agents, 2), np.int64),
    )


@kernel
def call_agents(floor: RouteTables, routes: Reservations, queue: CallQueue) -> tuple[int, bool]:
    """Gives the length of the ranking, and whether some route may be able to get a sooner turn."""
    freed = _catch_up(floor, routes)
    _measure_lateness(floor, routes, queue.lateness)
    called = _call(floor, routes.agents, queue)
    return _rank(routes.agents, queue), freed or called


@routine
def _catch_up(floor: RouteTables, routes: Reservations) -> bool:
    """Move the routes on by a step. Says whether a turn may have come free.

    A stall is taken to last half as long again as it has so far.
    """
    stops = routes.stops
    freed = False
    for agent in routes.agents:
        stops[agent.here].last = PAST
        if agent.due == np.inf:
            agent.unrouted = 0
        elif not agent.stops and not agent.held:
            agent.unrouted += 1
    for agent in routes.agents:
        agent.here = agent.position
        agent.dropped = False
        if agent.kind == ANY_KIND:
            agent.kind = floor.any_pivot
        agent.goal = agent.kind if agent.goal == NOBODY else floor.any_pivot + 1 + agent.goal
        in_service = agent.pending and floor.to_goal[agent.goal, agent.here] == 0
        agent.serving = floor.service_time[agent.here] - agent.service_done if in_service else 0
        freed |= agent.stalled > 1 and not agent.delayed
        agent.stalled = agent.stalled + 1 if agent.delayed else 0
        agent.held = FOREVER if agent.fixed else max(agent.serving, (agent.stalled + 1) // 2)
        stops[agent.here].last = agent.held
        on_way_out = agent.leaving or agent.due < np.inf
        agent.leaving = on_way_out and not agent.pending and floor.way_out[agent.here] >= 0
        agent.due = agent.due - 1 if agent.pending else np.inf
        if agent.stops and (agent.fixed or not _advance(agent, stops)):
            agent.stops = agent.leaving = 0
            agent.due = np.inf
            freed = True
    return freed


@routine
def _advance(agent: np.record, stops: np.ndarray) -> bool:
    """Move a route on by a step. Says whether its agent has kept to it."""
    agent.served -= 1
    for stop in stops[agent.start : agent.start + agent.stops]:
        stop.first = max(stop.first - 1, 0)
        stop.last -= 1
    if stops[agent.start].last < 0:
        agent.start += 1
        agent.stops -= 1
    stop = stops[agent.start]
    if agent.stops == 1 and stop.last == 0:
        agent.stops = 0
    return bool(stop.vertex == agent.here and agent.pending == (agent.served > 0))


@routine
def _measure_lateness(floor: RouteTables, routes: Reservations, lateness: np.ndarray) -> None:
    stops = routes.stops
    for agent in routes.agents:
        if agent.stops > 1 and stops[agent.start].last == 0:
            late = agent.held > 0 or stops[stops[agent.start + 1].vertex].last + floor.gap > 0
            lateness[0] += (late - lateness[0]) / MEMORY


@routine
def _call(floor: RouteTables, agents: np.ndarray, queue: CallQueue) -> bool:
    """Give the oldest requests a place in their goal's queue. Says whether any got one.

    They line up by when they could be at a pivot, which keeps the pivots busy.
    """
    slowness = 1 + 2 * queue.lateness[0]
    for goal in range(len(queue.room)):
        queue.room[goal] = int(floor.travelling[goal] * slowness + floor.queueing[goal])
    for agent in agents:
        if agent.serving:
            agent.due = -np.inf
        if agent.due < np.inf:
            queue.room[agent.goal] -= 1
    waiting = 0
    for index, agent in enumerate(agents):
        if agent.pending and agent.due == np.inf and queue.room[agent.goal] > 0:
            steps = floor.to_goal[agent.goal, agent.here]
            push(queue.heap, waiting, steps - (agent.waited << 30), index)
            waiting += 1
    for taken in range(waiting):
        agent = agents[pop(queue.heap, waiting - taken)]
        if queue.room[agent.goal] > 0:
            queue.room[agent.goal] -= 1
            steps = floor.to_goal[agent.goal, agent.here]
            credit = min(SENIORITY * (agent.waited + steps), MOST_SENIORITY)
            agent.due = steps - credit - agent.head_start
    return waiting > 0


@routine
def _rank(agents: np.ndarray, queue: CallQueue) -> int:
    """List and count those who may have a route, in order.

    First come those on their way back, then the called, and last those who have a request and must
    park to take it up.
    """
    count = 0
    for index, agent in enumerate(agents):
        returning = agent.leaving or (agent.stops > 0 and not agent.pending)
        if returning or agent.due < np.inf or (agent.backlog > 0 and not agent.pending):
            due = -1e9 if returning else min(max(agent.due, -2e9), 1e9)
            push(queue.heap, count, (int(due * 64) << 20) - min(agent.waited, (1 << 20) - 1), index)
            count += 1
    for rank in range(count):
        queue.ranking[rank] = pop(queue.heap, count - rank)
    return count
