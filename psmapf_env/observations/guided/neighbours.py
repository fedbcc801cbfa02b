"""Each agent's nearest agents: on a grid by rows plus columns, and on a graph by steps."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.assignment import Assignment
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.guided.ordering import agent_of
from psmapf_env.problem.graph import NOBODY

NEIGHBOURS = 8
RANK_BITS = 12
"""Enough for the largest fleet, which leaves the rest of an int32 for a distance."""
_FURTHEST = (1 << 31 - RANK_BITS) - 1


def blank_search(vertices: int) -> np.ndarray:
    return np.empty((3, vertices + 1), np.int32)


@routine
def nearest_on_grid(
    cells: np.ndarray, assignment: Assignment, search: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[agent, place]``. Comparing all pairs in vectors is quicker than searching."""
    order, agents = assignment.order, len(out)
    rows, cols, keys = search[0, :agents], search[1, :agents], search[2, :agents]
    for rank in range(agents):
        here = assignment.guides[agent_of(order[rank])].here
        rows[rank], cols[rank] = cells[here, 0], cells[here, 1]
    for rank in range(agents):
        row, col, found = rows[rank], cols[rank], out[agent_of(order[rank])]
        for other in range(agents):
            steps = abs(np.int32(rows[other] - row)) + abs(np.int32(cols[other] - col))
            keys[other] = min(np.int32(steps), np.int32(_FURTHEST)) << RANK_BITS | other
        found[:] = NOBODY
        floor = np.uint32(rank + 1)  # just over its own key
        for place in range(min(NEIGHBOURS, agents - 1)):
            least = np.uint32(0xFFFFFFFF)
            for other in range(agents):  # a key under the floor wraps round, and is the largest
                least = min(least, np.uint32(keys[other] - floor))
            found[place] = agent_of(order[np.uint32(floor + least) & (1 << RANK_BITS) - 1])
            floor = np.uint32(floor + least + 1)


@routine
def nearest_on_graph(
    atlas: Atlas, uses: np.ndarray, guides: np.ndarray, search: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out[agent, place]`` by breadth-first search, while the routes are marked."""
    queue, finder = search[0], search[1]
    finder[:] = NOBODY
    for agent in range(len(out)):
        out[agent][:] = NOBODY
        queue[0], finder[guides[agent].here] = guides[agent].here, agent
        head, size, found = 0, 1, 0
        while head < size and found < min(NEIGHBOURS, len(out) - 1):
            vertex = queue[head]
            if head > 0 and uses[vertex].occupant != NOBODY:
                out[agent, found] = uses[vertex].occupant
                found += 1
            for index in range(atlas.offsets[vertex], atlas.offsets[vertex + 1]):
                there = queue[size] = atlas.arcs[index].head
                size += finder[there] != agent
                finder[there] = agent
            head += 1
