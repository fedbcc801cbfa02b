"""The default planner: some plan at once, and then a better one by whichever planner suits."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

from planners.auto import annealing, conveyors, rebalancing
from planners.auto.serving import rounds
from planners.bounds.simple import bottleneck_bound, simple_bound
from planners.flow.improver import Improver
from planners.job import PIVOT_OBJECTIVES, Attempt, Job, OutOfTime, check_effort, rank
from planners.paper import ba, sat
from planners.pibt.runs import Run
from planners.search.assignment import MOST_PAIRS
from planners.search.memory import require_room
from planners.search.shortening import shorten
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan

check_options = check_effort

ROOMY, CROWDED = 0.2, 0.6
"""Shares of the vertices taken: under one flow seldom needs help, over the other it does."""
PACKED = 0.75
"""Over this share, agents get anywhere only by moving others, which conveyors are made for."""
PIBT_WORK = 4e9
"""The most that further runs of pibt may do in a round of effort 1: about twenty seconds."""
FLOW_WORK = 1e8
"""The most that flow may do in a round of effort 1: in the order of a minute on a large map."""
UNLIMITED_SHARE = 0.6
"""With no time limit it gets less, so that the whole round takes under two minutes."""
SHORTCUT_STEPS = 1_000_000
"""Over so many agents times steps, a short try of flow runs out of work before it has a plan."""
MOST_NODES, MOST_VARIABLES = 4_000_000, 100_000
"""The largest plan that is annealed, in vertices times steps, and the largest formula."""
MOST_NODES_TO_CUT = 1_000_000_000
"""The largest plan that flow starts from. A longer one's network takes over a gigabyte."""
VARIABLES, VARIABLES_TO_REFUTE, LOOSE = 2_000, 10_000, 0.4
"""The largest formula at effort 1: for the plan's horizon, or the bound's if that is so loose."""


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """Without a time limit it makes one round of improvements, and ``effort`` is their budget.

    With one, rounds go on with ever more effort, until the plan is proved optimal.
    """
    shortcut, finished = _shortcut(job, effort)
    if shortcut.plan is not None and getattr(shortcut.plan, job.objective) == shortcut.lower_bound:
        return replace(shortcut, planner="flow")
    best = _Best(job, *_first_plan(job))
    best.offer(shortcut, "flow")
    best.flow_has_finished = finished
    with suppress(OutOfTime):
        while not _improve(job, best, effort) and job.clock.is_limited:
            job, effort = replace(job, seed=job.seed + 1), min(4 * effort, 1e6)
    return best.attempt()


class _Best:
    """The best plan so far, who made it, and the bound that is proved on the objective."""

    def __init__(self, job: Job, plan: Plan, planner: str) -> None:
        self._job, self.plan, self.planner = job, plan, planner
        self.bound = simple_bound(job.instance, job.objective)
        self.flow_has_finished = False
        self.idle_turns: Counter[object] = Counter()
        """How often each method has gained nothing. Its effort then only doubles."""
        self._makespan_seconds = job.clock.elapsed
        job.report(plan, self.bound, planner)

    @property
    def gap(self) -> int:
        return self._rank(self.plan)[0] - self.bound

    @property
    def is_optimal(self) -> bool:
        return not self.gap

    def offer(self, attempt: Attempt, planner: str) -> None:
        self.bound = max(self.bound, attempt.lower_bound)
        if attempt.plan is not None and self._rank(attempt.plan) < self._rank(self.plan):
            if attempt.plan.makespan != self.plan.makespan:
                now = self._job.clock.elapsed
                self._makespan_seconds = attempt.details.get("makespan_seconds", now)
            self.plan, self.planner = attempt.plan, planner
        self._job.report(self.plan, self.bound, self.planner)

    def attempt(self) -> Attempt:
        details = {"makespan_seconds": self._makespan_seconds}
        return Attempt(self.plan, self.bound, planner=self.planner, details=details)

    def _rank(self, plan: Plan) -> tuple[int, ...]:
        return rank(plan, self._job.objective)


def _shortcut(job: Job, effort: float) -> tuple[Attempt, bool]:
    """With no time limit nobody waits for a first plan, and flow alone usually has the answer.

    Also says whether more work would have changed nothing.
    """
    instance = job.instance
    suits = not job.clock.is_limited and job.objective == "makespan" and _fullness(instance) < ROOMY
    if suits and instance.num_agents * simple_bound(instance, "makespan") <= SHORTCUT_STEPS:
        with suppress(MemoryError):
            improver = Improver(job, effort)
            return improver.run(effort * FLOW_WORK / 10), improver.finished
    return Attempt(), False


