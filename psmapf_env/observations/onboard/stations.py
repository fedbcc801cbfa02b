"""An agent's own matching of stations to those that it has heard of. It takes its own.

The cost of a pair grows steeply with the time of arrival, so that the last arrival counts most.
It fades with the age of the belief, unless that agent was parked. Agents with the same beliefs find
the same matching, which is all that coordinates them.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.floor import FAR, TICKS, FloorTables
from psmapf_env.observations.onboard.memory import NO_GOAL, UNHEARD
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.observations.onboard.queues import (
    KEYS,
    Queues,
    book,
    counting_sort,
    may_choose,
    open_bookings,
    turn_at,
)
from psmapf_env.problem.bookings import arrive_by_way_of
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.matching import Matching, add_rows, blank_matching

ALL_MATCHED = 200
"""With up to so many stations, all are matched."""
AGENTS_MATCHED, STATIONS_MATCHED = 112, 144
"""With more, just so many of the nearest are. Other agents keep their stations."""
DEAREST = 1 << 24
"""Costs and prices are cut off here, so that the matching's sums cannot overflow."""
FADING = np.array([1024 * 24**age // 25**age / 64 for age in range(96)], np.float32)
"""The weight of an agent's costs by the belief's age: 4% less a step. They are exact fractions."""
SWITCHING = np.float32(0.375)
"""The steps that are added for any station but the one that an agent was last bound for. With
more, an agent would rather push a parked one along than exchange stations with it."""
QUARTIC, STEEPEST = np.float32(0.01), np.float32(30)
"""A time ``t`` costs ``t**2 * (1 + QUARTIC * min(t, STEEPEST)**2)``."""


class StationMatching(NamedTuple):
    """Working space for one agent's matching."""

    everyone: np.ndarray  # (agents,) 0, 1, 2...
    rows: np.ndarray  # (agents,) those that are matched come first
    row_of: np.ndarray  # (agents,) the reverse
    columns: np.ndarray  # (columns,) stations, counted from 0
    kept: np.ndarray  # (stations,) whether an agent that is not matched is bound for it
    onward: np.ndarray  # (pivots weighed + 1, columns) the steps from each, and from another
    times: np.ndarray  # (columns, columns) float32
    matching: Matching


def blank_station_matching(prior: PriorMap, agents: int) -> StationMatching:
    stations = prior.to_stations.shape[1]
    size = stations if stations <= ALL_MATCHED else STATIONS_MATCHED
    return StationMatching(
        everyone=np.arange(agents, dtype=np.uint32),
        rows=np.empty(agents, np.uint32),
        row_of=np.empty(agents, np.uint32),
        columns=np.empty(size, np.uint32),
        kept=np.empty(stations, bool),
        onward=np.empty((prior.pivots_near.shape[-1] + 1, size), np.float32),
        times=np.empty((size, size), np.float32),
        matching=blank_matching(size, size),
    )


@routine
def choose_station(
    prior: PriorMap,
    table: StationMatching,
    queues: Queues,
    beliefs: np.ndarray,
    prices: np.ndarray,
    queue: np.ndarray,
    me: int,
) -> tuple[int, int]:
    """The agent's station or NOBODY, and in how many steps the last of those matched arrives."""
    own = beliefs[me]
    centre = signed(prior.nearest_station[own.vertex] if own.pivot == NO_GOAL else own.pivot)
    count = _choose_rows(prior.floor, table, queues, beliefs, me, centre)
    usable = _choose_columns(prior, table, centre)
    _time_arrivals(prior, table, queues, beliefs, count, queue, centre)
    _weigh_arrivals(prior.floor, table, beliefs, count, usable)
    _match(table, prices, count)
    station = NOBODY
    last = np.float32(0)
    for column in range(usable):
        row = table.matching.row_of[column]
        if 0 <= row < count and table.times[row, column] < FAR:
            last = max(last, table.times[row, column])
            if row == 0:
                station = prior.floor.pivots + table.columns[column]
    return station, int(last)


@routine
def _choose_rows(
    floor: FloorTables,
    table: StationMatching,
    queues: Queues,
    beliefs: np.ndarray,
    me: int,
    centre: int,
) -> int:
    """Itself, and then those who are nearest to the centre, or bound for a station that is."""
    distance = floor.distance[centre]
    for agent in range(len(beliefs)):
        belief = beliefs[agent]
        steps = signed(distance[belief.vertex])
        if belief.station != NO_GOAL:
            steps = min(steps, signed(distance[floor.goals[belief.station]]))
        absent = belief.age == UNHEARD or steps >= FAR
        queues.keys[agent] = KEYS if absent else min(steps + 1, KEYS - 1)
    queues.keys[me] = 0
    heard = counting_sort(table.everyone, queues.keys, queues.counts, table.rows)
    count = min(heard, len(table.kept) if len(table.kept) <= ALL_MATCHED else AGENTS_MATCHED)
    for row in range(len(beliefs)):
        table.row_of[table.rows[row]] = row
    table.kept[:] = False
    for agent in table.rows[count:heard]:
        if beliefs[agent].station != NO_GOAL:
            table.kept[beliefs[agent].station - floor.pivots] = True
    return count


@routine
def _choose_columns(prior: PriorMap, table: StationMatching, centre: int) -> int:
    """The nearest stations that nobody keeps. Gives how many; any columns after them are void."""
    table.columns[:] = count = 0
    for goal in prior.stations_near[centre]:
        if count < len(table.columns) and not table.kept[goal - prior.floor.pivots]:
            table.columns[count] = goal - prior.floor.pivots
            count += 1
    return count


@routine
def _time_arrivals(
    prior: PriorMap,
    table: StationMatching,
    queues: Queues,
    beliefs: np.ndarray,
    count: int,
    queue: np.ndarray,
    centre: int,
) -> None:
    """Fill ``times`` with the steps that each matched agent would need to each station."""
    floor = prior.floor
    weighed = prior.pivots_near[centre]
    for row in range(count):
        belief = beliefs[table.rows[row]]
        if belief.pivot == NO_GOAL or len(queue) == 0:
            _gather(prior.to_stations[belief.vertex], table.columns, table.times[row])
        else:
            table.times[row][:] = FAR  # unless it is in the queue
    if len(queue) == 0:
        return
    for place in range(len(weighed)):
        _gather(prior.to_stations[floor.goals[weighed[place]]], table.columns, table.onward[place])
    open_bookings(queues)
    for agent in queue:
        belief = beliefs[agent]
        if table.row_of[agent] < count:
            _time_by_way_of_pivots(prior, table, queues, belief, weighed, table.row_of[agent])
        book(prior, queues, belief, belief.pivot)


@routine
def _time_by_way_of_pivots(
    prior: PriorMap,
    table: StationMatching,
    queues: Queues,
    belief: np.record,
    weighed: np.ndarray,
    row: np.uint32,
) -> None:
    """For a pending agent: by way of its own pivot or, if it may choose, any like it nearby."""
    floor = prior.floor
    own = len(weighed)  # the place of its own pivot in ``table.onward``
    for place in range(len(weighed)):
        pivot = weighed[place]
        if pivot == belief.pivot:
            own = place
        elif floor.kinds[pivot] == floor.kinds[belief.pivot] and may_choose(floor, belief):
            leaves = _end_of_service(floor, queues, belief, pivot)
            arrive_by_way_of(table.onward[place], leaves, table.times[row])
    if own == len(weighed):
        _gather(prior.to_stations[floor.goals[belief.pivot]], table.columns, table.onward[own])
    leaves = _end_of_service(floor, queues, belief, belief.pivot)
    arrive_by_way_of(table.onward[own], leaves, table.times[row])


@routine
def _end_of_service(
    floor: FloorTables, queues: Queues, belief: np.record, pivot: np.uint16
) -> np.float32:
    steps = turn_at(floor, queues, belief, pivot) // TICKS + floor.service_time[pivot]
    return np.float32(max(steps, 0))


@routine
def _gather(steps: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for column in range(len(out)):
        out[column] = np.float32(steps[columns[column]])


@routine
def _weigh_arrivals(
    floor: FloorTables, table: StationMatching, beliefs: np.ndarray, count: int, usable: int
) -> None:
    """Turn the times into costs."""
    columns = table.columns
    for row in range(count):
        times = table.times[row]
        costs = table.matching.costs[row]
        belief = beliefs[table.rows[row]]
        settled = belief.pivot == NO_GOAL and belief.station != NO_GOAL
        parked = settled and floor.goals[belief.station] == belief.vertex
        weight = FADING[0 if parked else min(belief.age, len(FADING) - 1)]
        claimed = np.uint32(belief.station - floor.pivots)
        salt = np.uint32((table.rows[row] + 1) * 0x9E3779B1)
        for column in range(len(columns)):
            time = times[column] + (np.float32(0) if columns[column] == claimed else SWITCHING)
            bounded = min(time, STEEPEST)
            cost = weight * time * time * (np.float32(1) + QUARTIC * bounded * bounded)
            tie_break = np.uint32(salt * np.uint32(columns[column] + 1)) >> np.uint32(29)
            costs[column] = np.int32(min(cost, np.float32(DEAREST))) + np.int32(tie_break)
        costs[usable:] = 2 * DEAREST


@routine
def _match(table: StationMatching, prices: np.ndarray, count: int) -> None:
    """With few stations to spare, start from the last prices, which saves most of the search.

    That is exact only if every column is taken, so blank rows take those that are left.
    """
    matching = table.matching
    columns = table.columns
    matching.row_of[:] = NOBODY
    matching.bias[:] = 0
    if 5 * count >= 4 * len(columns):
        for column in range(len(columns)):
            matching.bias[column] = 2 * prices[columns[column]]
        for row in range(count, len(columns)):
            matching.costs[row][:] = 0
        count = len(columns)
    add_rows(matching, 0, count)
    least = matching.bias[0] >> 1
    for bias in matching.bias:
        least = min(least, bias >> 1)
    for column in range(len(columns)):
        prices[columns[column]] = min((matching.bias[column] >> 1) - least, DEAREST)
