"""An agent's own matching of stations to those that it has heard of. It takes its own.

The cost of a pair grows steeply with the time of arrival, so that the last arrival counts most.
It fades with the age of the news, unless that agent was parked. Agents with the same news find the
same matching, which is all that coordinates them.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.guided.atlas import FAR, TICKS
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE, UNHEARD
from psmapf_env.observations.onboard.queues import (
    KEYS,
    Queues,
    book,
    may_choose,
    open_bookings,
    rank,
    turn_at,
)
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.matching import Matching, add_rows, blank_matching

WHOLE = 200
"""With up to so many stations, all are matched."""
ROWS, COLUMNS = 112, 144
"""With more, just so many agents and stations are: the nearest. Other agents keep theirs."""
DEAREST = 1 << 24
"""Costs and prices are cut off here, so that the matching's sums cannot overflow."""
WEIGHTS = np.array([1024 * 24**age // 25**age / 64 for age in range(96)], np.float32)
"""Of an agent's costs, by the age of its news: 4% less for each step. They are exact fractions."""
LOYALTY = np.float32(0.375)
"""The steps that are added for any station but the one that an agent was last bound for. With
more, an agent would rather push a parked one along than exchange stations with it."""
QUARTIC, STEEPEST = np.float32(0.01), np.float32(30)
"""A time ``t`` costs ``t**2 * (1 + QUARTIC * min(t, STEEPEST)**2)``."""


class Table(NamedTuple):
    """Working space for one agent's matching."""

    rows: np.ndarray  # (agents,) those that are matched come first
    row_of: np.ndarray  # (agents,) the reverse
    columns: np.ndarray  # (columns,) stations, counted from 0
    kept: np.ndarray  # (stations,) whether an agent that is not matched is bound for it
    onward: np.ndarray  # (pivots weighed, columns) the steps from the pivots near the agent
    times: np.ndarray  # (columns, columns) float32
    matching: Matching


def blank_table(chart: Chart, agents: int) -> Table:
    stations = chart.to_stations.shape[1]
    rows, row_of = np.empty((2, agents), np.uint32)
    size = stations if stations <= WHOLE else COLUMNS
    return Table(
        *(rows, row_of, np.empty(size, np.uint32), np.empty(stations, bool)),
        np.empty((chart.pivots_near.shape[1], size), np.float32),
        np.empty((size, size), np.float32),
        blank_matching(size, size),
    )


@routine
def choose_station(
    chart: Chart,
    table: Table,
    queues: Queues,
    news: np.ndarray,
    prices: np.ndarray,
    queued: int,
    me: int,
) -> tuple[int, int]:
    """The agent's station or NOBODY, and in how many steps the last of those matched arrives."""
    own = news[me]
    centre = signed(chart.places[own.vertex].station if own.pivot == NONE else own.pivot)
    count = _choose_rows(chart, table, queues, news, me, centre)
    usable = _choose_columns(chart, table, centre)
    _time_arrivals(chart, table, queues, news, count, queued, centre)
    _weigh_arrivals(chart, table, news, count, usable)
    _match(table, prices, count)
    station, last = NOBODY, np.float32(0)
    for column in range(usable):
        row = table.matching.row_of[column]
        if 0 <= row < count and table.times[row, column] < FAR:
            last = max(last, table.times[row, column])
            station = len(queues.free) + table.columns[column] if row == 0 else station
    return station, int(last)


@routine
def _choose_rows(
    chart: Chart, table: Table, queues: Queues, news: np.ndarray, me: int, centre: int
) -> int:
    """Itself, and then those who are nearest to the centre, or bound for a station that is."""
    distance, goals = chart.atlas.distance[centre], chart.atlas.goals
    for agent in range(len(news)):
        entry = news[agent]
        steps = signed(distance[entry.vertex])
        if entry.station != NONE:
            steps = min(steps, signed(distance[goals[entry.station]]))
        absent = (entry.age == UNHEARD) | (steps >= FAR)
        queues.keys[agent] = KEYS if absent else min(steps + 1, KEYS - 1)
    queues.keys[me] = 0
    heard = rank(queues.keys, queues.counts, table.rows)
    count = min(heard, len(table.kept) if len(table.kept) <= WHOLE else ROWS)
    table.kept[:] = False
    for row in range(len(news)):
        table.row_of[table.rows[row]] = row
        if count <= row < heard and news[table.rows[row]].station != NONE:
            table.kept[news[table.rows[row]].station - len(queues.free)] = True
    return count


@routine
def _choose_columns(chart: Chart, table: Table, centre: int) -> int:
    """The nearest stations that nobody keeps. Gives how many; any columns after them are void."""
    count, pivots = 0, len(chart.atlas.period)
    table.columns[:] = 0
    for goal in chart.stations_near[centre]:
        if count < len(table.columns) and not table.kept[goal - pivots]:
            table.columns[count] = goal - pivots
            count += 1
    return count


@routine
def _time_arrivals(
    chart: Chart,
    table: Table,
    queues: Queues,
    news: np.ndarray,
    count: int,
    queued: int,
    centre: int,
) -> None:
    """Fill ``times`` with the steps that each matched agent would need to each station."""
    atlas, columns, weighed = chart.atlas, table.columns, chart.pivots_near[centre]
    for row in range(count):
        entry = news[table.rows[row]]
        if entry.pivot == NONE or not queued:
            _copy(chart.to_stations[entry.vertex], columns, 0, table.times[row])
        else:
            table.times[row][:] = FAR  # unless it is in the queue
    for place in range(len(weighed) * (queued > 0)):
        _copy(chart.to_stations[atlas.goals[weighed[place]]], columns, 0, table.onward[place])
    open_bookings(queues)
    for agent in queues.order[:queued]:
        entry = news[agent]
        if table.row_of[agent] < count:
            times = table.times[table.row_of[agent]]
            steps = chart.to_stations[atlas.goals[entry.pivot]]
            _copy(steps, columns, _served(chart, queues, entry, entry.pivot), times)
            for place in range(len(weighed) * may_choose(chart, entry)):
                served, onward = _served(chart, queues, entry, weighed[place]), table.onward[place]
                for column in range(len(times)):
                    times[column] = min(times[column], np.float32(served) + onward[column])
        book(chart, queues, entry, entry.pivot)


@routine
def _served(chart: Chart, queues: Queues, entry: np.record, pivot: np.uint16) -> int:
    """In how many steps an agent's service at a pivot would end."""
    return max(turn_at(chart, queues, entry, pivot) // TICKS + chart.atlas.service_time, 0)


@routine
def _copy(steps: np.ndarray, columns: np.ndarray, delay: int, out: np.ndarray) -> None:
    for column in range(len(out)):
        out[column] = np.float32(steps[columns[column]]) + np.float32(delay)


@routine
def _weigh_arrivals(chart: Chart, table: Table, news: np.ndarray, count: int, usable: int) -> None:
    """Turn the times into costs."""
    columns, pivots = table.columns, len(chart.atlas.period)
    for row in range(count):
        agent, times, costs = table.rows[row], table.times[row], table.matching.costs[row]
        entry = news[agent]
        settled = entry.pivot == NONE and entry.station != NONE
        parked = settled and chart.atlas.goals[entry.station] == entry.vertex
        weight = WEIGHTS[0 if parked else min(entry.age, len(WEIGHTS) - 1)]
        claimed, salt = np.uint32(entry.station - pivots), np.uint32((agent + 1) * 0x9E3779B1)
        for column in range(len(columns)):
            time = times[column] + (np.float32(0) if columns[column] == claimed else LOYALTY)
            bounded = min(time, STEEPEST)
            cost = weight * time * time * (np.float32(1) + QUARTIC * bounded * bounded)
            tie_break = np.uint32(salt * np.uint32(columns[column] + 1)) >> np.uint32(29)
            costs[column] = np.int32(min(cost, np.float32(DEAREST))) + np.int32(tie_break)
        costs[usable:] = 2 * DEAREST


@routine
def _match(table: Table, prices: np.ndarray, count: int) -> None:
    """With few stations to spare, start from the last prices, which saves most of the search.

    That is exact only if every column is taken, so blank rows take those that are left.
    """
    matching, columns = table.matching, table.columns
    is_warm = 5 * count >= 4 * len(columns)
    matching.row_of[:] = NOBODY
    for column in range(len(columns)):
        matching.bias[column] = 2 * prices[columns[column]] * is_warm
    for row in range(count, len(columns) * is_warm):
        matching.costs[row][:] = 0
    add_rows(matching, signed(0), len(columns) if is_warm else count)
    least = matching.bias[0] >> 1
    for bias in matching.bias:
        least = min(least, bias >> 1)
    for column in range(len(columns)):
        prices[columns[column]] = min((matching.bias[column] >> 1) - least, DEAREST)
