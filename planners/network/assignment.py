"""Matching agents to stations at the least cost."""

import numpy as np

from planners.network.guides import ANY_FREE
from planners.network.router import Router
from psmapf_env.problem.distances import UNREACHABLE

MOST_PAIRS = 1_100_000
"""The largest table of agents by stations that is matched. OR-Tools cannot be interrupted."""


def cheapest_assignment(costs: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """A different column for each row, by allowed entries. A row that gets none has ANY_FREE."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    rows, columns = np.nonzero(allowed)
    height, width = costs.shape
    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        rows, height + columns, np.ones(len(rows), np.int64), costs[rows, columns]
    )
    solver.set_nodes_supplies(np.arange(height + width), np.repeat([1, -1], [height, width]))
    if (status := solver.solve_max_flow_with_min_cost()) != solver.OPTIMAL:
        raise RuntimeError(f"bug: the assignment of stations ended with {status}")
    used = solver.flows(arcs) > 0
    chosen = np.full(height, ANY_FREE)
    chosen[rows[used]] = columns[used]
    return chosen


def earliest_arrivals(router: Router) -> np.ndarray | None:
    """When each agent, if alone, could reach each station. None if the table is too large."""
    if len(router.everyone) * len(router.instance.stations) > MOST_PAIRS:
        return None
    fixed = router.flow.fixed
    return router.distances(router.flow.paths[router.everyone, fixed]) + fixed[:, None]


def choose_targets(arrivals: np.ndarray, horizon: int = UNREACHABLE - 1) -> np.ndarray:
    """The stations with the least sum of arrivals by the horizon.

    Among equal sums the squares decide, so that nobody has to pass an agent that has parked.
    """
    allowed = arrivals <= horizon
    times = np.where(allowed, arrivals, 0).astype(np.int64)
    longest = max(1, int(times.max()))
    return cheapest_assignment(times * 4096 + times * times * 1024 // longest**2, allowed)


def balance_targets(arrivals: np.ndarray) -> np.ndarray:
    """Stations that make the last arrival early: those with the least sum of cubes."""
    allowed = arrivals < UNREACHABLE
    times = np.where(allowed, arrivals, 0)
    return cheapest_assignment(((times / max(1, times.max())) ** 3 * 1e6).astype(np.int64), allowed)
