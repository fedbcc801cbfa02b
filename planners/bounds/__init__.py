"""Lower bounds on the costs of a solvable instance. ``docs/bounds.md`` has the proofs."""

from planners.bounds.network import bound_by_network
from planners.bounds.simple import (
    bottleneck_bound,
    matched_service_bound,
    parking_anywhere,
    simple_bound,
)
from planners.job import Clock
from psmapf_env.problem.instance import Instance


def lower_bound(instance: Instance, objective: str, clock: Clock | None = None) -> int:
    """The best bound on the objective of a solvable instance that is proved without planning."""
    if objective == "pivot_flowtime":
        return matched_service_bound(instance, objective)
    if objective == "pivot_makespan":
        soonest = lower_bound(parking_anywhere(instance), "makespan", clock)
        return max(soonest, matched_service_bound(instance, objective))
    if objective == "flowtime":
        least = simple_bound(instance, objective)
    else:
        least = bottleneck_bound(instance)
    return bound_by_network(instance, objective, least, clock or Clock())
