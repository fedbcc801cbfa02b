"""Fixed turns at the pivots, under which a slow pivot is still a plain flow.

Each pivot serves only at its turns, which are a period apart. With a service time, the pending may
also not step onto it during a turn. So whoever is there when a turn ends has stood there for all of
it, and the network need not count how long. A timetable rules out some plans, so what fails under
one proves nothing about the instance.
"""

from typing import NamedTuple

import numpy as np

from planners.search.constraints import SLOTS
from planners.search.places import place_of
from psmapf_env.problem.instance import Instance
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
    slots = np.zeros(2 * instance.graph.num_vertices, SLOTS)
    if timetable is None:
        return slots
    periods, turns = timetable
    steps = instance.service_time
    for pending, width in ((False, 1), (True, periods - steps + 1)):
        places = place_of(instance.pivots, pending)
        slots["period"][places] = np.where(width < periods, periods, 0)
        slots["phase"][places] = turns % periods
        slots["width"][places] = width
    under_way = instance.pending & instance.is_pivot[instance.origins]
    ends = steps - instance.service_done[under_way]
    slots["first"][place_of(instance.origins[under_way], False)] = ends
    return slots
