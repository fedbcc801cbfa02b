"""What each agent tells those in view: how much it minds each action, its route and its priority.

An intention follows from the agent's own memory and view. Nobody keeps it or passes it on.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.generation.splitmix import word_at
from psmapf_env.observations.guided.atlas import FAR, Atlas
from psmapf_env.observations.guided.ordering import AGENT_BITS
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE, Memory
from psmapf_env.problem.graph import NOBODY

HORIZON = 5
"""Routes are chosen, and told, for this many steps."""
FIXED, LEAVING, INSISTING, PENDING, PARKING, RESTING = range(6)
"""The ranks of priority, from the first to the last. To leave is to come out of a dead end."""

STEP = 16
"""The regret of losing a step. Less than this only breaks ties."""
# What is added to the regret of being pushed. These and the tolls were fitted on many floors.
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
STOP = np.dtype([(name, np.int32) for name in ("toll", "arc", "depth", "occupant")])


class Intentions(NamedTuple):
    told: np.ndarray  # (agents,) INTENTION
    regrets: np.ndarray  # (agents, actions) int32
    routes: np.ndarray  # (agents, HORIZON) arcs, of which ``guide.steps`` count
    stops: np.ndarray  # (vertices,) STOP: working space, blank between agents
    queue: np.ndarray  # (vertices,) working space


def blank_intentions(vertices: int, agents: int, actions: int) -> Intentions:
    return Intentions(
        np.zeros(agents, INTENTION),
        np.zeros((agents, actions), np.int32),
        np.zeros((agents, HORIZON), np.uint32),
        np.full(vertices, np.array((0, NOBODY, 0, NOBODY), STOP)),
        np.empty(vertices, np.uint32),
    )


@routine
def form_intentions(
    chart: Chart, agents: np.ndarray, memory: Memory, time: int, out: Intentions
) -> None:
    atlas, stops = chart.atlas, out.stops
    for me in range(len(agents)):
        guide, told, news, regrets = (
            memory.guides[me],
            out.told[me],
            memory.news[me],
            out.regrets[me],
        )
        _mark_those_in_view(news, stops, True)
        reached = out.queue[: _price_ways(atlas, news, guide, out)]
        _weigh_actions(atlas, guide, stops, word_at(np.uint64(time), me + 1), regrets)
        told.making_way = _keep_clear(chart, news, guide, regrets)
        fixed = agents[me].stall > 0 or (guide.pending and atlas.spots[guide.here].is_pivot)
        wish = 0
        for move in range(
            0 if fixed else atlas.offsets[guide.here + 1] - atlas.offsets[guide.here]
        ):
            wish = 1 + move if regrets[1 + move] < regrets[wish] else wish
        _lay_route(atlas, guide, wish, stops, out.routes[me])
        told.rank, order = _precedence(atlas, guide, memory.efforts[me].insists, fixed)
        told.priority = (signed(told.rank) << 20 | order) << AGENT_BITS | me
        for vertex in reached:
            stops[vertex].depth = 0
        _mark_those_in_view(news, stops, False)


@routine
def _mark_those_in_view(news: np.ndarray, stops: np.ndarray, shown: bool) -> None:
    for other in range(len(news)):
        if news[other].age == 0:
            stops[news[other].vertex].occupant = other if shown else NOBODY


@routine
def _price_ways(atlas: Atlas, news: np.ndarray, guide: np.record, out: Intentions) -> int:
    """Give each vertex on a shortest path, up to the horizon, the least toll from there on."""
    stops, queue = out.stops, out.queue
    if guide.to_goal == 0:
        return 0
    distance, head, size = atlas.distance[guide.goal], 0, 1
    queue[0], stops[guide.here].depth = guide.here, 1
    while head < size and stops[queue[head]].depth <= HORIZON:
        vertex, head = queue[head], head + 1
        for arc in atlas.arcs[atlas.offsets[vertex] : atlas.offsets[vertex + 1]]:
            if distance[arc.head] < distance[vertex] and stops[arc.head].depth == 0:
                queue[size], stops[arc.head].depth = arc.head, stops[vertex].depth + 1
                size += 1
    for place in range(size - 1, -1, -1):
        vertex, least, ways = queue[place], 0, 0
        stop = stops[vertex]
        stop.arc = NOBODY
        for index in range(atlas.offsets[vertex], atlas.offsets[vertex + 1] * (place < head)):
            there = atlas.arcs[np.uint32(index)].head
            if distance[there] < distance[vertex]:
                if ways == 0 or stops[there].toll < least:
                    least, stop.arc = stops[there].toll, index
                ways += 1
        stop.toll = least + NO_CHOICE * (ways == 1)
        if place > 0 and stop.occupant != NOBODY:
            stop.toll += _toll(atlas, news[stop.occupant], guide.here)
    return size


@routine
def _toll(atlas: Atlas, entry: np.record, here: np.uint32) -> int:
    """For passing the vertex on which an agent stands. One that goes the same way costs nothing."""
    goal = entry.station if entry.pivot == NONE else entry.pivot
    if goal == NONE or atlas.distance[goal, entry.vertex] == 0:
        return AT_REST
    return ONCOMING if atlas.distance[goal, here] < atlas.distance[goal, entry.vertex] else 0


@routine
def _weigh_actions(
    atlas: Atlas, guide: np.record, stops: np.ndarray, dice: np.uint64, regrets: np.ndarray
) -> None:
    first, depth = atlas.offsets[guide.here], atlas.spots[guide.here].depth
    regrets[0] = STEP * (guide.to_goal > 0)
    least = stops[atlas.arcs[stops[guide.here].arc].head].toll if guide.to_goal else 0
    for move in range(atlas.offsets[guide.here + 1] - first):
        there = atlas.arcs[first + move].head
        spot, regret = atlas.spots[there], signed(dice >> np.uint64(2 * move % 64)) & 3
        if guide.to_goal == 0:
            regret += STEP + OFF_STATION * (not spot.is_station)
        elif atlas.distance[guide.goal, there] < guide.to_goal:
            regret += min(stops[there].toll - least, STEP - 4)
        else:
            regret += STEP * (1 + (atlas.distance[guide.goal, there] > guide.to_goal))
        if regret >= STEP:
            regret += INTO_DEAD_END * (spot.depth > depth)
            regret += ONTO_PIVOT * (spot.is_pivot and not guide.pending)
        regrets[1 + move] = regret + (there == guide.here) * STEP * STEP


@routine
def _keep_clear(chart: Chart, news: np.ndarray, guide: np.record, regrets: np.ndarray) -> bool:
    """Leave a dead end that leads to a pivot, or stay out of it, while a pending agent is near."""
    atlas, first = chart.atlas, chart.atlas.offsets[guide.here]
    if guide.pending:
        return False
    leaving = _is_awaited(chart, news, guide.here)
    if leaving:
        regrets[0] = 2 * STEP
    for move in range(atlas.offsets[guide.here + 1] - first):
        there = atlas.arcs[first + move].head
        if leaving and atlas.spots[there].depth < atlas.spots[guide.here].depth:
            regrets[1 + move] = 0
        elif there != guide.here and _is_awaited(chart, news, there):
            regrets[1 + move] = 4 * STEP + INTO_DEAD_END
    return leaving


@routine
def _is_awaited(chart: Chart, news: np.ndarray, vertex: np.uint32) -> bool:
    pivot = chart.places[vertex].guards
    if pivot == NOBODY:
        return False
    distance, found = chart.atlas.distance[pivot], False
    for entry in news:
        behind = signed(distance[entry.vertex]) - distance[vertex]
        found |= (entry.pivot == pivot) & (entry.age <= 2) & (0 <= behind <= AWAITED)
    return found


@routine
def _lay_route(
    atlas: Atlas, guide: np.record, wish: int, stops: np.ndarray, route: np.ndarray
) -> None:
    guide.steps, guide.next = 0, guide.here
    arc = signed(atlas.offsets[guide.here] + wish - 1 if wish else NOBODY)
    while arc != NOBODY and guide.steps < HORIZON:
        route[guide.steps], stop = arc, stops[atlas.arcs[arc].head]
        guide.steps, arc = guide.steps + 1, stop.arc if stop.depth else NOBODY
    if wish:
        guide.next = atlas.arcs[route[0]].head


@routine
def _precedence(atlas: Atlas, guide: np.record, insists: int, fixed: bool) -> tuple[int, int]:
    """An agent's rank, and its order within that."""
    spot = atlas.spots[guide.here]
    if fixed:
        return FIXED, 0
    if guide.next == guide.here:
        return RESTING, 0
    if atlas.spots[guide.next].depth < spot.depth:
        return LEAVING, FAR - spot.depth
    if insists:
        return INSISTING, FAR - insists
    if guide.pending or spot.is_pivot:
        return PENDING, guide.to_goal * guide.pending
    return PARKING, max(FAR - guide.left, 0)
