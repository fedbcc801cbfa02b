"""A flow through the network, kept as a path for each agent and an owner for each node."""

from typing import NamedTuple

import numpy as np

from planners.search.places import Places, copy_of, place_of, places_of, vertex_of
from planners.search.timelines import add_span, empty_timelines, flip, has
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan

NOWHERE = -1


class Flow(NamedTuple):
    """An agent is *routed* if its path reaches the horizon. Otherwise it ends in NOWHERE."""

    paths: np.ndarray  # (agents, horizon + 1) places
    end: np.ndarray  # (agents,) the last time at which it is somewhere
    fixed: np.ndarray  # (agents,) its path may change only after this time
    arrival: np.ndarray  # (agents,) when it reaches its last place
    busy: (
        np.ndarray
    )  # timelines of the nodes that are taken, and then of the vertices: ``any_copy``
    owners: np.ndarray  # (horizon + 1, slots, 2) for each time, a hash table from place to agent
    bits: int  # of a place, for its copy


def lay_flow(places: Places, paths: np.ndarray, fixed: np.ndarray) -> Flow:
    """The flow that has a copy of these paths."""
    agents, times = paths.shape
    slots = 1 << (2 * agents - 1).bit_length()  # at most half full
    flow = Flow(
        paths=np.full(paths.shape, NOWHERE, np.int32),
        end=np.full(agents, -1, np.int32),
        fixed=fixed,
        arrival=np.zeros(agents, np.int32),
        busy=empty_timelines(len(places) + len(places.service_steps), times - 1),
        owners=np.full((times, slots, 2), NOWHERE, np.int32),
        bits=places.bits,
    )
    follow(flow, np.ascontiguousarray(paths, np.int32))
    return flow


def paths_of(plan: Plan) -> np.ndarray:
    """A plan's paths as places."""
    pending = np.arange(plan.makespan + 1) < plan.time_at_pivot[:, None]
    places = places_of(plan.instance)
    copies = np.where(pending, copy_of(places.origins, places.bits)[:, None], 0)
    return place_of(plan.paths, copies, places.bits).astype(np.int32)


def plan_of(instance: Instance, paths: np.ndarray) -> Plan:
    """The plan of routed paths that have no conflict between copies."""
    vertices = vertex_of(uncrossed(instance, paths).T, places_of(instance).bits)
    steps, agents = (vertices[1:] != vertices[:-1]).nonzero()
    moves = Moves(steps + 1, agents, vertices[1:][steps, agents])
    return Plan(instance, instance.origins, moves).until_solved()


def uncrossed(instance: Instance, paths: np.ndarray) -> np.ndarray:
    """Paths in which agents of one copy never swap: they wait, and trade futures instead."""
    result = np.empty_like(paths)
    occupant = np.zeros(len(places_of(instance)), np.int32)
    _uncross(paths, occupant, np.arange(len(paths)), result)
    return result


@routine
def owner(flow: Flow, place: int, time: int) -> int:
    """Who has a node that is taken."""
    return flow.owners[time, _slot(flow.owners, place, time, place), 1]


@routine
def any_copy(flow: Flow, place: int) -> int:
    """The row of ``busy`` that says when anybody is on a place's vertex."""
    return len(flow.busy) - 1 - vertex_of(place, flow.bits)


@routine
def rival(flow: Flow, place: int, time: int) -> int:
    """Somebody who is on a place's vertex in another copy, or NOBODY."""
    for other in range(1, 1 << flow.bits):
        if has(flow.busy, place ^ other, time):
            return owner(flow, place ^ other, time)
    return NOBODY


@routine
def _slot(owners: np.ndarray, place: int, time: int, holding: int) -> int:
    """The first slot that holds ``holding``, by linear probing from the hash of a place.

    Only what is known to be there is looked for, so an entry is deleted just by emptying its slot.
    """
    mask = owners.shape[1] - 1
    slot = (place * 2654435761 >> 16) & mask
    while owners[time, slot, 0] != holding:
        slot = (slot + 1) & mask
    return slot


