"""The methods of ``auto`` that prove bounds. ``flow`` and ``sat`` find plans as well."""

from contextlib import suppress

from planners.auto.portfolio import Best, Method, fullness, num_nodes
from planners.bounds.fetching import fetching_bound, lacks_free_vertices
from planners.bounds.simple import bottleneck_bound, matched_service_bound, simple_bound
from planners.flow.scheduling import improver_for
from planners.job import OBJECTIVES, PIVOT_OBJECTIVES, Attempt, Job, OutOfTime
from planners.paper import sat
from planners.search.assignment import MOST_EXTRA_VISITS
from planners.search.memory import require_room
from planners.search.places import places_of
from psmapf_env.problem.rules import RULES

ROOMY = 0.2
"""Under this share of the vertices taken, flow seldom needs help."""
FLOW_WORK = 1e8
"""The most that flow may do in a round of effort 1: in the order of a minute on a large map."""
UNLIMITED_SHARE = 0.6
"""With no time limit it gets less, so that the whole round takes under two minutes."""
MOST_STEPS_AT_ONCE = 1_000_000
"""Over so many agents times steps, a short try of flow runs out of work before it has a plan."""
MOST_NODES_TO_CUT = 1_000_000_000
"""The largest plan that flow starts from. A longer one's network takes over a gigabyte."""
MOST_EXTRA_PLACES = 2_000_000
"""If kinds add more places to flow's network, building it takes seconds, and routing far more."""
VARIABLES = 2_000
VARIABLES_TO_REFUTE = 10_000
LOOSE = 0.4
"""The largest formula at effort 1: for the plan's horizon, or the bound's if that is so loose."""
MOST_VARIABLES = 100_000
"""The largest formula at any effort."""


class Bottlenecks(Method):
    """The bounds from turns at the pivots and from corridors."""

    objectives = ("makespan",)
    rules = RULES

    def suits(self, job: Job, best: Best) -> bool:
        """With room, flow seldom needs these bounds, and proves them if it does."""
        return fullness(job.instance) >= ROOMY

    def improve(self, job: Job, best: Best, effort: float) -> None:
        best.prove(bottleneck_bound(job.instance))


class MatchedTurns(Method):
    """The bound on the times of service, from a matching of agents to turns at the pivots."""

    objectives = PIVOT_OBJECTIVES
    rules = RULES

    def improve(self, job: Job, best: Best, effort: float) -> None:
        best.prove(matched_service_bound(job.instance, job.objective))


class Fetching(Method):
    """The bound that counts the fetching of free vertices, on a crowded floor with no following."""

    objectives = OBJECTIVES
    rules = RULES

    def suits(self, job: Job, best: Best) -> bool:
        return lacks_free_vertices(job.instance) and not best.idle_rounds[self]

    def improve(self, job: Job, best: Best, effort: float) -> None:
        clock = job.clock.share(0.2)
        best.prove(fetching_bound(job.instance, job.objective, best.bound, clock, effort))


class NetworkFlow(Method):
    """The flow planner, started from the best plan."""

    rules = RULES
    polishes = True

    def suits(self, job: Job, best: Best) -> bool:
        if places_of(job.instance).extra > MOST_EXTRA_PLACES:
            return False
        if best.planner == "conveyors":  # their flowtime is lower than polishing would reach
            return not best.is_optimal
        return not (best.flow_has_finished and best.planner == "flow")

    def improve(self, job: Job, best: Best, effort: float) -> None:
        start = best.plan if num_nodes(best.plan) <= MOST_NODES_TO_CUT else None
        require_room(job.instance, 0 if start is None else start.makespan)
        bound = best.bound if job.objective == "makespan" else 0
        work = effort * FLOW_WORK * (1 if job.clock.is_limited else UNLIMITED_SHARE)
        best.take(improver_for(job, effort, start, bound).run(work), "flow")


def flow_at_once(job: Job, effort: float) -> tuple[Attempt, bool]:
    """On a floor with room, flow alone usually has the answer, and soonest from no plan.

    Also says whether more work would have changed nothing.
    """
    instance = job.instance
    extra = places_of(instance).extra
    is_small = extra <= MOST_EXTRA_PLACES and extra * len(instance.stations) <= MOST_EXTRA_VISITS
    suits = job.objective == "makespan" and fullness(instance) < ROOMY and is_small
    if suits and instance.num_agents * simple_bound(instance, "makespan") <= MOST_STEPS_AT_ONCE:
        with suppress(MemoryError, OutOfTime):
            improver = improver_for(job, effort)
            return improver.run(effort * FLOW_WORK / 10), improver.finished
    return Attempt(), False


class Sat(Method):
    """Where agents are jammed, clause learning refutes horizons far over the other bounds."""

    objectives = OBJECTIVES
    rules = RULES

    def suits(self, job: Job, best: Best) -> bool:
        """With many kinds on a large floor, even counting the variables takes seconds."""
        return places_of(job.instance).extra <= MOST_VARIABLES

    def improve(self, job: Job, best: Best, effort: float) -> None:
        horizon = best.plan.makespan
        variables = VARIABLES * effort
        if job.objective == "makespan" and best.gap > LOOSE * best.bound:
            horizon = best.bound + 1
            variables = VARIABLES_TO_REFUTE * effort
        if sat.size(job.instance, horizon) <= min(variables, MOST_VARIABLES):
            best.take(sat.improve(job, best.plan, best.bound, work=0.2 * effort), "sat")