def _first_plan(job: Job) -> tuple[Plan, str]:
    """pibt's, or else BA's. If pibt is slow, BA's is made meanwhile, lest time run out."""
    run, spare = Run(job.instance, job.seed, effort=0.1), None
    try:
        run.finish(job.clock.share(0.5))
    except OutOfTime:
        with suppress(OutOfTime):
            spare = ba.plan(replace(job, clock=job.clock.share(0.5))).plan
        with suppress(OutOfTime):
            run.finish(job.clock)
    if run.solved:
        return shorten(run.plan()), "pibt"
    constructed = ba.plan(job).plan if spare is None else spare
    assert constructed is not None, "BA is complete"
    return shorten(constructed), "ba"


def _improve(job: Job, best: _Best, effort: float) -> bool:
    """One round. Says whether the plan is now proved optimal."""
    if job.objective in PIVOT_OBJECTIVES:
        rounds.improve(job, best, effort, plan)
        if not best.is_optimal:
            _by_sat(job, best, effort)
        return best.is_optimal
    # With room, flow seldom needs this bound, and proves it if it does.
    if job.objective == "makespan" and not best.is_optimal and _fullness(job.instance) >= ROOMY:
        best.offer(Attempt(lower_bound=bottleneck_bound(job.instance)), "")
    _by_compressing(job, best, effort)
    if _by_conveyors(job, best, effort) and best.is_optimal:
        return True
    _by_rebalancing(job, best, effort)
    for improve in (_by_flow, _by_annealing, _by_sat):
        job.clock.check()
        before = best.gap
        with suppress(MemoryError):
            improve(job, best, effort / 2 ** best.idle_turns[improve])
        best.idle_turns[improve] += best.gap == before
        if best.is_optimal:
            return True
    return False


def _by_compressing(job: Job, best: _Best, effort: float) -> None:
    very_long = best.plan.makespan > 4 * simple_bound(job.instance, "makespan") + 10
    if very_long and _nodes(best.plan) <= MOST_NODES:
        best.offer(Attempt(annealing.compress(job, best.plan, effort * 3e7)), "annealing")


def _by_conveyors(job: Job, best: _Best, effort: float) -> bool:
    """Says whether they gave a better plan."""
    instance, before = job.instance, best.plan
    if _fullness(instance) >= PACKED and conveyors.suits(instance):
        least = best.bound if job.objective == "makespan" else bottleneck_bound(instance)
        best.offer(Attempt(conveyors.improve(job, before, least, effort)), "conveyors")
    return best.plan is not before


def _by_rebalancing(job: Job, best: _Best, effort: float) -> None:
    instance = job.instance
    large = instance.num_agents * len(instance.stations) > MOST_PAIRS
    if large and best.planner == "pibt" and rebalancing.suits(instance):
        plan = rebalancing.improve(job, best.plan, bottleneck_bound(instance), effort * PIBT_WORK)
        best.offer(Attempt(plan), "pibt")


def _by_flow(job: Job, best: _Best, effort: float) -> None:
    if best.flow_has_finished and best.planner == "flow":
        return
    start = best.plan if _nodes(best.plan) <= MOST_NODES_TO_CUT else None
    require_room(job.instance, 0 if start is None else start.makespan)
    bound = best.bound if job.objective == "makespan" else 0
    work = effort * FLOW_WORK * (1 if job.clock.is_limited else UNLIMITED_SHARE)
    best.offer(Improver(job, effort, start, bound).run(work), "flow")


def _by_annealing(job: Job, best: _Best, effort: float) -> None:
    nodes = _nodes(best.plan)
    if job.objective == "makespan" and _fullness(job.instance) >= CROWDED and nodes <= MOST_NODES:
        far_off = job.clock.is_limited and best.plan.makespan > 1.4 * best.bound
        patience = effort * min(300 * nodes, 2e6) * (15 if far_off else 1)
        squeezed = annealing.squeeze(job, best.plan, best.bound, patience)
        best.offer(Attempt(shorten(squeezed)), "annealing")


def _by_sat(job: Job, best: _Best, effort: float) -> None:
    """Where agents are jammed, clause learning refutes horizons far over the other bounds."""
    horizon, variables = best.plan.makespan, VARIABLES * effort
    if job.objective == "makespan" and best.gap > LOOSE * best.bound:
        horizon, variables = best.bound + 1, VARIABLES_TO_REFUTE * effort
    if sat.size(job.instance, horizon) <= min(variables, MOST_VARIABLES):
        best.offer(sat.improve(job, best.plan, best.bound, work=0.2 * effort), "sat")


def _fullness(instance: Instance) -> float:
    return instance.num_agents / instance.graph.num_vertices


def _nodes(plan: Plan) -> int:
    return plan.instance.graph.num_vertices * plan.makespan
