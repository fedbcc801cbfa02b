"""The phases of the flow planner, around the best plan that is known so far."""

import math
from contextlib import suppress

import numpy as np

from planners.bounds.network import least_flowtime
from planners.bounds.relaxation import (
    expected_arrivals,
    first_horizon,
    initial_flow,
    lower,
    tighten,
)
from planners.bounds.simple import bottleneck_bound, has_slow_queue, service_times, simple_bound
from planners.flow.branching import refute
from planners.flow.conflicts import find_conflicts
from planners.flow.incumbent import Incumbent
from planners.flow.negotiation import PRICED, negotiate
from planners.flow.one_way import choose_exits, one_way_router
from planners.flow.polishing import polish_round
from planners.job import Attempt, Job, OutOfTime
from planners.search.assignment import choose_targets, earliest_arrivals
from planners.search.astar import PRICE, Mode
from planners.search.flows import paths_of
from planners.search.queues import queued_arrivals
from planners.search.router import Router
from planners.search.routing import reroute_late, route_afresh, tidy
from planners.search.timetables import Timetable
from psmapf_env.problem.plan import Plan

EARLIEST = Mode(PRICE)
LEAST_PATIENCE = 5_000
MOST_PATIENCE = 2_000_000
"""The work that may go by without progress is vertices times agents, within these limits."""
LEAST_WORK = 50_000
"""What routing a fleet may take at any effort."""
TURN_SLACKS = (0, 0, 0, 1, 2, 4)
"""How far over the bound fixed turns are tried. 0 to 2 give an alcove every phase.

At the bound itself about one negotiation in six fails by bad luck.
"""
MOST_FAILURES = 4
"""How often a cut of one step may fail, each time with twice the patience."""
NEAR_BOUND = 0.1
FAR_OFF = 40
"""Cuts earn patience from NEAR_BOUND over the bound, up to FAR_OFF times at twice the bound.

In mazes and trees the first plan is far too long, and each of its cuts takes long to negotiate.
"""
WORTHWHILE = 0.003
"""Polishing ends with a round that gains less than this share of the flowtime."""


