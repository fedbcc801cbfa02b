"""The records that hold a batch of worlds, as kernels see them.

A new field is one line here. It starts each episode at zero, and snapshots and pickles carry it.
"""

from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.intrinsics import row_selector
from psmapf_env.compiled.simd import either
from psmapf_env.problem.arrays import VERTEX
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.conflicts import Conflict

MAX_STEPS = np.iinfo(np.int64).max

STATUS = np.dtype(
    [
        ("episode", np.int64),  # changes at each load, so whoever keeps notes can tell
        ("time", np.int64),
        ("max_steps", np.int64),
        ("num_vertices", np.int32),
        ("longest_service", np.int16),  # each pivot has its own time
        ("following", np.bool_),
        ("started", np.bool_),  # false from a load until its tasks are updated for time 0
        ("stepped", np.bool_),  # whether it moved when it was last played
        ("solved", np.bool_),
        ("shortest", np.int16),  # with longest, the steps that a stall may last
        ("longest", np.int16),
        ("delay_rate", np.float64),
        ("stall_key", np.uint64),  # of its random stalls; a load keeps it
        ("conflicts", np.int64, (len(Conflict),)),  # how many agent-steps met each
        # Kept up only where there is a stream of requests.
        ("requests", np.int64),
        ("served", np.int64),
        ("total_wait", np.int64),
        ("max_wait", np.int64),
        ("moves", np.int64),
    ],
    align=True,
)
AGENT = np.dtype(
    [
        ("position", np.uint32),
        ("row", np.int32),  # with col, that vertex's, to save observers from looking it up
        ("col", np.int32),
        ("arrived", np.int32),  # the time of its last move, or of its last step of service
        ("backlog", np.int32),  # its open requests, the one that it is pending for included
        ("since", np.int32),  # the time of the oldest of them
        ("service", np.int16),  # the steps of its service that it has stood out
        ("stall", np.int16),  # for how many more steps it cannot move
        ("kind", np.int16),  # of the pivot that it needs; ANY_KIND for any, or if it is not pending
        ("pending", np.bool_),
        ("parked", np.bool_),
        # What the last step did.
        ("conflict", np.int8),
        ("served", np.int8),  # how many of its requests
        ("called", np.bool_),  # it was parked, and took up a request
        ("was_pending", np.bool_),
        ("was_parked", np.bool_),
        ("was_kind", np.int16),
        ("was_at", np.uint32),
        ("was_open", np.int32),  # its backlog
        ("had_arrived", np.int32),
        ("wanted", np.int32),  # the action that was asked for
        ("tried", np.int32),  # the same, or what the shield put in its place
    ],
    align=True,
)
CLAIM = np.dtype([("occupant", np.int32), ("claimant", np.int32)])


class World(NamedTuple):
    """One world or, with a leading axis on each array, a batch of them.

    Arrays by vertex have room for the largest world. ``status.num_vertices`` are in use.
    """

    status: Any  # STATUS
    agents: np.ndarray  # (agents,) AGENT
    vertices: np.ndarray  # (vertices,) VERTEX; rows and columns only on a grid
    offsets: np.ndarray  # with targets, the graph's moves. In a batch of grids, one row serves all.
    targets: np.ndarray  # one row serves all, while all have the same graph
    claims: np.ndarray  # (vertices,) CLAIM: working space, all NOBODY between calls


def blank_worlds(count: int, agents: int) -> World:
    """A batch with room for no vertex yet."""
    return World(
        status=np.zeros(count, STATUS),
        agents=np.zeros((count, agents), AGENT),
        vertices=np.zeros((count, 0), VERTEX),
        offsets=np.zeros((1, 0), np.int32),
        targets=np.zeros((1, 0), np.int32),
        claims=np.zeros((count, 0), CLAIM),
    )


select = row_selector(lent=["claims"], shared=["offsets", "targets"])
"""``select(worlds, index, lender)`` is one world, with the working space of the world ``lender``.

A thread that sticks to one lender keeps that space in its cache.
"""


@routine
def serves(vertex: np.record, kind: int) -> bool:
    """Whether a vertex is a pivot for an agent that needs that kind."""
    return vertex.is_pivot and (kind == ANY_KIND or kind == vertex.kind)


@routine
def moves_of(world: World) -> Adjacency:
    return Adjacency(world.offsets, world.targets)


@routine
def destination(world: World, vertex: int, action: int) -> int:
    """Where an action leads from a vertex: to the vertex itself if it waits or has no edge."""
    first = world.offsets[np.uint32(vertex)]
    last = world.offsets[np.uint32(vertex + 1)]
    # It is read whether or not it exists, since a branch on that is a coin toss.
    target = world.targets[min(np.uint32(first + action - 1), np.uint32(len(world.targets) - 1))]
    return either(np.uint32(np.int64(action) - 1) < np.uint32(last - first), target, vertex)
