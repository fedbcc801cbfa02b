"""One agent's forecast of the next step, from the intentions of those in its view.

It is priority inheritance (PIBT; Okumura et al., 2022) with Dijkstra's search in place of
backtracking. In order of priority, each agent takes the move that it minds least, and pushes the
line of agents in its way that minds least. Agents that see the same neighbours forecast the same
moves. Those that see different ones may not, and then their moves can conflict.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.guided.ordering import agent_of, sort
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.intentions import FIXED, RESTING, STEP, Intentions
from psmapf_env.observations.onboard.sight import UNSEEN, View
from psmapf_env.problem.graph import NOBODY

UNDECIDED = -1
_UNREACHED = 1 << 30
INSISTENCE = 16
"""A step that the first of a line loses weighs as much as this many of those that it pushes."""
# Added to a line's regrets: for each agent pushed, for one that is pushed along the first's route,
# and for ending on a vertex that the forecaster cannot see.
PUSH, IN_THE_WAY, OUT_OF_SIGHT = 1, 12, 4

PARTY = np.dtype(
    [
        ("target", np.int32),  # the vertex that it is to get, or UNDECIDED
        ("cost", np.int32),  # of the cheapest line that pushes it; _UNREACHED between searches
        ("pusher", np.int32),  # the agent before it in that line
    ]
)


class Forecast(NamedTuple):
    parties: np.ndarray  # (agents,) PARTY, for those in view
    taker: np.ndarray  # (vertices,) who is to get it, or NOBODY
    order: np.ndarray  # (agents,) priorities
    reached: np.ndarray  # (agents,) the agents that a search has met: first the settled ones


def blank_forecast(vertices: int, agents: int) -> Forecast:
    return Forecast(
        np.full(agents, np.array((UNDECIDED, _UNREACHED, NOBODY), PARTY)),
        np.full(vertices, NOBODY, np.int32),
        np.empty(agents, np.int64),
        np.empty(agents, np.uint32),
    )


@routine
def foresee(
    chart: Chart, view: View, guides: np.ndarray, heard: Intentions, forecast: Forecast
) -> None:
    """Give a target to each agent in view that moves or cannot. It holds until ``forget``."""
    movers = 0
    for agent in view.agents[: view.size[1]]:
        if heard.told[agent].rank == FIXED:
            forecast.parties[agent].target, forecast.taker[guides[agent].here] = (
                guides[agent].here,
                agent,
            )
        elif heard.told[agent].rank != RESTING:
            forecast.order[movers] = heard.told[agent].priority
            movers += 1
    sort(forecast.order[:movers])
    for priority in forecast.order[:movers]:
        if forecast.parties[agent_of(priority)].target == UNDECIDED:
            _push(chart, view, guides, heard, forecast, signed(agent_of(priority)))


@routine
def forget(view: View, forecast: Forecast) -> None:
    for agent in view.agents[: view.size[1]]:
        party = forecast.parties[agent]
        if party.target != UNDECIDED:
            forecast.taker[party.target], party.target = NOBODY, UNDECIDED


@routine
def _push(
    chart: Chart, view: View, guides: np.ndarray, heard: Intentions, forecast: Forecast, first: int
) -> None:
    """Find the cheapest line of moves that starts with ``first`` and ends on a vertex to spare."""
    atlas, parties, reached = chart.atlas, forecast.parties, forecast.reached
    insistence = INSISTENCE
    last, end, least = (
        first,
        signed(guides[first].here),
        signed(heard.regrets[first, 0] * insistence),
    )
    reached[0], parties[first].cost, parties[first].pusher = first, 0, NOBODY
    settled, size = 0, 1
    while settled < size:
        agent = _settle_cheapest(parties, reached[settled:size])
        party, here, settled = parties[agent], guides[agent].here, settled + 1
        if party.cost >= least:
            break
        for move in range(atlas.offsets[here + 1] - atlas.offsets[here]):
            there = atlas.arcs[np.uint32(atlas.offsets[here] + move)].head
            ahead, regret = view.occupant[there], signed(heard.regrets[agent, 1 + move])
            if there == here or forecast.taker[there] != NOBODY:  # a wall, or a vertex conflict
                continue
            if ahead == first and (
                party.pusher == first or not chart.following
            ):  # a swap or a rotation
                continue
            if agent == first:
                cost = regret % STEP + regret // STEP * STEP * insistence
            else:
                cost = (
                    party.cost
                    + regret
                    + PUSH
                    + _in_the_way(chart, guides[first], heard.routes[first], there)
                )
            if ahead < 0 or ahead == first or parties[ahead].target != UNDECIDED:
                cost += OUT_OF_SIGHT * (ahead == UNSEEN) + STEP * (
                    ahead >= 0 and not chart.following
                )
                if cost < least:
                    last, end, least = agent, there, cost
            elif cost < parties[ahead].cost:
                if parties[ahead].cost == _UNREACHED:
                    reached[size], size = ahead, size + 1
                parties[ahead].cost, parties[ahead].pusher = cost, agent
    for agent in reached[:size]:
        parties[agent].cost = _UNREACHED
    while last != NOBODY:
        parties[last].target, forecast.taker[end] = end, last
        last, end = parties[last].pusher, guides[last].here


@routine
def _settle_cheapest(parties: np.ndarray, waiting: np.ndarray) -> int:
    """Bring the cheapest to the front. Ties go by number, whoever is looking."""
    for place in range(1, len(waiting)):
        one, other = waiting[0], waiting[place]
        if (parties[other].cost, other) < (parties[one].cost, one):
            waiting[0], waiting[place] = other, one
    return signed(waiting[0])


@routine
def _in_the_way(chart: Chart, pusher: np.record, route: np.ndarray, vertex: int) -> int:
    """An agent that is pushed along its pusher's route will have to be pushed again."""
    if pusher.steps > 1 and chart.atlas.arcs[route[1]].head == vertex:
        return IN_THE_WAY
    return 0
