"""One step of the whole fleet, as the cheapest assignment of agents to their next vertices.

Pending agents gain by following their lanes, and every move costs the flowtime that it adds. So
whoever is in the way makes room by the cheapest chain or rotation, where PIBT takes the first that
it finds. The assignment is solved by shortest augmenting paths, from everybody staying parked.
"""

from typing import NamedTuple

import numpy as np

from planners.auto.conveyors.lanes import Lanes
from planners.search.frontier import pop, push
from planners.search.places import ends_service
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import Service

DELAY = 4
"""The cost of a step of flowtime, where a move costs 1."""
NO_SLACK_UNITS = 64
BESIDE_PIVOT_UNITS = 16
"""What a step is worth, in units, to an agent that cannot wait, and to one next to its pivot."""
PARKING_UNITS = 4
"""The units that it is worth to park. More than an ordinary step, for it only ever gets dearer."""
BARRED = 1 << 60

LANE_AGENT = np.dtype(
    [
        ("here", np.int32),
        ("pivot", np.int32),  # its number, or NOBODY unless the agent is pending
        ("preferred", np.int32),  # the next vertex of its lane
        ("target", np.int32),
        ("urgency", np.int64),  # what it gains there
    ]
)
LANE_CELL = np.dtype(
    [
        ("is_pivot", np.int32),
        ("is_station", np.int32),
        ("standing", np.int32),
        ("busy_until", np.int32),  # the last time at which anybody has moved onto it, or is to
        ("assignee", np.int32),  # who is assigned to it
        ("reached_by", np.int32),  # who would take it over, in this search
        ("parking", np.int64),  # what it costs to be here, for an agent that is not pending
        ("price", np.int64),  # the dual value
        ("distance", np.int64),  # in this search; BARRED between searches
    ]
)


class LaneTraffic(NamedTuple):
    moves: Adjacency
    agents: np.ndarray  # (agents,) LANE_AGENT
    cells: np.ndarray  # (vertices,) LANE_CELL
    to_free: np.ndarray  # (vertices,) steps to the nearest free station
    queue: np.ndarray  # (vertices + 1,)
    heap: np.ndarray  # (vertices + edges, 2)


def start_traffic(instance: Instance, lanes: Lanes) -> LaneTraffic:
    moves = instance.graph.adjacency
    vertices = instance.graph.num_vertices
    agents = np.zeros(instance.num_agents, LANE_AGENT)
    cells = np.zeros(vertices, LANE_CELL)
    agents["here"] = instance.origins
    agents["pivot"] = lanes.pivot_of
    cells["is_pivot"] = instance.is_pivot
    cells["is_station"] = instance.is_station
    cells["busy_until"] = lanes.busy_until
    cells["distance"] = BARRED
    return LaneTraffic(
        moves=moves,
        agents=agents,
        cells=cells,
        to_free=np.empty(vertices, np.int32),
        queue=np.empty(vertices + 1, np.int32),
        heap=np.empty((vertices + len(moves.targets) + 1, 2), np.int64),
    )


@kernel
def step(
    traffic: LaneTraffic, lanes: Lanes, service: Service, time: int, unit: int, gathering: bool
) -> int:
    """Move everybody to where they are at ``time``, and count those that are not yet parked.

    An agent with time to spare disturbs the others by up to ``unit`` for a step along its lane.
    ``gathering`` pulls the holes into the lanes: a cell that ends empty costs nothing.
    """
    _, agents, cells, _, _, _ = traffic
    _price_cells(traffic, unit, gathering)
    for index in range(len(agents)):
        agent = agents[index]
        agent.target = agent.preferred = NOBODY
        if agent.pivot != NOBODY:
            _prefer(traffic, lanes, agent, time, unit)
        elif cells[agent.here].parking == 0:
            agent.target = agent.here
            cells[agent.here].assignee = index
    for index in range(len(agents)):
        if cells[agents[index].here].is_pivot:
            _clear_exit(traffic, agents[index].here)
    for index in range(len(agents)):
        if agents[index].target == NOBODY:
            _assign(traffic, lanes, index, time)
    unparked = 0
    for index in range(len(agents)):
        agent = agents[index]
        cell = cells[agent.target]
        if agent.target != agent.here:
            agent.here = agent.target
            cell.busy_until = max(cell.busy_until, time)
        if ends_service(service, index, agent.here, 0):
            agent.pivot = NOBODY
        if agent.pivot != NOBODY or not cell.is_station:
            unparked += 1
    return unparked


@routine
def _price_cells(traffic: LaneTraffic, unit: int, gathering: bool) -> None:
    """Note who stands where, and make it dearer to be off a station the further a free one is."""
    cells = traffic.cells
    size = 0
    for vertex in range(len(cells)):
        cells[vertex].standing = cells[vertex].assignee = NOBODY
        cells[vertex].price = 0
        traffic.to_free[vertex] = UNREACHABLE
    for index in range(len(traffic.agents)):
        cells[traffic.agents[index].here].standing = index
    for vertex in range(len(cells)):
        if cells[vertex].is_station and cells[vertex].standing == NOBODY:
            traffic.to_free[vertex] = 0
            traffic.queue[size] = vertex
            size += 1
    spread(traffic.moves, traffic.to_free, traffic.queue, size)
    for vertex in range(len(cells)):
        cell = cells[vertex]
        if cell.is_station:
            cell.parking = DELAY * cell.busy_until if gathering else 0
        else:
            cell.parking = (
                PARKING_UNITS * unit + min(traffic.to_free[vertex], len(cells)) * unit // 8
            )


