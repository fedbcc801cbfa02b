"""The rules of work, in a step's second phase: who is served, who is parked, and who is called."""

import math

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.generation.requests import Requests, make_due, oldest_time, take_oldest
from psmapf_env.world.arrays import World
from psmapf_env.world.state import is_parked

MAX_BACKLOG = 1_000_000_000
"""Open requests are counted, not stored. An episode is truncated once one agent has this many."""


@routine
def update_tasks(world: World, requests: Requests | None, index: int) -> None:
    """After a move, and at time 0. ``index`` is the world's place in ``requests``."""
    status = world.status
    solved = True
    service_time = status.service_time
    if service_time and status.stepped:
        _advance_services(world)
    for number in range(len(world.agents)):
        agent = world.agents[number]
        vertex = world.vertices[agent.position]
        agent.row = vertex.row
        agent.col = vertex.col
        agent.was_pending = agent.pending
        agent.was_parked = agent.parked
        agent.was_open = agent.backlog
        agent.served = 0
        _serve(agent, vertex, service_time)
        solved &= agent.parked
    status.solved = solved
    if requests is not None:
        _take_up_requests(world, requests.streams[index], requests.times, requests.live[index])


@routine
def _advance_services(world: World) -> None:
    """A pending agent that stayed on a pivot is a step further. One that moved starts afresh."""
    for agent in world.agents:
        stayed = agent.position == agent.was_at
        if agent.pending and stayed and world.vertices[agent.position].is_pivot:
            agent.service += 1
            agent.arrived = world.status.time  # its time-at-station is no earlier
        else:
            agent.service = 0


@routine
def _serve(agent: np.record, vertex: np.record, service_time: int) -> None:
    """A pending agent is served once it has stood on a pivot for the service time."""
    if vertex.is_pivot and agent.pending and agent.service == service_time:
        agent.served += 1
        agent.backlog -= 1
        agent.pending = False
        agent.service = 0
    agent.parked = is_parked(vertex.is_station, agent.pending)


@routine
def _take_up_requests(
    world: World, streams: np.ndarray, times: np.ndarray, live: np.ndarray
) -> None:
    """Make the requests that are due, and call each parked agent to the oldest of its own."""
    status = world.status
    now = status.time
    for number in range(len(streams)):
        agent = world.agents[number]
        stream = streams[number]
        if now == 0:
            status.requests += agent.was_open
        else:
            status.total_wait += agent.was_open
            status.moves += agent.position != agent.was_at
            if agent.was_open:
                status.max_wait = max(status.max_wait, now - agent.since)
        made = make_due(stream, times, now)
        agent.backlog += made
        status.requests += made
        if agent.backlog > 0 and not agent.pending:
            agent.since = math.ceil(oldest_time(stream, live[number]))
        agent.called = agent.parked and agent.backlog > 0
        if agent.called:
            take_oldest(stream, times, live[number])
            agent.pending = True
            _serve(agent, world.vertices[agent.position], status.service_time)
            if agent.backlog > 0 and not agent.pending:
                agent.since = math.ceil(oldest_time(stream, live[number]))
        status.served += agent.served
        more_to_come = stream.rate >= 0 or stream.due < np.inf
        status.solved &= agent.parked and agent.backlog == 0 and not more_to_come
        if agent.backlog >= MAX_BACKLOG:
            status.max_steps = now
