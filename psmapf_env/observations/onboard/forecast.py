"""One agent's forecast of the next step, from the intentions that it has heard.

It is priority inheritance (PIBT; Okumura et al., 2022) with Dijkstra's search in place of
backtracking. In order of priority, each agent takes the move that it minds least, and pushes the
line of agents in its way that minds least. Agents that hear the same neighbours forecast the same
moves. Others may not, and then their moves can conflict. An agent that is seen and not heard is
taken to stay.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.ordering import agent_of, sort
from psmapf_env.observations.onboard.intentions import FIXED, RESTING, STEP, Intentions
from psmapf_env.observations.onboard.sensing import Senses
from psmapf_env.observations.onboard.sight import OUT_OF_RANGE, occupant_in
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.pibt import UNDECIDED

LEADER_WEIGHT = 16
"""A step that the first of a line loses weighs as much as this many of those that it pushes."""
# Added to a line's regrets: for each agent pushed, for one that is pushed along the first's route
# and so will be pushed again, and for ending on a vertex that the forecaster cannot see.
PUSH, IN_THE_WAY, OUT_OF_SIGHT = 1, 12, 4

FORECAST_MOVE = np.dtype(
    [
        ("target", np.int32),  # the vertex that it is to get, or UNDECIDED
        ("cost", np.int32),  # of the cheapest line that pushes it; UNREACHABLE between searches
        ("pusher", np.int32),  # the agent before it in that line
    ]
)


class MoveForecast(NamedTuple):
    moves: np.ndarray  # (agents,) FORECAST_MOVE, for those heard
    taker: np.ndarray  # (vertices,) who is to get it, or NOBODY
    order: np.ndarray  # (agents,) priorities
    reached: np.ndarray  # (agents,) the agents that a search has met: first the settled ones


def blank_forecast(vertices: int, agents: int) -> MoveForecast:
    return MoveForecast(
        moves=np.full(agents, np.array((UNDECIDED, UNREACHABLE, NOBODY), FORECAST_MOVE)),
        taker=np.full(vertices, NOBODY, np.int32),
        order=np.empty(agents, np.int64),
        reached=np.empty(agents, np.uint32),
    )


@routine
def foresee(
    senses: Senses,
    agents: np.ndarray,
    errands: np.ndarray,
    heard: Intentions,
    forecast: MoveForecast,
) -> None:
    """Give a target to each of these agents that moves or cannot. It holds until ``forget``."""
    movers = 0
    for agent in agents:
        if heard.told[agent].rank == FIXED:
            forecast.moves[agent].target = errands[agent].here
            forecast.taker[errands[agent].here] = agent
        elif heard.told[agent].rank != RESTING:
            forecast.order[movers] = heard.told[agent].priority
            movers += 1
    sort(forecast.order[:movers])
    for priority in forecast.order[:movers]:
        if forecast.moves[agent_of(priority)].target == UNDECIDED:
            _push(senses, errands, heard, forecast, signed(agent_of(priority)))


@routine
def forget(agents: np.ndarray, forecast: MoveForecast) -> None:
    for agent in agents:
        move = forecast.moves[agent]
        if move.target != UNDECIDED:
            forecast.taker[move.target] = NOBODY
            move.target = UNDECIDED


@routine
def _push(
    senses: Senses,
    errands: np.ndarray,
    heard: Intentions,
    forecast: MoveForecast,
    first: int,
) -> None:
    """Find the cheapest line of moves that starts with ``first`` and ends on a vertex to spare."""
    moves, taker, _, reached = forecast
    floor = senses.prior.floor
    grid = senses.prior.grid
    last, end = first, signed(errands[first].here)  # so far, the best line is that it waits
    least = signed(heard.regrets[first, 0] * LEADER_WEIGHT)
    in_the_way = floor.arcs[heard.routes[first, 1]].head if errands[first].steps > 1 else NOBODY
    reached[0] = first
    moves[first].cost = 0
    moves[first].pusher = NOBODY
    settled = 0
    size = 1
    while settled < size:
        agent = _settle_cheapest(moves, reached[settled:size])
        settled += 1
        if moves[agent].cost >= least:
            break
        here = errands[agent].here
        for move in range(floor.offsets[here + 1] - floor.offsets[here]):
            there = floor.arcs[np.uint32(floor.offsets[here] + move)].head
            ahead = occupant_in(grid, senses.radio, there)
            if ahead == OUT_OF_RANGE and senses.sight.radius > senses.radio.radius:
                ahead = occupant_in(grid, senses.sight, there)
                if ahead >= 0:
                    continue
            regret = signed(heard.regrets[agent, 1 + move])
            if there == here or taker[there] != NOBODY:
                continue  # a wall, or a vertex conflict
            if ahead == first and (moves[agent].pusher == first or not floor.following):
                continue  # a swap or a rotation
            if agent == first:
                cost = regret % STEP + regret // STEP * STEP * LEADER_WEIGHT
            else:
                cost = (
                    moves[agent].cost + regret + PUSH + (IN_THE_WAY if there == in_the_way else 0)
                )
            if ahead < 0 or ahead == first or moves[ahead].target != UNDECIDED:
                if ahead == OUT_OF_RANGE:
                    cost += OUT_OF_SIGHT
                elif ahead != NOBODY and not floor.following:
                    cost += STEP
                if cost < least:
                    last = agent
                    end = there
                    least = cost
            elif cost < moves[ahead].cost:
                if moves[ahead].cost == UNREACHABLE:
                    reached[size] = ahead
                    size += 1
                moves[ahead].cost = cost
                moves[ahead].pusher = agent
    for agent in reached[:size]:
        moves[agent].cost = UNREACHABLE
    while last != NOBODY:
        moves[last].target = end
        taker[end] = last
        last, end = moves[last].pusher, errands[last].here


@routine
def _settle_cheapest(moves: np.ndarray, waiting: np.ndarray) -> int:
    """Bring the cheapest to the front. Ties go by number, whoever is looking."""
    for place in range(1, len(waiting)):
        one = waiting[0]
        other = waiting[place]
        if (moves[other].cost, other) < (moves[one].cost, one):
            waiting[0] = other
            waiting[place] = one
    return signed(waiting[0])
