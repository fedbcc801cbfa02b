"""Better runs of ``pibt`` for a large fleet, in which each pending agent is told its pivot.

Left to book their own turns, agents keep near pivots busy long after those further off are idle.
"""

import numpy as np

from planners.auto.balancing import balance_pivots
from planners.auto.portfolio import Best, Method, has_room_for_pivot_table
from planners.bounds.queues import steps_to_pivots
from planners.bounds.simple import bottleneck_bound
from planners.job import Job
from planners.pibt.runs import Run
from planners.search.assignment import has_station_table
from planners.search.places import own_pivots_only
from planners.search.shortening import shorten
from psmapf_env.problem.instance import errands_by_kind
from psmapf_env.problem.periods import service_periods
from psmapf_env.problem.plan import Plan

EARLIER_WEIGHT = 0.5
"""The weight of earlier runs in a pivot's expected period. The last run alone is too noisy."""
SHARINGS = 8
"""How often the agents are shared out afresh, from where they are, within the bound on makespan."""
STEPS_AN_EDGE = 1.15
"""The steps that an agent takes for each edge, in a crowd."""
MOST_IDLE_RUNS = 2
"""How many runs may fail to lower the makespan."""
PIBT_WORK = 4e9
"""The most that the runs may do at effort 1: about twenty seconds."""


class Rebalancing(Method):
    """Runs that each expect the pivots to be as quick as they have been."""

    def suits(self, job: Job, best: Best) -> bool:
        instance = job.instance
        if best.planner != "pibt" or has_station_table(instance):
            return False
        has_choice = any(len(pivots) > 1 for _, _, pivots in errands_by_kind(instance))
        return has_choice and has_room_for_pivot_table(instance)

    def improve(self, job: Job, best: Best, effort: float) -> None:
        instance = job.instance
        least = bottleneck_bound(instance)
        work = effort * PIBT_WORK
        to_pivot = steps_to_pivots(instance, np.arange(instance.graph.num_vertices))
        periods = _measured_periods(best.plan)
        failures = 0
        seed = job.seed
        while failures < MOST_IDLE_RUNS and best.plan.makespan > least and work > 0:
            seed += 1
            run = Run(instance, seed, effort=0.1)
            interval = max(1, least // SHARINGS)
            for time in range(0, 2 * best.plan.makespan, interval):
                _share_out(run, to_pivot, periods, max(1, least - time))
                run.finish(job.clock, steps=time + interval, work=work)
                if run.solved or run.work > work:
                    break
            if not run.solved:
                break
            fresh = shorten(run.plan())
            work -= run.work
            periods = EARLIER_WEIGHT * periods + (1 - EARLIER_WEIGHT) * _measured_periods(fresh)
            if fresh.makespan >= best.plan.makespan:
                failures += 1
            best.offer(fresh, "pibt")


def _share_out(run: Run, to_pivot: np.ndarray, periods: np.ndarray, steps_left: int) -> None:
    agents = run.fleet.agents
    instance = run.instance
    if len(pending := np.flatnonzero(agents["pending"])):
        ways = own_pivots_only(instance, pending, to_pivot[agents["here"][pending]])
        shares = balance_pivots(instance, STEPS_AN_EDGE * ways, periods, steps_left)
        agents["home"][pending] = instance.pivots[shares]


def _measured_periods(plan: Plan) -> np.ndarray:
    """The steps that each pivot took an agent, over all but the last tenth, who straggle in."""
    instance = plan.instance
    times, agents, vertices = plan.moves
    services = times == plan.time_at_pivot[agents]
    times = times[services]
    vertices = vertices[services]
    periods = service_periods(instance).astype(float)
    for index, pivot in enumerate(instance.pivots):
        served = times[vertices == pivot]
        if (turns := (len(served) - 1) * 9 // 10) > 0:
            periods[index] = (served[turns] - served[0]) / turns
    return periods
