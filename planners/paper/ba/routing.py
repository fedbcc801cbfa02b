"""The paper's ARouting: anonymous agents go to the stations along a flow.

Flow that leads to an occupied vertex also leads on from it. So at each step some agent can follow
what is left of the flow, pushing on those in its way, until everybody is on a station.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from planners.paper.ba.pebbles import Pebbles

Exits = dict[int, list[int]]
"""For each vertex, the head of every unit of flow that leaves it."""


def route_to_stations(fleet: Pebbles) -> None:
    exits = _flow_to_stations(fleet)
    under_way = [vertex for vertex in np.flatnonzero(fleet.occupant >= 0).tolist() if exits[vertex]]
    while under_way:
        moves = _joint_move(under_way, exits, fleet.occupant)
        fleet.step(list(moves), list(moves.values()))
        for tail in moves:
            exits[tail].pop()
        places = (moves.get(vertex, vertex) for vertex in under_way)
        under_way = [vertex for vertex in places if exits[vertex]]


def _flow_to_stations(fleet: Pebbles) -> Exits:
    """One augmenting path from each agent that is off a station to the nearest one still free."""
    exits: Exits = defaultdict(list)
    fleet.reserved[:] = ~fleet.instance.is_station
    for start in np.flatnonzero(fleet.reserved & (fleet.occupant >= 0)).tolist():
        way = fleet.way_to_free(start).tolist()
        fleet.reserved[way[-1]] = True
        for tail, head in pairwise(way):
            if tail in exits[head]:
                exits[head].remove(tail)
            else:
                exits[tail].append(head)
    fleet.reserved[:] = False
    return exits


def _joint_move(under_way: list[int], exits: Exits, occupant: np.ndarray) -> dict[int, int]:
    """The head for each tail. A line of agents moves as one if nobody has taken the room ahead."""
    moves: dict[int, int] = {}
    taken: set[int] = set()  # the vertices that are sure to be occupied after the step
    for vertex in under_way:
        line: dict[int, int] = {}
        while occupant[vertex] >= 0 and not (vertex in line or vertex in moves or vertex in taken):
            line[vertex] = exits[vertex][-1]
            vertex = line[vertex]
        if vertex in taken:
            taken.update(line)
            continue
        # A line that bites its own side rotates from there on; the agents before that wait.
        waiting = list(line).index(vertex) if vertex in line else 0
        moves.update(list(line.items())[waiting:])
        taken.update(list(line)[:waiting], line.values())
    return moves
