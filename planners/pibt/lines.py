"""Priority inheritance with no rotation: an agent pushes the shortest line to an empty vertex.

PIBT pushes depth first, since a line of any length moves in one step. With no following only the
head of a line moves, which brings the empty vertex one edge nearer. So this search is breadth
first, for the shortest line, and it never closes a ring. That also suits agents that may follow but
stall, since a ring must wait until all of it can move.
"""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.pibt import UNDECIDED, Pibt, sort_by_priority


@routine
def form_lines(pibt: Pibt, queue: np.ndarray) -> None:
    """Give every agent a ``target`` of its own. With no following, it waits until that is empty.

    ``queue`` is working space, by agent.
    """
    movers = pibt.movers
    spots = pibt.spots
    sort_by_priority(movers, pibt.order)
    for agent in range(len(movers)):
        spots[movers[agent].here].occupant = agent
    for agent in pibt.order:
        mover = movers[agent]
        for slot in range(mover.first, mover.last):
            if mover.target != UNDECIDED:
                break
            _try(pibt, queue, agent, pibt.choices[slot].vertex)
    for agent in range(len(movers)):
        spots[movers[agent].here].occupant = spots[movers[agent].target].claimant = NOBODY


@routine
def _try(pibt: Pibt, queue: np.ndarray, agent: int, vertex: int) -> None:
    """Claim a vertex, if whoever stands there can make way. Those who cannot must stay."""
    movers = pibt.movers
    spots = pibt.spots
    blocker = pibt.spots[vertex].occupant
    if spots[vertex].claimant != NOBODY:
        return
    if blocker in (NOBODY, agent) or movers[blocker].target != UNDECIDED:
        _claim(pibt, agent, vertex)
        return
    movers[blocker].pusher = agent
    queue[0] = blocker
    head = 0
    size = 1
    room = NOBODY
    while head < size and room == NOBODY:
        room, size = _look_for_room(pibt, queue, size, queue[head], agent)
        head += 1
    if room == NOBODY:
        for stuck in queue[:size]:
            _claim(pibt, stuck, movers[stuck].here)
        return
    last = queue[head - 1]
    while last != NOBODY:
        _claim(pibt, last, room)
        room = movers[last].here
        last = movers[last].pusher
    for other in queue[:size]:
        if movers[other].target == UNDECIDED:
            movers[other].pusher = NOBODY


@routine
def _look_for_room(
    pibt: Pibt, queue: np.ndarray, size: int, pushed: int, first: int
) -> tuple[int, int]:
    """A vertex beside ``pushed`` that is empty or being left, or NOBODY; and the queue's new size.

    The vertex that the ``first`` of the line heads for afterwards is the last resort.
    """
    movers = pibt.movers
    room = NOBODY
    for slot in range(movers[pushed].first, movers[pushed].last):
        vertex = pibt.choices[slot].vertex
        spot = pibt.spots[vertex]
        if spot.claimant != NOBODY or spot.occupant == first:
            continue
        if spot.occupant == NOBODY or movers[spot.occupant].target != UNDECIDED:
            room = vertex
            if vertex != movers[first].heading:
                break
        elif movers[spot.occupant].pusher == NOBODY:
            movers[spot.occupant].pusher = pushed
            queue[size] = spot.occupant
            size += 1
    return room, size


@routine
def _claim(pibt: Pibt, agent: int, vertex: int) -> None:
    pibt.spots[vertex].claimant = agent
    pibt.movers[agent].target = vertex
