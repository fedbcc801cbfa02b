"""Closing the gap between the best plan so far and a proved bound, a formula at a time."""

import math
import sys
from collections import defaultdict

from planners.bounds.simple import simple_bound
from planners.job import Job
from planners.paper.sat.engine import Engine
from planners.paper.sat.formula import Formula
from planners.paper.sat.layers import Layers
from psmapf_env.problem.plan import Plan

MAX_VARIABLES = 3_000_000
"""The largest formula that is built. CP-SAT takes a few kilobytes for each variable."""
CLOSED_RATIO = 4
"""How many times longer than an open-ended formula a closed one may be, and still be easier."""


class TooLarge(Exception):
    """The next formula has more than MAX_VARIABLES."""


class Gap:
    """``plan`` and ``bounds`` hold true at every moment, so any method may be cut short."""

    def __init__(self, job: Job, engine: Engine, plan: Plan | None = None) -> None:
        self.plan = plan
        self._job = job
        costs = ("makespan", job.objective)
        self.bounds = {cost: simple_bound(job.instance, cost) for cost in costs}
        self._engine = engine
        self._layers = Layers.of(job.instance)
        self._longest = sys.maxsize  # no longer plan has a lower flowtime than the one in hand
        self._among_equals = False  # whether plans, and the bound on makespan, keep the cost
        self.raise_bound("makespan", int(self._layers.left[self._layers.starts].max()))

    def raise_bound(self, objective: str, bound: int) -> None:
        self.bounds[objective] = max(self.bounds[objective], bound)
        self._report()

    def find_shortest(self) -> None:
        """The paper's loop: the first horizon that is satisfiable is the least makespan."""
        while self.plan is None:
            self._try_horizon(self.bounds["makespan"])

    def shorten(self) -> None:
        """Bring a plan's makespan and its bound together.

        The horizon at the bound may be far harder than a looser one. So each time goes to the
        horizon that has had the least work, among some that lie ever further from the bound.
        """
        spent: dict[int, float] = defaultdict(float)
        while self.plan is not None and (gap := self.plan.makespan - self.bounds["makespan"]):
            slacks = [min(2**rank - 1, gap - 1) for rank in range(gap.bit_length() + 1)]
            low = self.bounds["makespan"]
            horizons = [low + slack for slack in slacks if slack <= low + 2]
            horizon = min(horizons, key=spent.__getitem__)
            spent[horizon] = math.inf if gap == 1 else 5 * spent[horizon] + 4
            self._try_horizon(horizon, spent[horizon])

    def minimise_flowtime(self) -> None:
        """Bring a plan's flowtime and its bound together, over plans of every length.

        The best plan within a horizon may not be the best of all. The open-ended formula bounds
        them all, and so limits how long a better plan can be. Once that length is within reach,
        the closed formula settles the matter, and is far easier than a long open-ended one.
        """
        assert self.plan is not None
        horizon = min(self.plan.makespan, 2 * self.bounds["makespan"])
        while self.bounds["flowtime"] < self.plan.flowtime:
            self._lower_cost(horizon, open_ended=False)
            horizon += max(2, horizon // 3)
            if self.bounds["flowtime"] < self.plan.flowtime:
                relaxed = self._lower_cost(horizon, open_ended=True)
                # The last agent costs 1 a step after the horizon, of which `relaxed` may have
                # counted as many as the longest way to a station.
                spare = self.plan.flowtime - 1 - relaxed + self._layers.longest_way
                self._longest = min(self._longest, self.plan.flowtime - 1, horizon + spare)
                if self._longest <= CLOSED_RATIO * horizon:
                    horizon = max(horizon, self._longest)

    def minimise_service(self) -> None:
        """Bring a pivot objective and its bound together, and then shorten among equal plans.

        The open-ended formula gives the optimum once it reaches the last service of an optimal
        plan, and the closed one has such a plan once it leaves time to park. Both grow until then.
        """
        assert self.plan is not None
        horizon = min(self.plan.makespan, 2 * self.bounds["makespan"])
        serving = min(self.plan.pivot_makespan, horizon)
        while self._is_open:
            self._lower_cost(serving, open_ended=True)
            if self._is_open:
                self._lower_cost(horizon, open_ended=False)
            serving, horizon = (each + max(2, each // 3) for each in (serving, horizon))
        self._among_equals = True
        self.shorten()

    @property
    def _cost(self) -> int:
        return int(getattr(self.plan, self._job.objective))

    @property
    def _is_open(self) -> bool:
        return self.bounds[self._job.objective] < self._cost

    def _report(self) -> None:
        self._job.report(self.plan, self.bounds[self._job.objective], "sat")

    def _try_horizon(self, horizon: int, work: float = math.inf) -> None:
        formula = self._formula(horizon)
        if self._among_equals:
            formula.limit(self._job.objective, below=self._cost + 1)
        answer = self._engine.satisfy(formula.model, work)
        if answer.found:
            self.plan = formula.decode(answer.solver)
            self._report()
        elif answer.settled:
            self.raise_bound("makespan", horizon + 1)

    def _lower_cost(self, horizon: int, open_ended: bool) -> int:
        """The least cost in a formula, or that of the plan in hand if that is no more."""
        objective = self._job.objective
        formula = self._formula(horizon, open_ended)
        least = self._cost
        known = 0 if open_ended or objective == "flowtime" else self.bounds[objective]
        formula.minimise(objective, below=least, least=known)
        for answer in self._engine.minimise(formula.model):
            if answer.found:
                self.plan = formula.decode(answer.solver) or self.plan
                self._report()
                least = round(answer.solver.objective_value)
                formula.demand(below=least)
            if open_ended or horizon >= self._longest:
                bound = least if answer.settled else max(answer.solver.best_objective_bound, 0)
                self.raise_bound(objective, math.ceil(min(bound, least) - 1e-6))
        return least

    def _formula(self, horizon: int, open_ended: bool = False) -> Formula:
        self._engine.check()
        size = self._layers.num_variables(horizon, open_ended)
        if size > MAX_VARIABLES:
            raise TooLarge(
                f"the formula for horizon {horizon} has {size:,} variables, over the limit of "
                f"{MAX_VARIABLES:,}; use the flow planner"
            )
        return Formula(self._layers, horizon, self._engine.clock, open_ended)
