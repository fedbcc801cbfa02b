"""Every agent holds a station, and swaps targets as in TSWAP (Okumura and Defago, 2022)."""

import numpy as np

from planners.pibt.bounded_bfs import Bfs, bounded_bfs
from planners.pibt.fleet import ROUND, Fleet
from planners.pibt.routes import LOOKAHEAD, budget, lay_route, rest_after
from psmapf_env.compiled import routine, signed
from psmapf_env.problem.graph import NOBODY, Adjacency

CUBIC = 0.2
"""The weight of the cube in the cost of an arrival, which makes the last arrival count most."""
ENOUGH_STATIONS = 32
"""A search for a better station goes no wider once it has found so many."""
WORTH_A_VERTEX = 1e-5
"""An exchange calls for new searches, so it must gain this share for each vertex of the last."""
SOON = 32
"""An agent that must queue for longer keeps its station: its search for a better one is widest."""


@routine
def claim_station(moves: Adjacency, fleet: Fleet, bfs: Bfs, index: int) -> None:
    """Take the nearest station that nobody holds."""
    agent = fleet.agents[index]
    vertices = fleet.vertices
    slot = 0
    radius = signed(vertices[agent.via].to_station)
    while agent.station == NOBODY:
        size = bounded_bfs(moves, bfs, agent.via, agent.via, radius, fleet.runs[0])
        for vertex in bfs.reached[slot:size]:
            if vertices[vertex].is_station and vertices[vertex].owner == NOBODY:
                agent.station = vertex
                agent.length = bfs.distance[vertex]
                break
        slot = size
        radius += 1 + radius // 8
    vertices[agent.station].owner = index


@routine
def enlist(agents: np.ndarray, run: np.record, index: int) -> None:
    """Have an agent look for a better station before the next step."""
    if not agents[index].listed:
        agents[index].listed = True
        agents[index].next_listed = run.listed
        run.listed = index


@routine
def exchange_stations(
    moves: Adjacency, fleet: Fleet, outward: Bfs, inward: Bfs, index: int
) -> None:
    """Exchange stations with whoever lowers the cost of the two arrivals the most.

    A long trip costs more than two short ones. So agents move up to make room before a
    latecomer needs it, and two that would meet head on exchange their errands instead.
    """
    agents = fleet.agents
    vertices = fleet.vertices
    run = fleet.runs[0]
    agent = agents[index]
    to_own = inward.distance
    before = run.work
    beyond = min(agent.leaves_in, SOON, budget(fleet) // 4)
    bounded_bfs(moves, inward, agent.station, agent.via, beyond, run)
    agent.length = to_own[agent.via]
    station = _best_station(moves, fleet, outward, to_own, agent)
    rest = rest_after(fleet, run.work - before)
    agent.reviews = run.time + rest
    if station != agent.station:
        partner = vertices[station].owner
        vertices[agent.station].owner = partner
        vertices[station].owner = index
        if not (agent.pending and rest > ROUND):
            enlist(agents, run, index)
        if partner != NOBODY:  # it comes first, while the search from its new station is at hand
            other = agents[partner]
            other.station = agent.station
            other.length = to_own[other.via]
            if not (other.pending and rest > ROUND):
                enlist(agents, run, partner)
        agent.station = station
        agent.length = outward.distance[station]
    elif not agent.pending:
        lay_route(moves, fleet, to_own, index, rest)


@routine
def _best_station(
    moves: Adjacency, fleet: Fleet, bfs: Bfs, to_own: np.ndarray, agent: np.record
) -> int:
    """Of those that are no further than its own."""
    vertices = fleet.vertices
    station = agent.station
    own = _arrival_cost(agent, agent.length)
    best = 0.0
    slot = seen = radius = 0
    while radius < agent.length and seen < ENOUGH_STATIONS:
        radius = min(agent.length, radius + LOOKAHEAD + radius // 4)
        size = bounded_bfs(moves, bfs, agent.via, agent.via, radius, fleet.runs[0])
        while slot < size and bfs.distance[bfs.reached[slot]] <= radius:
            vertex = bfs.reached[slot]
            slot += 1
            if not vertices[vertex].is_station:
                continue
            gain = own - _arrival_cost(agent, bfs.distance[vertex])
            if vertices[vertex].owner != NOBODY:
                other = fleet.agents[vertices[vertex].owner]
                gain += _arrival_cost(other, other.length) - _arrival_cost(other, to_own[other.via])
            if gain > max(best, own * min(slot * WORTH_A_VERTEX, 0.1)):
                best = gain
                station = vertex
            if gain > 0:
                seen += 1
    return station


@routine
def _arrival_cost(agent: np.record, length: int) -> float:
    """It grows ever faster with the agent's time of arrival."""
    arrival = float(agent.leaves_in + length)
    return arrival * arrival * (1 + CUBIC * arrival)
