"""Lowering flowtime at a fixed horizon, by large neighbourhood search (Li et al., 2021).

A late agent is ripped up with those who are in its way, and is routed before them. The change stays
if the flowtime is no higher.
"""

import numpy as np

from planners.flow.conflicts import find_conflicts
from planners.search.astar import FORBID, Mode
from planners.search.flows import Flow, cut, follow, note_arrival, owner
from planners.search.heuristics import Heuristics, row_to
from planners.search.random_numbers import uniform
from planners.search.router import Router
from planners.search.timelines import has
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import Adjacency

GROUP = 4
"""The most agents that are ripped up together."""
CLEAR = Mode(FORBID)


def polish_round(
    router: Router, rng: np.random.Generator, arrivals: np.ndarray, kept: np.ndarray, until: float
) -> None:
    """Try once to speed up each late agent, or stop at ``until`` work.

    ``kept`` has the flow's paths, and always holds the best ones, even if the clock runs out.
    """
    flow = router.flow
    delays = flow.arrival - arrivals[router.everyone, router.stations()]
    late = (delays > 0).nonzero()[0]
    found = np.empty(2 * router.horizon + 3, np.int64)
    orders = np.empty((GROUP, 3), np.int64)
    flowtime = flow.arrival.sum()
    numbers = router.station_numbers
    for agent in late[(-delays[late] * rng.random(len(late))).argsort()].tolist():
        if router.work >= until:
            return
        found[0] = agent
        size = _rip_up_group(flow, router.heuristics, numbers, router.progress, found, orders)
        if not size:
            continue
        routed = router.carry_out(orders[:size], CLEAR) == size
        if routed and (total := flow.arrival.sum()) <= flowtime and not len(find_conflicts(router)):
            kept[:] = flow.paths
            flowtime = total
        else:
            follow(flow, kept)


@kernel
def _rip_up_group(
    flow: Flow,
    heuristics: Heuristics,
    numbers: np.ndarray,
    progress: np.ndarray,
    found: np.ndarray,
    orders: np.ndarray,
) -> int:
    """If ``found[0]`` is late, rip it up with some of its blockers, and say how many that is.

    Their ``orders`` let the first only gain, and any other lose what the whole group might gain.
    """
    size = 0
    count = 1
    slack = 0
    while size < min(count, GROUP):
        if size:
            pick = size + int(uniform(progress[0]) * (count - size))
            found[size], found[pick] = found[pick], found[size]
        agent = found[size]
        station = numbers[flow.paths[agent, -1]]
        distance = heuristics.distance[row_to(heuristics, station)]
        ideal = distance[flow.paths[agent, 0]]
        slack += flow.arrival[agent] - ideal
        if not slack:
            return 0
        if not size:
            count = _find_blockers(flow, heuristics.arcs, distance, progress[0], found)
        orders[size, 0] = agent
        orders[size, 1] = station
        orders[size, 2] = ideal
        size += 1
    orders[0, 2] = flow.arrival[found[0]] - 1 - slack
    for member in range(size):
        orders[member, 2] += slack
        cut(flow, found[member], 0)
        note_arrival(flow, found[member])
    return size


@routine
def _find_blockers(
    flow: Flow,
    arcs: Adjacency,
    distance: np.ndarray,
    generator: np.record,
    found: np.ndarray,
) -> int:
    """Add whom ``found[0]`` would meet on a random shortest path and at its end. Count them all."""
    place = flow.paths[found[0], 0]
    count = 1
    for time in range(1, flow.paths.shape[1]):
        first_tried = int(uniform(generator) * (1 << 16))
        first = arcs.offsets[place]
        degree = arcs.offsets[place + 1] - first
        for turn in range(degree):
            there = arcs.targets[first + (first_tried + turn) % degree]
            if distance[there] < distance[place]:
                place = there
                break
        for other in range(1 << flow.bits):  # every copy, its own first
            node = place ^ other
            if has(flow.busy, node, time):
                found[count] = owner(flow, node, time)
                first_seen = 0
                while found[first_seen] != found[count]:
                    first_seen += 1
                if first_seen == count:
                    count += 1
    return count
