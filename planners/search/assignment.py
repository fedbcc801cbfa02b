"""Choosing a station for each agent. One that gets none has -1, which is ANY_FREE."""

import numpy as np

from planners.job import Clock
from planners.search.heuristics import uncounted_steps
from planners.search.places import copy_of, places_of
from planners.search.router import Router
from psmapf_env.compiled import kernel
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.matching import HIGHEST_COST, Matching, blank_matching, match

MOST_PAIRS = 4_000_000
"""The largest table of agents by stations that is matched."""
MOST_EXTRA_VISITS = 200_000_000
"""That table takes a search of all places from each station. Kinds may add so many: seconds."""


def has_station_table(instance: Instance) -> bool:
    """Whether the arrivals of every agent at every station are worth working out."""
    stations = len(instance.stations)
    few_pairs = instance.num_agents * stations <= MOST_PAIRS
    return few_pairs and places_of(instance).extra * stations <= MOST_EXTRA_VISITS


def earliest_arrivals(router: Router) -> np.ndarray | None:
    """When each agent, if alone, could reach each station. None if the table is too large."""
    if not has_station_table(router.instance):
        return None
    places = router.places
    delays = router.flow.fixed
    starts = router.flow.paths[router.everyone, delays]
    if router.instance.service_time:  # one step is counted for what is left of a service
        elsewhere = uncounted_steps(places)[copy_of(starts, places.bits)]
        delays = delays + np.clip(places.service_left - 1, 0, elsewhere)
    return router.distances(starts) + delays[:, None]


def choose_targets(arrivals: np.ndarray, horizon: int, clock: Clock) -> np.ndarray:
    """The stations with the least sum of arrivals by the horizon.

    Among equal sums the squares decide, so that nobody has to pass an agent that has parked.
    """
    allowed = arrivals <= horizon
    times = np.where(allowed, arrivals, 0).astype(np.int64)
    longest = max(1, int(times.max()))
    unit = min(4096, max(1, HIGHEST_COST // (64 * longest)))
    costs = times * unit + times * times * unit // (4 * longest**2)
    return cheapest_assignment(costs, allowed, clock)


def balance_targets(arrivals: np.ndarray, clock: Clock) -> np.ndarray:
    """Stations that make the last arrival early: those with the least sum of cubes."""
    allowed = arrivals < UNREACHABLE
    times = np.where(allowed, arrivals, 0)
    shares = times / max(1, times.max())
    return cheapest_assignment(1e6 * shares * shares * shares, allowed, clock)


def cheapest_assignment(costs: np.ndarray, allowed: np.ndarray, clock: Clock) -> np.ndarray:
    """A different column for each row, at the least sum of costs, which are under HIGHEST_COST.

    A row is left without, at HIGHEST_COST, rather than given a column that is not ``allowed``.
    """
    rows, columns = costs.shape
    matching = blank_matching(rows, columns)
    matching.costs.fill(HIGHEST_COST)
    np.copyto(matching.costs, costs, "unsafe", allowed)
    chosen = np.empty(rows, np.int64)
    batch = max(1, 80_000_000 // costs.size)
    for first in range(0, rows, batch):
        clock.check()
        _match_rows(matching, first, min(rows, first + batch), chosen)
    return chosen


@kernel
def _match_rows(matching: Matching, first: int, end: int, chosen: np.ndarray) -> None:
    match(matching, first, end)
    for column, row in enumerate(matching.row_of):
        if row != NOBODY:
            chosen[row] = column if matching.costs[row, column] < HIGHEST_COST else NOBODY
