"""Routing the whole fleet, and finding the least horizon at which that can be done."""

import numpy as np

from planners.search.astar import FORBID, Mode
from planners.search.flows import uncrossed
from planners.search.heuristics import ANY_FREE
from planners.search.places import is_pending
from planners.search.router import Router


def route_afresh(
    router: Router, mode: Mode, targets: np.ndarray | None = None, pending_first: bool = True
) -> None:
    """Route everybody afresh, and keep the flow and add a step whenever somebody does not fit.

    One agent without an augmenting path proves that the horizon is too short for the fleet.
    """
    router.rip_up(router.everyone)
    if targets is None:
        targets = np.full(len(router.everyone), ANY_FREE)
    order = queue_order(router)
    if not pending_first:
        order = order[
            np.argsort(is_pending(router.ends()[order], router.places.bits), kind="stable")
        ]
    _route_all(router, mode, order, targets)


def reroute_late(router: Router, mode: Mode, horizon: int) -> None:
    """Cut a full flow off at a horizon, and reroute those who are late, adding steps if need be."""
    targets = router.stations()
    router.set_horizon(horizon)
    late = router.steps_left[router.ends()] > 0
    router.rip_up(late.nonzero()[0])
    order = queue_order(router)
    _route_all(router, mode, order[late[order]], targets)


def _route_all(router: Router, mode: Mode, waiting: np.ndarray, targets: np.ndarray) -> None:
    while len(waiting := waiting[router.route(waiting, mode, targets[waiting]) :]):
        router.set_horizon(router.horizon + 1)


def queue_order(router: Router) -> np.ndarray:
    """Ripped-up agents by when they can leave a pivot, and then those who need none."""
    places = router.ends()
    if len(router.heuristics.pivots):  # these know of one-way pivots
        approach = router.heuristics.to_pivot[:, places].min(axis=0)
    else:
        approach = router.places.to_pivot.ravel()[places]
    ready = router.flow.fixed + np.where(is_pending(places, router.places.bits), approach, 0)
    return np.lexsort((ready, ready == 0))


def tidy(router: Router, paths: np.ndarray) -> None:
    """Give each agent that may have a detour its path of fewest moves that arrives no later.

    ``paths`` have no conflict, and become the flow. If the clock runs out, an agent is left out.
    """
    fewest_moves = Mode(FORBID, trading=False, time_weight=1, move_weight=1024)
    router.lay(uncrossed(router.instance, paths))
    flow = router.flow
    stations = router.stations()
    moved = flow.paths[:, 1:] != flow.paths[:, :-1]
    moves = (moved & (np.arange(router.horizon) >= flow.fixed[:, None])).sum(axis=1)
    starts = flow.paths[router.everyone, flow.fixed]
    standing = router.heuristics.standing
    fewest = router.steps_left[starts] - (standing[starts] if len(standing) else 0)
    agents = (moves > fewest).nonzero()[0]
    if router.route(agents, fewest_moves, stations[agents], flow.arrival[agents]) < len(agents):
        raise RuntimeError("bug: an agent lost its path")
