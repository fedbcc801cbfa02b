"""The records that a run of ``pibt`` works on: a few for each agent and each vertex."""

from typing import NamedTuple

import numpy as np

from planners.pibt.bounded_bfs import Bfs, empty_bfs
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.pibt import Pibt, sized_pibt

ROUND = 4
"""All bookings are made afresh after this many steps."""
STUCK_AFTER = 12
"""After this many steps without progress the fleet is stuck, and serves one agent at a time."""
WAYPOINTS = 64
"""The most that an agent remembers of its route."""

AGENT_STATE = np.dtype(
    [
        # Given at the start.
        ("here", np.int32),
        ("pending", np.int32),
        ("kind", np.int32),  # its row of ``to_pivot``
        ("stood", np.int32),  # steps of its service so far
        ("held", np.int32),  # whether it is stalled, and so cannot move until the hold ends
        ("home", np.int32),  # the pivot that it is told to use, or NOBODY
        # Worked out by the run.
        ("via", np.int32),  # where it sets off for its station: its pivot, or here once served
        ("leaves_in", np.int32),  # in how many steps it expects to
        ("walk", np.int32),  # steps to its pivot, when it booked
        ("station", np.int32),  # no two agents hold the same
        ("length", np.int32),  # steps from ``via`` to its station
        ("waypoint", np.int32),  # a vertex a few steps along its way
        ("laid", np.int32),  # how many waypoints its route has
        ("passed", np.int32),  # how many of them it has headed for
        ("rebooks", np.int32),  # the time from which it searches for a pivot again
        ("reviews", np.int32),  # likewise for a better station
        ("listed", np.int32),  # whether it is listed to look for a better station
        ("next_listed", np.int32),
        ("rival", np.int32),  # in a swap, whom it pushes back to a junction to pass there
        ("came_from", np.int32),  # during a swap
        ("pushes_at", np.int32),  # the vertex that it pushes its rival off
        ("preferred", np.int32),  # its first choice in this step
    ]
)
VERTEX_STATE = np.dtype(
    [
        # Given at the start.
        ("service_time", np.int32),  # of a pivot
        ("is_station", np.int32),
        ("to_station", np.int32),
        # Worked out by the run.
        ("owner", np.int32),  # of a station
        ("standing", np.int32),  # who is there
        ("next_pivot", np.int32),  # the pivots are a linked list, from ANY_KIND's last_pivot
        ("owed", np.int32),  # visits that a pivot has promised in this round and not yet served
        ("slowness", np.float32),  # how much longer than expected it has been taking for each
        ("booked", np.float32),  # in how many steps a pivot can serve another agent
    ]
)
KIND_STATE = np.dtype([("pivots", np.int32), ("last_pivot", np.int32)])
"""How many pivots serve a kind of agent, and the vertex of one of them."""
RUN_STATE = np.dtype(
    [
        (name, np.int64)
        for name in (
            # Given at the start.
            "random",  # the generator's state
            "following",
            "rotations",  # whether a ring of agents may rotate, which needs following
            "hold",  # for how many more steps the held agents are taken to stay
            # Worked out by the run.
            "time",
            "work",  # vertices searched, and their worth in other chores
            "logged",  # moves
            "unbooked",  # how many agents have yet to book in this round
            "listed",  # the first agent who looks for a better station
            "record",  # the least that has been left to do
            "stuck",  # steps since then
            "strict",  # steps to come in which agents keep a strict order
            "random_walk",  # steps of random moves to come
            "pending",  # agents
            "longest_service",
            "solved",
        )
    ]
)


class Fleet(NamedTuple):
    agents: np.ndarray  # (agents,) AGENT_STATE
    vertices: np.ndarray  # (vertices,) VERTEX_STATE
    kinds: np.ndarray  # (kinds + 1,) KIND_STATE
    runs: np.ndarray  # (1,) RUN_STATE
    to_pivot: np.ndarray  # (kinds + 1, vertices) the steps to a pivot of each kind, and of ANY_KIND
    routes: np.ndarray  # (agents, WAYPOINTS)


class Scratch(NamedTuple):
    """Working space, of which a run needs nothing filled in."""

    pushing: Pibt
    outward: Bfs
    inward: Bfs
    around: Bfs  # over the detours
    detours: np.ndarray  # (arcs,) the floor's targets, with no way out of a held agent's vertex
    turns: np.ndarray  # (agents,) the order of booking
    queue: np.ndarray  # (agents,) for ``form_lines``


def blank_fleet(agents: int, vertices: int, rows: int) -> Fleet:
    """All zero. Its arrays may have room for more vertices than a run's floor has."""
    return Fleet(
        agents=np.zeros(agents, AGENT_STATE),
        vertices=np.zeros(vertices, VERTEX_STATE),
        kinds=np.zeros(rows, KIND_STATE),
        runs=np.zeros(1, RUN_STATE),
        to_pivot=np.zeros((rows, vertices), np.int32),
        routes=np.empty((agents, WAYPOINTS), np.int32),
    )


def empty_scratch(agents: int, vertices: int, arcs: int) -> Scratch:
    return Scratch(
        pushing=sized_pibt(vertices, arcs, agents),
        outward=empty_bfs(vertices),
        inward=empty_bfs(vertices),
        around=empty_bfs(vertices),
        detours=np.empty(arcs, np.int32),
        turns=np.empty(agents, np.int32),
        queue=np.empty(agents, np.int32),
    )


@routine
def num_vertices(moves: Adjacency) -> int:
    return len(moves.offsets) - 1


@routine
def steps_to_pivot(fleet: Fleet, agent: np.record, vertex: int) -> int:
    """From a vertex to the nearest pivot that can serve an agent."""
    return fleet.to_pivot[agent.kind, np.uint32(vertex)]


@routine
def is_in_service(fleet: Fleet, agent: np.record) -> bool:
    return bool(agent.pending and steps_to_pivot(fleet, agent, agent.here) == 0)


@routine
def is_held(run: np.record, agent: np.record) -> bool:
    return bool(run.hold > 0 and agent.held)


@routine
def next_vertex(fleet: Fleet, mover: np.record) -> int:
    """Where an agent is after this step. With no following it waits until its target is empty."""
    goes = fleet.runs[0].following or fleet.vertices[mover.target].standing == NOBODY
    return mover.target if goes else mover.here
