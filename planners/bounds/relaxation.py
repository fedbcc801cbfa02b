"""The flow in which the two copies pass through each other, and the least horizon that it needs."""

import numpy as np

from planners.search.assignment import balance_targets, earliest_arrivals
from planners.search.astar import IGNORE, Mode
from planners.search.queues import queued_arrivals
from planners.search.router import Router
from planners.search.routing import reroute_late, route_afresh

RELAXED = Mode(IGNORE, heuristic_weight=8)


def first_horizon(router: Router) -> int:
    """The steps that the slowest agent would need alone."""
    return int(router.steps_left[router.origins].max())


def expected_arrivals(router: Router) -> np.ndarray | None:
    """When each agent would reach each station after queueing. None if the table is too large."""
    arrivals = earliest_arrivals(router)
    return None if arrivals is None else queued_arrivals(router, arrivals)


def initial_flow(router: Router, mode: Mode, arrivals: np.ndarray | None, least: int) -> int:
    """Route everybody afresh, from a guess at the horizon that they need. Gives the guess."""
    guess = least
    targets = None
    if arrivals is not None:
        targets = balance_targets(arrivals, router.clock)
        guess = max(least, int(arrivals[router.everyone, targets][targets >= 0].max()))
    router.clear(guess)
    route_afresh(router, mode, targets)
    return guess


def tighten(router: Router, arrivals: np.ndarray | None, least: int) -> None:
    """Leave a relaxed flow at the least horizon, from ``least`` up, that has one.

    The horizon comes down from a guess, since a search that fails costs far more than one that
    succeeds. The first failure lengthens it again, and proves that it can be no shorter.
    """
    if initial_flow(router, RELAXED, arrivals, least) == router.horizon:
        lower(router, least)


def lower(router: Router, least: int) -> None:
    """``tighten``, from the full flow that the router has."""
    tried = router.horizon
    while router.horizon == tried > least:
        tried -= 1
        reroute_late(router, RELAXED, tried)
