"""The default planner: some plan at once, and then a better one by whichever planner suits."""

from contextlib import suppress
from dataclasses import replace

from planners import annealing, ba, pibt, sat
from planners.bounds import simple_bound
from planners.flow.improver import Improver
from planners.job import Attempt, Job, OutOfTime, check_effort
from planners.network.memory import require_room
from planners.shortening import shorten
from psmapf_env.problem.plan import Plan

check_options = check_effort

CROWDED = 0.6
"""From this share of the vertices taken, annealing does better than searching for paths."""
MOST_NODES, MOST_VARIABLES = 4_000_000, 100_000
"""The largest plan that is annealed, in vertices times steps, and the largest formula."""


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """Without a time limit it makes one round of improvements, and ``effort`` is their budget.

    With one, rounds go on with ever more effort, until the plan is proved optimal.
    """
    best = _Best(job, *_first_plan(job))
    with suppress(OutOfTime):
        while True:
            for improve in (_by_compressing, _by_flow, _by_annealing, _by_sat):
                job.clock.check()
                with suppress(MemoryError):
                    improve(job, best, effort)
                if best.is_optimal:
                    return best.attempt()
            if not job.clock.is_limited or effort > 1e6:
                break
            job, effort = replace(job, seed=job.seed + 1), 4 * effort
    return best.attempt()


class _Best:
    """The best plan so far, who made it, and the bound that is proved on the objective."""

    def __init__(self, job: Job, plan: Plan, planner: str) -> None:
        self._job, self.plan, self.planner = job, plan, planner
        self.bound = simple_bound(job.instance, job.objective)
        self._makespan_seconds = job.clock.elapsed

    @property
    def is_optimal(self) -> bool:
        return self._rank(self.plan)[0] == self.bound

    def offer(self, attempt: Attempt, planner: str) -> None:
        self.bound = max(self.bound, attempt.lower_bound)
        if attempt.plan is not None and self._rank(attempt.plan) < self._rank(self.plan):
            if attempt.plan.makespan != self.plan.makespan:
                now = self._job.clock.elapsed
                self._makespan_seconds = attempt.details.get("makespan_seconds", now)
            self.plan, self.planner = attempt.plan, planner

    def attempt(self) -> Attempt:
        details = {"makespan_seconds": self._makespan_seconds}
        return Attempt(self.plan, self.bound, planner=self.planner, details=details)

    def _rank(self, plan: Plan) -> tuple[int, ...]:
        first = getattr(plan, self._job.objective)
        return first, plan.makespan, plan.flowtime, plan.num_moves


def _first_plan(job: Job) -> tuple[Plan, str]:
    if (pushed := pibt.plan(job, effort=0.1).plan) is not None:
        return shorten(pushed), "pibt"
    constructed = ba.plan(job).plan
    assert constructed is not None, "BA is complete"
    return shorten(constructed), "ba"


def _by_compressing(job: Job, best: _Best, effort: float) -> None:
    very_long = best.plan.makespan > 4 * simple_bound(job.instance, "makespan") + 10
    if very_long and _nodes(best.plan) <= MOST_NODES:
        best.offer(Attempt(annealing.compress(job, best.plan, effort * 3e7)), "annealing")


def _by_flow(job: Job, best: _Best, effort: float) -> None:
    require_room(job.instance, best.plan.makespan)
    bound = best.bound if job.objective == "makespan" else 0
    best.offer(Improver(job, effort, best.plan, bound).run(), "flow")


def _by_annealing(job: Job, best: _Best, effort: float) -> None:
    crowded = job.instance.num_agents >= CROWDED * job.instance.graph.num_vertices
    if job.objective == "makespan" and crowded and _nodes(best.plan) <= MOST_NODES:
        patience = effort * min(300 * _nodes(best.plan), 3e6)
        squeezed = annealing.squeeze(job, best.plan, best.bound, patience)
        best.offer(Attempt(shorten(squeezed)), "annealing")


def _by_sat(job: Job, best: _Best, effort: float) -> None:
    if sat.size(job.instance, best.plan.makespan) <= min(2_000 * effort, MOST_VARIABLES):
        best.offer(sat.improve(job, best.plan, best.bound, work=0.2 * effort), "sat")


def _nodes(plan: Plan) -> int:
    return plan.instance.graph.num_vertices * plan.makespan
