"""Choosing a station for each agent. One that gets none has -1, which is ANY_FREE."""

import numpy as np

from planners.job import Clock
from planners.search.matching import cheapest_assignment
from planners.search.router import Router
from psmapf_env.problem.distances import UNREACHABLE

MOST_PAIRS = 4_000_000
"""The largest table of agents by stations that is matched."""


def earliest_arrivals(router: Router) -> np.ndarray | None:
    """When each agent, if alone, could reach each station. None if the table is too large."""
    if len(router.everyone) * len(router.instance.stations) > MOST_PAIRS:
        return None
    fixed = router.flow.fixed
    return router.distances(router.flow.paths[router.everyone, fixed]) + fixed[:, None]


def choose_targets(arrivals: np.ndarray, horizon: int, clock: Clock) -> np.ndarray:
    """The stations with the least sum of arrivals by the horizon.

    Among equal sums the squares decide, so that nobody has to pass an agent that has parked.
    """
    allowed = arrivals <= horizon
    times = np.where(allowed, arrivals, 0).astype(np.int64)
    longest = max(1, int(times.max()))
    return cheapest_assignment(times * 4096 + times * times * 1024 // longest**2, allowed, clock)


def balance_targets(arrivals: np.ndarray, clock: Clock) -> np.ndarray:
    """Stations that make the last arrival early: those with the least sum of cubes."""
    allowed = arrivals < UNREACHABLE
    times = np.where(allowed, arrivals, 0)
    shares = times / max(1, times.max())
    return cheapest_assignment(1e6 * shares * shares * shares, allowed, clock)
