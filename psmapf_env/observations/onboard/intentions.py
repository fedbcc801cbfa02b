"""What each agent tells by radio: how much it minds each action, its route and its priority.

An intention follows from the agent's own memory and view. Nobody keeps it or passes it on.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.compiled.branchless import append_if
from psmapf_env.compiled.simd import either
from psmapf_env.generation.splitmix import word_at
from psmapf_env.observations.navigation.floor import FAR, FloorTables, leaving
from psmapf_env.observations.navigation.ordering import AGENT_BITS
from psmapf_env.observations.onboard.memory import NO_GOAL, Memory, is_fixed
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

LOOKAHEAD = 5
"""Routes are chosen, and told, for this many steps."""
FIXED, LEAVING, INSISTING, FETCHING, PARKING, RESTING = range(6)
"""The ranks of priority, from the first to the last. To leave is to come out of a dead end, and to
fetch is to be pending or on a pivot."""

STEP = 16
"""The regret of losing a step. Less than this only breaks ties."""
# What is added to the regret of being pushed. These and the costs were fitted on many floors.
OFF_STATION, ONTO_PIVOT, INTO_DEAD_END = 16, 48, 48
# What a route pays for a vertex with only one way on, and for the agents that it meets.
NO_CHOICE, AT_REST, ONCOMING = 2, 2, 12
AWAITED = 2
"""The way to a pivot in a dead end is kept clear once a pending agent is so many steps behind."""

INTENTION = np.dtype(
    [
        ("priority", np.int64),  # low goes first
        ("rank", np.int32),
        ("making_way", np.bool_),  # it is leaving a dead end to let a pending agent in
    ],
    align=True,
)
WAYPOINT = np.dtype(
    [
        ("cost", np.int32),  # of the cheapest way on from here, up to the lookahead
        ("arc", np.int32),  # the first of that way, or NOBODY
        ("depth", np.int32),  # 1 for the agent's own vertex and so on, or 0 if it is not reached
    ]
)


class Intentions(NamedTuple):
    told: np.ndarray  # (agents,) INTENTION
    regrets: np.ndarray  # (agents, actions) int32
    routes: np.ndarray  # (agents, LOOKAHEAD) arcs, of which ``errand.steps`` count
    waypoints: np.ndarray  # (vertices,) WAYPOINT: working space, blank between agents
    queue: np.ndarray  # (vertices + 1,) working space


def blank_intentions(floor: FloorTables, agents: int) -> Intentions:
    return Intentions(
        told=np.zeros(agents, INTENTION),
        regrets=np.zeros((agents, 1 + np.diff(floor.offsets).max()), np.int32),
        routes=np.zeros((agents, LOOKAHEAD), np.uint32),
        waypoints=np.full(len(floor.places), np.array((0, NOBODY, 0), WAYPOINT)),
        queue=np.empty(len(floor.places) + 1, np.uint32),
    )


@routine
def form_intentions(
    prior: PriorMap,
    occupant: np.ndarray,
    agents: np.ndarray,
    memory: Memory,
    time: int,
    out: Intentions,
) -> None:
    floor = prior.floor
    waypoints = out.waypoints
    for me in range(len(agents)):
        errand = memory.errands[me]
        beliefs = memory.beliefs[me]
        told = out.told[me]
        regrets = out.regrets[me]
        reached = out.queue[: _price_ways(floor, occupant, beliefs, errand, waypoints, out.queue)]
        _weigh_actions(floor, errand, waypoints, word_at(np.uint64(time), me + 1), regrets)
        told.making_way = not errand.pending and _keep_clear(prior, beliefs, errand.here, regrets)
        fixed = is_fixed(floor, agents[me])
        _lay_route(floor, errand, fixed, regrets, waypoints, out.routes[me])
        told.rank, order = _precedence(floor, errand, memory.headway[me].insists, fixed)
        told.priority = (signed(told.rank) << 20 | order) << AGENT_BITS | me
        for vertex in reached:
            waypoints[vertex].depth = 0


@routine
def _price_ways(
    floor: FloorTables,
    occupant: np.ndarray,
    beliefs: np.ndarray,
    errand: np.record,
    waypoints: np.ndarray,
    queue: np.ndarray,
) -> int:
    """Fill in the waypoints on shortest paths up to the lookahead. Gives how many it has queued."""
    if errand.to_goal == 0:
        return 0
    distance = floor.distance[errand.goal]
    queue[0] = errand.here
    waypoints[errand.here].depth = 1
    head = 0
    size = 1
    while head < size and waypoints[queue[head]].depth <= LOOKAHEAD:
        vertex = queue[head]
        head += 1
        for arc in floor.arcs[leaving(floor, vertex)]:
            ahead = waypoints[arc.head]
            is_new = (distance[arc.head] < distance[vertex]) & (ahead.depth == 0)
            ahead.depth = either(is_new, waypoints[vertex].depth + 1, ahead.depth)
            size = append_if(is_new, queue, size, arc.head)
    for place in range(size - 1, -1, -1):
        waypoint = waypoints[queue[place]]
        waypoint.cost = 0
        waypoint.arc = NOBODY
        if place < head:
            _choose_way_on(floor, distance, waypoints, queue[place])
        other = occupant[queue[place]]
        if place > 0 and other != NOBODY and beliefs[other].age == 0:  # it is in sight
            waypoint.cost += _cost_of_meeting(floor, beliefs[other], errand.here)
    return size


@routine
def _choose_way_on(
    floor: FloorTables, distance: np.ndarray, waypoints: np.ndarray, vertex: np.uint32
) -> None:
    least = signed(UNREACHABLE) << 32  # a cost, and in the low half its arc
    ways = 0
    for index in range(np.uint32(floor.offsets[vertex]), np.uint32(floor.offsets[vertex + 1])):
        there = floor.arcs[index].head
        leads_on = distance[there] < distance[vertex]
        cost = either(leads_on, waypoints[there].cost, UNREACHABLE)
        least = min(least, cost << 32 | signed(index))
        ways += leads_on
    if ways:
        waypoints[vertex].cost = (least >> 32) + (NO_CHOICE if ways == 1 else 0)
        waypoints[vertex].arc = np.uint32(least)


@routine
def _cost_of_meeting(floor: FloorTables, belief: np.record, here: np.uint32) -> int:
    """For passing the vertex on which an agent stands. One that goes the same way costs nothing."""
    goal = belief.station if belief.pivot == NO_GOAL else belief.pivot
    if goal == NO_GOAL or floor.distance[goal, belief.vertex] == 0:
        return AT_REST
    return ONCOMING if floor.distance[goal, here] < floor.distance[goal, belief.vertex] else 0


@routine
def _weigh_actions(
    floor: FloorTables,
    errand: np.record,
    waypoints: np.ndarray,
    dice: np.uint64,
    regrets: np.ndarray,
) -> None:
    regrets[0] = STEP if errand.to_goal else 0
    arcs = floor.arcs[leaving(floor, errand.here)]
    for move in range(len(arcs)):
        there = arcs[move].head
        place = floor.places[there]
        regret = signed(dice >> np.uint64(2 * move % 64)) & 3
        if errand.to_goal == 0:
            regret += STEP if place.is_station else STEP + OFF_STATION
        elif floor.distance[errand.goal, there] < errand.to_goal:
            best = waypoints[floor.arcs[waypoints[errand.here].arc].head]
            regret += min(waypoints[there].cost - best.cost, STEP - 4)
        else:
            regret += 2 * STEP if floor.distance[errand.goal, there] > errand.to_goal else STEP
        if regret >= STEP and place.depth > floor.places[errand.here].depth:
            regret += INTO_DEAD_END
        if regret >= STEP and place.is_pivot and not errand.pending:
            regret += ONTO_PIVOT
        regrets[1 + move] = regret + (STEP * STEP if there == errand.here else 0)


@routine
def _keep_clear(prior: PriorMap, beliefs: np.ndarray, here: np.uint32, regrets: np.ndarray) -> bool:
    """Leave a dead end that leads to a pivot, or stay out of it, while a pending agent is near."""
    places = prior.floor.places
    arcs = prior.floor.arcs[leaving(prior.floor, here)]
    makes_way = _is_awaited(prior, beliefs, here)
    if makes_way:
        regrets[0] = 2 * STEP
    for move in range(len(arcs)):
        there = arcs[move].head
        if makes_way and places[there].depth < places[here].depth:
            regrets[1 + move] = 0
        elif there != here and _is_awaited(prior, beliefs, there):
            regrets[1 + move] = 4 * STEP + INTO_DEAD_END
    return makes_way


@routine
def _is_awaited(prior: PriorMap, beliefs: np.ndarray, vertex: np.uint32) -> bool:
    pivot = prior.leads_to[vertex]
    if pivot == NOBODY:
        return False
    distance = prior.floor.distance[pivot]
    for belief in beliefs:
        behind = signed(distance[belief.vertex]) - distance[vertex]
        if belief.pivot == pivot and belief.age <= 2 and 0 <= behind <= AWAITED:
            return True
    return False


@routine
def _lay_route(
    floor: FloorTables,
    errand: np.record,
    fixed: bool,
    regrets: np.ndarray,
    waypoints: np.ndarray,
    route: np.ndarray,
) -> None:
    """It begins with the action that the agent minds least."""
    wish = 0
    for action in range(1, 1 + len(floor.arcs[leaving(floor, errand.here)])):
        if regrets[action] < regrets[wish] and not fixed:
            wish = action
    arc = signed(floor.offsets[errand.here] + wish - 1 if wish else NOBODY)
    errand.next = floor.arcs[arc].head if wish else errand.here
    errand.steps = 0
    while arc != NOBODY and errand.steps < LOOKAHEAD:
        route[errand.steps] = arc
        errand.steps += 1
        waypoint = waypoints[floor.arcs[arc].head]
        arc = waypoint.arc if waypoint.depth else NOBODY


@routine
def _precedence(
    floor: FloorTables, errand: np.record, insists: int, fixed: bool
) -> tuple[int, int]:
    """An agent's rank, and its order within that."""
    place = floor.places[errand.here]
    if fixed:
        return FIXED, 0
    if errand.next == errand.here:
        return RESTING, 0
    if floor.places[errand.next].depth < place.depth:
        return LEAVING, FAR - place.depth
    if insists:
        return INSISTING, FAR - insists
    if errand.pending or place.is_pivot:
        return FETCHING, errand.to_goal if errand.pending else 0
    return PARKING, max(FAR - errand.finish, 0)
