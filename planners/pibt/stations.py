"""Every agent holds a station, and swaps targets as in TSWAP (Okumura and Defago, 2022)."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs
from planners.pibt.fleet import Fleet
from planners.pibt.routes import lay_route, next_search
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency

CUBIC = 0.2
"""The weight of the cube in the strain, which makes the last arrival count most."""


@routine
def claim_station(moves: Adjacency, fleet: Fleet, bfs: Bfs, index: int) -> None:
    """Take the nearest station that nobody holds."""
    agent, vertices = fleet.agents[index], fleet.vertices
    radius = vertices[agent.launch].to_station + 1
    while agent.station == NOBODY:
        size = bounded_bfs(moves, bfs, agent.launch, agent.launch, radius)
        fleet.runs[0].work += size
        for vertex in bfs.reached[:size]:
            free = vertices[vertex].is_station and vertices[vertex].owner == NOBODY
            if free and (agent.station == NOBODY or bfs.distance[vertex] < agent.length):
                agent.station, agent.length = vertex, bfs.distance[vertex]
        radius *= 2
    vertices[agent.station].owner = index


@routine
def enlist(agents: np.ndarray, run: np.record, index: int) -> None:
    """Have an agent look for a better station before the next step."""
    if not agents[index].listed:
        agents[index].listed, agents[index].next_listed = True, run.listed
        run.listed = index


@routine
def exchange_stations(
    moves: Adjacency, fleet: Fleet, outward: Bfs, inward: Bfs, index: int
) -> None:
    """Exchange stations with whoever lowers the strain of the two the most.

    Strain makes a long trip dearer than two short ones. So agents move up to make room before a
    latecomer needs it, and two that would meet head on exchange their errands instead.
    """
    agents, vertices, run = fleet.agents, fleet.vertices, fleet.runs[0]
    agent, to_own = agents[index], inward.distance
    run.work += bounded_bfs(moves, inward, agent.station, agent.launch, agent.release)
    agent.length = to_own[agent.launch]
    size = bounded_bfs(moves, outward, agent.launch, agent.launch, agent.length)
    run.work, agent.reviews = run.work + size, next_search(run, size, agent.length)
    best, station = 0.0, agent.station
    for vertex in outward.reached[:size]:
        if vertices[vertex].is_station:
            gain = _strain(agent, agent.length) - _strain(agent, outward.distance[vertex])
            if vertices[vertex].owner != NOBODY:
                other = agents[vertices[vertex].owner]
                gain += _strain(other, other.length) - _strain(other, to_own[other.launch])
            if gain > best:
                best, station = gain, vertex
    if station != agent.station:
        partner = vertices[station].owner
        vertices[agent.station].owner, vertices[station].owner = partner, index
        if partner != NOBODY:
            other = agents[partner]
            other.station, other.length = agent.station, to_own[other.launch]
            enlist(agents, run, partner)
        agent.station, agent.length = station, outward.distance[station]
        enlist(agents, run, index)
    elif not agent.pending:
        lay_route(moves, outward.distance, station, agent, fleet.routes[index], run)


@routine
def _strain(agent: np.record, length: int) -> float:
    """It grows ever faster with the agent's time of arrival."""
    arrival = float(agent.release + length)
    return arrival * arrival * (1 + CUBIC * arrival)