class Improver:
    """The best plan and the bounds hold true at every moment, so the clock may cut in anywhere.

    Nothing else looks at the clock: phases give up after so much work, which repeats exactly.
    """

    def __init__(
        self,
        job: Job,
        effort: float,
        start: Plan | None = None,
        bound: int = 0,
        timetable: Timetable | None = None,
    ) -> None:
        """``start`` is a plan to improve on, and ``bound`` a bound on makespan that is proved.

        Under a ``timetable``, the bounds hold only for the plans that keep to it.
        """
        self.job = job
        self.effort = effort
        self.rng = np.random.default_rng(job.seed)
        self.router = Router(job.instance, job.clock, job.seed, timetable=timetable)
        self.best = Incumbent(job)
        self.too_long = math.inf
        """It gives up once its bound on makespan is ``too_long``."""
        least = max(bound, simple_bound(job.instance, "makespan"))
        self.bounds = {"makespan": max(least, first_horizon(self.router)), "flowtime": 0}
        size = job.instance.graph.num_vertices * job.instance.num_agents
        self.patience = effort * min(LEAST_PATIENCE + size, MOST_PATIENCE)
        self.finished = False
        """Whether it has a plan and has given up on a better one, with work and time left."""
        self._missed = self._bound_work = 0  # a horizon that was aimed at, and the work of _relax
        if start is not None:
            self.best.offer(paths_of(start))

    def run(self, work: float = math.inf) -> Attempt:
        """The best plan and bound when the phases end, or the work, the time or the memory does."""
        try:
            with suppress(OutOfTime), self.router.allowance(work):
                self._run_phases()
        except MemoryError:
            if self.best.paths is None:
                raise
        bound = self.bounds[self.job.objective]
        if self.best.paths is None:
            return Attempt(lower_bound=bound)
        details = {"makespan_seconds": self.best.makespan_seconds}
        return Attempt(self.best.plan(), bound, details=details)

    def _run_phases(self) -> None:
        self._tabulate()
        if not self._aim_at_once():
            self._close_the_gap()
        if self.best.paths is not None:
            self._polish(self.best.paths)
            if self.job.objective == "flowtime":
                self._give_up_makespan()
            self._tidy()
            self.finished = True

    def _close_the_gap(self) -> None:
        if self._queued is None and self.best.paths is not None:
            # For the largest fleets the relaxed flow takes minutes, and a cut of a step seconds.
            self._descend(stride=1)
            if self.best.least_makespan == self.bounds["makespan"]:
                return
        relaxed = self._relax()
        if self.bounds["makespan"] >= self.too_long or self._take_turns():
            return
        if self._missed == self.bounds["makespan"] or not self._aim_at(self.bounds["makespan"]):
            self._prove_bottlenecks()
            self._find_some_plan(relaxed)
            self._descend(stride=self.best.least_makespan)

    def _tabulate(self) -> None:
        """Work out when each agent could reach each station, and the bounds that follow."""
        router = self.router
        self._alone = earliest_arrivals(router)
        self._queued = None if self._alone is None else queued_arrivals(router, self._alone)
        if self.job.objective == "flowtime":
            served = service_times(router.instance)
            self._prove("flowtime", least_flowtime(router, self._alone, served))
        if self._alone is not None:  # as many stations as agents must be reached
            soonest = np.sort(self._alone.min(axis=0))
            self._prove("makespan", int(soonest[len(router.everyone) - 1]))

    def _aim_at_once(self) -> bool:
        """If all could be in time despite the queues, try to do without the relaxed flow."""
        router = self.router
        horizon = self.bounds["makespan"]
        if self._queued is None or self._queued.min(axis=1).max() > horizon:
            return False
        if has_slow_queue(router.instance):
            return False
        targets = choose_targets(self._queued, horizon, router.clock)
        if targets.min() < 0:
            return False
        with router.allowance(3 * self.patience + LEAST_WORK):
            router.clear(horizon)
            route_afresh(router, EARLIEST, targets)
            self._prove("makespan", router.horizon)  # prices close no path
            self._missed = router.horizon
            return self._settle(router, self.patience / 2)
        return False

    def _relax(self) -> np.ndarray:
        """Prove ``flow_bound``, and give the paths of the relaxed flow."""
        router = self.router
        if self._queued is None and self.best.paths is not None:
            router.lay(self.best.paths)
            lower(router, self.bounds["makespan"])
        else:
            tighten(router, self._queued, self.bounds["makespan"])
        self._prove("makespan", router.horizon)
        self._bound_work = router.work
        return router.flow.paths

    def _prove(self, objective: str, bound: int) -> None:
        self.bounds[objective] = max(self.bounds[objective], bound)
        self.job.report(bound=self.bounds[self.job.objective])

    def _prove_bottlenecks(self) -> None:
        self._prove("makespan", bottleneck_bound(self.job.instance))

    def _take_turns(self) -> bool:
        """Where dead ends have queues, plan with fixed turns. Says whether that met the bound.

        The pending go last: else they would cut through the stations of agents that need not move.
        """
        if not has_slow_queue(self.job.instance):
            return False
        self._prove_bottlenecks()
        for slack in TURN_SLACKS:
            horizon = self.bounds["makespan"] + slack
            if self.best.paths is not None and horizon > self.best.least_makespan:
                break
            with self.router.taking_turns(horizon):
                if self._aim_at(horizon, PRICED, pending_first=False):
                    return self.best.least_makespan == self.bounds["makespan"]
        return False

    def _aim_at(self, horizon: int, mode: Mode = EARLIEST, pending_first: bool = True) -> bool:
        """Route everybody afresh for a low flowtime, and negotiate, unless that drags on."""
        router = self.router
        targets = (
            None if self._queued is None else choose_targets(self._queued, horizon, router.clock)
        )
        with router.allowance(max(3 * self.patience + LEAST_WORK, 2 * self._bound_work)):
            router.clear(horizon)
            route_afresh(router, mode, targets, pending_first)
            return self._settle(router, self.patience / 2)
        return False

    def _find_some_plan(self, relaxed: np.ndarray) -> None:
        """Find some plan, with busy pivots one-way if that works."""
        exits = choose_exits(self.job.instance, relaxed)
        if (router := one_way_router(self.router, exits, self.job.seed)) is not None:
            with router.allowance(10 * self.patience):
                initial_flow(router, PRICED, expected_arrivals(router), self.bounds["makespan"])
                self._lengthen(router)
        if self.best.paths is None:
            self.router.lay(relaxed)
            self.router.set_horizon(self.bounds["makespan"] + 1)
            self._lengthen(self.router)

    def _lengthen(self, router: Router) -> None:
        """Negotiate at ever longer horizons."""
        bound = self.bounds["makespan"]
        too_long = 4 * bound + 20 if self.best.paths is None else self.best.least_makespan
        while router.horizon < too_long and not self._settle(router, self.patience / 2):
            router.set_horizon(router.horizon + 1 + (router.horizon - bound) // 2)

    def _descend(self, stride: int) -> None:
        """Cut the shortest plan shorter and mend it, in strides that halve whenever that fails.

        Each turn narrows the gap, halves the stride or counts a failure, so the loop ends.
        """
        failures = 0
        while failures < MOST_FAILURES:
            if (gap := self.best.least_makespan - self.bounds["makespan"]) <= 0:
                return
            stride = min(stride, (gap + 1) // 2)
            if not self._shorten_by(stride, self.patience * 2**failures / 4):
                if stride > 1:
                    stride //= 2
                else:
                    failures += 1

    def _shorten_by(self, steps: int, patience: float) -> bool:
        """Whether that horizon is settled, by a plan or by a proof that there is none."""
        assert self.best.shortest is not None
        router = self.router
        excess = self.best.least_makespan / max(1, self.bounds["makespan"]) - 1
        earned = self.patience * FAR_OFF * min(1, excess - NEAR_BOUND)
        longer = max(patience, min(earned, self.effort * MOST_PATIENCE / 4))
        with router.allowance(20 * longer):
            router.lay(self.best.shortest)
            horizon = self.best.least_makespan - steps
            reroute_late(router, PRICED, horizon)
            if router.horizon > horizon:  # not even a relaxed flow fits
                self._prove("makespan", router.horizon)
            return self._settle(router, longer) or (steps == 1 and self._branch(3 * patience))
        return False

    def _settle(self, router: Router, patience: float) -> bool:
        if settled := negotiate(router, self.rng, patience):
            self.best.offer(router.flow.paths, router.flow.arrival)
        return settled

    def _branch(self, work: float) -> bool:
        """Settle by cases the horizon at which negotiation has just failed."""
        router = self.router
        with router.allowance(work):
            if refute(router):
                self._prove("makespan", router.horizon + 1)
                return True
            if not len(find_conflicts(router)):
                self.best.offer(router.flow.paths, router.flow.arrival)
                return True
        return False

    def _polish(self, paths: np.ndarray) -> None:
        """Lower flowtime within the horizon of these paths, while a round gains enough."""
        router = self.router
        kept = paths.copy()
        router.lay(paths)
        until = router.work + 2 * self.patience
        try:
            while self._alone is not None:
                before = router.flow.arrival.sum()
                polish_round(router, self.rng, self._alone, kept, until)
                if before - router.flow.arrival.sum() <= WORTHWHILE * before / self.effort:
                    return
        finally:
            self.best.offer(kept)

    def _give_up_makespan(self) -> None:
        """Polish with steps to spare: first the best plan, and then a fresh one."""
        assert self.best.paths is not None
        spare = self.best.makespan // 2 + 2
        padded = np.pad(self.best.paths, ((0, 0), (0, spare)), mode="edge")
        self._polish(padded)
        if self.best.flowtime > self.bounds["flowtime"] and self._aim_at(padded.shape[1] - 1):
            self._polish(self.router.flow.paths)

    def _tidy(self) -> None:
        assert self.best.paths is not None
        tidy(self.router, self.best.paths)
        self.best.offer(self.router.flow.paths, self.router.flow.arrival)
