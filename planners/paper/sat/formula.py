"""The paper's anonymised formula as a CP-SAT model, extended to the other costs and rules."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar, LinearExpr

from planners.job import Clock
from planners.paper.sat.layers import Layers
from psmapf_env.problem.plan import Plan


class _Step(NamedTuple):
    at: dict[int, IntVar]
    """The paper's x: whether an agent is at a place."""
    along: dict[tuple[int, int], IntVar]
    """The paper's y: whether an agent came there by an arc."""


class Formula:
    """Satisfiable exactly if some plan has a makespan of at most ``horizon``.

    If ``open_ended``, agents may be anywhere at the horizon, so that the first steps of every plan
    of any length satisfy it.
    """

    def __init__(
        self, layers: Layers, horizon: int, clock: Clock, open_ended: bool = False
    ) -> None:
        self.model = CpModel()
        self._layers = layers
        self._instance = layers.instance
        self._vertex = layers.vertex.tolist()
        self._steps = [_Step({place: self._variable() for place in layers.starts.tolist()}, {})]
        self.model.add_bool_and(self._steps[0].at.values())
        for time in range(1, horizon + 1):
            clock.check()
            self._add_step(layers.arcs(time, None if open_ended else horizon))
        if not open_ended:
            self._count_agents()

    def minimise(self, objective: str, below: int, least: int = 0) -> None:
        """Ask for the least cost under ``below``. It is known to be ``least`` or more."""
        self.limit(objective, below)
        self.model.minimize(self._cost)
        if least:
            self.model.add(self._cost >= least)

    def limit(self, objective: str, below: int) -> None:
        """Ask for a cost under ``below``, on any objective but makespan."""
        self._cost = getattr(self, f"_{objective}")()
        self.demand(below)

    def demand(self, below: int) -> None:
        """After ``minimise`` or ``limit``, rule out the costs from ``below`` on."""
        self.model.add(self._cost < below)

    def _pivot_flowtime(self) -> LinearExpr:
        """An agent costs 1 for each step that it starts pending, and at the horizon its way."""
        *steps, last = map(self._pending, self._steps)
        ways = self._layers.to_serve[list(last)].tolist()
        waits = LinearExpr.sum([there for step in steps for there in step.values()])
        return waits + LinearExpr.weighted_sum(list(last.values()), ways)

    def _pivot_makespan(self) -> LinearExpr:
        """Each time at which somebody is pending costs 1."""
        open_times = [self._variable() for _ in self._steps]
        for step, is_open in zip(self._steps, open_times, strict=True):
            nobody = [~there for there in self._pending(step).values()]
            self.model.add_bool_and(nobody).only_enforce_if(~is_open)
        for earlier, later in pairwise(open_times):
            self.model.add_implication(later, earlier)
        return LinearExpr.sum(open_times)

    def _flowtime(self) -> LinearExpr:
        """An agent costs 1 for each step before it rests for good, and at the horizon it is charged
        for the steps that it would have left with nobody in its way.
        """
        last = self._steps[-1].at
        resting = {place: there for place, there in last.items() if self._layers.left[place] == 0}
        rests: list[IntVar] = []
        for step in reversed(self._steps[1:]):
            waits = {
                place: step.along[place, place] for place in resting if (place, place) in step.along
            }
            later = resting
            resting = {place: self._variable() for place in waits}
            for place, rest in resting.items():
                self.model.add_bool_and(waits[place], later[place]).only_enforce_if(rest)
                self.model.add_bool_or(rest, ~waits[place], ~later[place])
            rests += resting.values()
        unfinished = LinearExpr.weighted_sum(
            list(last.values()), self._layers.left[list(last)].tolist()
        )
        agent_steps = self._instance.num_agents * (len(self._steps) - 1)
        return agent_steps - LinearExpr.sum(rests) + unfinished

    def decode(self, solver: CpSolver) -> Plan | None:
        """The plan of the solver's assignment, or None if that leaves somebody unfinished."""
        places = [self._layers.starts.tolist()]
        for step in self._steps[1:]:
            taken = {tail: head for (tail, head), arc in step.along.items() if solver.value(arc)}
            places.append([taken[place] for place in places[-1]])
        if self._layers.left[places[-1]].any():
            return None
        return Plan.from_paths(self._instance, self._layers.vertex[places].T).until_solved()

    def _add_step(self, arcs: np.ndarray) -> None:
        ends = zip(
            self._layers.tails[arcs].tolist(), self._layers.heads[arcs].tolist(), strict=True
        )
        along = {arc: self._variable() for arc in ends}
        leaving = defaultdict(list)
        entering = defaultdict(list)
        crossing = defaultdict(list)
        for (tail, head), taken in along.items():
            leaving[tail].append(taken)
            entering[head].append(taken)
            u = self._vertex[tail]
            v = self._vertex[head]
            if u != v:
                crossing[min(u, v), max(u, v)].append(taken)
        at = {place: self._variable() for place in entering}
        for place, there in self._steps[-1].at.items():  # C2a, C2c
            self.model.add_exactly_one(~there, *leaving[place])
        alike = self._by_vertex(at)
        for place, there in at.items():  # C2b, C2d, C2e
            self.model.add_exactly_one(~there, *entering[place])
            if self._layers.to_serve[place]:  # C1a
                rivals = [each for each in alike.pop(self._vertex[place], []) if each is not there]
                if rivals:
                    self.model.add_at_most_one(there, *rivals)
        for traffic in crossing.values():  # C1b
            if len(traffic) > 1:
                self.model.add_at_most_one(traffic)
        if not self._instance.following:
            self._forbid_following(along)
        self._steps.append(_Step(at, along))

    def _forbid_following(self, along: dict[tuple[int, int], IntVar]) -> None:
        """At most one agent is on a vertex before a step, or enters it in that step."""
        users = self._by_vertex(self._steps[-1].at)
        for (tail, head), taken in along.items():
            if self._vertex[tail] != self._vertex[head]:
                users[self._vertex[head]].append(taken)
        for rivals in users.values():
            self.model.add_at_most_one(rivals)

    def _by_vertex(self, at: dict[int, IntVar]) -> dict[int, list[IntVar]]:
        grouped = defaultdict(list)
        for place, there in at.items():
            grouped[self._vertex[place]].append(there)
        return grouped

    def _pending(self, step: _Step) -> dict[int, IntVar]:
        return {place: there for place, there in step.at.items() if self._layers.to_serve[place]}

    def _count_agents(self) -> None:
        """Say outright that all reach a station: clause learning is very slow to count."""
        parked = LinearExpr.sum(list(self._steps[-1].at.values()))
        self.model.add(parked == self._instance.num_agents)

    def _variable(self) -> IntVar:
        return self.model.new_bool_var("")
