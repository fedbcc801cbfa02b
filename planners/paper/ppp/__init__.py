"""The paper's prioritised planner: tasked agents reach pivots one by one, then a flow parks all.

``orders`` has the priorities. The searches are those of ``planners.search``.
"""

from collections.abc import Sequence

import numpy as np

from planners.job import Attempt, Job
from planners.paper.ppp.orders import check_order, priority_order
from planners.search.assignment import choose_targets, earliest_arrivals
from planners.search.astar import FORBID, Mode
from planners.search.flows import NOWHERE, plan_of
from planners.search.heuristics import NEAREST
from planners.search.router import Router
from planners.search.routing import queue_order, route_afresh, tidy
from psmapf_env.errors import brief
from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.instance import pivots_of, service_of

INCOMPLETE = ". PPP is incomplete: try another order, or the auto planner"


def plan(job: Job, *, order: str | Sequence[int] = "sh") -> Attempt:
    """``order`` is one of ``ORDERS``, or the tasked agents from first to last."""
    instance = job.instance
    router = Router(instance, job.clock)
    to_stations = router.steps_left.copy()

    if (stuck := reach_pivots(router, priority_order(instance, order, job.seed))) is not None:
        origin = brief(instance.graph.position(instance.origins[stuck]))
        reason = f"phase 1 failed: agent {stuck} at {origin} cannot get past the others to a pivot"
        return Attempt(reason=reason + INCOMPLETE, details={"phase": 1})
    if not outlast_reservations(router):
        reason = "phase 2 failed: the other agents cannot all keep clear of the paths to the pivots"
        return Attempt(reason=reason + INCOMPLETE, details={"phase": 2})

    router.steps_left[:] = to_stations
    park(router)
    return Attempt(plan_of(instance, router.flow.paths))


def check_options(order: str | Sequence[int]) -> None:
    check_order(order)


def reach_pivots(router: Router, agents: np.ndarray) -> int | None:
    """Phase 1: reserve each tasked agent's earliest path to a pivot. Gives one that has none.

    Until its turn an agent holds its origin for ever, and after its pivot it holds nothing.
    Untasked agents are left out, and come back at the end. The horizon ends at the last arrival.
    """
    instance = router.instance
    origins = router.origins
    earliest = Mode(FORBID, trading=False, resting=False, time_weight=1024)
    router.steps_left[:] = router.places.to_pivot.ravel()
    waiting = instance.tasked.copy()
    router.lay(np.where(waiting, origins, NOWHERE)[:, None])

    for agent in agents:
        alone = np.array([agent])
        waiting[agent] = False
        router.rip_up(alone)
        while not router.route(alone, earliest, NEAREST):
            if router.horizon >= (enough := _latest_arrival(router, agent, waiting)):
                return int(agent)
            router.set_horizon(max(enough, router.horizon * 3 // 2), resting=waiting)
        router.flow.fixed[agent] = router.flow.end[agent]

    paths = router.flow.paths[:, : router.flow.fixed.max() + 1]
    paths[:, 0] = origins
    router.lay(paths)
    return None


def outlast_reservations(router: Router) -> bool:
    """Whether a flow can carry everybody, to anywhere, until the last arrival at a pivot.

    After that nothing is reserved. So if one can, some horizon will do, and if not, none will.
    """
    agents = queue_order(router)
    return router.route(agents, Mode(FORBID), NEAREST) == len(agents)


def park(router: Router) -> None:
    """Phase 2: the flow to the stations at the least horizon, without needless moves."""
    router.rip_up(router.everyone)
    soonest = router.flow.fixed + router.steps_left[router.ends()]
    router.set_horizon(int(soonest.max()))
    route_afresh(router, Mode(FORBID))
    if (arrivals := earliest_arrivals(router)) is not None:
        route_afresh(router, Mode(FORBID), choose_targets(arrivals, router.horizon, router.clock))
    tidy(router, router.flow.paths)


def _latest_arrival(router: Router, agent: int, waiting: np.ndarray) -> int:
    """A pivot that can be reached at all can be by then: reservations end, and one walks."""
    instance = router.instance
    pivots = pivots_of(instance, service_of(instance).wanted[agent])
    around = distances_from(instance.graph, pivots, dead_ends=instance.origins[waiting])
    return int(router.flow.fixed.max()) + int(around[around < UNREACHABLE].max()) + 2
