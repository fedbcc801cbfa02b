"""What each agent is told of its guidance and of each of its actions, as numbers from 0 to 1."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.routes import Traffic, around
from psmapf_env.observations.navigation.features import (
    describe_errand,
    describe_intent,
    describe_passage,
    describe_place,
    feature_record,
    is_nearer,
)
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.scaling import FEW, lateness, soon, squash
from psmapf_env.problem.graph import NOBODY

OF_AGENT = feature_record(
    *("pending", "parked", "to_goal", "finish", "slack", "until_turn"),
    *("meeting", "meeting_corridor", "fleet_pending"),
)
OF_ACTION = feature_record(
    *("possible", "guided", "pivot", "station"),
    *("claimed", "claimant_pending", "claimant_later", "claimed_next"),
    *("nearer", "run", "deeper", "shallower"),
    *("occupied", "occupant_pending", "occupant_stays", "occupant_opposes"),
    *("occupant_later", "occupant_room"),
    *("oncoming", "oncoming_pending", "oncoming_later", "oncoming_load"),
    *("following", "following_load"),
)
_OWN = len(OF_AGENT)


@routine
def write_features(
    floor: FloorTables, errands: np.ndarray, traffic: Traffic, out: np.ndarray
) -> None:
    """Fill ``out[agent, feature]``, while the routes are marked."""
    pending = 0
    for errand in errands:
        pending += errand.pending
    for cell in range(out.size):
        out.flat[cell] = 0
    for agent in range(len(errands)):
        errand = errands[agent]
        own = out[agent][:_OWN].view(OF_AGENT)[0]
        blocks = out[agent][_OWN:].view(OF_ACTION)
        own.pending = errand.pending
        own.parked = floor.places[errand.here].is_station and not errand.pending
        describe_errand(errand, own)
        _describe_meeting(floor, traffic.arcs, traffic.routes[agent][: errand.steps], own)
        own.fleet_pending = pending / len(errands)
        first = floor.offsets[errand.here]
        for action in range(1 + floor.offsets[errand.here + np.uint32(1)] - first):
            index = np.uint32(first + action - 1)
            block = blocks[action]
            there = floor.arcs[index].head if action else errand.here
            if there != errand.here:
                arc = floor.arcs[index]
                block.nearer = is_nearer(floor, errand, there)
                describe_passage(floor, errand.here, arc, block)
                _describe_occupant(floor, traffic, errands, errand, there, block)
                _describe_edge(errands, agent, traffic.arcs[index], traffic.arcs[arc.back], block)
            if there != errand.here or action == 0:
                _describe_vertex(floor, traffic, errands, agent, there, block)


@routine
def _describe_meeting(
    floor: FloorTables, uses: np.ndarray, route: np.ndarray, own: np.record
) -> None:
    """When and where the route first meets another head on."""
    for time in range(len(route)):
        arc = floor.arcs[route[time]]
        opposed = uses[arc.back].taken & around(time, 1)
        if opposed:
            for near in range(max(0, time - 1), min(len(route), time + 2)):
                if route[near] == arc.back:  # that is the agent itself, turning back at a pivot
                    opposed &= ~around(near, 0)
            if opposed:
                own.meeting = soon(time)
                own.meeting_corridor = squash(arc.corridor, FEW)
                return


@routine
def _describe_vertex(
    floor: FloorTables,
    traffic: Traffic,
    errands: np.ndarray,
    agent: int,
    there: np.uint32,
    block: np.record,
) -> None:
    """What the vertex is that an action leads to, and who else is guided there."""
    errand = errands[agent]
    describe_place(floor.places[there], errand.kind, block)
    block.guided = errand.next == there
    if traffic.vertices[there].visited & around(0, 1) == 0:
        return
    rival = NOBODY
    for arc in floor.arcs[leaving(floor, there)]:
        inward = traffic.arcs[arc.back]
        if inward.soonest == 1 and inward.first != agent:
            block.claimed_next = 1
        if inward.taken & np.uint64(1) and arc.head != errand.here:
            other = traffic.vertices[arc.head].occupant
            if rival == NOBODY or errands[other].finish > errands[rival].finish:
                rival = other
    if rival != NOBODY:
        block.claimed = 1
        block.claimant_pending = errands[rival].pending
        block.claimant_later = lateness(errands[rival], errand)


@routine
def _describe_occupant(
    floor: FloorTables,
    traffic: Traffic,
    errands: np.ndarray,
    errand: np.record,
    there: np.uint32,
    block: np.record,
) -> None:
    if traffic.vertices[there].occupant == NOBODY:
        return
    other = errands[traffic.vertices[there].occupant]
    block.occupied = 1
    block.occupant_pending = other.pending
    describe_intent(other, errand, block)
    room = 0
    for arc in floor.arcs[leaving(floor, there)]:
        room += traffic.vertices[arc.head].occupant == NOBODY
    block.occupant_room = squash(room, 1)


@routine
def _describe_edge(
    errands: np.ndarray, agent: int, away: np.record, back: np.record, block: np.record
) -> None:
    """The routes that are to take an edge towards the agent, and away from it."""
    block.oncoming_load = squash(back.load, FEW)
    block.following_load = squash(away.load, FEW)
    if away.first != NOBODY and away.first != agent:
        block.following = soon(away.soonest)
    if back.first != NOBODY and back.first != agent:
        other = errands[np.uint32(back.first)]
        block.oncoming = soon(back.soonest)
        block.oncoming_pending = other.pending
        block.oncoming_later = lateness(other, errands[agent])
