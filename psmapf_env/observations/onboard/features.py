"""What each agent knows of itself and of each of its actions, as numbers from 0 to 1.

Both lists of names have three parts: what it sees and remembers, what follows from the goals that
it and its neighbours have chosen, and what follows from its forecast.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.guided.features import FEW, MANY, later, soon, squash
from psmapf_env.observations.guided.neighbours import NEIGHBOURS
from psmapf_env.observations.onboard.bearings import (
    OTHERS,
    PENDING,
    UNIT,
    VACANT,
    take_bearings,
    weight_ahead,
)
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.intentions import FIXED, STEP, Intentions
from psmapf_env.observations.onboard.memory import Memory
from psmapf_env.observations.onboard.right_of_way import UNDECIDED, Forecast, foresee, forget
from psmapf_env.observations.onboard.sight import View, look
from psmapf_env.problem.graph import NOBODY

OWN_NAMES = (
    *("pending", "parked", "fixed", "still", "no_following", "service_time", "crowd"),
    *("to_pivot", "to_vacancy"),
    *("to_goal", "finish", "slack", "until_turn", "stuck", "making_way"),
)
EACH_NAMES = (
    *("possible", "pivot", "station", "run", "deeper", "shallower", "back"),
    *("occupied", "occupant_pending", "occupant_fixed", "beside"),
    *("nearer_pivot", "nearer_vacancy", "vacancies_ahead", "pending_ahead", "others_ahead"),
    *("nearer", "wished", "regret"),
    *("occupant_stays", "occupant_opposes", "occupant_first", "occupant_later"),
    *("claimed", "claimant_first", "claimant_later", "oncoming", "oncoming_first", "alongside"),
    *("forecast", "forecast_taken", "forecast_vacated"),
)
OWN, EACH = len(OWN_NAMES), len(EACH_NAMES)
_OWN = np.dtype((np.record, [(name, np.float32) for name in OWN_NAMES]))
_EACH = np.dtype((np.record, [(name, np.float32) for name in EACH_NAMES]))


class Rows(NamedTuple):
    """Where one world's observation goes."""

    features: np.ndarray  # (agents, features)
    neighbours: np.ndarray  # (agents, NEIGHBOURS)
    offsets: np.ndarray  # (agents, NEIGHBOURS, 2), or 1 on a graph


class Knowledge(NamedTuple):
    """What one agent has when it describes its state. It reads only the rows of those in view."""

    chart: Chart
    sight: View
    guides: np.ndarray
    heard: Intentions
    forecast: Forecast
    bearings: np.ndarray


@routine
def write_features(
    known: Knowledge, memory: Memory, agents: np.ndarray, time: int, out: Rows
) -> None:
    chart, view, guides, heard, forecast, bearings = known
    out.features[:] = 0
    for me in range(len(agents)):
        own, actions = out.features[me][:OWN].view(_OWN)[0], out.features[me][OWN:].view(_EACH)
        look(chart, view, guides[me].here)
        foresee(chart, view, guides, heard, forecast)
        vacancy = take_bearings(chart, memory.news[me], memory.emptied[me], me, bearings)
        _describe_agent(known, me, vacancy, own)
        own.still = squash(time - agents[me].arrived, FEW)
        own.stuck = squash(memory.efforts[me].stuck, MANY)
        _describe_actions(known, me, vacancy, agents[me].was_at, actions)
        _describe_traffic(known, me, actions)
        _list_neighbours(known, out.neighbours[me], out.offsets[me])
        forget(view, forecast)


@routine
def _describe_agent(known: Knowledge, me: int, vacancy: int, own: np.record) -> None:
    chart, guide, told = known.chart, known.guides[me], known.heard.told[me]
    atlas, here = chart.atlas, guide.here
    own.pending, own.parked = guide.pending, atlas.spots[here].is_station > guide.pending
    own.fixed, own.making_way = told.rank == FIXED, told.making_way
    own.no_following, own.service_time = not chart.following, squash(atlas.service_time, FEW)
    own.crowd, own.to_pivot, own.to_vacancy = squash(known.sight.size[1] - 1, MANY), 1, 1
    if len(atlas.period):
        own.to_pivot = squash(signed(atlas.distance[chart.places[here].pivot, here]), MANY)
    if vacancy >= 0:
        own.to_vacancy = squash(signed(chart.to_stations[here, vacancy]), MANY)
    own.to_goal, own.finish = squash(guide.to_goal, FEW), squash(guide.left, MANY)
    own.slack = squash(guide.slack, FEW)
    own.until_turn = squash(max(0, guide.turn - guide.to_goal), FEW)


