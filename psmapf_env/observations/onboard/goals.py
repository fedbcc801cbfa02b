"""Each agent's own choice of a pivot and a station, from its news alone.

It matches stations to the agents that it believes to be nearest, and takes its own. Those further
off keep the stations that they were last known to be bound for. An agent that is out of sight is
taken to have gone on towards its goals.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.observations.guided.atlas import FAR, TICKS, Atlas
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE, UNHEARD, Memory
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.matching import HIGHEST_COST, SCAN, Matching, match

ROWS, SPARE_COLUMNS = 128, 64
BUCKETS = 256
_LONG_AGO = 32
_UNCLAIMED = 1 << 62

BELIEF = np.dtype(
    [
        ("matched", np.bool_),
        ("station", np.int32),  # the goal that it is believed to be bound for, or NOBODY
        ("turn", np.int32),  # in how many steps its service ends; under 0 if it should have
    ],
    align=True,
)


class Workspace(NamedTuple):
    beliefs: np.ndarray  # (agents,) BELIEF
    keys: np.ndarray  # (agents,) what ``rank`` sorts by
    counts: np.ndarray  # (BUCKETS + 1,) for ``rank``
    nearest: np.ndarray  # (agents,) agents in order of nearness
    queue: np.ndarray  # (agents,) pending agents in order of their arrival at a pivot
    claims: np.ndarray  # (goals,) the best claim to each station
    free: np.ndarray  # (pivots,) the tick at which each has served those who booked so far
    rows: np.ndarray  # (ROWS,) the agents that are matched
    columns: np.ndarray  # (columns,) the stations that they are matched to
    onward: np.ndarray  # (PIVOTS_WEIGHED, columns) from the pivots that are weighed
    times: np.ndarray  # (ROWS, columns) float32
    costs: np.ndarray  # (ROWS, columns) int32
    vectors: np.ndarray  # (4, columns) the rest of a ``Matching``
    scans: np.ndarray


def blank_workspace(chart: Chart, agents: int) -> Workspace:
    pivots, stations = chart.atlas.onward.shape
    rows = min(agents, int(chart.tune[0]))
    columns = min(stations, rows + int(chart.tune[1]))
    return Workspace(
        np.zeros(agents, BELIEF),
        np.empty(agents, np.uint32),
        np.empty(BUCKETS + 1, np.uint32),
        np.empty(agents, np.uint32),
        np.empty(agents, np.uint32),
        np.empty(pivots + stations, np.int64),
        np.empty(pivots, np.int64),
        np.empty(rows, np.uint32),
        np.empty(columns, np.uint32),
        np.empty((chart.pivots_near.shape[1], columns), np.float32),
        np.empty((rows, columns), np.float32),
        np.empty((rows, columns), np.int32),
        np.tile(np.arange(columns, dtype=np.int32), (4, 1)),
        np.empty(rows, SCAN),
    )


@kernel
def choose_goals(chart: Chart, space: Workspace, agents: np.ndarray, memory: Memory, time: int) -> None:
    for me in range(len(agents)):
        news, guide, emptied = memory.news[me], memory.guides[me], memory.emptied[me]
        own, was_pending = news[me], guide.pending
        guide.here, guide.pending, guide.service = own.vertex, own.pivot != NONE, agents[me].service
        centre = np.int64(own.pivot if guide.pending else chart.places[own.vertex].station)
        queue = space.queue[: _line_up(chart, space, news)]
        _weigh_claims(chart, space, news, emptied, queue)
        rows = space.nearest[: _choose_rows(chart, space, news, me, centre)]
        due = time % int(chart.tune[41] if guide.pending else chart.tune[40]) == 0 or was_pending != guide.pending or own.station == NONE
        if not guide.pending:
            for other in range(len(news)):
                due |= (news[other].station == own.station) & (other != me) & (news[other].age <= chart.tune[42])
        if due:
            open_columns = _choose_columns(chart, space, centre)
            latest = _time_arrivals(chart, space, news, queue, rows, centre)
            _match(chart, space, news, emptied, rows, open_columns, latest, guide)
        else:
            guide.slack += guide.left - 1
        _choose_pivot(chart, space, news, queue, me, centre, guide)
        own.station = NONE if guide.station == NOBODY else guide.station
        own.pivot = own.pivot if guide.pivot == NOBODY else guide.pivot
        effort = memory.efforts[me]
        if guide.to_goal < effort.least or guide.to_goal == 0 or was_pending != guide.pending:
            effort.least, effort.stuck = guide.to_goal, 0
        else:
            effort.stuck += 1


@routine
def rank(keys: np.ndarray, counts: np.ndarray, out: np.ndarray) -> int:
    """Counting sort: the numbers of the keys that are under BUCKETS, least key first."""
    counts[:] = 0
    highest = np.uint32(0)
    for key in keys:
        counts[key] += 1
        highest = max(highest, np.uint32(key & BUCKETS - 1))
    total = np.uint32(0)
    for key in range(highest + 1):
        counts[key], total = total, np.uint32(total + counts[key])
    counts[BUCKETS] = total
    for number in range(len(keys)):
        out[counts[keys[number]]] = number
        counts[keys[number]] += 1
    return np.int64(total)


@routine
def _line_up(chart: Chart, space: Workspace, news: np.ndarray) -> int:
    """The pending agents, in the order in which they could be at a pivot."""
    for agent in range(len(news)):
        entry, space.keys[agent] = news[agent], BUCKETS
        if entry.pivot != NONE and len(space.free):
            steps = chart.atlas.distance[chart.places[entry.vertex].pivot, entry.vertex]
            if steps < FAR:
                space.keys[agent] = min(max(np.int64(steps) - entry.age + _LONG_AGO, 0), BUCKETS - 1)
    return rank(space.keys, space.counts, space.queue)


@routine
def _turn(atlas: Atlas, free: np.ndarray, entry: np.record, pivot: int) -> int:
    """The tick at which an agent could stand on a pivot, after those who have booked it."""
    return max(TICKS * (np.int64(atlas.distance[pivot, entry.vertex]) - entry.age), free[pivot])


@routine
def _book(chart: Chart, free: np.ndarray, entry: np.record, pivot: int) -> None:
    """It holds up only those who come later, so it counts from its arrival at the nearest pivot."""
    steps = np.int64(chart.atlas.distance[chart.places[entry.vertex].pivot, entry.vertex])
    free[pivot] = max(free[pivot], TICKS * (steps - entry.age)) + chart.atlas.period[pivot] + int(chart.tune[12])


@routine
def _weigh_claims(
    chart: Chart, space: Workspace, news: np.ndarray, emptied: np.ndarray, queue: np.ndarray
) -> None:
    """Find who has the best claim to each station: the first to arrive, or the latest heard of.

    A claim lapses if the station was seen empty well after its agent should have been there.
    """
    atlas, pivots = chart.atlas, len(space.free)
    space.free[:] = -_UNCLAIMED
    for agent in queue:
        entry = news[agent]
        turn = _turn(atlas, space.free, entry, entry.pivot) // TICKS
        space.beliefs[agent].turn = turn + atlas.service_time
        _book(chart, space.free, entry, entry.pivot)
    space.claims[:] = _UNCLAIMED
    for agent in range(len(news)):
        entry, belief = news[agent], space.beliefs[agent]
        belief.station, belief.matched = NOBODY, False
        if entry.station == NONE:
            continue
        if space.keys[agent] < BUCKETS:
            due = np.int64(belief.turn + atlas.onward[entry.pivot, entry.station - pivots])
            late = int(chart.tune[3])
        else:
            due = np.int64(atlas.distance[entry.station, entry.vertex]) - entry.age
            belief.turn, late = -np.int64(entry.age), int(chart.tune[2]) * (due + entry.age > 0)
        if due + late + emptied[entry.station - pivots] >= 0:
            belief.station = entry.station
            claim = max(due, 0) << 32 | np.int64(entry.age) << 16 | agent
            space.claims[entry.station] = min(space.claims[entry.station], claim)


@routine
def _choose_rows(
    chart: Chart, space: Workspace, news: np.ndarray, me: int, centre: int
) -> int:
    """The agents that are nearest to the centre, or bound for a station that is."""
    distance, goals = chart.atlas.distance[centre], chart.atlas.goals
    for agent in range(len(news)):
        entry, station = news[agent], space.beliefs[agent].station
        steps = np.int64(distance[entry.vertex])
        if station != NOBODY:
            there = np.int64(distance[goals[station]])
            steps = min(steps + int(chart.tune[13] * entry.age), there)
        lost = (station == NOBODY) & (entry.age > 0) & (entry.station != NONE)
        absent = (entry.age == UNHEARD) | (steps >= FAR) | lost
        holds = station != NOBODY and space.claims[station] & NONE == agent
        absent |= entry.age > (chart.tune[18] if holds else chart.tune[38])
        steps += int(chart.tune[4] * entry.age)
        space.keys[agent] = BUCKETS if absent else min(steps + 1, BUCKETS - 1)
    space.keys[me] = 0
    rows = min(rank(space.keys, space.counts, space.nearest), len(space.rows))
    for agent in space.nearest[:rows]:
        space.beliefs[agent].matched = True
    return rows


@routine
def _choose_columns(chart: Chart, space: Workspace, centre: int) -> int:
    """The stations of the matched agents, and the nearest that nobody claims. Gives how many."""
    count, spare = 0, len(space.columns)
    for agent in space.nearest[: len(space.rows)]:
        belief = space.beliefs[agent]
        if belief.matched and belief.station != NOBODY:
            spare -= space.claims[belief.station] & NONE == agent
    for station in chart.stations_near[centre]:
        claim = space.claims[station]
        if (spare > 0) if claim == _UNCLAIMED else space.beliefs[claim & NONE].matched:
            space.columns[count] = station
            count, spare = count + 1, spare - (claim == _UNCLAIMED)
            if count == len(space.columns):
                break
    space.columns[count:] = space.columns[0]
    return count


@routine
def _time_arrivals(
    chart: Chart, space: Workspace, news: np.ndarray, queue: np.ndarray, rows: np.ndarray, centre: int
) -> float:
    """Fill ``times`` with the steps that each matched agent would need to each station."""
    atlas, columns, pivots = chart.atlas, space.columns, len(space.free)
    weighed = chart.pivots_near[centre]
    for place in range(len(weighed) * (len(queue) > 0)):
        for column in range(len(columns)):
            space.onward[place, column] = atlas.onward[weighed[place], columns[column] - pivots]
    for row in range(len(rows)):
        entry, belief, times = news[rows[row]], space.beliefs[rows[row]], space.times[row]
        space.keys[rows[row]] = row
        served = entry.pivot != NONE and len(queue) > 0 and atlas.distance[entry.pivot, entry.vertex] < FAR
        start = atlas.goals[entry.pivot] if served else np.uint32(entry.vertex)
        ahead = np.float32(max(belief.turn, 0) if served else 0)
        for column in range(len(columns)):
            times[column] = ahead + np.float32(atlas.distance[columns[column], start])
        if belief.turn < 0 and belief.station != NOBODY and atlas.goals[belief.station] != start:
            gone = np.float32(min(1.0, -belief.turn * chart.tune[5] / atlas.distance[belief.station, start]))
            beyond = atlas.distance[belief.station]
            for column in range(len(columns)):
                there = np.float32(beyond[atlas.goals[columns[column]]])
                times[column] += gone * (there - times[column])
    space.free[:] = -_UNCLAIMED
    for agent in queue:
        entry = news[agent]
        if space.beliefs[agent].matched and entry.age <= chart.tune[6] and not atlas.spots[entry.vertex].is_pivot:
            times = space.times[space.keys[agent]]
            for place in range(len(weighed)):
                tick = _turn(atlas, space.free, entry, weighed[place])
                turn = np.float32(max(tick // TICKS + atlas.service_time, 0) + chart.tune[7])
                onward = space.onward[place]
                for column in range(len(times)):
                    times[column] = min(times[column], turn + onward[column])
        _book(chart, space.free, entry, entry.pivot)
    return 0.0


@routine
def _match(
    chart: Chart,
    space: Workspace,
    news: np.ndarray,
    emptied: np.ndarray,
    rows: np.ndarray,
    open_columns: int,
    latest: float,
    guide: np.record,
) -> None:
    columns, vectors, pivots = space.columns, space.vectors, len(space.free)
    quartic, longest = np.float32(chart.tune[8]), np.float32(chart.tune[14])
    mask = np.uint32(chart.tune[43])
    doubts = space.onward[0]
    for column in range(len(columns)):
        doubts[column] = min(emptied[columns[column] - pivots], chart.tune[39]) * chart.tune[19] * (space.claims[columns[column]] == _UNCLAIMED)
    for row in range(len(rows)):
        times, costs, agent = space.times[row], space.costs[row], rows[row]
        entry = news[agent]
        claimed, salt = np.uint32(space.beliefs[agent].station), np.uint32((agent + 1) * 0x9E3779B1)
        loyalty = np.float32(chart.tune[9] + min(chart.tune[10] * entry.age, chart.tune[15]))
        weight = np.float32(64 * max(chart.tune[11] ** min(entry.age, 30), chart.tune[16]))
        for column in range(len(columns)):
            time = times[column] + doubts[column] + loyalty * np.float32(columns[column] != claimed)
            bounded = min(time, longest)
            cost = weight * time * bounded * (np.float32(1) + quartic * bounded * bounded)
            noise = np.uint32(salt * np.uint32(columns[column] * np.uint32(0x85EBCA6B) >> np.uint32(7))) >> np.uint32(28) & mask
            costs[column] = np.int32(min(cost, np.float32(HIGHEST_COST // 2))) + np.int32(noise)
        costs[open_columns:] = HIGHEST_COST
    matching = Matching(space.costs, vectors[0], vectors[1], vectors[2], vectors[3], space.scans)
    match(matching, np.int64(0), len(rows))
    last = np.float32(0)
    for column in range(len(columns)):
        row = matching.row_of[column]
        if row != NOBODY:
            reachable = space.times[row, column] < FAR and column < open_columns
            space.beliefs[rows[row]].station = columns[column] if reachable else NOBODY
            last = max(last, space.times[row, column] * np.float32(reachable))
    guide.station, guide.slack = space.beliefs[rows[0]].station, last


@routine
def _choose_pivot(
    chart: Chart,
    space: Workspace,
    news: np.ndarray,
    queue: np.ndarray,
    me: int,
    centre: int,
    guide: np.record,
) -> None:
    """Nearest first, each pending agent takes the pivot that gets it to its station soonest."""
    atlas, pivots = chart.atlas, len(space.free)
    guide.pivot, guide.turn, guide.left = NOBODY, 0, 0
    space.free[:] = -_UNCLAIMED
    for agent in queue[: len(queue) * guide.pending]:
        entry, belief = news[agent], space.beliefs[agent]
        chosen, least = np.int64(entry.pivot), _UNCLAIMED
        if belief.matched and entry.age <= chart.tune[6] and not atlas.spots[entry.vertex].is_pivot:
            for pivot in chart.pivots_near[centre]:
                tick = _turn(atlas, space.free, entry, pivot) + int(TICKS * chart.tune[7]) * (pivot != entry.pivot)
                if belief.station != NOBODY:
                    tick += int(TICKS * chart.tune[17] * atlas.onward[pivot, belief.station - pivots])
                steps = np.int64(atlas.distance[pivot, entry.vertex])
                if steps < FAR and tick * FAR + steps < least:
                    chosen, least = pivot, tick * FAR + steps
        if agent == me:
            guide.pivot, guide.turn = chosen, _turn(atlas, space.free, entry, chosen) // TICKS
            guide.left = guide.turn + atlas.service_time - guide.service
            break
        _book(chart, space.free, entry, chosen)
    guide.goal = guide.station if guide.pivot == NOBODY else guide.pivot
    guide.to_goal = 0 if guide.goal == NOBODY else atlas.distance[guide.goal, guide.here]
    if guide.station != NOBODY:
        start = guide.here if guide.pivot == NOBODY else atlas.goals[guide.pivot]
        guide.left += atlas.distance[guide.station, start]
    guide.slack = max(guide.slack - guide.left, 0)
