"""What each agent knows of itself and of each of its actions, as numbers from 0 to 1.

Both lists of names have three parts: what it sees and remembers, what follows from the goals that
it and its neighbours have chosen, and what follows from its forecast.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.navigation.features import (
    describe_errand,
    describe_occupant,
    describe_passage,
    describe_place,
    feature_record,
)
from psmapf_env.observations.navigation.floor import leaving
from psmapf_env.observations.navigation.observer import NEIGHBOURS
from psmapf_env.observations.onboard.densities import (
    OTHER_AGENTS,
    PENDING_AGENTS,
    UNIT,
    VACANCIES,
    weigh_stations,
    weight_ahead,
)
from psmapf_env.observations.onboard.forecast import MoveForecast, foresee, forget
from psmapf_env.observations.onboard.intentions import FIXED, STEP, Intentions
from psmapf_env.observations.onboard.memory import Memory
from psmapf_env.observations.onboard.prior import PriorMap, steps_to_pivot
from psmapf_env.observations.onboard.sight import Sight, look
from psmapf_env.observations.scaling import FEW, MANY, lateness, soon, squash
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.pibt import UNDECIDED

OF_AGENT = feature_record(
    *("pending", "parked", "fixed", "still", "no_following", "service_time", "crowd"),
    *("to_pivot", "to_vacancy"),
    *("to_goal", "finish", "slack", "until_turn", "stuck", "making_way"),
)
OF_ACTION = feature_record(
    *("possible", "pivot", "station", "run", "deeper", "shallower", "back"),
    *("occupied", "occupant_pending", "occupant_fixed", "beside"),
    *("nearer_pivot", "nearer_vacancy", "vacancies_ahead", "pending_ahead", "others_ahead"),
    *("nearer", "wished", "regret"),
    *("occupant_stays", "occupant_opposes", "occupant_first", "occupant_later"),
    *("claimed", "claimant_first", "claimant_later", "oncoming", "oncoming_first", "alongside"),
    *("forecast", "forecast_taken", "forecast_vacated"),
)
_OWN = len(OF_AGENT)


class Awareness(NamedTuple):
    """What one agent has when it describes its state. It reads only the rows of those in view."""

    prior: PriorMap
    sight: Sight
    errands: np.ndarray
    heard: Intentions
    forecast: MoveForecast
    densities: np.ndarray


@routine
def write_features(
    known: Awareness, memory: Memory, agent: np.record, me: int, time: int, out: np.ndarray
) -> None:
    """Fill one agent's row. Afterwards the view is still that agent's."""
    prior, sight, errands, heard, forecast, densities = known
    out[:] = 0
    own = out[:_OWN].view(OF_AGENT)[0]
    blocks = out[_OWN:].view(OF_ACTION)
    look(prior, sight, agent.position)
    foresee(prior.floor, sight, errands, heard, forecast)
    vacancy = weigh_stations(prior, memory.beliefs[me], memory.emptied[me], me, densities)
    _describe_agent(known, me, vacancy, own)
    own.still = squash(time - agent.arrived, FEW)
    own.stuck = squash(memory.headway[me].stuck, MANY)
    arcs = prior.floor.arcs[leaving(prior.floor, agent.position)]
    for action in range(1 + len(arcs)):
        there = arcs[action - 1].head if action else agent.position
        block = blocks[action]
        if there != agent.position:
            block.back = there == agent.was_at
            describe_passage(prior.floor, errands[me], arcs[action - 1], block)
            _describe_direction(known, errands[me], there, vacancy, block)
            _describe_occupant(known, me, there, block)
        if there != agent.position or action == 0:
            block.regret = squash(heard.regrets[me, action], STEP)
            _describe_vertex(known, me, there, block)
            _describe_claims(known, me, there, block)
    _describe_traffic(known, me, blocks)
    forget(sight, forecast)


@routine
def list_neighbours(known: Awareness, neighbours: np.ndarray, offsets: np.ndarray) -> None:
    """Those of the agent whose view it is."""
    seen = known.sight.agents[: known.sight.size[1]]
    cells = known.prior.grid.cells
    here = known.errands[seen[0]].here
    neighbours[:] = NOBODY
    offsets[:] = 0
    for place in range(min(NEIGHBOURS, len(seen) - 1)):
        neighbours[place] = seen[place + 1]
        there = known.errands[seen[place + 1]].here
        if len(cells):
            offsets[place, 0] = cells[there, 0] - cells[here, 0]
            offsets[place, 1] = cells[there, 1] - cells[here, 1]
        else:
            offsets[place, 0] = known.sight.steps[there]


@routine
def _describe_agent(known: Awareness, me: int, vacancy: int, own: np.record) -> None:
    prior = known.prior
    floor = known.prior.floor
    errand = known.errands[me]
    describe_errand(floor, errand, own)
    own.fixed = known.heard.told[me].rank == FIXED
    own.making_way = known.heard.told[me].making_way
    own.no_following = not floor.following
    own.service_time = squash(floor.service_time[errand.pivot], FEW)
    own.crowd = squash(known.sight.size[1] - 1, MANY)
    own.to_pivot = 1
    if floor.pivots:
        own.to_pivot = squash(steps_to_pivot(prior, errand.kind, errand.here), MANY)
    own.to_vacancy = squash(prior.to_stations[errand.here, vacancy], MANY) if vacancy >= 0 else 1


@routine
def _describe_vertex(known: Awareness, me: int, there: np.uint32, block: np.record) -> None:
    """What the vertex is that an action leads to, and who is forecast to get it."""
    floor = known.prior.floor
    errand = known.errands[me]
    describe_place(floor.places[there], errand, block)
    block.wished = errand.next == there
    target = known.forecast.moves[me].target
    goes = target != UNDECIDED and (floor.following or known.sight.occupant[target] < 0)
    block.forecast = there == (target if goes else errand.here)
    taker = known.forecast.taker[there]
    block.forecast_taken = taker != NOBODY and taker != me


@routine
def _describe_direction(
    known: Awareness, errand: np.record, there: np.uint32, vacancy: int, block: np.record
) -> None:
    """What a move leads nearer to."""
    prior = known.prior
    densities = known.densities
    if prior.floor.pivots:
        steps = steps_to_pivot(prior, errand.kind, there)
        block.nearer_pivot = steps < steps_to_pivot(prior, errand.kind, errand.here)
    before, after = prior.to_stations[errand.here], prior.to_stations[there]
    block.nearer_vacancy = vacancy >= 0 and after[vacancy] < before[vacancy]
    block.vacancies_ahead = squash(weight_ahead(densities[VACANCIES], before, after), UNIT)
    block.pending_ahead = squash(weight_ahead(densities[PENDING_AGENTS], before, after), UNIT)
    block.others_ahead = squash(weight_ahead(densities[OTHER_AGENTS], before, after), UNIT)


@routine
def _describe_occupant(known: Awareness, me: int, there: np.uint32, block: np.record) -> None:
    occupant = known.sight.occupant[there]
    told = known.heard.told
    if occupant < 0:
        return
    describe_occupant(known.errands[occupant], known.errands[me], block)
    block.occupant_fixed = told[occupant].rank == FIXED
    block.occupant_first = told[occupant].priority < told[me].priority
    target = known.forecast.moves[occupant].target
    block.forecast_vacated = target != UNDECIDED and target != there


@routine
def _describe_claims(known: Awareness, me: int, there: np.uint32, block: np.record) -> None:
    """Who else stands beside a vertex, and of those who want it the one with the first priority."""
    floor = known.prior.floor
    told = known.heard.told
    rival = NOBODY
    beside = 0
    for arc in floor.arcs[leaving(floor, there)]:
        other = known.sight.occupant[arc.head]
        if other >= 0 and other != me and arc.head != there:
            beside += 1
            is_first = rival == NOBODY or told[other].priority < told[rival].priority
            if is_first and known.errands[other].next == there:
                rival = other
    block.beside = squash(beside, 1)
    if rival != NOBODY:
        block.claimed = 1
        block.claimant_first = told[rival].priority < told[me].priority
        block.claimant_later = lateness(known.errands[rival], known.errands[me])


@routine
def _describe_traffic(known: Awareness, me: int, blocks: np.ndarray) -> None:
    """The soonest of the routes in view that take an edge towards the agent, and away from it."""
    floor = known.prior.floor
    heard = known.heard
    here = known.errands[me].here
    first, last = floor.offsets[here], floor.offsets[here + 1]
    for other in known.sight.agents[1 : known.sight.size[1]]:
        for time in range(known.errands[other].steps):
            arc = heard.routes[other, time]
            if floor.arcs[arc].head == here:
                block = blocks[1 + floor.arcs[arc].back - first]
                if soon(time) > block.oncoming:
                    block.oncoming = soon(time)
                    block.oncoming_first = heard.told[other].priority < heard.told[me].priority
            elif first <= arc < last:
                block = blocks[1 + arc - first]
                block.alongside = max(block.alongside, soon(time))
