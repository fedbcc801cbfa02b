"""The lifelong expert in one world: the dispatcher, and a complete planner for when it is stuck."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planners.expert.lifelong.dispatcher import Dispatcher
from planners.search.dependencies import END, Dependencies, dependencies_of, make_move, release
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.world.state import State

STRANDED = 6
"""For so many steps the oldest request may go without a route."""
OVERDUE = 2
"""For so many of the dispatcher's horizons one request may be the oldest."""


class Pilot:
    """No request starves: each comes to be the oldest, and is then served, if need be by rescue.

    ``rescue`` gives a plan for an instance.
    """

    def __init__(self, instance: Instance, rescue: Callable[[Instance], Plan]) -> None:
        self.instance, self._rescue, self._dispatcher = instance, rescue, Dispatcher(instance)
        self._seen: State | None = None
        self._targets = instance.origins
        self._script: Dependencies | None = None
        """The rescue that is under way."""
        self._unserved = np.zeros(instance.num_agents, bool)
        self._asked = np.zeros(instance.num_agents, np.int64)
        """Whom it has yet to serve, and the times of their requests."""
        self._parks = False
        """Whether it goes on until everybody is parked."""
        self._oldest, self._overdue = (NOBODY, 0), 0

    def targets(self, state: State) -> np.ndarray:
        """Every agent's next vertex. Asking again in the same state changes nothing."""
        seen, self._seen = self._seen, None  # so that an error below leaves it to start afresh
        if seen is None or not _is_same(seen, state):
            goes_on = seen is not None and state.time == seen.time + 1
            if not goes_on:
                self._dispatcher.forget()
            if not (goes_on and (state.positions == self._targets).all()):
                self._script, self._overdue = None, 0
            self._targets = self._decide(state)
        self._seen = state
        return self._targets

    def _decide(self, state: State) -> np.ndarray:
        if self._script is not None:
            self._unserved &= state.pending & (state.time - state.waited == self._asked)
            parking = self._parks and (self._script.tracks["next"] != END).any()
            if not (parking or self._unserved.any()):
                self._script = None
        if self._script is None and self._is_stuck(state):
            self._plan_rescue(state)
        if self._script is None:
            return self._dispatcher.step(state)
        release(self._script, self._unserved, state.delayed, END, self.instance.following)
        for agent in self._script.tracks["goes"].nonzero()[0].tolist():
            make_move(self._script, agent)
        return self._script.tracks["here"].copy()

    def _is_stuck(self, state: State) -> bool:
        """Whether the oldest request, or with none the parking, is taking too long."""
        agent = int(np.where(state.backlog > 0, state.waited, -1).argmax())
        oldest = (agent, state.time - state.waited[agent]) if state.backlog[agent] else (NOBODY, 0)
        busy = state.backlog[agent] or not state.parked.all()
        lasts = busy and oldest == self._oldest
        self._oldest, self._overdue = oldest, lasts * (self._overdue + (not state.delayed[agent]))
        dispatcher = self._dispatcher
        return self._overdue > OVERDUE * dispatcher.horizon or dispatcher.stranded(agent) > STRANDED

    def _plan_rescue(self, state: State) -> None:
        """Until those in the queue are served; or until all are parked, if that is what lacks."""
        agent, tasked = self._oldest[0], state.pending & self._dispatcher.called
        self._parks = agent == NOBODY or not state.pending[agent]
        tasked[agent] |= not self._parks
        done = state.service_done * tasked
        rest = replace(self.instance, origins=state.positions, tasked=tasked, service_done=done)
        self._script, self._unserved = dependencies_of(self._rescue(rest)), tasked
        self._asked, self._overdue = state.time - state.waited, 0
        self._dispatcher.forget()


def _is_same(seen: State, state: State) -> bool:
    return seen.time == state.time and all(
        np.array_equal(getattr(seen, name), getattr(state, name))
        for name in ("positions", "pending", "waited", "service_done", "delayed")
    )
