"""The optimal planner of Di Nezza, Patel, Fagnani and Bernardini: a formula for each horizon.

``layers`` has the places, ``formula`` the clauses over them, ``engine`` runs CP-SAT, and ``gap``
chooses the horizons. CP-SAT is slow to import, so the modules that use it are imported when
there is a formula to solve.
"""

import math
from contextlib import suppress

from planners.bounds.simple import matched_service_bound
from planners.job import PIVOT_OBJECTIVES, Attempt, Job, OutOfTime
from planners.paper.sat.layers import Layers
from planners.result import Status
from psmapf_env.errors import InputError, unknown_name, whole_number
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan

FIRST_HORIZONS = ("best", "pivot")
MAX_WORKERS = 1024


def check_options(workers: int = 1, start: str = "best") -> None:
    if whole_number("workers", workers, 1) > MAX_WORKERS:
        raise InputError(f"workers={workers} is over the limit of {MAX_WORKERS}; use fewer")
    if start not in FIRST_HORIZONS:
        raise unknown_name("start", start, FIRST_HORIZONS)


def plan(job: Job, *, workers: int = 1, start: str = "best") -> Attempt:
    """An optimal plan, or at the time limit the bound that was proved.

    The horizon rises from ``flow_bound``, or with ``start="pivot"`` from the paper's bound, less
    the horizons that some agent could not meet even alone. With one worker the same seed gives
    the same plan; with more, only the same cost.
    """
    from planners.bounds.network import flowtime_bound, least_horizon
    from planners.paper.sat.engine import Engine
    from planners.paper.sat.gap import Gap, TooLarge

    gap = Gap(job, Engine(job.clock, job.seed, int(workers)))
    relaxed = job.instance.with_rules(service_time=0, following=True)
    try:
        if start == "best":
            gap.raise_bound("makespan", least_horizon(relaxed, job.clock))
        if job.objective == "flowtime":
            gap.raise_bound("flowtime", flowtime_bound(relaxed))
        gap.find_shortest()
        if job.objective == "flowtime":
            gap.minimise_flowtime()
        elif job.objective in PIVOT_OBJECTIVES:
            gap.raise_bound(job.objective, matched_service_bound(job.instance, job.objective))
            gap.minimise_service()
    except OutOfTime:
        pass
    except TooLarge as error:
        if gap.plan is None:
            return Attempt(lower_bound=gap.bounds[job.objective], reason=str(error))
    return Attempt(gap.plan, gap.bounds[job.objective], Status.TIMEOUT)


def improve(job: Job, plan: Plan, lower_bound: int, *, work: float | None = None) -> Attempt:
    """Close the gap between a valid plan and a proved bound, as far as the job's clock allows.

    ``work`` also limits it, in CP-SAT's deterministic seconds, which keeps it reproducible.
    If there is no better plan to be had, the answer holds ``plan`` itself.
    """
    from planners.paper.sat.engine import Engine
    from planners.paper.sat.gap import Gap, TooLarge

    gap = Gap(job, Engine(job.clock, job.seed, work=math.inf if work is None else work), plan)
    gap.raise_bound(job.objective, lower_bound)
    with suppress(OutOfTime, TooLarge):
        if job.objective == "flowtime":
            gap.minimise_flowtime()
        elif job.objective in PIVOT_OBJECTIVES:
            gap.minimise_service()
        else:
            gap.shorten()
    return Attempt(gap.plan, gap.bounds[job.objective])


def size(instance: Instance, horizon: int) -> int:
    """The number of variables in the formula for a horizon, without building it."""
    return Layers.of(instance).num_variables(horizon)
