"""Each agent's nearest agents: on a grid by rows plus columns, and on a graph by steps.

``search`` is working space of three rows, each with an entry for every vertex and one more.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.branchless import append_if
from psmapf_env.observations.guided.assignment import Assignment
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.navigation.observer import NEIGHBOURS
from psmapf_env.observations.navigation.ordering import agent_of
from psmapf_env.problem.graph import NOBODY

RANK_BITS = 12
"""Enough for the largest fleet, which leaves the rest of an int32 for a distance."""
_FURTHEST = (1 << 31 - RANK_BITS) - 1


@routine
def nearest_on_grid(
    cells: np.ndarray, assignment: Assignment, search: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[agent, place]``. Comparing all pairs in vectors is quicker than searching."""
    errands, order, _, _ = assignment
    rows = search[0]
    cols = search[1]
    keys = search[2]
    for rank in range(len(out)):
        here = errands[agent_of(order[rank])].here
        rows[rank] = cells[here, 0]
        cols[rank] = cells[here, 1]
    for rank in range(len(out)):
        row = rows[rank]
        col = cols[rank]
        for other in range(len(out)):
            steps = abs(np.int32(rows[other] - row)) + abs(np.int32(cols[other] - col))
            keys[other] = min(np.int32(steps), np.int32(_FURTHEST)) << RANK_BITS | other
        found = out[agent_of(order[rank])]
        found[:] = NOBODY
        lowest = np.uint32(rank + 1)  # just over its own key
        for place in range(min(NEIGHBOURS, len(out) - 1)):
            least = np.uint32(0xFFFFFFFF)
            for other in range(len(out)):  # a key under the lowest wraps round, and is the largest
                least = min(least, np.uint32(keys[other] - lowest))
            found[place] = agent_of(order[np.uint32(lowest + least) & (1 << RANK_BITS) - 1])
            lowest = np.uint32(lowest + least + 1)


@kernel
def nearest_on_graph(
    floor: FloorTables, errands: np.ndarray, search: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[agent, place]`` by breadth-first search."""
    queue = search[0]
    finder = search[1]
    occupant = search[2]
    finder[:] = occupant[:] = NOBODY
    for agent in range(len(out)):
        occupant[errands[agent].here] = agent
    for agent in range(len(out)):
        out[agent][:] = NOBODY
        queue[0] = errands[agent].here
        finder[queue[0]] = agent
        head = 0
        size = 1
        found = 0
        while head < size and found < min(NEIGHBOURS, len(out) - 1):
            vertex = np.uint32(queue[head])
            if head > 0 and occupant[vertex] != NOBODY:
                out[agent, found] = occupant[vertex]
                found += 1
            for arc in floor.arcs[leaving(floor, vertex)]:
                size = append_if(finder[arc.head] != agent, queue, size, arc.head)
                finder[arc.head] = agent
            head += 1
