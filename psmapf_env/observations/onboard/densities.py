"""How many vacancies and agents an agent believes to lie each way, with no matching in it.

Each agent that it has heard of counts at the station that is nearest to where that agent was, so
that one table of distances serves for both.
"""

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.observations.navigation.floor import FAR
from psmapf_env.observations.onboard.memory import NO_GOAL
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.problem.graph import NOBODY

VACANCIES, PENDING_AGENTS, OTHER_AGENTS, TAKEN = range(4)
"""The rows of ``densities``, which has a column for each station."""
UNIT = 1024
"""The weight of what is certain, and right here. Sums of integers are the same on any machine."""
NEAR, RECENT = 4, 4
"""A weight is halved by so many steps of distance, and by so many of age."""


@routine
def weigh_stations(
    prior: PriorMap, beliefs: np.ndarray, emptied: np.ndarray, me: int, densities: np.ndarray
) -> int:
    """Fill ``densities``. Gives the nearest station not known to be taken by another, or NOBODY."""
    for cell in range(densities.size):
        densities.flat[cell] = 0
    for other in range(len(beliefs)):
        belief = beliefs[other]
        if other != me:  # one that was never heard of is too old to count
            nearby = np.uint32(prior.nearest_station[belief.vertex] - prior.floor.pivots)
            row = OTHER_AGENTS if belief.pivot == NO_GOAL else PENDING_AGENTS
            densities[row, nearby] += np.int32(UNIT * RECENT) // np.int32(RECENT + belief.age)
            on_station = prior.floor.places[belief.vertex].is_station
            takes_it = on_station & (row == OTHER_AGENTS) & (belief.age < emptied[nearby])
            densities[TAKEN, nearby] |= takes_it
    steps = prior.to_stations[beliefs[me].vertex]
    nearest = signed(FAR) << 16  # a distance, and in the low bits its station
    for station in range(len(steps)):
        weight = np.float32(NEAR) / np.float32(NEAR + steps[station])
        taken = densities[TAKEN, station]
        densities[VACANCIES, station] = np.float32(0 if taken else UNIT) * weight
        densities[PENDING_AGENTS, station] = np.float32(densities[PENDING_AGENTS, station]) * weight
        densities[OTHER_AGENTS, station] = np.float32(densities[OTHER_AGENTS, station]) * weight
        nearest = min(nearest, signed(FAR if taken else steps[station]) << 16 | station)
    return nearest & FAR if nearest >> 16 < FAR else NOBODY


@routine
def weights_ahead(
    densities: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[int, int, int]:
    """The sums of the first three rows, over the stations whose distance a move makes less."""
    vacancies = pending = others = np.int32(0)
    for station in range(len(before)):
        mask = np.int32(-1 if after[station] < before[station] else 0)
        vacancies = np.int32(vacancies + (densities[VACANCIES, station] & mask))
        pending = np.int32(pending + (densities[PENDING_AGENTS, station] & mask))
        others = np.int32(others + (densities[OTHER_AGENTS, station] & mask))
    return signed(vacancies), signed(pending), signed(others)
