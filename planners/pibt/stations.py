"""Every agent holds a station, and swaps targets as in TSWAP (Okumura and Defago, 2022)."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs
from planners.pibt.fleet import ROUND, Fleet
from planners.pibt.routes import REACH, budget, lay_route, rest_after
from psmapf_env.compiled import routine
from psmapf_env.problem.graph import NOBODY, Adjacency

CUBIC = 0.2
"""The weight of the cube in the strain, which makes the last arrival count most."""
RIVALS = 32
"""A search for a better station goes no wider once it has found so many."""
WORTH_A_VERTEX = 1e-5
"""An exchange calls for new searches, so it must gain this share for each vertex of the last."""
SOON = 32
"""An agent that must queue for longer keeps its station: its search for a better one is widest."""


@routine
def claim_station(moves: Adjacency, fleet: Fleet, bfs: Bfs, index: int) -> None:
    """Take the nearest station that nobody holds."""
    agent, vertices, slot = fleet.agents[index], fleet.vertices, 0
    radius = vertices[agent.launch].to_station
    while agent.station == NOBODY:
        size = bounded_bfs(moves, bfs, agent.launch, agent.launch, radius, fleet.runs[0])
        while slot < size and agent.station == NOBODY:
            vertex, slot = bfs.reached[slot], slot + 1
            if vertices[vertex].is_station & (vertices[vertex].owner == NOBODY):
                agent.station, agent.length = vertex, bfs.distance[vertex]
        radius += 1 + radius // 8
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
    agent, to_own, before = agents[index], inward.distance, run.work
    beyond = min(agent.release, SOON, budget(fleet) // 4)
    bounded_bfs(moves, inward, agent.station, agent.launch, beyond, run)
    agent.length = to_own[agent.launch]
    station = _best_station(moves, fleet, outward, to_own, agent)
    rest = rest_after(fleet, run.work - before)
    agent.reviews = run.time + rest
    if station != agent.station:
        partner = vertices[station].owner
        vertices[agent.station].owner, vertices[station].owner = partner, index
        if not (agent.pending and rest > ROUND):
            enlist(agents, run, index)
        if partner != NOBODY:  # it comes first, while the search from its new station is at hand
            other = agents[partner]
            other.station, other.length = agent.station, to_own[other.launch]
            if not (other.pending and rest > ROUND):
                enlist(agents, run, partner)
        agent.station, agent.length = station, outward.distance[station]
    elif not agent.pending:
        lay_route(moves, fleet, to_own, index, rest)


@routine
def _best_station(
    moves: Adjacency, fleet: Fleet, bfs: Bfs, to_own: np.ndarray, agent: np.record
) -> int:
    """Of those that are no further than its own."""
    vertices, best, station = fleet.vertices, 0.0, agent.station
    slot = seen = radius = 0
    while radius < agent.length and seen < RIVALS:
        radius = min(agent.length, radius + REACH + radius // 4)
        size = bounded_bfs(moves, bfs, agent.launch, agent.launch, radius, fleet.runs[0])
        while slot < size and bfs.distance[bfs.reached[slot]] <= radius:
            vertex, slot = bfs.reached[slot], slot + 1
            if not vertices[vertex].is_station:
                continue
            gain = _strain(agent, agent.length) - _strain(agent, bfs.distance[vertex])
            if vertices[vertex].owner != NOBODY:
                other = fleet.agents[vertices[vertex].owner]
                gain += _strain(other, other.length) - _strain(other, to_own[other.launch])
            if gain > max(best, _strain(agent, agent.length) * min(slot * WORTH_A_VERTEX, 0.1)):
                best, station = gain, vertex
            seen += gain > 0
    return station


@routine
def _strain(agent: np.record, length: int) -> float:
    """It grows ever faster with the agent's time of arrival."""
    arrival = float(agent.release + length)
    return arrival * arrival * (1 + CUBIC * arrival)
