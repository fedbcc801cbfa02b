"""The interface of ``auto``'s methods, the best plan that they share, and a round of them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from planners.bounds.simple import simple_bound
from planners.job import STATION_OBJECTIVES, Attempt, Job, OutOfTime, rank
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan

MOST_PIVOT_DISTANCES = 20_000_000
"""The largest table of pivots by vertices that a method makes."""


class Best:
    """The best plan so far, who made it, and the bound that is proved on the objective."""

    def __init__(self, job: Job, plan: Plan, planner: str) -> None:
        self._job = job
        self.plan = plan
        self.planner = planner
        self.bound = simple_bound(job.instance, job.objective)
        self.idle_rounds: Counter[Method] = Counter()
        """How often each method has gained nothing."""
        self.flow_has_finished = False
        """Whether ``flow`` gave up by itself before the first round, with work left."""
        self._makespan_seconds = job.clock.elapsed
        job.report(plan, self.bound, planner)

    @property
    def gap(self) -> int:
        return int(getattr(self.plan, self._job.objective)) - self.bound

    @property
    def is_optimal(self) -> bool:
        return not self.gap

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, int(bound))
        self._job.report(bound=self.bound)

    def offer(self, plan: Plan | None, planner: str, seconds: float | None = None) -> None:
        """Keep a valid plan if it is better. ``seconds`` is when its makespan was first reached."""
        objective = self._job.objective
        if plan is not None and rank(plan, objective) < rank(self.plan, objective):
            if plan.makespan != self.plan.makespan:
                self._makespan_seconds = self._job.clock.elapsed if seconds is None else seconds
            self.plan = plan
            self.planner = planner
            self._job.report(plan, self.bound, planner)

    def take(self, attempt: Attempt, planner: str) -> None:
        """Keep what is better of a planner's plan and bound."""
        self.prove(attempt.lower_bound)
        self.offer(attempt.plan, planner, attempt.details.get("makespan_seconds"))

    def attempt(self) -> Attempt:
        details = {"makespan_seconds": self._makespan_seconds}
        return Attempt(self.plan, self.bound, planner=self.planner, details=details)


class Method(ABC):
    """One way to a better plan or a higher bound. It keeps nothing between calls."""

    objectives: tuple[str, ...] = STATION_OBJECTIVES
    """Those that it works on."""
    rules: tuple[str, ...] = ()
    """Those that it knows, of ``service_time`` and ``following``. It is skipped under another.

    Every method knows kinds.
    """
    polishes = False
    """Whether it runs on an optimal plan too, to lower the other costs."""

    def suits(self, job: Job, best: Best) -> bool:
        """Whether it is worth its time here."""
        return True

    @abstractmethod
    def improve(self, job: Job, best: Best, effort: float) -> None:
        """Give ``best`` each plan and bound at once, since time or memory may run out at any point.

        It ends after work in proportion to ``effort``, counted without the clock.
        """


def play_round(methods: Iterable[Method], job: Job, best: Best, effort: float) -> None:
    """Run each method that suits. One gets half the effort for each round in which it was idle."""
    for method in methods:
        applies = job.objective in method.objectives and not job.unknown_rules(
            (*method.rules, "kinds")
        )
        if applies and (method.polishes or not best.is_optimal) and not job.clock.expired:
            before = best.gap
            with suppress(MemoryError, OutOfTime):
                if method.suits(job, best):
                    method.improve(job, best, effort / 2 ** best.idle_rounds[method])
                    if best.gap == before:
                        best.idle_rounds[method] += 1


def fullness(instance: Instance) -> float:
    """The share of the vertices that are taken."""
    return instance.num_agents / instance.graph.num_vertices


def has_room_for_pivot_table(instance: Instance) -> bool:
    return len(instance.pivots) * instance.graph.num_vertices <= MOST_PIVOT_DISTANCES


def num_nodes(plan: Plan) -> int:
    """The size of a plan's time-expanded graph."""
    return plan.instance.graph.num_vertices * plan.makespan
