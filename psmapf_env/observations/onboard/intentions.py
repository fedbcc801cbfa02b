"""What each agent tells those in view: how much it minds each action, its route and its priority.

An intention follows from the agent's own memory and view. Nobody keeps it or passes it on.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.generation.splitmix import word_at
from psmapf_env.observations.guided.atlas import Atlas
from psmapf_env.observations.onboard.chart import Chart, View, look
from psmapf_env.observations.onboard.memory import NONE, Memory
from psmapf_env.problem.graph import NOBODY

STEP = 16
"""The regret of losing a step. Less than this only breaks ties."""
HORIZON = 5
"""Routes are chosen, and told, for this many steps."""
FIXED, LEAVING, STUCK, PENDING, PARKING, RESTING = range(6)
"""The ranks of priority, from the first to the last."""

INTENTION = np.dtype(
    [
        ("priority", np.int64),  # low goes first
        ("rank", np.int32),
        ("wish", np.int32),  # the action that it minds least
        ("making_way", np.bool_),  # it is leaving a dead end to let a pending agent in
    ],
    align=True,
)
STOP = np.dtype([("toll", np.int32), ("arc", np.int32), ("depth", np.int32)])


class Intentions(NamedTuple):
    told: np.ndarray  # (agents,) INTENTION
    regrets: np.ndarray  # (agents, actions) int32
    routes: np.ndarray  # (agents, HORIZON) arcs, of which ``guide.steps`` count
    stops: np.ndarray  # (vertices,) STOP: working space, with the depth 0 between agents
    queue: np.ndarray  # (vertices,) working space


def blank_intentions(vertices: int, agents: int, actions: int) -> Intentions:
    return Intentions(
        np.zeros(agents, INTENTION),
        np.zeros((agents, actions), np.int32),
        np.zeros((agents, HORIZON), np.uint32),
        np.zeros(vertices, STOP),
        np.empty(vertices, np.uint32),
    )


@kernel
def form_intentions(
    chart: Chart, view: View, agents: np.ndarray, memory: Memory, time: int, out: Intentions
) -> None:
    atlas = chart.atlas
    for me in range(len(agents)):
        guide, told, news = memory.guides[me], out.told[me], memory.news[me]
        regrets, dice = out.regrets[me], word_at(np.uint64(time), me + 1)
        for other in range(len(news)):
            if news[other].age == 0:
                view.truth[news[other].vertex] = other
        stops = out.queue[: _price_ways(chart, view.truth, news, guide, out)]
        _weigh_actions(chart, guide, out.stops, dice, regrets)
        told.making_way = _keep_clear(chart, news, guide, regrets)
        told.wish = 0
        for action in range(1, 1 + atlas.offsets[guide.here + 1] - atlas.offsets[guide.here]):
            if regrets[action] < regrets[told.wish]:
                told.wish = action
        fixed = agents[me].stall > 0 or (guide.pending and atlas.spots[guide.here].is_pivot)
        told.wish *= not fixed
        _lay_route(atlas, guide, told.wish, out.stops, out.routes[me])
        _set_priority(chart, guide, memory.efforts[me].stuck, fixed, me, time, told)
        for vertex in stops:
            out.stops[vertex].depth = 0
        for other in range(len(news)):
            if news[other].age == 0:
                view.truth[news[other].vertex] = NOBODY


@routine
def _price_ways(
    chart: Chart, occupant: np.ndarray, news: np.ndarray, guide: np.record, out: Intentions
) -> int:
    """Give each vertex on a shortest path, up to the horizon, the least toll from there on."""
    atlas, stops, queue = chart.atlas, out.stops, out.queue
    if guide.to_goal == 0:
        return 0
    distance, head, size = atlas.distance[guide.goal], 0, 1
    queue[0], stops[guide.here].depth = guide.here, 1
    while head < size and stops[queue[head]].depth <= HORIZON:
        vertex, head = queue[head], head + 1
        for index in range(atlas.offsets[vertex], atlas.offsets[vertex + 1]):
            there = atlas.arcs[np.uint32(index)].head
            if distance[there] < distance[vertex] and stops[there].depth == 0:
                queue[size], stops[there].depth = there, stops[vertex].depth + 1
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
        stop.toll = least + int(chart.tune[20]) * (ways == 1)
        if place > 0 and occupant[vertex] != NOBODY:
            stop.toll += _toll(chart, news[occupant[vertex]], guide, vertex)
    return size


@routine
def _toll(chart: Chart, entry: np.record, guide: np.record, vertex: int) -> int:
    """For passing a vertex on which an agent stands. One that goes the same way costs nothing."""
    atlas = chart.atlas
    goal = entry.station if entry.pivot == NONE else entry.pivot
    narrow = 1 + int(chart.tune[23]) * (atlas.spots[vertex].degree <= 2)
    if goal == NONE or atlas.distance[goal, vertex] == 0:
        return int(chart.tune[21]) * narrow
    return int(chart.tune[22]) * narrow * (atlas.distance[goal, guide.here] < atlas.distance[goal, vertex])


@routine
def _weigh_actions(
    chart: Chart, guide: np.record, stops: np.ndarray, dice: np.uint64, regrets: np.ndarray
) -> None:
    atlas, first = chart.atlas, chart.atlas.offsets[guide.here]
    early = guide.pivot != NOBODY and guide.to_goal <= chart.tune[24] and guide.turn - guide.to_goal >= chart.tune[25]
    regrets[0] = 0 if guide.to_goal == 0 or early else STEP
    least = stops[atlas.arcs[stops[guide.here].arc].head].toll if guide.to_goal else 0
    for move in range(atlas.offsets[guide.here + 1] - first):
        there = atlas.arcs[first + move].head
        spot, regret = atlas.spots[there], np.int64(dice >> np.uint64(2 * move % 64)) & int(chart.tune[26])
        if guide.to_goal == 0:
            regret += STEP + int(chart.tune[27]) * (not spot.is_station)
        elif atlas.distance[guide.goal, there] < guide.to_goal:
            regret += min(stops[there].toll - least, STEP - 4) + STEP * early
        else:
            regret += STEP * (1 + (atlas.distance[guide.goal, there] > guide.to_goal) * (not early))
        if spot.is_pivot and not guide.pending and regret >= STEP:
            regret += int(chart.tune[28])
        regrets[1 + move] = regret + (there == guide.here) * STEP * STEP


@routine
def _keep_clear(chart: Chart, news: np.ndarray, guide: np.record, regrets: np.ndarray) -> bool:
    """Leave a dead end that leads to a pivot, or stay out of it, while a pending agent is near."""
    atlas, first, leaving = chart.atlas, chart.atlas.offsets[guide.here], False
    if guide.pending:
        return False
    moves = atlas.offsets[guide.here + 1] - first
    if _is_awaited(chart, news, guide.here):
        regrets[0], leaving = 2 * STEP, True
    for move in range(moves):
        there = atlas.arcs[first + move].head
        if leaving and atlas.spots[there].depth < atlas.spots[guide.here].depth:
            regrets[1 + move] = 0
        elif there != guide.here and _is_awaited(chart, news, there):
            regrets[1 + move] = 4 * STEP
    return leaving


@routine
def _is_awaited(chart: Chart, news: np.ndarray, vertex: int) -> bool:
    pivot = chart.places[vertex].guards
    if pivot == NOBODY:
        return False
    distance = chart.atlas.distance[pivot]
    for entry in news:
        if entry.pivot == pivot and entry.age <= 2:
            if 0 <= np.int64(distance[entry.vertex]) - distance[vertex] <= chart.tune[29]:
                return True
    return False


@routine
def _lay_route(
    atlas: Atlas, guide: np.record, wish: int, stops: np.ndarray, route: np.ndarray
) -> None:
    guide.steps, guide.next = 0, guide.here
    arc = np.int64(atlas.offsets[guide.here] + wish - 1 if wish else NOBODY)
    while arc != NOBODY and guide.steps < HORIZON:
        route[guide.steps], stop = arc, stops[atlas.arcs[arc].head]
        guide.steps, arc = guide.steps + 1, stop.arc if stop.depth else NOBODY
    if wish:
        guide.next = atlas.arcs[route[0]].head


@routine
def _set_priority(
    chart: Chart, guide: np.record, stuck: int, fixed: bool, me: int, time: int, told: np.record
) -> None:
    spots = chart.atlas.spots
    order = np.int64(guide.to_goal)
    if fixed:
        told.rank = FIXED
    elif told.wish == 0:
        told.rank = RESTING
    elif spots[guide.next].depth < spots[guide.here].depth:
        told.rank, order = LEAVING, len(spots) - spots[guide.here].depth
    elif stuck > chart.tune[30] and word_at(np.uint64(time // 8), me + 1) % np.uint64(4) == 0:
        told.rank, order = STUCK, 0
    elif guide.pending:
        told.rank = PENDING
        if guide.to_goal > chart.tune[32] and chart.tune[31] == 2:
            told.rank, order = PARKING, 1000 - guide.left
    else:
        told.rank = PARKING
        if chart.tune[31] >= 1:
            order = 1000 - guide.left
        if chart.tune[33] and spots[guide.here].is_pivot:
            told.rank, order = PENDING, 0
    told.priority = (np.int64(told.rank) << 20 | max(order, 0)) << 16 | me
