"""What each agent sees and hears in a step, and the raw features, which follow from that alone."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.observations.navigation.errands import read_agent
from psmapf_env.observations.navigation.features import describe_passage, describe_place
from psmapf_env.observations.navigation.floor import leaving
from psmapf_env.observations.navigation.observer import NEIGHBOURS
from psmapf_env.observations.onboard.densities import UNIT, weigh_stations, weights_ahead
from psmapf_env.observations.onboard.groups import (
    RAW_EACH,
    RAW_OF_ACTION,
    RAW_OF_AGENT,
    RAW_OWN,
    RowLayout,
)
from psmapf_env.observations.onboard.memory import Memory, is_fixed, listen, see_agent
from psmapf_env.observations.onboard.prior import PriorMap, steps_to_pivot
from psmapf_env.observations.onboard.sight import (
    Range,
    find_empty_stations,
    look,
    note_empty_stations,
    occupant_in,
    place_agents,
)
from psmapf_env.observations.scaling import FEW, MANY, squash
from psmapf_env.problem.graph import NOBODY


class Senses(NamedTuple):
    """An agent's map, eyes and radio, with working space."""

    prior: PriorMap
    sight: Range
    radio: Range  # the very same, if it has the same radius
    is_empty: np.ndarray  # (stations,) bool
    densities: np.ndarray  # (4, stations) int32


@kernel
def sense(
    senses: Senses,
    agents: np.ndarray,
    before: Memory,
    memory: Memory,
    is_new: bool,
    time: int,
    layout: RowLayout,
    features: np.ndarray,
    neighbours: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Bring ``memory`` up to date if the moment is new, and write all that is raw."""
    prior, sight, _, is_empty, densities = senses
    place_agents(sight, agents, True)
    find_empty_stations(prior.floor, sight, is_empty)
    for cell in range(features.size):
        features.flat[cell] = 0
    for me in range(len(agents)):
        seen = sight.agents[: look(prior, sight, agents[me].position)]
        if is_new:
            _update_memory(senses, agents, seen, before, memory)
        vacancy = weigh_stations(prior, memory.beliefs[me], memory.emptied[me], me, densities)
        own = features[me][:RAW_OWN].view(RAW_OF_AGENT)[0]
        _describe_agent(prior, agents[me], time, vacancy, own)
        own.crowd = squash(len(seen) - 1, MANY)
        _describe_actions(senses, agents, me, vacancy, layout, features[me])
        _list_neighbours(senses, agents, seen, neighbours[me], offsets[me])
        if layout.own == RAW_OWN:  # no goals follow, but the windows are drawn from the errands
            read_agent(memory.errands[me], agents[me])
    place_agents(sight, agents, False)


@routine
def _update_memory(
    senses: Senses, agents: np.ndarray, seen: np.ndarray, before: Memory, after: Memory
) -> None:
    """That of the first agent in ``seen``."""
    prior, sight, radio, is_empty, _ = senses
    me = seen[0]
    count = len(seen) if radio.radius == sight.radius else look(prior, radio, agents[me].position)
    listen(radio.agents[:count], before, after)
    for other in seen:
        agent = agents[other]
        is_heard = (
            radio.radius >= sight.radius or occupant_in(prior.grid, radio, agent.position) >= 0
        )
        see_agent(prior, agent, before.beliefs[other, other], is_heard, after.beliefs[me, other])
    note_empty_stations(prior, sight, is_empty, after.emptied[me])


@routine
def _describe_agent(
    prior: PriorMap, agent: np.record, time: int, vacancy: int, own: np.record
) -> None:
    floor = prior.floor
    here = agent.position
    own.pending = agent.pending
    own.parked = agent.parked
    own.fixed = is_fixed(floor, agent)
    own.still = squash(time - agent.arrived, FEW)
    own.no_following = not floor.following
    pivot = prior.nearest_pivot[agent.kind, here] if agent.pending else NOBODY
    own.service_time = squash(floor.service_time[pivot], FEW)
    own.to_pivot = squash(steps_to_pivot(prior, agent.kind, here), MANY) if floor.pivots else 1
    own.to_vacancy = squash(prior.to_stations[here, vacancy], MANY) if vacancy >= 0 else 1


@routine
def _describe_actions(
    senses: Senses, agents: np.ndarray, me: int, vacancy: int, layout: RowLayout, row: np.ndarray
) -> None:
    floor = senses.prior.floor
    agent = agents[me]
    arcs = floor.arcs[leaving(floor, agent.position)]
    for action in range(1 + len(arcs)):
        there = arcs[action - 1].head if action else agent.position
        if action and there == agent.position:
            continue
        block = row[layout.own + action * layout.each :][:RAW_EACH].view(RAW_OF_ACTION)[0]
        describe_place(floor.places[there], agent.kind, block)
        block.beside = squash(_count_beside(senses, agent.position, there), 1)
        if action:
            block.back = there == agent.was_at
            describe_passage(floor, agent.position, arcs[action - 1], block)
            _describe_direction(senses, agent, there, vacancy, block)
            occupant = senses.sight.occupant[there]  # one step away is always in sight
            if occupant != NOBODY:
                block.occupied = 1
                block.occupant_pending = agents[occupant].pending
                block.occupant_fixed = is_fixed(floor, agents[occupant])


@routine
def _count_beside(senses: Senses, here: np.uint32, there: np.uint32) -> int:
    """The other agents in sight that stand next to ``there``."""
    prior, sight, _, _, _ = senses
    count = 0
    for arc in prior.floor.arcs[leaving(prior.floor, there)]:
        occupant = sight.occupant[arc.head]
        if sight.radius < 2:  # or else two steps away is in sight
            occupant = occupant_in(prior.grid, sight, arc.head)
        count += (occupant >= 0) & (arc.head != here) & (arc.head != there)
    return count


@routine
def _describe_direction(
    senses: Senses, agent: np.record, there: np.uint32, vacancy: int, block: np.record
) -> None:
    """What a move leads nearer to."""
    prior, _, _, _, densities = senses
    if prior.floor.pivots:
        steps = steps_to_pivot(prior, agent.kind, there)
        block.nearer_pivot = steps < steps_to_pivot(prior, agent.kind, agent.position)
    before = prior.to_stations[agent.position]
    after = prior.to_stations[there]
    block.nearer_vacancy = vacancy >= 0 and after[vacancy] < before[vacancy]
    vacancies, pending, others = weights_ahead(densities, before, after)
    block.vacancies_ahead = squash(vacancies, UNIT)
    block.pending_ahead = squash(pending, UNIT)
    block.others_ahead = squash(others, UNIT)


@routine
def _list_neighbours(
    senses: Senses, agents: np.ndarray, seen: np.ndarray, out: np.ndarray, offsets: np.ndarray
) -> None:
    me = agents[seen[0]]
    for place in range(NEIGHBOURS):
        other = agents[seen[place + 1]] if place + 1 < len(seen) else me  # which is no way off
        out[place] = seen[place + 1] if place + 1 < len(seen) else NOBODY
        if len(senses.sight.square):
            offsets[place, 0] = other.row - me.row
            offsets[place, 1] = other.col - me.col
        else:
            offsets[place, 0] = senses.sight.steps[other.position]
