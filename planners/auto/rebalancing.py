"""Better runs of ``pibt`` for a large fleet, in which each pending agent is told its pivot.

Left to book their own turns, agents keep near pivots busy long after those further off are idle.
"""

from contextlib import suppress

import numpy as np

from planners.auto.balancing import balance_pivots
from planners.bounds.queues import pivot_distances
from planners.job import Job, OutOfTime, rank
from planners.pibt.runs import Run
from planners.search.shortening import shorten
from psmapf_env.problem.instance import Instance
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


def suits(instance: Instance) -> bool:
    pivots = len(instance.pivots)
    return pivots > 1 and pivots * instance.graph.num_vertices <= MOST_DISTANCES


def improve(job: Job, plan: Plan, least: int, work: float) -> Plan:
    """The best of ``plan`` and the runs. Each expects pivots to be as quick as they have been."""
    instance = job.instance
    to_pivot = pivot_distances(instance, np.arange(instance.graph.num_vertices))
    periods, failures, seed = _measured_periods(plan), 0, job.seed
    with suppress(OutOfTime):
        while failures < MOST_FAILURES and plan.makespan > least and work > 0:
            run = Run(instance, seed := seed + 1, effort=0.1)
            interval = max(1, least // ROUNDS)
            for time in range(0, 2 * plan.makespan, interval):
                _share_out(run, to_pivot, periods, max(1, least - time))
                run.finish(job.clock, steps=time + interval, work=work)
                if run.solved or run.work > work:
                    break
            if not run.solved:
                break
            fresh, work = shorten(run.plan()), work - run.work
            periods = MEMORY * periods + (1 - MEMORY) * _measured_periods(fresh)
            failures += fresh.makespan >= plan.makespan
            plan = min(plan, fresh, key=lambda each: rank(each, job.objective))
            job.report(plan, planner="pibt")
    return plan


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
