"""The lifelong expert in one world: the dispatcher, and a complete planner for when it is stuck."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from planners.expert.lifelong.dispatcher import Dispatcher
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
        self._script: list[np.ndarray] = []
        """The configurations of a rescue that are still to come, the next one last."""
        self._oldest, self._overdue = (NOBODY, 0), 0

    def targets(self, state: State) -> np.ndarray:
        """Every agent's next vertex. Asking again in the same state changes nothing."""
        seen, self._seen = self._seen, None  # so that an error below leaves it to start afresh
        if seen is None or not _is_same(seen, state):
            goes_on = seen is not None and state.time == seen.time + 1
            if not goes_on:
                self._dispatcher.forget()
            if not (goes_on and np.array_equal(state.positions, self._targets)):
                self._script, self._overdue = [], 0
            self._targets = self._decide(state)
        self._seen = state
        return self._targets

    def _decide(self, state: State) -> np.ndarray:
        if not self._script and self._is_stuck(state):
            self._script, self._overdue = self._plan_rescue(state), 0
            self._dispatcher.forget()
        if self._script:
            return self._script.pop()
        return self._dispatcher.step(state)

    def _is_stuck(self, state: State) -> bool:
        """Whether the oldest request, or with none the parking, is taking too long."""
        agent = int(np.where(state.backlog > 0, state.waited, -1).argmax())
        oldest = (agent, state.time - state.waited[agent]) if state.backlog[agent] else (NOBODY, 0)
        busy = state.backlog[agent] or not state.parked.all()
        self._overdue = self._overdue + 1 if busy and oldest == self._oldest else 0
        self._oldest, dispatcher = oldest, self._dispatcher
        return self._overdue > OVERDUE * dispatcher.horizon or dispatcher.stranded[agent] > STRANDED

    def _plan_rescue(self, state: State) -> list[np.ndarray]:
        """Until those in the queue are served; or until all are parked, if that is what lacks."""
        floor, (agent, _) = self.instance, self._oldest
        tasked = state.pending & self._dispatcher.called
        to_serve = agent != NOBODY and state.pending[agent]
        tasked[agent] |= to_serve
        plan = self._rescue(
            Instance(floor.graph, state.positions, tasked, floor.pivots, floor.stations)
        )
        steps = plan.pivot_makespan if to_serve else plan.makespan
        return list(islice(plan.configurations(), 1, steps + 1))[::-1]


def _is_same(seen: State, state: State) -> bool:
    return seen.time == state.time and all(
        np.array_equal(getattr(seen, name), getattr(state, name))
        for name in ("positions", "pending", "waited")
    )
