"""A plan's action dependency graph (Hönig, Kiesel, Tinka, Durham and Ayanian, 2019).

A move depends on its agent's move before it, and on the move by which the last visitor leaves the
vertex that it enters. Any timing that keeps those two orders, and lets each service end, is as free
of conflicts as the plan. Retiming, the expert and the ``Executor`` each choose such a timing.
"""

from typing import NamedTuple

import numpy as np

from planners.search.places import ends_service
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import Service
from psmapf_env.problem.plan import Moves, Plan

END = (1 << 31) - 1
"""Stands for the move after an agent's last. Moves are numbered in order of time."""

MOVE = np.dtype(
    [
        ("time", np.int32),  # in the plan
        ("agent", np.int32),
        ("vertex", np.int32),
        ("next", np.int32),  # the same agent's next move, or END
        ("leader", np.int32),  # the move by which the last visitor leaves that vertex, or NOBODY
        ("follower", np.int32),  # the move whose leader this is, or NOBODY
    ]
)
TRACK = np.dtype(
    [
        ("origin", np.int32),
        ("first", np.int32),  # move
        ("service", np.int32),  # the move that follows its service; NOBODY if it is untasked
        ("pivot", np.int32),  # where that service is
        # How far the agent has come.
        ("here", np.int32),
        ("next", np.int32),  # move
        ("since", np.int32),  # when it came here
        ("goes", np.int32),  # whether it makes its next move in the coming step
    ]
)


class Dependencies(NamedTuple):
    moves: np.ndarray  # (moves or more,) MOVE
    tracks: np.ndarray  # (agents,) TRACK


class Errands(NamedTuple):
    """What it takes to tell where a plan serves each agent."""

    tasked: np.ndarray
    service: Service
    service_done: np.ndarray


def errands_of(instance: Instance) -> Errands:
    return Errands(instance.tasked, service_of(instance), instance.service_done)


def dependencies_of(plan: Plan) -> Dependencies:
    """For a plan with no conflict, with every agent at its start."""
    instance = plan.instance
    graph = Dependencies(np.empty(plan.num_moves, MOVE), np.empty(len(plan.starts), TRACK))
    left_by = np.empty(instance.graph.num_vertices, np.int32)
    link(graph, plan.starts, plan.moves, errands_of(instance), left_by)
    return graph


@kernel
def link(
    graph: Dependencies, starts: np.ndarray, plan: Moves, errands: Errands, left_by: np.ndarray
) -> None:
    """Fill in the graph, a step at a time. ``left_by`` is working space, by vertex."""
    moves, tracks = graph
    left_by[:] = NOBODY
    for agent in range(len(tracks)):
        track = tracks[agent]  # meanwhile its ``next`` is the last move that it has made
        track.origin = track.here = starts[agent]
        track.first = track.next = END
        track.service = END if errands.tasked[agent] else NOBODY
        track.since = -errands.service_done[agent]
    first = last = 0
    while first < len(plan.times):
        while last < len(plan.times) and plan.times[last] == plan.times[first]:
            move = moves[last]
            track = tracks[plan.agents[last]]
            move.time = plan.times[last]
            move.agent = plan.agents[last]
            move.vertex = plan.vertices[last]
            move.next = END
            move.follower = NOBODY
            if track.next == END:
                track.first = last
            else:
                moves[track.next].next = last
            if track.service == END:
                track.pivot = track.here
                stood = move.time - 1 - track.since
                if ends_service(errands.service, move.agent, track.here, stood):
                    track.service = last
            left_by[track.here] = last
            track.here = move.vertex
            track.next = last
            track.since = move.time
            last += 1
        for number in range(first, last):
            moves[number].leader = leader = left_by[moves[number].vertex]
            if leader != NOBODY:
                moves[leader].follower = number
        first = last
    rewind(tracks)


@routine
def rewind(tracks: np.ndarray) -> None:
    for agent in range(len(tracks)):
        track = tracks[agent]
        track.here = track.origin
        track.next = track.first
        track.since = 0
        track.goes = False


@routine
def is_clear(graph: Dependencies, number: int) -> bool:
    """Whether the last visitor has left the vertex that a move enters."""
    leader = graph.moves[number]["leader"]
    return bool(leader == NOBODY or graph.tracks[graph.moves[leader]["agent"]]["next"] > leader)


@routine
def make_move(graph: Dependencies, agent: int) -> None:
    track = graph.tracks[agent]
    move = graph.moves[track["next"]]
    track["here"] = move["vertex"]
    track["next"] = move["next"]


@kernel
def release(
    graph: Dependencies, pending: np.ndarray, stalled: np.ndarray, time: int, following: bool
) -> None:
    """Mark by ``goes`` who moves in the coming step, of those whose move is due by ``time``.

    With following, an agent may go in the same step as its leader, and so may a whole ring.
    """
    moves, tracks = graph
    for agent in range(len(tracks)):
        track = tracks[agent]
        held = stalled[agent] != 0 or (pending[agent] != 0 and track.next == track.service)
        track.goes = not held and track.next != END and moves[track.next].time <= time
    for agent in range(len(tracks)):
        number = tracks[agent].next
        if not tracks[agent].goes or is_clear(graph, number):
            continue
        if following and _is_going(graph, moves[number].leader):
            continue
        while number != NOBODY and _is_going(graph, number):  # it stays, and the line behind it
            tracks[moves[number].agent].goes = False
            number = moves[number].follower


@routine
def _is_going(graph: Dependencies, number: int) -> bool:
    track = graph.tracks[graph.moves[number].agent]
    return bool(track.goes and track.next == number)


@kernel
def schedule(graph: Dependencies, errands: Errands, following: bool, times: np.ndarray) -> int:
    """The earliest ``times`` of the moves under these rules.

    Gives a move of a rotation, if there is one and no following to allow it, or else NOBODY.
    """
    moves, tracks = graph
    gap = 0 if following else 1
    for agent in range(len(tracks)):
        tracks[agent].since = -errands.service_done[agent]
    first = last = 0
    while first < len(times):
        while last < len(times) and moves[last].time == moves[first].time:
            track = tracks[moves[last].agent]
            leader = moves[last].leader
            stays = errands.service.steps[track.pivot] if track.service == last else 0
            times[last] = max(track.since + stays, 0) + 1
            if NOBODY != leader < first:
                times[last] = max(times[last], times[leader] + gap)
            last += 1
        for number in range(first, last):  # the lines of agents that moved in one step
            leader = number
            follower = moves[number].follower
            while NOBODY != follower < last and times[follower] < times[leader] + gap:
                if follower == number:
                    return number
                times[follower] = times[leader] + gap
                leader = follower
                follower = moves[follower].follower
        for number in range(first, last):
            tracks[moves[number].agent].since = times[number]
        first = last
    return NOBODY