@routine
def _describe_actions(
    known: Knowledge, me: int, vacancy: int, came_from: np.uint32, blocks: np.ndarray
) -> None:
    atlas, guide = known.chart.atlas, known.guides[me]
    here, first = guide.here, atlas.offsets[guide.here]
    target = known.forecast.parties[me].target
    goes = target != UNDECIDED and (known.chart.following or known.sight.occupant[target] < 0)
    for action in range(1 + atlas.offsets[here + 1] - first):
        there = atlas.arcs[first + action - 1].head if action else here
        if action and there == here:
            continue
        block, spot = blocks[action], atlas.spots[there]
        block.possible, block.pivot, block.station = 1, spot.is_pivot, spot.is_station
        block.wished, block.regret = (
            guide.next == there,
            squash(known.heard.regrets[me, action], STEP),
        )
        block.forecast = there == (target if goes else here)
        taker = known.forecast.taker[there]
        block.forecast_taken = (taker != NOBODY) & (taker != me)
        _describe_claims(known, me, there, block)
        if action:
            block.back, block.run = (
                there == came_from,
                squash(atlas.arcs[first + action - 1].run, FEW),
            )
            block.deeper = spot.depth > atlas.spots[here].depth
            block.shallower = spot.depth < atlas.spots[here].depth
            _describe_direction(known, guide, there, vacancy, block)
            _describe_occupant(known, me, there, block)


@routine
def _describe_direction(
    known: Knowledge, guide: np.record, there: np.uint32, vacancy: int, block: np.record
) -> None:
    """What a move leads nearer to."""
    chart, distance, here = known.chart, known.chart.atlas.distance, guide.here
    if len(chart.atlas.period):
        after = distance[chart.places[there].pivot, there]
        block.nearer_pivot = after < distance[chart.places[here].pivot, here]
    if vacancy >= 0:
        block.nearer_vacancy = chart.to_stations[there, vacancy] < chart.to_stations[here, vacancy]
    if guide.goal != NOBODY:
        block.nearer = distance[guide.goal, there] < guide.to_goal
    block.vacancies_ahead = squash(weight_ahead(chart, known.bearings[VACANT], here, there), UNIT)
    block.pending_ahead = squash(weight_ahead(chart, known.bearings[PENDING], here, there), UNIT)
    block.others_ahead = squash(weight_ahead(chart, known.bearings[OTHERS], here, there), UNIT)


@routine
def _describe_occupant(known: Knowledge, me: int, there: np.uint32, block: np.record) -> None:
    occupant = known.sight.occupant[there]
    if occupant < 0:
        return
    guide, other, told = known.guides[me], known.guides[occupant], known.heard.told
    block.occupied, block.occupant_pending = 1, other.pending
    block.occupant_fixed = told[occupant].rank == FIXED
    block.occupant_stays, block.occupant_opposes = other.next == there, other.next == guide.here
    block.occupant_first = told[occupant].priority < told[me].priority
    block.occupant_later = later(other, guide)
    target = known.forecast.parties[occupant].target
    block.forecast_vacated = (target != UNDECIDED) & (target != there)


@routine
def _describe_claims(known: Knowledge, me: int, there: np.uint32, block: np.record) -> None:
    """Who else stands beside a vertex, and of those who want it the one with the first priority."""
    atlas, told, rival, beside = known.chart.atlas, known.heard.told, NOBODY, 0
    for arc in atlas.arcs[atlas.offsets[there] : atlas.offsets[there + 1]]:
        other = known.sight.occupant[arc.head]
        if other >= 0 and other != me and arc.head != there:
            beside += 1
            is_first = rival == NOBODY or told[other].priority < told[rival].priority
            rival = other if is_first and known.guides[other].next == there else rival
    block.beside = squash(beside, 1)
    if rival != NOBODY:
        block.claimed, block.claimant_first = 1, told[rival].priority < told[me].priority
        block.claimant_later = later(known.guides[rival], known.guides[me])


@routine
def _describe_traffic(known: Knowledge, me: int, blocks: np.ndarray) -> None:
    """The soonest of the routes in view that take an edge towards the agent, and away from it."""
    atlas, heard, here = known.chart.atlas, known.heard, known.guides[me].here
    first, last = atlas.offsets[here], atlas.offsets[here + 1]
    for other in known.sight.agents[1 : known.sight.size[1]]:
        for time in range(known.guides[other].steps):
            arc = heard.routes[other, time]
            if atlas.arcs[arc].head == here:
                block = blocks[1 + atlas.arcs[arc].back - first]
                if soon(time) > block.oncoming:
                    block.oncoming = soon(time)
                    block.oncoming_first = heard.told[other].priority < heard.told[me].priority
            elif first <= arc < last:
                block = blocks[1 + arc - first]
                block.alongside = max(block.alongside, soon(time))


@routine
def _list_neighbours(known: Knowledge, neighbours: np.ndarray, offsets: np.ndarray) -> None:
    view, cells = known.sight, known.chart.canvas.cells
    here = known.guides[view.agents[0]].here
    neighbours[:], offsets[:] = NOBODY, 0
    for place in range(min(NEIGHBOURS, view.size[1] - 1)):
        neighbours[place] = other = view.agents[place + 1]
        there = known.guides[other].here
        if len(cells):
            offsets[place, 0] = cells[there, 0] - cells[here, 0]
            offsets[place, 1] = cells[there, 1] - cells[here, 1]
        else:
            offsets[place, 0] = view.steps[there]
