"""An agent's raw memory as seen from where it stands, with no matching in it.

Each agent that it has heard of counts at the station that is nearest to where that agent was, so
that one table of distances serves for both.
"""

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.guided.atlas import FAR
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.observations.onboard.memory import NONE, UNHEARD

VACANT, PENDING, OTHERS, TAKEN = range(4)
"""The rows of ``bearings``, which has a column for each station."""
UNIT = 1024
"""The weight of what is certain, and right here. Sums of integers are the same on any machine."""
NEAR, RECENT = 4, 4
"""A weight is halved by so many steps of distance, and by so many of age."""


def blank_bearings(stations: int) -> np.ndarray:
    return np.empty((4, stations), np.int32)


@routine
def take_bearings(
    chart: Chart, news: np.ndarray, emptied: np.ndarray, me: int, bearings: np.ndarray
) -> int:
    """Weigh each station. Gives the nearest that is not known to be taken by another, or -1."""
    pivots, steps = len(chart.atlas.period), chart.to_stations[news[me].vertex]
    bearings[:] = 0
    for other in range(len(news)):
        entry = news[other]
        if entry.age != UNHEARD and other != me:
            nearby = np.uint32(chart.places[entry.vertex].station - pivots)
            kind = OTHERS if entry.pivot == NONE else PENDING
            bearings[kind, nearby] += np.int32(UNIT * RECENT) // np.int32(RECENT + entry.age)
            stands = chart.atlas.spots[entry.vertex].is_station & (entry.age < emptied[nearby])
            bearings[TAKEN, nearby] |= stands & (kind == OTHERS)
    nearest = signed(FAR) << 16
    for station in range(len(steps)):
        weight = np.float32(NEAR) / np.float32(NEAR + steps[station])
        bearings[VACANT, station] = np.float32(UNIT * (1 - bearings[TAKEN, station])) * weight
        bearings[PENDING, station] = np.float32(bearings[PENDING, station]) * weight
        bearings[OTHERS, station] = np.float32(bearings[OTHERS, station]) * weight
        way = signed(steps[station] | FAR * bearings[TAKEN, station])
        nearest = min(nearest, way << 16 | station)
    return nearest & FAR if nearest >> 16 < FAR else -1


@routine
def weight_ahead(chart: Chart, weights: np.ndarray, here: np.uint32, there: np.uint32) -> int:
    """The sum of one row of the bearings, over the stations that a move leads nearer to."""
    before, after, total = chart.to_stations[here], chart.to_stations[there], np.int32(0)
    for station in range(len(weights)):
        total = np.int32(total + (weights[station] if after[station] < before[station] else 0))
    return int(total)
