"""The reactive planner: agents push their way to pivots, and trade stations as they go."""

import math
from numbers import Real

from planners.job import Attempt, Job
from planners.pibt.runs import Run
from psmapf_env.errors import InputError, brief


def check_options(effort: float = 1.0) -> None:
    if isinstance(effort, bool) or not isinstance(effort, Real) or not 0 < effort < math.inf:
        raise InputError(f"effort must be a finite number over 0, such as 1, not {brief(effort)}")


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    instance = job.instance
    run = Run(instance, job.seed)
    budget = effort * (5e7 + 50 * instance.num_agents * instance.graph.num_vertices)
    if not run.finish(job.clock, budget):
        return Attempt(reason="pibt spent its budget; raise effort, or use the auto planner")
    return Attempt(run.plan())
