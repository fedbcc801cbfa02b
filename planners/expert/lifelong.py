"""The expert for a stream of requests, in one world. It sees only those that have been made.

The rolling planner drives. When that is stuck, the plan of a complete planner is followed instead,
which is called a *rescue*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from planners.search.dependencies import END, Dependencies, dependencies_of, make_move, release
from planners.search.rolling.planner import RollingPlanner
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.world.state import State

UNROUTED = 6
"""For so many steps the oldest request may go without a route."""
OVERDUE = 2
"""For so many of the rolling planner's horizons one request may be the oldest."""


class LifelongExpert:
    """No request starves: each comes to be the oldest, and is then served, if need be by rescue.

    ``solve`` gives a plan for an instance.
    """

    def __init__(self, instance: Instance, solve: Callable[[Instance], Plan]) -> None:
        self.instance = instance
        self._solve = solve
        self._planner = RollingPlanner(instance)
        self._seen: State | None = None
        self._targets = instance.origins
        self._rescue: _Rescue | None = None
        self._oldest = (NOBODY, 0)
        """The agent and the time of the oldest request."""
        self._overdue = 0
        self._stalls = False
        """Whether anybody has stalled in this episode."""

    def targets(self, state: State) -> np.ndarray:
        """Every agent's next vertex. Asking again in the same state changes nothing."""
        seen = self._seen
        self._seen = None  # so that an error below leaves it to start afresh
        if seen is None or not _is_same(seen, state):
            goes_on = seen is not None and state.time == seen.time + 1
            if not goes_on:
                self._planner.forget()
                self._stalls = False
            if not (goes_on and (state.positions == self._targets).all()):
                self._rescue = None
                self._overdue = 0
            self._targets = self._decide(state)
        self._seen = state
        return self._targets

    def _decide(self, state: State) -> np.ndarray:
        self._stalls = self._stalls or bool(state.delayed.any())
        if self._rescue and self._rescue.is_over(state):
            self._rescue = None
        if not self._rescue and self._is_stuck(state):
            self._rescue = self._plan_rescue(state)
        return (self._rescue or self._planner).step(state)

    def _is_stuck(self, state: State) -> bool:
        """Whether the oldest request, or with none the parking, is taking too long."""
        agent = int(np.where(state.backlog > 0, state.waited, -1).argmax())
        oldest = (agent, state.time - state.waited[agent]) if state.backlog[agent] else (NOBODY, 0)
        if oldest != self._oldest or (not state.backlog[agent] and state.parked.all()):
            self._overdue = 0
        elif not state.delayed[agent]:
            self._overdue += 1
        self._oldest = oldest
        planner = self._planner
        return self._overdue > OVERDUE * planner.horizon or planner.unrouted(agent) > UNROUTED

    def _plan_rescue(self, state: State) -> "_Rescue":
        """Until those in the queue are served; or until all are parked, if that is what lacks.

        A rotation waits until nobody on its ring is stalled, which on a long ring is for ever. So
        where agents stall, the plan is made as if they might not follow, unless there is none such.
        """
        agent = self._oldest[0]
        parks = agent == NOBODY or not state.pending[agent]
        tasked = state.pending & self._planner.called
        tasked[agent] |= not parks
        done = np.where(tasked, state.service_done, 0)
        rest = replace(self.instance, origins=state.positions, tasked=tasked, service_done=done)
        if self._stalls and check_solvable(apart := replace(rest, following=False)):
            rest = apart
        self._overdue = 0
        self._planner.forget()
        return _Rescue(dependencies_of(self._solve(rest)), tasked, state.time - state.waited, parks)


@dataclass
class _Rescue:
    plan: Dependencies
    unserved: np.ndarray
    """Whom it has yet to serve."""
    asked: np.ndarray
    """The times of their requests."""
    parks: bool
    """Whether it goes on until everybody is parked."""

    def is_over(self, state: State) -> bool:
        self.unserved &= state.pending & (state.time - state.waited == self.asked)
        return not (self.unserved.any() or (self.parks and (self.plan.tracks["next"] != END).any()))

    def step(self, state: State) -> np.ndarray:
        release(self.plan, self.unserved, state.delayed, END, state.instance.following)
        for agent in self.plan.tracks["goes"].nonzero()[0].tolist():
            make_move(self.plan, agent)
        return self.plan.tracks["here"].copy()


def _is_same(seen: State, state: State) -> bool:
    return seen.time == state.time and all(
        np.array_equal(getattr(seen, name), getattr(state, name))
        for name in ("positions", "pending", "waited", "service_done", "delayed")
    )
