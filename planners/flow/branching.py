"""Settling a horizon by cases, where negotiation leaves a few conflicts that will not go.

Every plan avoids at least one side of a conflict. So each side in turn is closed to all agents, as
in conflict-based search (Sharon et al., 2015), and a case ends when the flow no longer fits. If all
cases end so, no plan has this horizon. A constraint that the failed searches never met had no part
in their failure, and its other case is skipped (conflict-directed backjumping; Prosser, 1993).
"""

import numpy as np

from planners.flow.conflicts import find_conflicts
from planners.flow.negotiation import PRICED
from planners.search.constraints import ANYWHERE, MOST_CONSTRAINTS, constrain, unconstrain
from planners.search.places import vertex_of
from planners.search.router import Router

Side = tuple[int, int, int]
"""A source, a place and a time."""


def refute(router: Router) -> bool:
    """Whether it is proved that no plan fits the horizon of the router's flow.

    If not, the flow that is left may be free of conflicts.
    """
    return _blame(router, 0, router.stations()) is not None


def _blame(router: Router, depth: int, targets: np.ndarray) -> set[int] | None:
    """Constraints in force that leave no plan. None if there is one, or the cases go too deep."""
    constraints = router.constraints
    ripped_up = (router.flow.end < router.horizon).nonzero()[0]
    for agent in ripped_up[:, None]:
        constraints.stack["met"] = False
        if not router.route(agent, PRICED, targets[agent]):
            return set(np.flatnonzero(constraints.stack["met"][:depth]).tolist())
    sides = _sides_of_worst_conflict(router)
    targets = router.stations()
    if not sides or depth == MOST_CONSTRAINTS:
        return None
    blamed: set[int] = set()
    for side in sides:
        _rip_up_user(router, *side)
        constrain(constraints, depth, *side)
        culprits = _blame(router, depth + 1, targets)
        unconstrain(constraints, depth)
        if culprits is None or depth not in culprits:
            return culprits
        blamed |= culprits - {depth}
    return blamed


def _sides_of_worst_conflict(router: Router) -> list[Side]:
    """Of the conflict that has come back most often. Empty if there is none."""
    conflicts = find_conflicts(router, rise=1)
    paths = router.flow.paths
    bits = router.places.bits
    if not len(conflicts):
        return []
    agents = conflicts[:, 0]
    times = conflicts[:, 2]
    rows = vertex_of(paths[agents, times], bits) % len(router.history)
    agent, other, time = conflicts[router.history[rows, times].argmax()]
    if vertex_of(paths[agent, time], bits) == vertex_of(paths[other, time], bits):
        return [(ANYWHERE, paths[one, time], time) for one in (agent, other)]
    moves = [(paths[one, time - 1], paths[one, time], time) for one in (agent, other)]
    if router.instance.following:  # a swap
        return moves
    was_there = ANYWHERE, paths[other, time - 1], time - 1
    return [moves[0], was_there] if time > 1 else [moves[0]]  # nobody can avoid its origin


def _rip_up_user(router: Router, source: int, place: int, time: int) -> None:
    flow = router.flow
    for agent in (flow.paths[:, time] == place).nonzero()[0]:
        if source in (ANYWHERE, flow.paths[agent, time - 1]):
            router.rip_up(np.array([agent], np.int64))
