"""The features by which an agent can judge whether to set out, or to stay on its station.

The other groups take every pending agent to be on its way. These tell a *traveller*, which is any
agent that is off the stations, from one that waits on a station.
"""

import numpy as np

from psmapf_env.compiled import kernel, routine, signed
from psmapf_env.observations.navigation.floor import FAR, FloorTables, leaving
from psmapf_env.observations.onboard.densities import TAKEN
from psmapf_env.observations.onboard.groups import (
    FORECAST_EACH,
    GOAL_OWN,
    TRAFFIC_OF_ACTION,
    TRAFFIC_OF_AGENT,
    RowLayout,
)
from psmapf_env.observations.onboard.intentions import Intentions
from psmapf_env.observations.onboard.memory import NO_GOAL, UNHEARD, Memory
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.observations.onboard.sensing import Senses
from psmapf_env.observations.onboard.sight import look, occupant_in, place_agents
from psmapf_env.observations.scaling import FEW, MANY, soon, squash
from psmapf_env.problem.graph import NOBODY

GRACE = 8
"""News of an agent counts until it is so many steps overdue at its goal."""
AT_THE_PIVOT = 4
"""A traveller within so many steps of a pivot is part of the crowd there."""


@kernel
def write_traffic_features(
    senses: Senses,
    agents: np.ndarray,
    memory: Memory,
    intentions: Intentions,
    time: int,
    layout: RowLayout,
    features: np.ndarray,
) -> None:
    """Once every agent has told its intention."""
    prior, _, radio, _, densities = senses
    floor = prior.floor
    place_agents(radio, agents, True)
    for me in range(len(agents)):
        here = agents[me].position
        beliefs = memory.beliefs[me]
        own = features[me][GOAL_OWN : layout.own].view(TRAFFIC_OF_AGENT)[0]
        _count_travellers(floor, beliefs, me, own)
        if memory.errands[me].pivot != NOBODY:
            _describe_queue(floor, beliefs, me, own)
        empty = _nearest_empty(prior, beliefs, memory.emptied[me], me, densities[TAKEN])
        own.to_empty = 1 if empty == NOBODY else squash(prior.to_stations[here, empty], MANY)
        heard = radio.agents[1 : look(prior, radio, here)]
        arcs = floor.arcs[leaving(floor, here)]
        for action in range(1 + len(arcs)):
            there = arcs[action - 1].head if action else here
            if action and there == here:
                continue
            row = features[me][layout.own + action * layout.each :]
            block = row[FORECAST_EACH : layout.each].view(TRAFFIC_OF_ACTION)[0]
            block.crossed = _soonest_crossing(floor, memory.errands, intentions, heard, there)
            if empty != NOBODY:
                steps = prior.to_stations[there, empty]
                block.nearer_empty = steps < prior.to_stations[here, empty]
            occupant = occupant_in(prior.grid, radio, there)
            if action and occupant >= 0:
                block.occupant_still = squash(time - agents[occupant].arrived, FEW)
    place_agents(radio, agents, False)


@routine
def _is_current(floor: FloorTables, belief: np.record) -> bool:
    goal = belief.station if belief.pivot == NO_GOAL else belief.pivot
    steps = 0 if goal == NO_GOAL else signed(floor.distance[goal, belief.vertex])
    return belief.age != UNHEARD and belief.age <= steps + GRACE


@routine
def _count_travellers(floor: FloorTables, beliefs: np.ndarray, me: int, own: np.record) -> None:
    seen = known = waiting = 0
    for other in range(len(beliefs)):
        belief = beliefs[other]
        if other == me:
            continue
        if floor.places[belief.vertex].is_station:
            waiting += belief.age == 0 and belief.pivot != NO_GOAL
        else:
            seen += belief.age == 0
            known += _is_current(floor, belief)
    own.travellers_seen = squash(seen, FEW)
    own.travellers_known = squash(known, MANY)
    own.waiting_seen = squash(waiting, FEW)


@routine
def _describe_queue(floor: FloorTables, beliefs: np.ndarray, me: int, own: np.record) -> None:
    """That at the pivot for which the agent is bound."""
    pivot = beliefs[me].pivot
    distance = floor.distance[pivot]
    ahead = travelling = travelling_ahead = crowd = 0
    news = signed(FAR)
    for other in range(len(beliefs)):
        belief = beliefs[other]
        if other == me or not _is_current(floor, belief):
            continue
        steps = signed(distance[belief.vertex])
        travels = not floor.places[belief.vertex].is_station
        news = min(news, steps + belief.age)
        crowd += travels and steps <= AT_THE_PIVOT
        if belief.pivot == pivot:
            is_ahead = steps < distance[beliefs[me].vertex]
            ahead += is_ahead
            travelling += travels
            travelling_ahead += travels and is_ahead
    own.queue_ahead = squash(ahead, FEW)
    own.queue_travelling = squash(travelling, FEW)
    own.queue_travelling_ahead = squash(travelling_ahead, FEW)
    own.pivot_crowd = squash(crowd, FEW)
    own.pivot_news = squash(news, MANY)


@routine
def _nearest_empty(
    prior: PriorMap, beliefs: np.ndarray, emptied: np.ndarray, me: int, taken: np.ndarray
) -> int:
    """The nearest station on which no other agent is known to stand, pending or not, or NOBODY."""
    taken[:] = 0
    for other in range(len(beliefs)):
        belief = beliefs[other]
        if other != me and prior.floor.places[belief.vertex].is_station:
            station = prior.nearest_station[belief.vertex] - prior.floor.pivots
            if belief.age < emptied[station]:
                taken[station] = 1
    steps = prior.to_stations[beliefs[me].vertex]
    nearest = NOBODY
    least = signed(FAR)
    for station in range(len(steps)):
        if steps[station] < least and not taken[station]:
            nearest = station
            least = signed(steps[station])
    return nearest


@routine
def _soonest_crossing(
    floor: FloorTables,
    errands: np.ndarray,
    intentions: Intentions,
    heard: np.ndarray,
    vertex: np.uint32,
) -> np.float32:
    """How soon the route of a traveller that the agent hears enters a vertex, or 0 if none does."""
    soonest = np.float32(0)
    for other in heard:
        if not floor.places[errands[other].here].is_station:
            for time in range(errands[other].steps):
                if floor.arcs[intentions.routes[other, time]].head == vertex:
                    soonest = max(soonest, soon(time))
    return soonest
