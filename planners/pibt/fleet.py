"""The records that a run of ``pibt`` works on: a few for each agent and each vertex."""

from typing import NamedTuple

import numpy as np

from planners.search.dependencies import Errands
from planners.search.places import is_served
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY

ROUND = 4
"""All bookings are made afresh after this many steps."""
STALL = 12
"""After this many steps without progress the fleet is stalled, and serves one agent at a time."""

AGENT = np.dtype(
    [
        ("here", np.int32),
        ("pending", np.int32),
        ("stood", np.int32),  # steps of its service so far
        ("held", np.int32),  # until this time it cannot move
        ("home", np.int32),  # the pivot that it is told to use, or NOBODY
        ("launch", np.int32),  # where it sets off for its station: its pivot, or here once served
        ("release", np.int32),  # in how many steps it expects to
        ("walk", np.int32),  # steps to its pivot, when it booked
        ("station", np.int32),  # no two agents hold the same
        ("length", np.int32),  # steps from launch to station
        ("aim", np.int32),  # a vertex a few steps along its way
        ("laid", np.int32),  # how many waypoints its route has
        ("passed", np.int32),  # how many of them it has aimed at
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
VERTEX = np.dtype(
    [
        ("is_pivot", np.int32),
        ("is_station", np.int32),
        ("to_pivot", np.int32),
        ("to_station", np.int32),
        ("owner", np.int32),  # of a station
        ("standing", np.int32),  # who is there
        ("next_pivot", np.int32),  # the pivots are a linked list, from the run's last_pivot
        ("owed", np.int32),  # visits that a pivot has promised in this round and not yet served
        ("slowness", np.float32),  # how much longer than expected it has been taking for each
        ("booked", np.float32),  # in how many steps a pivot can serve another agent
    ]
)
RUN = np.dtype(
    [
        (name, np.int64)
        for name in (
            "time",
            "work",  # vertices searched, and their worth in other chores
            "random",  # the generator's state
            "logged",  # moves
            "unbooked",  # how many agents have yet to book in this round
            "listed",  # the first agent who looks for a better station
            "record",  # the least that has been left to do
            "stalled",  # steps since then
            "strict",  # steps to come in which agents keep a strict order
            "random_walk",  # steps of random moves to come
            "pending",  # agents
            "pivots",  # how many there are
            "last_pivot",  # its vertex
            "solved",
            "service_time",
            "following",
        )
    ]
)


class Fleet(NamedTuple):
    agents: np.ndarray  # (agents,) AGENT
    vertices: np.ndarray  # (vertices,) VERTEX
    runs: np.ndarray  # (1,) RUN
    routes: np.ndarray  # (agents, WAYPOINTS)


@kernel
def start(
    fleet: Fleet,
    origins: np.ndarray,
    errands: Errands,
    following: bool,
    is_station: np.ndarray,
    distances: tuple[np.ndarray, np.ndarray],
    seed: int,
) -> None:
    """Fill in zeroed records. ``distances`` are to the pivots, then to the stations."""
    run = fleet.runs[0]
    run.random, run.record, run.unbooked, run.listed = seed, (1 << 63) - 1, len(origins), NOBODY
    run.service_time, run.following = errands.service_time, following
    for vertex in range(len(fleet.vertices)):
        site = fleet.vertices[vertex]
        site.is_pivot, site.is_station = errands.is_pivot[vertex], is_station[vertex]
        site.to_pivot, site.to_station = distances[0][vertex], distances[1][vertex]
        site.owner = site.standing = NOBODY
        if site.is_pivot:
            site.next_pivot = run.last_pivot
            run.pivots, run.last_pivot = run.pivots + 1, vertex
    for index in range(len(origins)):
        agent = fleet.agents[index]
        agent.here = agent.launch = origins[index]
        agent.home = agent.station = agent.rival = NOBODY
        agent.stood, site = errands.service_done[index], fleet.vertices[agent.here]
        served = is_served(site.is_pivot, agent.stood, run.service_time)
        agent.pending, site.standing = errands.tasked[index] and not served, index
        run.pending += agent.pending


@routine
def is_in_service(fleet: Fleet, agent: np.record) -> bool:
    return bool(agent.pending and fleet.vertices[agent.here].is_pivot)


@routine
def next_vertex(fleet: Fleet, mover: np.record) -> int:
    """Where an agent is after this step. With no following it waits until its target is empty."""
    goes = fleet.runs[0].following or fleet.vertices[mover.target].standing == NOBODY
    return mover.target if goes else mover.here
