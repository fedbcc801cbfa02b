"""Better runs of ``pibt`` for a large fleet, in which each pending agent is told its pivot.

Left to book their own turns, agents keep near pivots busy long after those further off are idle.
"""

import numpy as np

from planners.auto.balancing import balance_pivots
from planners.auto.portfolio import Best, Method
from planners.bounds.queues import pivot_distances
from planners.bounds.simple import bottleneck_bound
from planners.job import Job
from planners.pibt.runs import Run
from planners.search.assignment import MOST_PAIRS
from planners.search.shortening import shorten
from psmapf_env.problem.periods import service_periods
from psmapf_env.problem.plan import Plan

MOST_DISTANCES = 20_000_000
"""The largest table of pivots by vertices."""
MEMORY = 0.5
"""The weight of earlier runs in a pivot's expected period. The last run alone is too noisy."""
ROUNDS = 8
"""How often the agents are shared out afresh, from where they are, within the bound on makespan."""
PACE = 1.15
"""The steps that an agent takes for each edge, in a crowd."""
MOST_FAILURES = 2
"""How many runs may fail to lower the makespan."""
PIBT_WORK = 4e9
"""The most that the runs may do at effort 1: about twenty seconds."""


class Rebalancing(Method):
    """Runs that each expect the pivots to be as quick as they have been."""

    def suits(self, job: Job, best: Best) -> bool:
        instance, pivots = job.instance, len(job.instance.pivots)
        large = instance.num_agents * len(instance.stations) > MOST_PAIRS
        fits = pivots > 1 and pivots * instance.graph.num_vertices <= MOST_DISTANCES
        return large and fits and best.planner == "pibt"

    def improve(self, job: Job, best: Best, effort: float) -> None:
        instance, least, work = job.instance, bottleneck_bound(job.instance), effort * PIBT_WORK
        to_pivot = pivot_distances(instance, np.arange(instance.graph.num_vertices))
        periods, failures, seed = _measured_periods(best.plan), 0, job.seed
        while failures < MOST_FAILURES and best.plan.makespan > least and work > 0:
            run = Run(instance, seed := seed + 1, effort=0.1)
            interval = max(1, least // ROUNDS)
            for time in range(0, 2 * best.plan.makespan, interval):
                _share_out(run, to_pivot, periods, max(1, least - time))
                run.finish(job.clock, steps=time + interval, work=work)
                if run.solved or run.work > work:
                    break
            if not run.solved:
                break
            fresh, work = shorten(run.plan()), work - run.work
            periods = MEMORY * periods + (1 - MEMORY) * _measured_periods(fresh)
            failures += fresh.makespan >= best.plan.makespan
            best.offer(fresh, "pibt")


def _share_out(run: Run, to_pivot: np.ndarray, periods: np.ndarray, steps_left: int) -> None:
    agents, instance = run.fleet.agents, run.instance
    if len(pending := np.flatnonzero(agents["pending"])):
        walks = PACE * to_pivot[agents["here"][pending]]
        agents["home"][pending] = instance.pivots[
            balance_pivots(instance, walks, periods, steps_left)
        ]


def _measured_periods(plan: Plan) -> np.ndarray:
    """The steps that each pivot took an agent, over all but the last tenth, who straggle in."""
    instance, (times, agents, vertices) = plan.instance, plan.moves
    services = times == plan.time_at_pivot[agents]
    times, vertices = times[services], vertices[services]
    periods = service_periods(instance).astype(float)
    for index, pivot in enumerate(instance.pivots):
        served = times[vertices == pivot]
        if turns := (len(served) - 1) * 9 // 10 * (len(served) > 1):
            periods[index] = (served[turns] - served[0]) / turns
    return periods
