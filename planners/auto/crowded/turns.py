"""Agents take turns, the earliest first. Each fetches a free vertex to where it wants to go.

A pending agent goes down its distances, and gives way to those that are nearer their pivots. Any
other agent that is off the stations heads for a free one.
"""

import numpy as np

from planners.auto.crowded.board import (
    CLEARED,
    SUSPENDED,
    UNSERVED,
    WALLED_IN,
    Board,
    begin_search,
    clear_for,
    move,
    reach,
    seek,
    slide,
)
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.condensation import PLAIN, Condensation
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

FINISHED = -1
UNFINISHED = -2
TURNS_SLICE = 1_000_000
"""The work between two looks at the clock."""


@kernel
def take_turns(board: Board, tree: Condensation, way: np.ndarray) -> int:
    """Go on until FINISHED, or UNFINISHED at a pause, or give a pending agent that is stuck.

    It is stuck if it is walled in, or if nobody has been served for a round for each vertex.
    ``way`` has a slot for each vertex, for any use.
    """
    counts = board.counts[0]
    pause_at = counts.work + TURNS_SLICE
    while True:
        first = counts.turn
        moves = counts.moves
        counts.turn = 0
        finished = first == 0
        soonest = UNREACHABLE if first == 0 else counts.now + 1
        overdue = counts.idle > len(way)
        counts.work += 1 + len(board.agents) // 8
        for number in range(first, len(board.agents)):
            agent = board.agents[number]
            outcome = CLEARED
            here = board.vertices[agent.vertex]
            if agent.served != UNSERVED and here.is_station:
                continue
            finished = False
            if here.ready - agent.head_start > counts.now:
                soonest = min(soonest, here.ready - agent.head_start)
            elif counts.work > pause_at:
                outcome = SUSPENDED
            elif agent.served == UNSERVED:
                outcome = WALLED_IN if overdue else _advance(board, tree, number, way)
            else:
                outcome = _park(board, number, overdue)
            if outcome in (SUSPENDED, WALLED_IN):
                counts.turn = number
                return UNFINISHED if outcome == SUSPENDED else number
        if finished:
            return FINISHED
        counts.now = soonest if counts.moves == moves and soonest < UNREACHABLE else counts.now + 1
        counts.idle += 1


@routine
def _advance(board: Board, tree: Condensation, agent: int, way: np.ndarray) -> int:
    """One step nearer the pivot, or through a whole corridor once all of that is free."""
    if not begin_search(board, agent):
        return SUSPENDED
    offsets, targets = board.moves
    here = board.agents[agent].vertex
    distance = board.distance[board.agents[agent].goal]
    for target in targets[offsets[here] : offsets[here + 1]]:
        if distance[target] < distance[here]:
            reach(board, agent, target, NOBODY, 0)
    free = seek(board, agent, False, True)
    if free < 0:
        return -free
    there = free
    while board.vertices[there].parent != NOBODY:
        there = board.vertices[there].parent
    length = _corridor(board, tree, distance, there, way)
    outcome = CLEARED
    if length == 1:
        slide(board, free)
    else:
        outcome = clear_for(board, agent, way[:length], True)
    if outcome == CLEARED:
        for vertex in way[:length]:
            move(board, board.agents[agent].vertex, vertex)
    return outcome


@routine
def _corridor(
    board: Board, tree: Condensation, distance: np.ndarray, mouth: int, way: np.ndarray
) -> int:
    """Write a vertex into ``way``, and if a corridor leads on from there, that and a step more."""
    offsets, targets = board.moves
    way[0] = vertex = mouth
    length = 1
    goes_on = tree.kind[mouth] != PLAIN
    while goes_on and distance[vertex] > 0:
        slot = offsets[vertex]
        while distance[targets[slot]] >= distance[vertex]:
            slot += 1
        if length == 1 and tree.part[targets[slot]] == tree.part[mouth]:
            break
        goes_on = length == 1 or tree.kind[vertex] == PLAIN
        way[length] = vertex = targets[slot]
        length += 1
    return length


@routine
def _park(board: Board, agent: int, all_the_way: bool) -> int:
    """A part of the way to a free station. Going all of it fills one, so that parking ends."""
    if not begin_search(board, agent):
        return SUSPENDED
    reach(board, agent, board.agents[agent].vertex, NOBODY, 0)
    vertex = free = seek(board, agent, True, True)
    if free < 0:
        return -free
    least = board.vertices[free].depth // 3
    while not all_the_way and board.vertices[vertex].depth > least:
        if board.vertices[vertex].occupant == NOBODY:
            free = vertex
        vertex = board.vertices[vertex].parent
    slide(board, free)
    return CLEARED
