"""The phases of the flow planner, around the best plan that is known so far."""

from contextlib import suppress

import numpy as np

from planners.flow.bounds import least_flowtime
from planners.flow.branching import refute
from planners.flow.conflicts import find_conflicts
from planners.flow.negotiation import PRICED, negotiate
from planners.flow.one_way import choose_exits, one_way_router
from planners.flow.polishing import polish_round
from planners.flow.relaxation import expected_arrivals, first_horizon, sketch, tighten
from planners.job import Attempt, Job, OutOfTime
from planners.network.assignment import choose_targets, earliest_arrivals
from planners.network.filling import fill, refit, tidy
from planners.network.flows import paths_of, plan_of
from planners.network.queues import queued_arrivals
from planners.network.router import Router
from planners.network.search import PRICE, Rules
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.plan import Plan
MOST_FAILURES = 4
LOG=[]


class Improver:
    """``best`` and the bounds hold true at every moment, so the clock may cut any phase short."""

    def __init__(self, job: Job, effort: float, start: Plan | None = None, bound: int = 0) -> None:
        """``start`` is a plan to improve on, and ``bound`` a bound on makespan that is proved."""
        self.job, self.rng = job, np.random.default_rng(job.seed)
        self.router = Router(job.instance, job.clock, job.seed)
        self.best = None if start is None else paths_of(start)
        """Paths as places, without a conflict."""
        self.makespan_bound, self.flowtime_bound = max(bound, first_horizon(self.router)), 0
        self.makespan_seconds = job.clock.elapsed
        self.effort = effort
        size = job.instance.graph.num_vertices * job.instance.num_agents
        self.patience = effort * min(5_000 + size, 2_000_000)
        """How much work may go by without progress."""

    def run(self) -> Attempt:
        with suppress(OutOfTime):
            self._prove_bounds()
            LOG.append(f"B{self.makespan_bound}@{self.router.work/1e6:.1f}")
            if not self._aim_at(self.makespan_bound):
                self._draft()
                self._descend()
            if self.best is not None:
                self._polish(self.best)
                if self.job.objective == "flowtime":
                    self._give_up_makespan()
                self._tidy()
        bound = self.flowtime_bound if self.job.objective == "flowtime" else self.makespan_bound
        if self.best is None:
            return Attempt(lower_bound=bound)
        details = {"makespan_seconds": self.makespan_seconds}
        return Attempt(plan_of(self.job.instance, self.best), bound, details=details)

    def _prove_bounds(self) -> None:
        router = self.router
        self._alone = earliest_arrivals(router)
        self._queued = None if self._alone is None else queued_arrivals(router, self._alone)
        if self.job.objective == "flowtime":
            self.flowtime_bound = least_flowtime(router, self._alone)
        tighten(router, self._queued)
        self.makespan_bound = max(self.makespan_bound, router.horizon)
        self._relaxed = router.flow.paths

    def _aim_at(self, horizon: int) -> bool:
        """Route everybody afresh for a low flowtime, and negotiate, unless that drags on."""
        router = self.router
        targets = None
        if self._queued is not None:
            targets = choose_targets(self._queued, horizon)
        with router.allowance(3 * self.patience + 50_000):
            router.clear(horizon)
            fill(router, Rules(PRICE), targets)
            return self._settle(router, self.patience / 2)
        return False

    def _draft(self) -> None:
        """Find some plan, at ever longer horizons. Busy pivots are made one-way if that works."""
        exits = choose_exits(self.job.instance, self._relaxed)
        if (router := one_way_router(self.router, exits, self.job.seed)) is not None:
            with router.allowance(10 * self.patience):
                sketch(router, PRICED, expected_arrivals(router), self.makespan_bound)
                if self._settle(router, self.patience / 2) or self._lengthen(router):
                    return
        if self.best is None:
            self.router.lay(self._relaxed)
            self.router.set_horizon(self.makespan_bound)
            self._lengthen(self.router)

    def _lengthen(self, router: Router) -> bool:
        longest = 4 * self.makespan_bound + 20 if self.best is None else _makespan(self.best) - 1
        while (horizon := router.horizon + 1 + (router.horizon - self.makespan_bound) // 2) <= longest:
            router.set_horizon(horizon)
            if self._settle(router, self.patience / 2):
                return True
        return False

    def _descend(self) -> None:
        """Cut the best plan shorter and mend it, in strides that halve whenever that fails."""
        stride, failures = UNREACHABLE, 0
        while self.best is not None and failures < MOST_FAILURES:
            makespan = _makespan(self.best)
            stride = min(stride, (makespan - self.makespan_bound + 1) // 2)
            if not stride:
                return
            self.router.lay(self.best)
            refit(self.router, PRICED, makespan - stride)
            patience = self.patience * 2**failures / 4
            if self._settle(self.router, patience):
                continue
            if stride > 1:
                stride //= 2
            elif not self._branch(3 * patience):
                failures += 1

    def _branch(self, work: float) -> bool:
        """Settle by cases the horizon at which negotiation has just failed."""
        router = self.router
        LOG.append(f"c{len(find_conflicts(router))}")
        with router.allowance(work):
            if refute(router):
                self.makespan_bound = router.horizon + 1
                LOG.append(f"REFUTED@{router.work/1e6:.1f}")
                return True
            if not len(find_conflicts(router)):
                self._keep(router.flow.paths)
                LOG.append(f"FOUND@{router.work/1e6:.1f}")
                return True
        return False

    def _settle(self, router: Router, patience: float) -> bool:
        """Negotiate, and keep the outcome if it is the best plan so far."""
        if settled := negotiate(router, self.rng, patience):
            self._keep(router.flow.paths)
        LOG.append(f"{'' if settled else 'x'}{router.horizon}@{router.work/1e6:.1f}")
        return settled

    def _polish(self, paths: np.ndarray) -> None:
        """Lower flowtime within the horizon of these paths, while a round gains enough."""
        if self._alone is None:
            return
        router, kept = self.router, paths.copy()
        router.lay(paths)
        until = router.work + 2 * self.patience
        try:
            while True:
                before = router.flow.arrival.sum()
                polish_round(router, self.rng, self._alone, kept, until)
                if before - router.flow.arrival.sum() <= 0.003 * before / self.effort:
                    return
        finally:
            self._keep(kept)

    def _give_up_makespan(self) -> None:
        """Polish with time to spare: first the best plan, and then a fresh one."""
        assert self.best is not None
        horizon = _makespan(self.best) * 3 // 2 + 2
        self.router.lay(self.best)
        self.router.set_horizon(horizon)
        self._polish(self.router.flow.paths)
        if _arrivals(self.best).sum() > self.flowtime_bound and self._aim_at(horizon):
            self._polish(self.router.flow.paths)

    def _tidy(self) -> None:
        assert self.best is not None
        self.router.lay(self.best)
        tidy(self.router)
        self._keep(self.router.flow.paths)

    def _keep(self, paths: np.ndarray) -> None:
        """Take these paths for the best, unless they are worse."""
        if self.best is None or self._rank(paths) <= self._rank(self.best):
            makespan = _makespan(paths)
            if self.best is None or makespan != _makespan(self.best):
                self.makespan_seconds = self.job.clock.elapsed
            self.best = paths[:, : makespan + 1].copy()

    def _rank(self, paths: np.ndarray) -> tuple[int, int]:
        arrivals = _arrivals(paths)
        makespan, flowtime = int(arrivals.max()), int(arrivals.sum())
        return (flowtime, makespan) if self.job.objective == "flowtime" else (makespan, flowtime)


def _arrivals(paths: np.ndarray) -> np.ndarray:
    """When each agent reaches its last place for good."""
    return ((paths != paths[:, -1:]) * np.arange(1, paths.shape[1] + 1, dtype=np.int32)).max(axis=1)


def _makespan(paths: np.ndarray) -> int:
    return int(_arrivals(paths).max())
