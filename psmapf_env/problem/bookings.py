"""Turns at the pivots, first come, first served.

``free[pivot]`` is the time at which a pivot has served all who have booked it so far. Times may be
in any unit and of any numeric type. Who books first, and at which pivot, is the caller's choice.
"""

from typing import Any

import numpy as np

from psmapf_env.compiled import routine


@routine
def next_turn(free: np.ndarray, pivot: Any, arrival: Any) -> Any:
    """When an agent that arrives at a pivot at this time could stand on it."""
    return max(arrival, free[pivot])


@routine
def book_turn(free: np.ndarray, pivot: Any, arrival: Any, period: Any) -> Any:
    """Take the next turn, which keeps the pivot for ``period``, and give its time."""
    turn = next_turn(free, pivot, arrival)
    free[pivot] = turn + period
    return turn


@routine
def arrive_by_way_of(onward: np.ndarray, leaves: Any, arrivals: np.ndarray) -> None:
    """Lower an agent's times of arrival at the stations, if it leaves a pivot at ``leaves``.

    ``onward`` has the steps from that pivot to each station.
    """
    for station in range(len(arrivals)):
        arrivals[station] = min(arrivals[station], arrivals.dtype.type(leaves + onward[station]))