@routine
def _prefer(traffic: LaneTraffic, lanes: Lanes, agent: np.record, time: int, unit: int) -> None:
    """An agent that was pushed off its lane heads for the busiest cell that is on its way."""
    offsets, targets = traffic.moves
    distance = lanes.to_pivot[agent.pivot]
    here = agent.here
    busiest = -1
    for edge in range(offsets[here], offsets[here + 1]):
        there = targets[edge]
        if distance[there] < distance[here] and traffic.cells[there].busy_until > busiest:
            agent.preferred = there
            busiest = traffic.cells[there].busy_until
    if lanes.heading[agent.pivot, here] != NOBODY:
        agent.preferred = lanes.heading[agent.pivot, here]
    slack = max(0, lanes.last_turn[agent.pivot] - (time - 1) - distance[here])
    agent.urgency = (
        unit
        + NO_SLACK_UNITS * unit // (1 + slack) ** 2
        + BESIDE_PIVOT_UNITS * unit // distance[here]
    )


@routine
def _clear_exit(traffic: LaneTraffic, pivot: int) -> None:
    """If agents press on a taken pivot from every side, the least urgent gives way."""
    offsets, targets = traffic.moves
    agents = traffic.agents
    least_urgent = NOBODY
    for edge in range(offsets[pivot], offsets[pivot + 1]):
        index = traffic.cells[targets[edge]].standing
        if index == NOBODY or agents[index].preferred != pivot:
            return
        if least_urgent == NOBODY or agents[index].urgency <= agents[least_urgent].urgency:
            least_urgent = index
    if least_urgent != NOBODY:
        agents[least_urgent].preferred = NOBODY
        agents[least_urgent].urgency = 0


@routine
def _cost(traffic: LaneTraffic, lanes: Lanes, index: int, there: int, time: int) -> int:
    agent = traffic.agents[index]
    cell = traffic.cells[there]
    cost = cell.parking if agent.pivot == NOBODY else 0
    if there == agent.here:
        return cost
    if cell.standing != NOBODY and _gives_way(traffic, index, cell.standing):
        return BARRED
    cost += 1 + DELAY * max(0, time - cell.busy_until)
    if there == agent.preferred:
        return cost - agent.urgency
    if agent.pivot == NOBODY:
        return cost
    backwards = lanes.to_pivot[agent.pivot, there] >= lanes.to_pivot[agent.pivot, agent.here]
    return cost + agent.urgency if backwards else cost


@routine
def _gives_way(traffic: LaneTraffic, index: int, neighbour: int) -> bool:
    """Whether the edge between two agents is the neighbour's alone.

    An assignment knows nothing of swap conflicts, so wherever one would gain, one side is barred.
    """
    agent = traffic.agents[index]
    other = traffic.agents[neighbour]
    if agent.preferred == other.here:
        loses = (agent.urgency, index) < (other.urgency, neighbour)
        return other.preferred == agent.here and loses
    if other.preferred == agent.here:
        return True
    gains = traffic.cells[agent.here].parking < traffic.cells[other.here].parking
    return gains and agent.pivot != NOBODY and other.pivot == NOBODY


@routine
def _assign(traffic: LaneTraffic, lanes: Lanes, root: int, time: int) -> None:
    """Dijkstra's search for an unassigned vertex, and then the chain of changes to it."""
    (offsets, targets), agents, cells, _, reached, heap = traffic
    index = root
    base = 0
    waiting = 0
    count = 0
    vertex = 0
    while index != NOBODY:
        here = agents[index].here
        for edge in range(offsets[here] - 1, offsets[here + 1]):
            there = targets[edge] if edge >= offsets[here] else here
            cost = _cost(traffic, lanes, index, there, time)
            cell = cells[there]
            if cost < BARRED and base + cost + cell.price < cell.distance:
                if cell.distance == BARRED:
                    reached[count] = there
                    count += 1
                cell.distance = base + cost + cell.price
                cell.reached_by = index
                tie = 0 if cell.assignee == NOBODY else 1
                push(heap, waiting, 2 * cell.distance + tie, there)
                waiting += 1
        stale = True
        while stale:
            key = heap[0, 0]
            vertex = pop(heap, waiting)
            waiting -= 1
            stale = key >> 1 != cells[vertex].distance
        index = cells[vertex].assignee
        if index != NOBODY:
            base = cells[vertex].distance - cells[vertex].price
            base -= _cost(traffic, lanes, index, vertex, time)
    length = cells[vertex].distance
    for slot in range(count):
        cell = cells[reached[slot]]
        cell.price += max(0, length - cell.distance)
        cell.distance = BARRED
    while vertex != NOBODY:
        index = cells[vertex].assignee = cells[vertex].reached_by
        vertex, agents[index].target = agents[index].target, vertex
