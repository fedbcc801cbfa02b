"""Running CP-SAT: which search to use, within what limits, and so that Ctrl-C stops it."""

import math
from collections.abc import Iterator
from concurrent.futures import Future, wait
from itertools import count
from threading import Thread
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from planners.job import Clock, OutOfTime

CLAUSES: dict[str, Any] = {"linearization_level": 0}
"""Clause learning alone. It finds plans quickly, but cannot count agents through a bottleneck."""
RELAXATION: dict[str, Any] = {
    "linearization_level": 2,
    "add_lp_constraints_lazily": False,
    "root_lp_iterations": 1_000_000,
    "cut_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
}
"""Search led by the linear relaxation, which is a flow. It refutes most short horizons outright."""
PORTFOLIO = ("no_lp", "max_lp", "quick_restart_no_lp", "default_lp")
"""What several workers run. CP-SAT's own choice for two has neither of the searches above."""
SHORT_TURN = 3.0
"""The work that the relaxation gets at first: about twice what it takes on a 16x16 grid."""


class Answer(NamedTuple):
    solver: cp_model.CpSolver
    found: bool
    """Whether the solver holds an assignment."""
    settled: bool
    """Whether it is the best, or it is proved that there is none."""


class Engine:
    """``work`` is in CP-SAT's deterministic seconds, which do not depend on the machine."""

    def __init__(self, clock: Clock, seed: int, workers: int = 1, work: float = math.inf) -> None:
        self.clock = clock
        self.work_left = work
        self._seed = seed % 2**31
        self._workers = workers

    def check(self) -> None:
        self.clock.check()
        if self.work_left <= 0:
            raise OutOfTime

    def satisfy(self, model: cp_model.CpModel, work: float = math.inf) -> Answer:
        """Let the two searches take ever longer turns; several workers soon run both at once."""
        for search, turn in _turns():
            workers = self._workers if turn > SHORT_TURN else 1
            allowed = work if workers > 1 else min(turn, work)
            answer = self._run(model, search, allowed, workers)
            if answer.settled or allowed == work:
                break
            work -= allowed
        return answer

    def minimise(self, model: cp_model.CpModel) -> Iterator[Answer]:
        """Each turn's answer, until one is settled. The model may be tightened between turns."""
        for search, turn in _turns():
            workers = self._workers if turn > SHORT_TURN else 1
            yield (answer := self._run(model, search, math.inf if workers > 1 else turn, workers))
            if answer.settled:
                return

    def _run(
        self, model: cp_model.CpModel, search: dict[str, Any], work: float, workers: int
    ) -> Answer:
        self.check()
        solver = cp_model.CpSolver()
        work = min(work, self.work_left)
        terms = {
            "num_workers": workers,
            "random_seed": self._seed,
            "max_time_in_seconds": self.clock.remaining,
            "max_deterministic_time": work,
            "catch_sigint_signal": False,  # it would swallow Ctrl-C, and drop Python's handler
        }
        for name, value in (search | terms).items():
            setattr(solver.parameters, name, value)
        if workers > 1:
            solver.parameters.subsolvers.extend(PORTFOLIO)
            solver.parameters.num_full_subsolvers = min(workers, len(PORTFOLIO))
        status = _solve_interruptibly(solver, model)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"bug: CP-SAT refused the formula: {solver.solution_info()}")
        settled = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if self.work_left < math.inf:
            self.work_left -= solver.deterministic_time if settled else work
        return Answer(solver, status in (cp_model.OPTIMAL, cp_model.FEASIBLE), settled)


def _turns() -> Iterator[tuple[dict[str, Any], float]]:
    yield from ((CLAUSES, 1.0), (RELAXATION, SHORT_TURN))
    for rank in count(2):
        yield from ((CLAUSES, 4.0**rank), (RELAXATION, 4.0**rank / 2))


def _solve_interruptibly(solver: cp_model.CpSolver, model: cp_model.CpModel) -> Any:
    """Python handles signals only between its own instructions, so the search gets a thread."""
    search: Future[Any] = Future()  # made first, since Ctrl-C may come while the thread starts

    def run() -> None:
        if search.set_running_or_notify_cancel():
            try:
                search.set_result(solver.solve(model))
            except BaseException as error:
                search.set_exception(error)

    try:
        Thread(target=run).start()
        while not search.done():
            wait([search], timeout=0.1)
    finally:
        while not (search.cancel() or search.done()):
            solver.stop_search()  # again and again: it is lost if the search is yet to begin
            wait([search], timeout=0.01)
    return search.result()
