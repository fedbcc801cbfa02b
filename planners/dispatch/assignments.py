"""Each agent's errand, from when it is sent until it can be sent again.

Without robots an errand ends with the service, and the agent parks by itself. With them a pod is
fetched, carried to its pivot, carried back and set down.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from planners.dispatch.aisles import Aisles
from planners.dispatch.robots import Robots
from planners.search.rolling.planner import Orders
from psmapf_env.problem.graph import NOBODY
from psmapf_env.world.state import State


class Assignments:
    """The arrays have an entry for each agent."""

    def __init__(self, aisles: Aisles, robots: Robots | None, log: bool) -> None:
        self.aisles = aisles
        self.robots = robots
        count = aisles.instance.num_agents
        self.resting = np.ones(count, bool)
        """Who has no errand."""
        self.pivots = np.full(count, NOBODY)
        """The number of the pivot that it has been sent to, until it is served."""
        self.sets_off = np.zeros(count, np.int64)
        """When it could first move, on its last errand."""
        self._sent = np.zeros(count, np.int64)
        self._robot = np.full(count, NOBODY)
        self._outbound = np.zeros(count, bool)
        self._returning: list[int] = []
        self._lifts: defaultdict[int, list[int]] = defaultdict(list)
        """By time, the pods that are then lifted, or set down."""
        self.orders = Orders(pivots=np.full(count, NOBODY), fixed=np.full(count, bool(robots)))
        self._served = np.zeros(count, np.int64)
        self._log: dict[tuple[int, int], dict[str, int | None]] | None = {} if log else None
        """By agent, and by how many of its requests were served before."""

    def send(self, agent: int, pivot: int, state: State) -> None:
        vertex = state.positions.item(agent)
        robot = None
        sets_off = state.time
        if self.robots:
            robot, sets_off = self.robots.fetch(agent, vertex, state.time)
            self._robot[agent] = robot
        self.resting[agent] = False
        self.pivots[agent] = pivot
        self.orders.pivots[agent] = pivot if self.aisles.is_clear(vertex, pivot) else NOBODY
        self.sets_off[agent] = sets_off
        self._sent[agent] = state.time
        if self._log is not None:
            self._log[agent, self._served.item(agent)] = {"sent": state.time, "robot": robot}
        self._lifts[sets_off].append(agent)
        self._finish_lifts(state)

    def follow(self, state: State, served: np.ndarray) -> None:
        """Take in a step of the floor, in which each agent had so many requests ``served``."""
        for agent in served.nonzero()[0].tolist():
            self._served[agent] += served[agent]
            self.pivots[agent] = self.orders.pivots[agent] = NOBODY
            self._outbound[agent] = False
            if self.robots:
                self._returning.append(agent)
            else:
                self.resting[agent] = True
        if self.robots:
            is_station = state.instance.is_station
            for pod in [each for each in self._returning if is_station[state.positions[each]]]:
                self._returning.remove(pod)
                self.orders.fixed[pod] = True
                self._lifts[state.time + self.robots.lift_time].append(pod)
        self._finish_lifts(state)

    def as_driven(self, state: State) -> State:
        """A state as the expert is to see it. A request's age counts from when it was sent."""
        waited = state.time - self._sent
        if self.robots:
            backlog = ~self.orders.fixed
        else:
            backlog = np.where(state.pending, self._outbound, state.backlog)
            waited = np.minimum(waited, state.waited)
        return replace(state, pending=self._outbound.copy(), backlog=backlog, waited=waited)

    def with_decisions(self, entries: list[dict]) -> list[dict]:
        """The floor's log of requests, in which each gains ``sent`` and ``robot``."""
        before = np.zeros(len(self._served), int)
        for entry in entries:
            agent = entry["agent"]
            entry |= (self._log or {}).get((agent, before[agent]), {"sent": None, "robot": None})
            before[agent] += 1
        return entries

    def _finish_lifts(self, state: State) -> None:
        for agent in self._lifts.pop(state.time, ()):
            if self.pivots[agent] != NOBODY:
                self._outbound[agent] = True
                self.orders.fixed[agent] = False
            elif self.robots:
                self.resting[agent] = True
                self.robots.release(self._robot[agent], state.positions[agent], state.time)
