"""Priority inheritance with backtracking (PIBT; Okumura, Machida, Defago and Tamura, 2022).

An agent takes the best vertex that is still unclaimed. Whoever stands there must then move in
turn, and if they cannot, the first agent tries its next choice. The shield and the ``pibt``
planner both build on this: ``enter`` every agent, ``offer`` it choices, and call ``decide``.

Where following is not allowed, only the head of a line of pushed agents moves. The others keep
their claims and wait, so that nobody takes the vertices that they are about to get.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.world.arrays import CLAIM

UNDECIDED = -1

MOVER = np.dtype(
    [
        ("priority", np.int64),  # low goes first
        ("here", np.int32),
        ("target", np.int32),
        ("first", np.int32),  # its choices are choices[first:last], best first
        ("last", np.int32),
        ("untried", np.int32),  # the next of them
        ("pusher", np.int32),  # whose way it stands in
        ("heading", np.int32),  # where it would rather not drive those that it pushes
    ],
    align=True,
)
CHOICE = np.dtype([("cost", np.float64), ("vertex", np.int32)], align=True)


class Pibt(NamedTuple):
    """Working space. Choices are kept by vertex, so its size is the graph's plus the fleet's."""

    movers: np.ndarray  # (agents,) MOVER
    order: np.ndarray  # (agents,) who chooses first
    choices: np.ndarray  # (vertices + moves,) CHOICE
    spots: np.ndarray  # (vertices,) CLAIM, all NOBODY between moves
    depth: np.ndarray  # (vertices,) for ``measure_dead_ends``


def sized_pibt(vertices: int, moves: int, agents: int) -> Pibt:
    return Pibt(
        movers=np.empty(agents, MOVER),
        order=np.arange(agents, dtype=np.int32),
        choices=np.empty(vertices + moves, CHOICE),
        spots=np.full(2 * vertices, NOBODY, np.int32).view(CLAIM),
        depth=np.empty(vertices, np.int32),
    )


@routine
def enter(mover: np.record, offsets: np.ndarray, vertex: int) -> None:
    """Stand an agent on a vertex, with no choices yet."""
    mover.here = vertex
    mover.target = UNDECIDED
    mover.first = mover.last = mover.untried = offsets[vertex] + vertex
    mover.pusher = mover.heading = NOBODY


@routine
def offer(mover: np.record, choices: np.ndarray, vertex: int, cost: float) -> None:
    """Add a choice for an agent, after those that cost the same or less."""
    slot = mover.last
    mover.last += 1
    while slot > mover.first and choices[slot - 1].cost > cost:
        choices[slot] = choices[slot - 1]
        slot -= 1
    choices[slot].vertex = vertex
    choices[slot].cost = cost


@routine
def decide(pibt: Pibt, courtesy: float, following: bool) -> None:
    """Give every agent a ``target``, with no conflict.

    A pushed agent pays up to ``courtesy`` more to keep off its pusher's ``heading``.
    """
    movers, order, choices, spots, _ = pibt
    sort_by_priority(movers, order)
    for agent in range(len(movers)):
        spots[movers[agent].here].occupant = agent
    for agent in order:
        if movers[agent].target == UNDECIDED:
            _push(movers, choices, spots, agent, courtesy, following)
    for mover in movers:
        spot = spots[mover.target]
        spot.claimant = NOBODY
        if not following and spot.occupant != NOBODY:
            mover.target = mover.here
    for mover in movers:
        spots[mover.here].occupant = NOBODY


@routine
def sort_by_priority(movers: np.ndarray, order: np.ndarray) -> None:
    """Shell sort, which needs no memory and is quick on an order that has barely changed."""
    gap = len(order)
    while gap > 1:
        gap = (gap + 1) // 3
        for rank in range(gap, len(order)):
            agent = order[rank]
            slot = rank
            while slot >= gap and movers[order[slot - gap]].priority > movers[agent].priority:
                order[slot] = order[slot - gap]
                slot -= gap
            order[slot] = agent


@routine
def _push(
    movers: np.ndarray,
    choices: np.ndarray,
    spots: np.ndarray,
    first: int,
    courtesy: float,
    following: bool,
) -> None:
    """Find targets for an undecided agent and for those in its way, depth first."""
    agent = np.int64(first)
    while agent != NOBODY:
        mover = movers[agent]
        if mover.untried == mover.last:  # backtracking: it stays, and its pusher tries again
            spots[mover.here].claimant = agent
            mover.target = mover.here
            agent = mover.pusher
            continue
        choice = choices[mover.untried]
        mover.untried += 1
        if mover.pusher != NOBODY and mover.untried < mover.last:
            _step_aside(choice, choices[mover.untried], movers[mover.pusher].heading, courtesy)
        spot = spots[choice.vertex]
        ahead = spot.occupant
        if spot.claimant != NOBODY:  # a vertex conflict
            continue
        if ahead != NOBODY and movers[ahead].target == mover.here:  # a swap conflict
            continue
        if not following and ahead == first and agent != first:  # a rotation
            continue
        spot.claimant = agent
        mover.target = choice.vertex
        if ahead == NOBODY or movers[ahead].target != UNDECIDED:
            return
        movers[ahead].pusher = agent  # priority inheritance: the one in the way chooses next
        agent = ahead


@routine
def _step_aside(choice: np.record, second: np.record, heading: int, courtesy: float) -> None:
    """Try the second choice first, if the first is the pusher's heading and hardly better."""
    if choice.vertex == heading and second.cost <= choice.cost + courtesy:
        choice.vertex, second.vertex = second.vertex, choice.vertex
        second.cost = choice.cost


@routine
def measure_dead_ends(moves: Adjacency, depth: np.ndarray, queue: np.ndarray) -> None:
    """Peel off leaves until only cycles are left. ``depth`` is 0 there, and grows towards tips."""
    offsets, targets = moves
    size = 0
    for vertex in range(len(depth)):
        depth[vertex] = 0  # until it is peeled: minus the number of its neighbours that are left
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            if targets[slot] != vertex:
                depth[vertex] -= 1
        if depth[vertex] == -1:
            queue[size] = vertex
            size += 1
    head = 0
    while head < size:
        vertex = queue[head]
        depth[vertex] = len(depth) - head
        head += 1
        for slot in range(offsets[vertex], offsets[vertex + 1]):
            other = targets[slot]
            if depth[other] < -1:
                depth[other] += 1
                if depth[other] == -1:
                    queue[size] = other
                    size += 1
    for vertex in range(len(depth)):
        depth[vertex] = max(depth[vertex], 0)
