"""The features that follow from the agents' goals and intentions, and from each one's forecast.

An agent reads the errand and the intention of another only if that one is in range of its radio.
"""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.navigation.features import describe_errand, describe_intent, is_nearer
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.onboard.forecast import MoveForecast
from psmapf_env.observations.onboard.groups import (
    FORECAST_EACH,
    FORECAST_OF_ACTION,
    GOAL_EACH,
    GOAL_OF_ACTION,
    GOAL_OF_AGENT,
    GOAL_OWN,
    RAW_EACH,
    RAW_OWN,
    RowLayout,
)
from psmapf_env.observations.onboard.intentions import STEP, Intentions
from psmapf_env.observations.onboard.memory import Memory
from psmapf_env.observations.onboard.sensing import Senses
from psmapf_env.observations.onboard.sight import occupant_in
from psmapf_env.observations.scaling import MANY, lateness, soon, squash
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.pibt import UNDECIDED


@routine
def write_goal_features(
    senses: Senses,
    memory: Memory,
    intentions: Intentions,
    heard: np.ndarray,
    layout: RowLayout,
    row: np.ndarray,
) -> None:
    """For the first agent in ``heard``, on which the radio's range is centred."""
    floor = senses.prior.floor
    me = heard[0]
    errand = memory.errands[me]
    own = row[RAW_OWN:GOAL_OWN].view(GOAL_OF_AGENT)[0]
    describe_errand(errand, own)
    own.stuck = squash(memory.headway[me].stuck, MANY)
    own.making_way = intentions.told[me].making_way
    arcs = floor.arcs[leaving(floor, errand.here)]
    for action in range(1 + len(arcs)):
        there = arcs[action - 1].head if action else errand.here
        if action and there == errand.here:
            continue
        block = _goal_block(layout, row, action)
        block.wished = errand.next == there
        block.regret = squash(intentions.regrets[me, action], STEP)
        _describe_claims(senses, memory.errands, intentions.told, me, there, block)
        if action:
            block.nearer = is_nearer(floor, errand, there)
            other = occupant_in(senses.prior.grid, senses.radio, there)
            if other >= 0:
                describe_intent(memory.errands[other], errand, block)
                block.occupant_first = (
                    intentions.told[other].priority < intentions.told[me].priority
                )
    _describe_traffic(floor, memory.errands, intentions, heard, layout, row)


@routine
def write_forecast_features(
    senses: Senses,
    forecast: MoveForecast,
    me: int,
    here: np.uint32,
    layout: RowLayout,
    row: np.ndarray,
) -> None:
    floor = senses.prior.floor
    occupants = senses.sight.occupant  # one step away is always in sight
    target = forecast.moves[me].target
    goes = target != UNDECIDED and (floor.following or occupants[target] == NOBODY)
    arcs = floor.arcs[leaving(floor, here)]
    for action in range(1 + len(arcs)):
        there = arcs[action - 1].head if action else here
        if action and there == here:
            continue
        features = row[layout.own + action * layout.each :][GOAL_EACH:FORECAST_EACH]
        block = features.view(FORECAST_OF_ACTION)[0]
        block.forecast = there == (target if goes else here)
        block.forecast_taken = forecast.taker[there] != NOBODY and forecast.taker[there] != me
        if action and occupants[there] != NOBODY:
            theirs = forecast.moves[occupants[there]].target
            block.forecast_vacated = theirs != UNDECIDED and theirs != there


@routine
def _goal_block(layout: RowLayout, row: np.ndarray, action: int) -> np.record:
    return row[layout.own + action * layout.each :][RAW_EACH:GOAL_EACH].view(GOAL_OF_ACTION)[0]


@routine
def _describe_claims(
    senses: Senses,
    errands: np.ndarray,
    told: np.ndarray,
    me: np.uint32,
    there: np.uint32,
    block: np.record,
) -> None:
    """Of the other agents that want a vertex, the one with the first priority."""
    floor = senses.prior.floor
    rival = NOBODY
    for arc in floor.arcs[leaving(floor, there)]:
        other = occupant_in(senses.prior.grid, senses.radio, arc.head)
        wants_it = other >= 0 and other != me and arc.head != there and errands[other].next == there
        if wants_it and (rival == NOBODY or told[other].priority < told[rival].priority):
            rival = other
    if rival != NOBODY:
        block.claimed = 1
        block.claimant_first = told[rival].priority < told[me].priority
        block.claimant_later = lateness(errands[rival], errands[me])


@routine
def _describe_traffic(
    floor: FloorTables,
    errands: np.ndarray,
    intentions: Intentions,
    heard: np.ndarray,
    layout: RowLayout,
    row: np.ndarray,
) -> None:
    """The soonest of the routes heard that take an edge towards the agent, and away from it."""
    told = intentions.told
    here = errands[heard[0]].here
    first = floor.offsets[here]
    last = floor.offsets[here + 1]
    for other in heard[1:]:
        for time in range(errands[other].steps):
            arc = intentions.routes[other, time]
            if floor.arcs[arc].head == here:
                block = _goal_block(layout, row, 1 + floor.arcs[arc].back - first)
                if soon(time) > block.oncoming:
                    block.oncoming = soon(time)
                    block.oncoming_first = told[other].priority < told[heard[0]].priority
            elif first <= arc < last:
                block = _goal_block(layout, row, 1 + arc - first)
                block.alongside = max(block.alongside, soon(time))
