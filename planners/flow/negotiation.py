"""Negotiating away the conflicts between copies, as FPGA routers do.

The method is PathFinder's (McMurchie and Ebeling, 1995): agents in conflict are ripped up and
rerouted, and a conflict costs more each time that it comes back.
"""

import math

import numpy as np

from planners.flow.conflicts import find_conflicts
from planners.search.astar import PRICE, Mode
from planners.search.router import Router

PRICED = Mode(PRICE, heuristic_weight=2)
TOGETHER = 0.2
"""The share of rounds that rip up all those agents before any is routed, so that they can reorder.

In the rest they go one at a time, or the first would not see the others and so meet no price.
"""


def negotiate(router: Router, rng: np.random.Generator, patience: float) -> bool:
    """Reroute until no conflict is left, or until ``patience`` work has not lessened them."""
    fewest = math.inf
    left = patience
    while count := len(conflicts := find_conflicts(router, rise=1)):
        if count < fewest:
            fewest = count
            left = patience
        elif left <= 0:
            return False
        agents = np.array(sorted({*conflicts[:, :2].ravel().tolist()}))
        before = router.work
        rng.shuffle(agents)
        targets = router.stations()[agents]
        if rng.random() < TOGETHER:
            router.rip_up(agents)
        if router.route(agents, PRICED, targets) < len(agents):
            raise RuntimeError("bug: an agent that was ripped up could not be routed again")
        left -= router.work - before
    return True
