"""Negotiating away the conflicts between the two copies, as FPGA routers do.

The method is PathFinder's (McMurchie and Ebeling, 1995): agents in conflict are routed again, and
a conflict costs more each time that it comes back.
"""
import os
import numpy as np

from planners.network.flows import Flow
from planners.network.router import Router
from planners.network.search import PRICE, Rules
from planners.network.timelines import has
from psmapf_env.compiled import kernel

MODE=int(os.environ.get("MODE",0))
def negotiate(router: Router, rng: np.random.Generator, patience: float) -> bool:
    """Reroute until no conflict is left, or until ``patience`` work has not lessened them."""
    fewest, give_up_at = np.inf, 0.0
    pairs = np.empty((4 * len(router.everyone), 2), np.int64)
    while count := _charge_conflicts(router.flow, router.history, pairs):
        if count < fewest:
            fewest, give_up_at = count, router.work + patience
        elif router.work >= give_up_at:
            return False
        found = pairs[:count]
        if MODE==0: groups=[rng.permutation(np.unique(found))]
        if MODE==1: groups=[rng.permutation(np.unique(found[np.arange(len(found)),rng.integers(2,size=len(found))]))]
        if MODE==2: groups=rng.permutation(np.unique(found))[:,None]
        if MODE==3: groups=rng.permutation(rng.permuted(np.unique(found,axis=0),axis=1))
        for agents in groups:
            targets = router.stations()[agents]
            router.lift(agents)
            assert router.route(agents, Rules(PRICE), targets)==len(agents)
    return True


@kernel
def _charge_conflicts(flow: Flow, history: np.ndarray, pairs: np.ndarray) -> int:
    """Count conflicts, and raise their cost. Notes the two agents of as many as there is room for."""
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
                history[there >> 1, time] = min(history[there >> 1, time] + 1, 1000)
                if swap:
                    history[here >> 1, time] = min(history[here >> 1, time] + 1, 1000)
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = agent, other
                count += 1
    return count
