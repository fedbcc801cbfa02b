"""Where agents are going: a turn at a pivot for each pending one, and a station for everyone.

Nothing here keeps a table of distances. Each question is answered by a search that stops as soon
as it can, and an agent remembers only a vertex a few steps along its way.
"""

import numpy as np

from planners.pibt.fleet import Fleet, Wave, uniform
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency
from psmapf_env.world.state import NOBODY

REACH = 10
"""How far ahead an agent aims."""


@routine
def flood(moves: Adjacency, wave: Wave, source: int, target: int, beyond: int) -> int:
    """Measure from ``source`` as far as ``beyond`` steps past ``target``; count the vertices."""
    distance, reached = wave
    for slot in range(reached[-1]):
        distance[np.uint32(reached[slot])] = UNREACHABLE
    distance[source], reached[0] = 0, source
    head, size = 0, 1
    while head < size:
        vertex = np.uint32(reached[head])
        further = distance[vertex] + 1
        if further > distance[target] + beyond:
            break
        head += 1
        for edge in range(np.uint32(moves.offsets[vertex]), np.uint32(moves.offsets[vertex + 1])):
            other = np.uint32(moves.targets[edge])
            known = distance[other]
            reached[np.uint32(size)] = other
            size += known == UNREACHABLE
            distance[other] = min(known, further)
    reached[-1] = size
    return size


@routine
def downhill(moves: Adjacency, distance: np.ndarray, vertex: int, run: np.record) -> int:
    """A random neighbour that is nearer to the source, or the source itself."""
    nearer, ways = vertex, 0
    for edge in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
        if distance[moves.targets[edge]] < distance[vertex]:
            ways += 1
            if uniform(run) * ways < 1:
                nearer = moves.targets[edge]
    return nearer


@routine
def book_pivot(moves: Adjacency, fleet: Fleet, wave: Wave, depth: np.ndarray, index: int) -> None:
    """Take the turn at a pivot that brings a pending agent to a station soonest."""
    agent, places, run = fleet.agents[index], fleet.places, fleet.runs[0]
    radius, best, pivot = places[agent.here].to_pivot + 2, np.inf, NOBODY
    searched = 0
    while True:
        size = flood(moves, wave, agent.here, agent.here, np.int32(radius))
        run.work += size
        for vertex in wave.reached[searched:size]:
            place = places[vertex]
            if place.is_pivot:
                steps = wave.distance[vertex]
                cost = (
                    max(steps * 1.0, place.booked) + place.to_station * run.k[0] + steps * run.k[1]
                )
                cost += uniform(run) * run.k[2] - (vertex == agent.launch) * run.k[3]
                if cost < best:
                    best, pivot = cost, vertex
        if best <= radius * (1 + run.k[1]) or size == searched:
            break
        radius, searched = min(int(best) + 1, 2 * radius), size
    place = places[pivot]
    turn = max(wave.distance[pivot] * 1.0, place.booked)
    degree = moves.offsets[pivot + 1] - moves.offsets[pivot]
    place.owed += turn <= int(run.k[22])
    place.booked = turn + place.slowness + (run.k[4] if depth[pivot] else run.k[5] if degree == 2 else 1.0)
    agent.launch, agent.release = pivot, int(turn)
    agent.aim = _waypoint(moves, wave.distance, pivot, run)


@routine
def claim_station(moves: Adjacency, fleet: Fleet, wave: Wave, index: int) -> None:
    """Take the nearest station that nobody holds."""
    agent, places = fleet.agents[index], fleet.places
    radius = places[agent.launch].to_station + 1
    while True:
        size = flood(moves, wave, agent.launch, agent.launch, np.int32(radius))
        fleet.runs[0].work += size
        for vertex in wave.reached[:size]:
            if places[vertex].is_station and places[vertex].owner == NOBODY:
                places[vertex].owner = index
                agent.station, agent.length = vertex, wave.distance[vertex]
                return
        radius *= 2


@routine
def enlist(agents: np.ndarray, run: np.record, index: int) -> None:
    """Have an agent look for a trade before the next step."""
    if not agents[index].listed:
        agents[index].listed, agents[index].next_listed = True, run.listed
        run.listed = index


@routine
def trade(moves: Adjacency, fleet: Fleet, outward: Wave, inward: Wave, index: int) -> None:
    """Exchange stations with whoever lowers the sum of squared arrival times the most.

    Squares make a long trip dearer than two short ones. So agents move up to make room well before
    a latecomer needs it, and two that would meet head on exchange their errands instead.
    """
    agents, places, run = fleet.agents, fleet.places, fleet.runs[0]
    agent = agents[index]
    run.work += flood(moves, inward, agent.station, agent.launch, agent.release)
    agent.length = inward.distance[agent.launch]
    size = flood(moves, outward, agent.launch, agent.launch, agent.length)
    run.work += size
    best, station = 0.0, agent.station
    for vertex in outward.reached[:size]:
        if places[vertex].is_station:
            gain = _strain(agent, agent.length, run) - _strain(agent, outward.distance[vertex], run)
            if places[vertex].owner != NOBODY:
                other = agents[places[vertex].owner]
                gain += _strain(other, other.length, run) - _strain(
                    other, inward.distance[other.launch], run
                )
            if gain > best:
                best, station = gain, vertex
    if station != agent.station:
        partner = places[station].owner
        places[agent.station].owner, places[station].owner = partner, index
        if partner != NOBODY:
            other = agents[partner]
            other.station, other.length = agent.station, inward.distance[other.launch]
            enlist(agents, run, np.int32(partner))
        agent.station, agent.length = station, outward.distance[station]
        enlist(agents, run, index)
    elif not agent.pending:
        agent.aim = _waypoint(moves, outward.distance, station, run)


@routine
def _strain(agent: np.record, length: int, run) -> float:
    arrival = float(agent.release + length)
    return arrival * arrival * (1 + run.k[6] * arrival)


@routine
def _waypoint(moves: Adjacency, distance: np.ndarray, goal: int, run: np.record) -> int:
    while distance[goal] > REACH:
        goal = downhill(moves, distance, goal, run)
    return goal
