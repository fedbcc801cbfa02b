"""A bound for crowded floors with no following, which counts the fetching of free vertices.

A *level* is the set of vertices at one distance from the pivots. Every move into a level takes one
of its free vertices, and leaves one in the level that it came from. A linear program counts just
the agents and the pending agents of each level, step by step. See ``docs/methods/no-following.md``.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from planners.bounds.kinds import relaxations
from planners.job import Clock
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.instance import Instance

FETCHING_FULLNESS = 0.5
"""Under this share of the vertices taken, free ones are at hand, and the bound gains nothing."""
MOST_LEVEL_STEPS = 2_000
"""The most levels times steps in a program, at effort 1. It then takes a few tenths of a second."""
TOLERANCE = 1e-6
"""Far over the rounding in the sum that certifies a minimum."""


def lacks_free_vertices(instance: Instance) -> bool:
    """Whether ``fetching_bound`` is worth its time."""
    crowded = instance.num_agents >= FETCHING_FULLNESS * instance.graph.num_vertices
    return crowded and not instance.following and bool(instance.pending.any())


def fetching_bound(
    instance: Instance, objective: str, least: int, clock: Clock, effort: float = 1.0
) -> int:
    """A proved bound on an objective, raised as far as the effort and the clock allow."""
    for plain in relaxations(instance):
        least = _raise_bound(plain, objective, least, clock, effort)
    return least


def _raise_bound(
    instance: Instance, objective: str, least: int, clock: Clock, effort: float
) -> int:
    levels = _Levels(instance)
    longest = int(MOST_LEVEL_STEPS * math.sqrt(effort)) // len(levels.sizes)
    if objective in ("flowtime", "pivot_flowtime"):
        # Twice the usual time is enough for nearly all services, and any horizon gives a bound.
        usual = instance.pivot_distance[instance.origins[instance.pending]].max()
        usual += (longest_service(instance) + 2) * instance.pending.sum() // len(instance.pivots)
        return max(least, math.ceil(levels.waiting(min(longest, 2 * usual), clock) - TOLERANCE))
    stride = 1
    enough = longest + 1  # galloping search, and then bisection
    while least < enough and not clock.expired:
        horizon = min(least + stride - 1, (least + enough) // 2)
        if levels.shortfall(horizon, objective == "makespan", clock) > TOLERANCE:
            least = horizon + 1
            stride *= 3
        else:
            enough = horizon
    return least


class _Levels:
    def __init__(self, instance: Instance) -> None:
        level = instance.pivot_distance
        self._service_time = longest_service(instance)
        self.sizes = np.bincount(level[level < UNREACHABLE])

        def count(vertices: np.ndarray) -> list[int]:
            found = level[vertices]
            return np.bincount(found[found < UNREACHABLE], minlength=len(self.sizes)).tolist()

        self._agents = count(instance.origins)
        self._stations = count(instance.stations)
        self._pending = count(instance.origins[instance.pending & (instance.service_done == 0)])

    def shortfall(self, horizon: int, parking: bool, clock: Clock) -> float:
        """At least how many are unserved at the horizon, or have no station in their level."""
        program, agents, unserved = self._program(horizon)
        spare = [program.variable() for _ in agents] if parking else []
        for there, extra, stations in zip(agents, spare, self._stations, strict=False):
            program.at_most([there], [extra], stations)
        return program.minimum([*unserved[-1], *spare], clock)

    def waiting(self, horizon: int, clock: Clock) -> float:
        """The least sum over the times up to the horizon of the agents that are unserved."""
        program, _, unserved = self._program(horizon)
        return program.minimum([each for at_one_time in unserved for each in at_one_time], clock)

    def _program(self, horizon: int) -> tuple["_Program", list[int], list[list[int]]]:
        """Also the variables for each level's agents at the end, and the unserved at each time."""
        program = _Program(int(self.sizes.sum()))
        count = len(self.sizes)
        agents = [program.constant(number) for number in self._agents]
        pending = [program.constant(number) for number in self._pending]
        nobody = program.constant(0)
        begun = []
        unserved = []
        for time in range(horizon + 1):
            begun.append(program.variable())
            queueing = program.balance(pending[0], [], [begun[-1]])
            in_service = begun[max(0, len(begun) - self._service_time) :]
            unserved.append([queueing, *pending[1:], *in_service])
            if time == horizon:
                break
            # Entry i counts the moves between levels i - 1 and i.
            firsts, inward, outward = (
                [nobody, *(program.variable() for _ in range(count - 1)), nobody] for _ in range(3)
            )
            pending[0] = queueing
            for i, size in enumerate(self.sizes.tolist()):
                entering = [firsts[i + 1], inward[i + 1], outward[i]]
                leaving = [firsts[i], inward[i], outward[i + 1]]
                program.at_most([agents[i], *entering], [], size)
                program.at_most([*leaving, *(in_service if i == 0 else [])], [agents[i]], 0)
                program.at_most([firsts[i]], [pending[i]], 0)
                agents[i] = program.balance(agents[i], entering, leaving)
                pending[i] = program.balance(pending[i], [firsts[i + 1]], [firsts[i]])
        return program, agents, unserved


class _Program:
    """A linear program whose coefficients are 1 and -1, and whose variables are numbered."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._ranges: list[tuple[int, int]] = []
        self._rows: list[tuple[list[int], list[int], float, int]] = []

    def variable(self) -> int:
        self._ranges.append((0, self._most))
        return len(self._ranges) - 1

    def constant(self, value: int) -> int:
        self._ranges.append((value, value))
        return len(self._ranges) - 1

    def at_most(self, plus: list[int], minus: list[int], limit: int) -> None:
        self._rows.append((plus, minus, -math.inf, limit))

    def balance(self, before: int, gains: list[int], losses: list[int]) -> int:
        after = self.variable()
        self._rows.append(([before, *gains], [after, *losses], 0, 0))
        return after

    def minimum(self, summands: Iterable[int], clock: Clock) -> float:
        """A lower bound on a sum, by weak duality: it does not rest on the solver's accuracy."""
        costs = np.bincount(list(summands), minlength=len(self._ranges)).astype(float)
        total = 0.0
        for dual, (plus, minus, low, high) in zip(
            self._duals(costs, clock), self._rows, strict=False
        ):
            price = dual if low == high else min(dual, 0.0)
            if price:
                total += price * high
                np.subtract.at(costs, plus, price)
                np.add.at(costs, minus, price)
        return total + float((costs[:, None] * self._ranges).min(axis=1).sum())

    def _duals(self, costs: np.ndarray, clock: Clock) -> Any:
        """GLOP's, or none if time runs out."""
        from ortools.linear_solver import linear_solver_pb2 as messages
        from ortools.linear_solver.pywraplp import Solver

        request = messages.MPModelRequest()
        response = messages.MPSolutionResponse()
        request.solver_type = request.GLOP_LINEAR_PROGRAMMING
        if clock.is_limited:
            request.solver_time_limit_seconds = max(clock.remaining, 1e-3)
        for (low, high), cost in zip(self._ranges, costs.tolist(), strict=True):
            request.model.variable.add(
                lower_bound=low, upper_bound=high, objective_coefficient=cost
            )
        for plus, minus, least, most in self._rows:
            signs = Counter(plus)
            signs.subtract(minus)
            request.model.constraint.add(
                var_index=signs.keys(),
                coefficient=signs.values(),
                lower_bound=least,
                upper_bound=most,
            )
        Solver.SolveWithProto(request, response)
        return response.dual_value