@routine
def take(flow: Flow, agent: int, place: int, until: int) -> None:
    """Extend an agent's path by standing at a place until a time."""
    for time in range(flow.end[agent] + 1, until + 1):
        slot = _slot(flow.owners, place, time, NOWHERE)
        flow.owners[time, slot, 0] = place
        flow.owners[time, slot, 1] = agent
        flow.paths[agent, time] = place
        flip(flow.busy, place, time)
        add_span(flow.busy, any_copy(flow, place), time, time)
        flow.end[agent] = time


@routine
def cut(flow: Flow, agent: int, after: int) -> None:
    """Give up an agent's path after a time."""
    for time in range(after + 1, flow.end[agent] + 1):
        place = flow.paths[agent, time]
        flow.owners[time, _slot(flow.owners, place, time, place), 0] = NOWHERE
        flip(flow.busy, place, time)
        if rival(flow, place, time) == NOBODY:
            flip(flow.busy, any_copy(flow, place), time)
        flow.paths[agent, time] = NOWHERE
    flow.end[agent] = min(flow.end[agent], after)


@routine
def hand_over(flow: Flow, giver: int, taker: int) -> None:
    """Continue the taker's path, from where it ends, with the rest of the giver's."""
    now = flow.end[taker]
    for time in range(now + 1, flow.end[giver] + 1):
        place = flow.paths[giver, time]
        flow.paths[taker, time] = place
        flow.paths[giver, time] = NOWHERE
        flow.owners[time, _slot(flow.owners, place, time, place), 1] = taker
    flow.end[taker] = flow.end[giver]
    flow.end[giver] = now


@routine
def note_arrival(flow: Flow, agent: int) -> None:
    time = flow.end[agent]
    while time > 0 and flow.paths[agent, time - 1] == flow.paths[agent, time]:
        time -= 1
    flow.arrival[agent] = time


@routine
def stay_end(flow: Flow, agent: int, time: int, last: int) -> int:
    """Until when an agent stays where it is at ``time``, or ``last`` if that is sooner."""
    if time >= flow.arrival[agent]:
        return min(last, flow.end[agent])
    while time < last and flow.paths[agent, time + 1] == flow.paths[agent, time]:
        time += 1
    return time


@kernel
def rip_up(flow: Flow, agents: np.ndarray) -> None:
    """Take back all that is not fixed of these agents' paths."""
    for index in range(len(agents)):
        cut(flow, agents[index], flow.fixed[agents[index]])
        note_arrival(flow, agents[index])


@kernel
def follow(flow: Flow, paths: np.ndarray) -> None:
    """Give the flow these paths, touching only those that differ."""
    for agent in range(len(paths)):
        differs = False
        for time in range(paths.shape[1]):
            differs |= flow.paths[agent, time] != paths[agent, time]
        if differs:
            cut(flow, agent, -1)
    for agent in range(len(paths)):
        if flow.end[agent] < 0:
            for time in range(paths.shape[1]):
                if paths[agent, time] != NOWHERE:
                    take(flow, agent, paths[agent, time], time)
            note_arrival(flow, agent)


@kernel
def _uncross(
    paths: np.ndarray, occupant: np.ndarray, follower: np.ndarray, result: np.ndarray
) -> None:
    """``follower[path]`` is the agent that has taken over that path."""
    last = paths.shape[1] - 1
    for time in range(last + 1):
        for path in range(len(paths)):
            result[follower[path], time] = paths[path, time]
            occupant[paths[path, time]] = path
        if time == last:
            return
        for path in range(len(paths)):
            here = paths[path, time]
            there = paths[path, time + 1]
            other = occupant[there]
            if other > path and paths[other, time] == there and paths[other, time + 1] == here:
                follower[path], follower[other] = follower[other], follower[path]
