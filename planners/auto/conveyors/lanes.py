"""The lanes by which pending agents reach the pivots, chosen so that few cells are disturbed.

A cell of a full floor costs the last time at which anybody moves onto it, however many did before.
So the farthest agent is routed first, and each of the others takes the shortest path that adds
least to those times: the greedy method for a Steiner arborescence.
"""

from typing import NamedTuple

import numpy as np

from planners.search.places import own_pivots_only
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance

STEP_COST = 64
"""Of a step of flowtime. It outweighs the tie-breaks, which are a few units for each cell."""


class Lanes(NamedTuple):
    to_pivot: np.ndarray  # (pivots, vertices) steps
    last_turn: np.ndarray  # (pivots,) the last time at which each can serve, to meet the horizon
    heading: np.ndarray  # (pivots, vertices) the next vertex of a lane to that pivot, or NOBODY
    busy_until: np.ndarray  # (vertices,) when the last agent of any lane gets there
    pivot_of: np.ndarray  # (agents,) a pivot's number, or NOBODY for an agent that is not pending


class _LaneSearch(NamedTuple):
    cost: np.ndarray  # (vertices,) UNREACHABLE between searches
    parent: np.ndarray  # (vertices,)
    queue: np.ndarray  # (vertices,)
    booked: np.ndarray  # (pivots, times) the turns that are taken


def lay_lanes(
    instance: Instance,
    to_pivot: np.ndarray,
    last_turn: np.ndarray,
    options: np.ndarray,
    head_start: np.ndarray,
) -> Lanes:
    """``options[agent, pivot]`` says where each would go. One with no option is not pending.

    An agent is routed as if it were ``head_start`` steps further away.
    """
    pivots, vertices = to_pivot.shape
    lanes = Lanes(
        to_pivot=to_pivot,
        last_turn=last_turn.astype(np.int32),
        heading=np.full((pivots, vertices), NOBODY, np.int32),
        busy_until=np.zeros(vertices, np.int32),
        pivot_of=np.full(instance.num_agents, NOBODY, np.int32),
    )
    search = _LaneSearch(
        cost=np.full(vertices, UNREACHABLE, np.int32),
        parent=np.empty(vertices, np.int32),
        queue=np.empty(vertices, np.int32),
        booked=np.zeros((pivots, max(0, last_turn.max()) + 1), bool),
    )
    agents = np.flatnonzero(options.any(axis=1))
    ways = own_pivots_only(instance, agents, to_pivot[:, instance.origins[agents]].T)
    order = np.argsort(-ways.min(axis=1) - head_start[agents])
    floor = instance.graph.adjacency
    _lay(floor, lanes, search, instance.origins, agents[order], ways[order].copy(), options)
    return lanes


@kernel
def _lay(
    floor: Adjacency,
    lanes: Lanes,
    search: _LaneSearch,
    origins: np.ndarray,
    agents: np.ndarray,
    ways: np.ndarray,
    options: np.ndarray,
) -> None:
    """``ways`` has a row for each of ``agents``: its steps to each pivot that can serve it."""
    for index, agent in enumerate(agents):
        origin = origins[agent]
        chosen = 0
        least = 1 << 62
        for pivot in range(len(lanes.last_turn)):
            steps = ways[index, pivot]
            if steps == UNREACHABLE:
                continue
            cost = UNREACHABLE + steps  # as a last resort, the nearest that has a turn left
            if _first_turn(lanes, search, pivot, steps) == NOBODY:
                cost += UNREACHABLE
            elif options[agent, pivot]:
                cost, _ = _cheapest_path(floor, lanes, search, origin, pivot)
            if cost < least:
                chosen = pivot
                least = cost
        steps = lanes.to_pivot[chosen, origin]
        lanes.pivot_of[agent] = chosen
        turn = _first_turn(lanes, search, chosen, steps)
        if turn != NOBODY:
            search.booked[chosen, turn] = True
        _, vertex = _cheapest_path(floor, lanes, search, origin, chosen)
        for time in range(steps, 0, -1):
            lanes.busy_until[vertex] = max(lanes.busy_until[vertex], time)
            lanes.heading[chosen, search.parent[vertex]] = vertex
            vertex = search.parent[vertex]


@routine
def _first_turn(lanes: Lanes, search: _LaneSearch, pivot: int, arrival: int) -> int:
    for turn in range(arrival, lanes.last_turn[pivot] + 1):
        if not search.booked[pivot, turn]:
            return turn
    return NOBODY


@routine
def _cheapest_path(
    floor: Adjacency, lanes: Lanes, search: _LaneSearch, origin: int, pivot: int
) -> tuple[int, int]:
    """Among the shortest paths to a pivot. Gives its cost and its end, and leaves its parents.

    Ties go to cells with one way on, where lanes will meet, and away from walls, which would leave
    a lane only one side to come back by.
    """
    offsets, targets = floor
    cost, parent, queue, _ = search
    distance = lanes.to_pivot[pivot]
    cost[origin] = 0
    queue[0] = origin
    head = 0
    size = 1
    while head < size:
        here = queue[head]
        ways = 0
        head += 1
        for edge in range(offsets[here], offsets[here + 1]):
            if distance[targets[edge]] < distance[here]:
                ways += 1
        for edge in range(offsets[here], offsets[here + 1]):
            there = targets[edge]
            if distance[there] >= distance[here]:
                continue
            delay = distance[origin] - distance[there] - lanes.busy_until[there]
            walls = max(0, 4 - (offsets[there + 1] - offsets[there]))
            through = min(
                cost[here] + STEP_COST * max(0, delay) + ways + 2 * walls, UNREACHABLE - 1
            )
            if cost[there] == UNREACHABLE:
                queue[size] = there
                size += 1
            if through < cost[there]:
                cost[there] = through
                parent[there] = here
    end = queue[size - 1]
    least = cost[end]
    for slot in range(size):
        cost[queue[slot]] = UNREACHABLE
    return least, end
