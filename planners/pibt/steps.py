"""The compiled loop of ``pibt``: book, trade, choose, push, move."""

import numpy as np

from planners.pibt.fleet import Fleet, Wave, uniform
from planners.pibt.goals import REACH, book_pivot, claim_station, downhill, enlist, flood, trade
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import Adjacency
from psmapf_env.world.pushing import (
    Pushing,
    decide,
    enter,
    measure_dead_ends,
    offer,
    sort_by_priority,
)
from psmapf_env.world.state import NOBODY


@kernel
def advance(moves, fleet, pushing, outward, inward, turns, log, limit) -> None:
    agents, places, run = fleet.agents, fleet.places, fleet.runs[0]
    if run.work == 0:
        measure_dead_ends(moves, pushing.depth, outward.reached)
    while not run.solved and run.work < limit and run.logged + len(agents) <= len(log):
        run.work += 1
        if run.unbooked:
            if run.unbooked == len(agents):
                _open_bookings(fleet, turns, inward.reached[:0], pushing.movers)
            index = turns[len(agents) - run.unbooked]
            run.unbooked -= 1
            if agents[index].pending:
                book_pivot(moves, fleet, outward, pushing.depth, index)
            if agents[index].station == NOBODY:
                claim_station(moves, fleet, outward, index)
            enlist(agents, run, index)
        elif run.listed != NOBODY:
            index = np.int32(run.listed)
            run.listed, agents[index].listed = agents[index].next_listed, False
            trade(moves, fleet, outward, inward, index)
        else:
            for index in range(len(agents)):
                _choose(moves, fleet, pushing, inward, index)
            decide(pushing, run.k[7])
            _settle_disputes(fleet, pushing)
            _move(fleet, pushing.movers, log)


