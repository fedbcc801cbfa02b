"""Plans for floors that are nearly all taken stations, in which most agents hardly move.

Pending agents share a few lanes to the pivots, and the parked circulate beside them like a conveyor
belt. A run takes milliseconds, so many are tried, with different lanes.

``lanes`` chooses the lanes, and ``steps`` then moves the fleet a step at a time.
"""

from collections.abc import Iterator

import numpy as np

from planners.auto.balancing import balance_pivots
from planners.auto.conveyors.lanes import Lanes, lay_lanes
from planners.auto.conveyors.steps import start_traffic, step
from planners.auto.portfolio import Best, Method, fullness, has_room_for_pivot_table
from planners.bounds.simple import bottleneck_bound
from planners.job import Job
from planners.search.places import own_pivots_only
from planners.search.shortening import shorten
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import service_periods
from psmapf_env.problem.plan import Plan

PACKED = 0.75
"""Over this share of the vertices taken, agents get anywhere only by moving others."""
MOST_LAYOUTS = 24
MOST_LAYOUT_NODES = 8_000_000
"""At effort 1: the most layouts of lanes that are tried, and their most vertices times steps."""
MOST_STALLS = 3
"""If so many trials in a row end in a jam, the floor has too little room to circulate."""
LANE_DETOURS = (None, 12, 0, 4)
"""How far past its nearest pivot an agent may go to share a lane. None evens out the queues."""
ORDER_NOISE = 6
"""Steps by which an agent may jump the order in which lanes are laid."""
LANE_STEP_WORTH = 32
"""What a step along a lane is worth, in horizons: the cost of disturbing eight cells at the end."""
GATHERING = 6
"""Holes are pulled into the lanes for the first sixth of the horizon, while moves are cheap."""


class Conveyors(Method):
    """Trials of lanes that aim at the bound on makespan, and then at later horizons."""

    polishes = True

    def suits(self, job: Job, best: Best) -> bool:
        instance = job.instance
        fits = has_room_for_pivot_table(instance)
        return fits and fullness(instance) >= PACKED and bool(instance.pending.any())

    def improve(self, job: Job, best: Best, effort: float) -> None:
        instance = job.instance
        rng = np.random.default_rng(job.seed)
        least = best.bound if job.objective == "makespan" else bottleneck_bound(instance)
        to_pivot = distance_table(instance.graph, instance.pivots)
        stalls = 0
        trials = effort * min(
            MOST_LAYOUTS, MOST_LAYOUT_NODES / (instance.graph.num_vertices * least)
        )
        for trial in range(max(len(LANE_DETOURS), int(trials))):
            # A later horizon lets more agents share lanes, which lowers flowtime.
            latest = (
                min(best.plan.makespan, 2 * least)
                if job.objective == "makespan"
                else 3 * least // 2
            )
            horizon = least if trial < len(LANE_DETOURS) else int(rng.integers(least, latest + 1))
            options = _options(instance, to_pivot, LANE_DETOURS[trial % len(LANE_DETOURS)], horizon)
            noise = rng.random(instance.num_agents) * (
                0 if trial < len(LANE_DETOURS) else ORDER_NOISE
            )
            last_turn = horizon - instance.station_distance[instance.pivots]
            stalls += 1
            lanes = lay_lanes(instance, to_pivot, last_turn, options, noise)
            for plan in _run_twice(job, lanes, horizon):
                best.offer(plan, "conveyors")
                stalls = 0
            if stalls == MOST_STALLS:
                break


def _options(
    instance: Instance, to_pivot: np.ndarray, detour: int | None, horizon: int
) -> np.ndarray:
    """Which pivots each agent may choose among, as ``(agents, pivots)``."""
    pending = np.flatnonzero(instance.pending)
    distances = own_pivots_only(instance, pending, to_pivot[:, instance.origins[pending]].T)
    options = np.zeros((instance.num_agents, len(to_pivot)), bool)
    if detour is None:
        shares = balance_pivots(instance, distances, service_periods(instance), horizon)
        options[pending, shares] = True
    else:
        furthest = np.minimum(distances.min(axis=1, keepdims=True) + detour, UNREACHABLE - 1)
        options[pending] = distances <= furthest
    return options


def _run_twice(job: Job, lanes: Lanes, horizon: int) -> Iterator[Plan]:
    """The second run knows, at half their weight, the cells by which the first one came back."""
    service = service_of(job.instance)
    for _ in range(2):
        traffic = start_traffic(job.instance, lanes)
        layers = [job.instance.origins]
        for time in range(1, 2 * horizon + 10):
            job.clock.check()
            gathering = time <= horizon // GATHERING
            unparked = step(traffic, lanes, service, time, LANE_STEP_WORTH * horizon, gathering)
            layers.append(traffic.agents["here"].copy())
            if not unparked:
                break
        else:
            break
        yield shorten(Plan.from_paths(job.instance, np.array(layers).T))
        busy_until = np.maximum(lanes.busy_until, traffic.cells["busy_until"] // 2)
        lanes = lanes._replace(busy_until=busy_until)
