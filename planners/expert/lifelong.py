"""The expert for a stream of requests, in one world. It sees only those that have been made.

The rolling planner drives. When that is stuck, the plan of a complete planner is followed instead,
which is called a *rescue*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from planners.search.dependencies import END, Dependencies, dependencies_of, make_move, release
from planners.search.rolling.planner import Orders, RollingPlanner
from psmapf_env.problem.graph import NOBODY, Adjacency, Graph
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.plan import Plan
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.world.state import State

UNROUTED = 6
"""For so many steps the oldest request may go without a route."""
OVERDUE = 2
"""For so many of the rolling planner's horizons one request may be the oldest."""


class LifelongExpert:
    """No request starves: each comes to be the oldest, and is then served, if need be by rescue.

    ``solve`` gives a plan for an instance. ``pods`` and ``orders`` are as for the rolling planner.
    """

    def __init__(
        self, instance: Instance, solve: Callable[[Instance], Plan], pods: bool = False
    ) -> None:
        self.instance = instance
        self._solve = solve
        self._planner = RollingPlanner(instance, pods)
        self._seen: State | None = None
        self._targets = instance.origins
        self._rescue: _Rescue | None = None
        self._oldest = (NOBODY, 0)
        """The agent and the time of the oldest request."""
        self._overdue = 0
        self._stalls = False
        """Whether anybody has stalled in this episode."""

    def targets(self, state: State, orders: Orders | None = None) -> np.ndarray:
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
            self._targets = self._decide(state, orders)
        self._seen = state
        return self._targets

    def destinations(self, state: State) -> np.ndarray:
        """Where each agent's route ends, or with none where it is."""
        return self._planner.destinations(state.positions)

    def _decide(self, state: State, orders: Orders | None) -> np.ndarray:
        self._stalls = self._stalls or bool(state.delayed.any())
        rescue = self._rescue
        if rescue and rescue.is_over(state):
            rescue = None
        if rescue and rescue.is_blocked(orders):
            rescue = self._plan_rescue(state, orders, rescue.unserved)
        elif not rescue and self._is_stuck(state):
            rescue = self._plan_rescue(state, orders, self._queue(state))
        self._rescue = rescue
        return rescue.step(state) if rescue else self._planner.step(state, orders)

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

    def _queue(self, state: State) -> np.ndarray:
        """Whom a rescue serves: the oldest request's agent and the called, if they are pending."""
        called = self._planner.called
        agent = self._oldest[0]
        if agent != NOBODY:
            called[agent] = True
        return called & state.pending

    def _plan_rescue(self, state: State, orders: Orders | None, tasked: np.ndarray) -> "_Rescue":
        """Until the tasked are served; or until all are parked, if that is what the oldest lacks.

        A rotation waits until nobody on its ring is stalled, which on a long ring is for ever. So
        where agents stall, the plan is made as if they might not follow, unless there is none such.
        """
        fixed = orders.fixed.copy() if orders else np.zeros(len(tasked), bool)
        rest = replace(
            self.instance,
            graph=_walled_off(self.instance.graph, state.positions[fixed]),
            origins=state.positions,
            tasked=tasked,
            kinds=state.kinds,
            service_done=np.where(tasked, state.service_done, 0),
        )
        if orders and tasked.any() and (orders.pivots[tasked] != NOBODY).all():
            rest = _if_solvable(_bound_for(rest, orders.pivots), rest)
        if self._stalls:
            rest = _if_solvable(replace(rest, following=False), rest)
        self._overdue = 0
        self._planner.forget()
        agent = self._oldest[0]
        return _Rescue(
            plan=dependencies_of(self._solve(rest)),
            unserved=tasked,
            asked=state.time - state.waited,
            parks=agent == NOBODY or not state.pending[agent],
            fixed=fixed,
        )


@dataclass
class _Rescue:
    plan: Dependencies
    unserved: np.ndarray
    """Whom it has yet to serve."""
    asked: np.ndarray
    """The times of their requests."""
    parks: bool
    """Whether it goes on until everybody is parked."""
    fixed: np.ndarray
    """The pods that it takes for walls."""

    def is_blocked(self, orders: Orders | None) -> bool:
        """Whether another pod has been set down since."""
        return bool(orders and (orders.fixed & ~self.fixed).any())

    def is_over(self, state: State) -> bool:
        self.unserved &= state.pending & (state.time - state.waited == self.asked)
        return not (self.unserved.any() or (self.parks and (self.plan.tracks["next"] != END).any()))

    def step(self, state: State) -> np.ndarray:
        release(self.plan, self.unserved, state.delayed, END, state.instance.following)
        for agent in self.plan.tracks["goes"].nonzero()[0].tolist():
            make_move(self.plan, agent)
        return self.plan.tracks["here"].copy()


def _if_solvable(preferred: Instance, otherwise: Instance) -> Instance:
    return preferred if check_solvable(preferred) else otherwise


def _bound_for(instance: Instance, pivots: np.ndarray) -> Instance:
    """With each tasked agent's own pivot, given by its number, as the only one of its kind."""
    used = np.unique(pivots[instance.tasked])
    names = list(map(str, used))
    times = service_of(instance).steps[instance.pivots[used]].tolist()
    pairs = zip(pivots, instance.tasked, strict=True)
    return replace(
        instance,
        pivots=instance.pivots[used],
        pivot_kinds=tuple(names),
        kinds=tuple(str(pivot) if tasked else None for pivot, tasked in pairs),
        service_time=dict(zip(names, times, strict=True)),
        service_done=np.where(
            instance.pivots[pivots] == instance.origins, instance.service_done, 0
        ),
    )


def _walled_off(graph: Graph, walls: np.ndarray) -> Graph:
    parts = np.zeros(graph.num_vertices, int)
    parts[walls] = 1 + np.arange(len(walls))
    return cut_apart(graph, parts)


def cut_apart(graph: Graph, parts: np.ndarray) -> Graph:
    """The same vertices, with only the edges whose ends have the same number in ``parts``."""
    offsets, heads = graph.adjacency
    kept = np.repeat(parts, np.diff(offsets)) == parts[heads]
    if kept.all():
        return graph
    return Graph(Adjacency(np.append(0, kept.cumsum())[offsets], heads[kept]))


def _is_same(seen: State, state: State) -> bool:
    return seen.time == state.time and all(
        np.array_equal(getattr(seen, name), getattr(state, name))
        for name in ("positions", "pending", "kind_numbers", "waited", "service_done", "delayed")
    )
