"""Lower bounds on the costs of a solvable instance. ``docs/methods/bounds.md`` has the proofs.

``lower_bound`` gives the best of them. ``simple`` puts together those that need no network, from
``queues``, ``turns`` and ``corridors``. ``network`` has those of a flow, which ``relaxation``
finds, and ``fetching`` is for crowded floors with no following. ``kinds`` lets a bound that knows
no kinds of pivot take them one at a time.
"""

from contextlib import suppress

from planners.bounds.fetching import fetching_bound, lacks_free_vertices
from planners.bounds.network import bound_by_network
from planners.bounds.simple import (
    bottleneck_bound,
    matched_service_bound,
    parking_anywhere,
    simple_bound,
)
from planners.job import PIVOT_OBJECTIVES, Clock
from psmapf_env.problem.instance import Instance


def lower_bound(instance: Instance, objective: str, clock: Clock | None = None) -> int:
    """The best bound on the objective of a solvable instance that is proved without planning.

    One that needs more memory than there is gives way to a weaker one.
    """
    bound = simple_bound(instance, objective)
    with suppress(MemoryError):
        if objective in PIVOT_OBJECTIVES:
            bound = matched_service_bound(instance, objective)
            if objective == "pivot_makespan":
                bound = max(bound, lower_bound(parking_anywhere(instance), "makespan", clock))
        else:
            if objective == "makespan":
                bound = bottleneck_bound(instance)
            bound = bound_by_network(instance, objective, bound, clock or Clock())
        if lacks_free_vertices(instance):
            bound = fetching_bound(instance, objective, bound, clock or Clock())
    return bound
