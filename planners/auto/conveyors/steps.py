"""One step of the whole fleet, as the cheapest assignment of agents to their next vertices.

Pending agents gain by following their lanes, and every move costs the flowtime that it adds. So
whoever is in the way makes room by the cheapest chain or rotation, where PIBT takes the first that
it finds. The assignment is solved by shortest augmenting paths, from everybody staying parked.
"""

from typing import NamedTuple

import numpy as np

from planners.auto.conveyors.lanes import Lanes
from planners.search.frontier import pop, push
from planners.search.places import is_served
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance

DELAY = 4
"""The cost of a step of flowtime, where a move costs 1."""
NO_SLACK, AT_THE_DOOR = 64, 16
"""What a step is worth, in units, to an agent that cannot wait, and to one next to its pivot."""
OFF_STATION = 4
"""The units that it is worth to park. More than an ordinary step, for it only ever gets dearer."""
BARRED = 1 << 60

AGENT = np.dtype(
    [
        ("here", np.int32),
        ("pivot", np.int32),  # its number, or NOBODY unless the agent is pending
        ("preferred", np.int32),  # the next vertex of its lane
        ("target", np.int32),
        ("urgency", np.int64),  # what it gains there
    ]
)
CELL = np.dtype(
    [
        ("is_pivot", np.int32),
        ("is_station", np.int32),
        ("standing", np.int32),
        ("busy_until", np.int32),  # the last time at which anybody has moved onto it, or is to
        ("claimant", np.int32),  # who is assigned to it
        ("reached_by", np.int32),  # who would take it over, in this search
        ("parking", np.int64),  # what it costs to be here, for an agent that is not pending
        ("price", np.int64),  # the dual value
        ("distance", np.int64),  # in this search; BARRED between searches
    ]
)


class Floor(NamedTuple):
    moves: Adjacency
    agents: np.ndarray  # (agents,) AGENT
    cells: np.ndarray  # (vertices,) CELL
    to_free: np.ndarray  # (vertices,) steps to the nearest free station
    queue: np.ndarray  # (vertices + 1,)
    heap: np.ndarray  # (vertices + edges, 2)


def lay_floor(instance: Instance, lanes: Lanes) -> Floor:
    moves, vertices = instance.graph.adjacency, instance.graph.num_vertices
    agents, cells = np.zeros(instance.num_agents, AGENT), np.zeros(vertices, CELL)
    agents["here"], agents["pivot"] = instance.origins, lanes.pivot_of
    cells["is_pivot"], cells["is_station"] = instance.is_pivot, instance.is_station
    cells["busy_until"], cells["distance"] = lanes.busy_until, BARRED
    to_free, queue = np.empty((2, vertices + 1), np.int32)
    heap = np.empty((vertices + len(moves.targets) + 1, 2), np.int64)
    return Floor(moves, agents, cells, to_free, queue, heap)


@kernel
def step(floor: Floor, lanes: Lanes, time: int, unit: int, gathering: bool) -> int:
    """Move everybody to where they are at ``time``, and count those that are not yet parked.

    An agent with time to spare disturbs the others by up to ``unit`` for a step along its lane.
    ``gathering`` draws the holes into the lanes: a cell that ends empty costs nothing.
    """
    agents, cells = floor.agents, floor.cells
    _survey(floor, unit, gathering)
    for index in range(len(agents)):
        agent = agents[index]
        agent.target = agent.preferred = NOBODY
        if agent.pivot != NOBODY:
            _prefer(floor, lanes, agent, time, unit)
        elif cells[agent.here].parking == 0:
            agent.target, cells[agent.here].claimant = agent.here, index
    for index in range(len(agents)):
        if cells[agents[index].here].is_pivot:
            _clear_exit(floor, agents[index].here)
    for index in range(len(agents)):
        if agents[index].target == NOBODY:
            _assign(floor, lanes, index, time)
    unparked = 0
    for index in range(len(agents)):
        agent = agents[index]
        cell = cells[agent.target]
        if agent.target != agent.here:
            agent.here, cell.busy_until = agent.target, max(cell.busy_until, time)
        if is_served(cell.is_pivot):
            agent.pivot = NOBODY
        unparked += agent.pivot != NOBODY or not cell.is_station
    return unparked


@routine
def _survey(floor: Floor, unit: int, gathering: bool) -> None:
    """Note who stands where, and make it dearer to be off a station the further a free one is."""
    cells, size = floor.cells, 0
    for vertex in range(len(cells)):
        cells[vertex].standing = cells[vertex].claimant = NOBODY
        cells[vertex].price, floor.to_free[vertex] = 0, UNREACHABLE
    for index in range(len(floor.agents)):
        cells[floor.agents[index].here].standing = index
    for vertex in range(len(cells)):
        if cells[vertex].is_station and cells[vertex].standing == NOBODY:
            floor.to_free[vertex], floor.queue[size] = 0, vertex
            size += 1
    spread(floor.moves, floor.to_free, floor.queue, size)
    for vertex in range(len(cells)):
        cell = cells[vertex]
        away = OFF_STATION * unit + min(floor.to_free[vertex], len(cells)) * unit // 8
        cell.parking = DELAY * cell.busy_until * gathering if cell.is_station else away


