"""An estimate of when agents can reach stations, given that they queue at the pivots."""

import numpy as np

from planners.search.places import is_pending
from planners.search.router import Router
from psmapf_env.compiled import kernel
from psmapf_env.problem.bookings import arrive_by_way_of, book_turn, next_turn
from psmapf_env.problem.distances import UNREACHABLE


def queued_arrivals(router: Router, arrivals: np.ndarray) -> np.ndarray:
    """``earliest_arrivals``, if each pending agent in turn takes a pivot's first free time."""
    heuristics = router.heuristics
    origins = router.flow.paths[:, 0]
    if not len(heuristics.pivots):
        return arrivals
    estimate = np.array(arrivals, order="C")
    approach = np.ascontiguousarray(heuristics.to_pivot[:, origins].T)
    order = np.argsort(approach.min(axis=1), kind="stable")
    onward = np.ascontiguousarray(router.distances(heuristics.pivots))
    free_from = np.zeros(len(heuristics.pivots), np.int32)
    pending = order[is_pending(origins[order], router.places.bits)]
    _queue(pending, approach, onward, heuristics.periods, free_from, estimate)
    return estimate


@kernel
def _queue(
    agents: np.ndarray,
    approach: np.ndarray,
    onward: np.ndarray,
    periods: np.ndarray,
    free_from: np.ndarray,
    estimate: np.ndarray,
) -> None:
    """``approach`` is (agents, pivots) steps, and ``onward`` (pivots, stations)."""
    for agent in agents:
        chosen = 0
        soonest = UNREACHABLE
        estimate[agent] = UNREACHABLE
        for pivot in range(len(free_from)):
            turn = next_turn(free_from, pivot, approach[agent, pivot])
            if turn < soonest:
                chosen = pivot
                soonest = turn
            arrive_by_way_of(onward[pivot], turn, estimate[agent])
        book_turn(free_from, chosen, soonest, periods[chosen])
