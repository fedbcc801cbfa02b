"""Fixed turns at the pivots, under which a slow pivot is still a plain flow.

Each pivot serves only at its turns, which are a period apart. With a service time, its pending may
also not step onto it during a turn. So whoever is there when a turn ends has stood there for all of
it, and the network need not count how long. A timetable rules out some plans, so what fails under
one proves nothing about the instance.
"""

from typing import NamedTuple

import numpy as np

from planners.search.constraints import SLOTS
from planners.search.places import NO_SERVICE, place_of, places_of
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import service_periods


class Timetable(NamedTuple):
    periods: np.ndarray  # (pivots,)
    turns: np.ndarray  # (pivots,) any one time at which a turn ends


def ending_at(instance: Instance, horizon: int) -> Timetable:
    """Each pivot's last turn leaves just the time to reach a station by the horizon."""
    return Timetable(
        periods=service_periods(instance),
        turns=horizon - instance.station_distance[instance.pivots],
    )


def slots_of(instance: Instance, timetable: Timetable | None) -> np.ndarray:
    """The times at which the pending may enter each place."""
    places = places_of(instance)
    slots = np.zeros(len(places), SLOTS)
    if timetable is None:
        return slots
    periods, turns = timetable
    steps = service_of(instance).steps[instance.pivots]
    for copy in range(1 + len(places.kinds)):
        width = periods - steps + 1 if copy else 1
        is_own = places.service_steps[instance.pivots, copy] < NO_SERVICE if copy else True
        rows = place_of(instance.pivots, copy, places.bits)
        slots["period"][rows] = np.where(is_own & (width < periods), periods, 0)
        slots["phase"][rows] = turns % periods
        slots["width"][rows] = width
    slots["first"][place_of(instance.origins, 0, places.bits)] = places.service_left
    return slots