@routine
def _open_bookings(fleet, turns, unused, movers) -> None:
    agents, places, run = fleet.agents, fleet.places, fleet.runs[0]
    for vertex in range(len(places)):
        place = places[vertex]
        place.booked = 0
        if place.is_pivot:
            place.slowness = max(0.0, min(8.0, place.slowness + run.k[23] * (place.owed - run.k[24])))
            place.owed = 0
        if places[vertex].is_pivot and run.stalled > run.k[8]:
            places[vertex].booked = (
                places[vertex].to_station
                + (((vertex + 1) * (run.stalled // 64) * 2654435761 >> 12) % 64)
                * run.stalled
                / 1024
            )
    for index in range(len(agents)):
        movers[index].priority = places[agents[index].here].to_pivot
    sort_by_priority(movers, turns)


@routine
def _choose(moves, fleet, pushing, wave, index) -> None:
    agent, run, mover = fleet.agents[index], fleet.runs[0], pushing.movers[index]
    here, places = agent.here, fleet.places
    enter(mover, moves.offsets, here)
    run.work += 20 + flood(moves, wave, agent.aim, here, np.int32(0))
    steps = wave.distance[here]
    stalled = run.stalled > run.k[8]
    stay = 0.0
    if (
        agent.pending
        and not stalled
        and agent.release > run.k[9] * places[here].to_pivot + run.k[10]
    ):
        stay = -2.0
    offer(
        mover,
        pushing.choices,
        here,
        3.0 if agent.rival != NOBODY else stay + 4 * uniform(run) * (run.stirring > 0),
    )
    for edge in range(moves.offsets[here], moves.offsets[here + 1]):
        there = moves.targets[edge]
        cost = min(wave.distance[there] - steps, 1) + 0.2 * uniform(run)
        if run.stirring:
            cost = 4 * uniform(run)
        elif agent.rival != NOBODY:
            cost = (
                4.0
                if there == agent.came_from
                else (2.0 if agent.came_from != NOBODY else -2.0)
                if there == fleet.agents[agent.rival].here
                else cost / 4
            )
        else:
            standing = places[there].standing
            if standing != NOBODY:
                cost += run.k[11] if fleet.agents[standing].pending == agent.pending else run.k[12]
            nearer = places[there].to_pivot - places[here].to_pivot
            cost += nearer * (run.k[13] if agent.pending else -run.k[14] * (run.pending > 0))
        offer(mover, pushing.choices, there, cost)
    wish = agent.wish = pushing.choices[mover.first].vertex
    if wish != here:
        mover.heading = downhill(moves, wave.distance, wish, run)
    if run.stirring:
        urgency = uniform(run)
    elif agent.rival != NOBODY:
        urgency = 1e6 - places[here].to_pivot
    elif wish == here:
        urgency = -1e6
    elif stalled:
        urgency = (
            1e5 - places[here].to_pivot - index / len(fleet.agents)
            if agent.pending
            else agent.length + uniform(run)
        )
    elif pushing.depth[wish] < pushing.depth[here] and not agent.pending:
        urgency = 1e5
    elif agent.pending:
        urgency = (
            run.k[15]
            + run.k[16] * (agent.release + agent.length)
            + run.k[17] * steps
            + run.k[18] * places[wish].is_pivot
            + uniform(run) * run.k[19]
        )
    else:
        urgency = agent.length + uniform(run) * run.k[19]
    mover.priority = int(-4096 * urgency)


@routine
def _settle_disputes(fleet, pushing) -> None:
    agents, places, run, movers = fleet.agents, fleet.places, fleet.runs[0], pushing.movers
    shoving = False
    for index in range(len(agents)):
        agent, mover = agents[index], movers[index]
        if agent.rival != NOBODY:
            if mover.target == agents[agent.rival].here:
                shoving = True
            else:
                if mover.target == agent.here or mover.target == agent.came_from:
                    run.stirring = (
                        2 + int(uniform(run) * run.k[20]) if run.stalled > run.k[8] else 0
                    )
                agent.rival = NOBODY
            agent.came_from = agent.here
    for index in pushing.order:
        agent = agents[index]
        blocker = places[agent.wish].standing
        if run.stirring or not agent.pending:
            continue
        stalled = run.stalled > run.k[8]
        if (
            blocker != NOBODY
            and blocker != index
            and movers[blocker].pusher == index
            and movers[blocker].target == agent.wish
            and movers[index].target == agent.here
        ):
            if (
                not agents[blocker].pending
                and (pushing.depth[agent.wish] or run.stalled > 2)
                and not (stalled and shoving)
            ):
                agents[blocker].rival, agents[blocker].came_from = index, NOBODY
        if stalled:
            break


@routine
def _move(fleet, movers, log) -> None:
    agents, places, run = fleet.agents, fleet.places, fleet.runs[0]
    run.time += 1
    pending, astray, nearest, length = 0, 0, len(places), 0
    for index in range(len(agents)):
        places[agents[index].here].standing = NOBODY
    for index in range(len(agents)):
        agent, there = agents[index], movers[index].target
        place = places[there]
        place.standing = index
        if there != agent.here:
            log[run.logged, 0], log[run.logged, 1], log[run.logged, 2] = run.time, index, there
            run.logged += 1
        agent.here = there
        if agent.pending and not place.is_pivot:
            pending += 1
            nearest = min(nearest, place.to_pivot)
            agent.release = max(agent.release - 1, 1)
            continue
        place.owed -= agent.pending
        if agent.pending or agent.length <= REACH:
            enlist(agents, run, np.int32(index))
        agent.pending, agent.launch, agent.release = False, there, 0
        agent.length = (
            0 if there == agent.station else agent.length + (-1 if there == agent.wish else 1)
        )
        length += agent.length
        astray += not place.is_station
    run.solved, run.pending = pending + astray == 0, pending
    left = (pending << 40) + (nearest if pending else length)
    run.stalled = 0 if left < run.record else run.stalled + 1
    run.record = min(run.record, left)
    run.stirring = max(run.stirring - 1, 0)
    if run.stalled > run.k[8] and uniform(run) < run.k[21]:
        run.stirring = 1 + int(uniform(run) * run.k[20])
    if run.time % int(run.k[22]) == 0:
        run.unbooked = len(agents)
