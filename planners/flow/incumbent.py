"""The best paths that the flow planner has found so far."""

import numpy as np

from planners.job import Job
from planners.search.flows import plan_of
from psmapf_env.problem.plan import Plan


class Incumbent:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.paths: np.ndarray | None = None
        """Places, without a conflict."""
        self.makespan = self.flowtime = 0
        self.shortest: np.ndarray | None = None
        """The paths of least makespan. For another objective they need not be the best."""
        self.makespan_seconds = 0.0
        """When this makespan was first reached."""

    def offer(self, paths: np.ndarray, arrivals: np.ndarray | None = None) -> None:
        """Take a copy of these paths, unless they are worse. A flow knows its ``arrivals``."""
        if arrivals is None:
            steps = np.arange(1, paths.shape[1] + 1, dtype=np.int32)
            arrivals = ((paths != paths[:, -1:]) * steps).max(axis=1)
        times = arrivals.tolist()
        makespan = max(times)
        flowtime = sum(times)
        if self.shortest is None or makespan < self.shortest.shape[1]:
            self.shortest = paths[:, : makespan + 1].copy()
        order = -1 if self._job.objective == "flowtime" else 1
        worse = (makespan, flowtime)[::order] > (self.makespan, self.flowtime)[::order]
        if self.paths is not None and worse:
            return
        if makespan != self.makespan:
            self.makespan_seconds = self._job.clock.elapsed
        self.paths = paths[:, : makespan + 1].copy()
        self.makespan = makespan
        self.flowtime = flowtime
        self._job.report(self.plan, planner="flow")

    @property
    def least_makespan(self) -> int:
        """Of all the paths that were offered; 0 if none was."""
        return 0 if self.shortest is None else self.shortest.shape[1] - 1

    def plan(self) -> Plan:
        assert self.paths is not None
        return plan_of(self._job.instance, self.paths)
