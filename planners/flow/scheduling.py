"""The flow planner under a service time: its usual phases, under one timetable after another.

A timetable (see ``search.timetables``) that ends at a horizon loses nothing at the pivots: any
plan's services can be put off to its turns. So the first is made for the bound, and the next ones
for later horizons. Each plan is then retimed, which takes out the waiting for turns.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from planners.bounds import lower_bound
from planners.bounds.queues import earliest_services
from planners.flow.improver import Improver
from planners.job import Attempt, Job, OutOfTime, rank
from planners.search.shortening import shorten
from planners.search.timetables import Timetable, ending_at
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.plan import Plan

SLACKS = (0, 1, 2, 3, 5, 8)
"""How far over the bound the timetables end."""


def improver_for(
    job: Job, effort: float, start: Plan | None = None, bound: int = 0
) -> "Improver | Scheduler":
    """``start`` is a plan to improve on, and ``bound`` a bound on makespan that is proved."""
    return (Scheduler if longest_service(job.instance) else Improver)(job, effort, start, bound)


class Scheduler:
    """An ``Improver`` for an instance with a service time."""

    def __init__(self, job: Job, effort: float, start: Plan | None, bound: int) -> None:
        self._job = job
        self._effort = effort
        self._best = start
        self._least = bound
        self.finished = False

    def run(self, work: float = math.inf) -> Attempt:
        job = self._job
        instance = self._job.instance
        bound = self._least = max(self._least, lower_bound(instance, "makespan", job.clock))
        if job.objective == "flowtime":
            bound = lower_bound(instance, "flowtime", job.clock)
        job.report(bound=bound)
        try:
            with suppress(OutOfTime):
                self._try_timetables(work)
        except MemoryError:
            if self._best is None:
                raise
        return Attempt(self._best, bound)

    def _try_timetables(self, work: float) -> None:
        job = self._job
        for number, timetable in enumerate(self._timetables()):
            job.clock.check()
            quiet = replace(job, seed=job.seed + number, progress=None)
            improver = Improver(quiet, self._effort, None, self._least, timetable)
            if self._best is not None and number and job.objective == "makespan":
                improver.too_long = self._best.makespan
            if (plan := improver.run(work).plan) is not None:
                plans = [shorten(plan), self._best or plan]
                self._best = min(plans, key=lambda each: rank(each, job.objective))
                job.report(self._best, planner="flow")
            if (work := work - improver.router.work) <= 0:
                return
        self.finished = self._best is not None

    def _timetables(self) -> Iterator[Timetable]:
        instance = self._job.instance
        if self._job.objective == "flowtime":  # each pivot starts as soon as anybody can be there
            first = earliest_services(instance).min(axis=0, initial=np.iinfo(np.int32).max)
            yield ending_at(instance, 0)._replace(turns=first)
        for slack in SLACKS:
            if slack and self._best is not None and self._best.makespan <= self._least + slack:
                return
            yield ending_at(instance, self._least + slack)