@routine
def _prefer(floor: Floor, lanes: Lanes, agent: np.record, time: int, unit: int) -> None:
    """An agent that was pushed off its lane heads for the busiest cell that is on its way."""
    (offsets, targets), distance = floor.moves, lanes.to_pivot[agent.pivot]
    here, busiest = agent.here, -1
    for edge in range(offsets[here], offsets[here + 1]):
        there = targets[edge]
        if distance[there] < distance[here] and floor.cells[there].busy_until > busiest:
            agent.preferred, busiest = there, floor.cells[there].busy_until
    if lanes.heading[agent.pivot, here] != NOBODY:
        agent.preferred = lanes.heading[agent.pivot, here]
    slack = max(0, lanes.last_turn[agent.pivot] - (time - 1) - distance[here])
    agent.urgency = (
        unit + NO_SLACK * unit // (1 + slack) ** 2 + AT_THE_DOOR * unit // distance[here]
    )


@routine
def _clear_exit(floor: Floor, pivot: int) -> None:
    """If agents press on a taken pivot from every side, the least urgent gives way."""
    (offsets, targets), agents, meekest = floor.moves, floor.agents, NOBODY
    for edge in range(offsets[pivot], offsets[pivot + 1]):
        index = floor.cells[targets[edge]].standing
        if index == NOBODY or agents[index].preferred != pivot:
            return
        if meekest == NOBODY or agents[index].urgency <= agents[meekest].urgency:
            meekest = index
    if meekest != NOBODY:
        agents[meekest].preferred, agents[meekest].urgency = NOBODY, 0


@routine
def _cost(floor: Floor, lanes: Lanes, index: int, there: int, time: int) -> int:
    agent, cell = floor.agents[index], floor.cells[there]
    cost = cell.parking if agent.pivot == NOBODY else 0
    if there == agent.here:
        return cost
    if cell.standing != NOBODY and _gives_way(floor, index, cell.standing):
        return BARRED
    cost += 1 + DELAY * max(0, time - cell.busy_until)
    if there == agent.preferred:
        return cost - agent.urgency
    if agent.pivot == NOBODY:
        return cost
    backwards = lanes.to_pivot[agent.pivot, there] >= lanes.to_pivot[agent.pivot, agent.here]
    return cost + backwards * agent.urgency


@routine
def _gives_way(floor: Floor, index: int, neighbour: int) -> bool:
    """Whether the edge between two agents is the neighbour's alone.

    An assignment knows nothing of swap conflicts, so wherever one would gain, one side is barred.
    """
    agent, other = floor.agents[index], floor.agents[neighbour]
    if agent.preferred == other.here:
        loses = (agent.urgency, index) < (other.urgency, neighbour)
        return other.preferred == agent.here and loses
    if other.preferred == agent.here:
        return True
    gains = floor.cells[agent.here].parking < floor.cells[other.here].parking
    return gains and agent.pivot != NOBODY and other.pivot == NOBODY


@routine
def _assign(floor: Floor, lanes: Lanes, root: int, time: int) -> None:
    """Dijkstra's search for an unclaimed vertex, and then the chain of changes that leads to it."""
    (offsets, targets), agents, cells, _, reached, heap = floor
    index, base, waiting, count, vertex = root, 0, 0, 0, 0
    while index != NOBODY:
        here = agents[index].here
        for edge in range(offsets[here] - 1, offsets[here + 1]):
            there = targets[edge] if edge >= offsets[here] else here
            cost, cell = _cost(floor, lanes, index, there, time), cells[there]
            if cost < BARRED and base + cost + cell.price < cell.distance:
                reached[count] = there
                count += cell.distance == BARRED
                cell.distance, cell.reached_by = base + cost + cell.price, index
                push(heap, waiting, 2 * cell.distance + (cell.claimant != NOBODY), there)
                waiting += 1
        stale = True
        while stale:
            key, vertex = heap[0, 0], pop(heap, waiting)
            waiting, stale = waiting - 1, key >> 1 != cells[vertex].distance
        index = cells[vertex].claimant
        if index != NOBODY:
            base = cells[vertex].distance - cells[vertex].price
            base -= _cost(floor, lanes, index, vertex, time)
    length = cells[vertex].distance
    for slot in range(count):
        cell = cells[reached[slot]]
        cell.price, cell.distance = cell.price + max(0, length - cell.distance), BARRED
    while vertex != NOBODY:
        index = cells[vertex].claimant = cells[vertex].reached_by
        agents[index].target, vertex = vertex, agents[index].target
