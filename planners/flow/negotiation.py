"""Negotiating away the conflicts between the two copies, as FPGA routers do.

The method is PathFinder's (McMurchie and Ebeling, 1995): agents in conflict are routed again, and
a conflict costs more each time that it comes back.
"""

import math

import numpy as np

from planners.network.flows import Flow
from planners.network.router import Router
from planners.network.search import PRICE, Rules
from planners.network.timelines import has
from psmapf_env.compiled import kernel
import os
PRICED = Rules(PRICE, greed=int(os.environ.get("G",2)))
ROUND_WORK = 500
"""What a round costs in Python, in units of a search's work."""


def negotiate(router: Router, rng: np.random.Generator, patience: float) -> bool:
    """Reroute until no conflict is left, or until ``patience`` work has not lessened them."""
    fewest, left = math.inf, patience
    pairs = np.empty((4 * len(router.everyone), 2), np.int64)
    while count := _find_conflicts(router.flow, router.history, 1, pairs):
        if count < fewest:
            fewest, left = count, patience
        elif left <= 0:
            return False
        agents, before = rng.permutation(np.unique(pairs[:count])), router.work
        targets = router.stations()[agents]
        router.lift(agents)
        if router.route(agents, PRICED, targets) < len(agents):
            raise RuntimeError("bug: an agent that was lifted could not be routed again")
        left -= router.work - before + ROUND_WORK
    return True


def has_conflict(router: Router) -> bool:
    return _find_conflicts(router.flow, router.history, 0, np.empty((0, 2), np.int64)) > 0


@kernel
def _find_conflicts(flow: Flow, history: np.ndarray, rise: int, pairs: np.ndarray) -> int:
    """Count conflicts, raise their cost, and note the two agents of as many as have room."""
    count = 0
    for agent in range(len(flow.paths)):
        path, time = flow.paths[agent], 0
        while path[time] & 1:
            time += 1
            here, there = path[time - 1], path[time]
            for swap in range(2):
                place, when = (there & ~1, time - 1) if swap else (there ^ 1, time)
                if not has(flow.busy, place, when):
                    continue
                other = flow.owner[place, when]
                if swap and (here == there or flow.paths[other, time] != here ^ 1):
                    continue
                history[there >> 1, time] = min(history[there >> 1, time] + rise, 1000)
                if swap:
                    history[here >> 1, time] = min(history[here >> 1, time] + rise, 1000)
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = agent, other
                count += 1
    return count
