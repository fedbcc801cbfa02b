"""The rules of work, in a step's second phase: who is served, who is parked, and who is called."""

import math

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.generation.requests import Requests, make_due, oldest_time, take_oldest
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.arrays import World, serves
from psmapf_env.world.state import is_parked

MAX_BACKLOG = 1_000_000_000
"""Open requests are counted, not stored. An episode is truncated once one agent has this many."""


@routine
def update_tasks(world: World, requests: Requests | None, index: int) -> None:
    """After a move, and at time 0. ``index`` is the world's place in ``requests``."""
    status = world.status
    solved = True
    if status.longest_service and status.stepped:
        _advance_services(world)
    for number in range(len(world.agents)):
        agent = world.agents[number]
        vertex = world.vertices[agent.position]
        agent.row = vertex.row
        agent.col = vertex.col
        agent.was_pending = agent.pending
        agent.was_kind = agent.kind
        agent.was_parked = agent.parked
        agent.was_open = agent.backlog
        agent.served = 0
        _serve(agent, vertex)
        solved &= agent.parked
    status.solved = solved
    if requests is not None:
        _take_up_requests(world, requests, index)


@routine
def _advance_services(world: World) -> None:
    """A pending agent that stayed on its pivot is a step further. One that moved starts afresh."""
    for agent in world.agents:
        stayed = agent.position == agent.was_at
        if agent.pending and stayed and serves(world.vertices[agent.position], agent.kind):
            agent.service += 1
            agent.arrived = world.status.time  # its time-at-station is no earlier
        else:
            agent.service = 0


@routine
def _serve(agent: np.record, vertex: np.record) -> None:
    """A pending agent is served once it has stood on a pivot of its kind for that one's time."""
    if serves(vertex, agent.kind) and agent.pending and agent.service == vertex.service_time:
        agent.served += 1
        agent.backlog -= 1
        agent.pending = False
        agent.kind = ANY_KIND
        agent.service = 0
    agent.parked = is_parked(vertex.is_station, agent.pending)


@routine
def _take_up_requests(world: World, requests: Requests, index: int) -> None:
    """Make the requests that are due, and call each parked agent to the oldest of its own."""
    status = world.status
    now = status.time
    streams = requests.streams[index]
    live = requests.live[index]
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
        made = make_due(stream, requests.listed, now)
        agent.backlog += made
        status.requests += made
        if agent.backlog > 0 and not agent.pending:
            agent.since = math.ceil(oldest_time(stream, live[number]))
        agent.called = agent.parked and agent.backlog > 0
        if agent.called:
            agent.kind = take_oldest(stream, requests.listed, live[number], requests.kinds[index])
            agent.pending = True
            _serve(agent, world.vertices[agent.position])
            if agent.backlog > 0 and not agent.pending:
                agent.since = math.ceil(oldest_time(stream, live[number]))
        status.served += agent.served
        more_to_come = stream.rate >= 0 or stream.due < np.inf
        status.solved &= agent.parked and agent.backlog == 0 and not more_to_come
        if agent.backlog >= MAX_BACKLOG:
            status.max_steps = now
