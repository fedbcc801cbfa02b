"""One run of ``pibt``, from some configuration until it is solved or its budget is spent."""

import numpy as np

from planners.job import Clock
from planners.pibt.fleet import AGENT, PLACE, RUN, Fleet, Wave
from planners.pibt.steps import advance
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan
from psmapf_env.world.pushing import pushing_space
from psmapf_env.world.state import NOBODY

K = np.array([.7,.35,.45,.2,4.5,2.2,.2,.8,12,100,100,.3,.45,.4,.45,18,2.5,4,20,2.9,4,.02,4,.13,1.1,0], float)

SLICE = 1_000_000
"""The work between two looks at the clock: a few milliseconds."""
MAX_MOVES = 1 << 24
"""The longest plan that a run may hold, at 12 bytes a move."""


class Run:
    """The fleet's state, and the moves that led to it."""

    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance = instance
        count, vertices = instance.num_agents, instance.graph.num_vertices
        agents, places = np.zeros(count, AGENT), np.zeros(vertices, PLACE)
        agents["here"] = agents["launch"] = instance.origins
        agents["pending"] = instance.pending
        agents["station"] = agents["rival"] = places["owner"] = places["standing"] = NOBODY
        places["standing"][instance.origins] = np.arange(count)
        places["is_pivot"], places["is_station"] = instance.is_pivot, instance.is_station
        places["to_pivot"], places["to_station"] = (
            instance.pivot_distance,
            instance.station_distance,
        )
        self.fleet = Fleet(agents, places, np.zeros(1, RUN))
        self.state = state = self.fleet.runs[0]
        state["random"], state["record"] = seed % (1 << 63), np.iinfo(np.int64).max
        state["unbooked"], state["listed"] = count, NOBODY
        state["pending"] = instance.pending.sum()
        state["k"] = K
        self.log = np.empty((64 * count, 3), np.int32)
        waves = (
            Wave(np.full(vertices, UNREACHABLE, np.int32), np.zeros(vertices + 2, np.int32))
            for _ in range(2)
        )
        self._space = (
            pushing_space(instance.graph, count),
            *waves,
            np.arange(count, dtype=np.int32),
        )

    def finish(self, clock: Clock, budget: float) -> bool:
        state = self.state
        while not state["solved"] and state["work"] < budget:
            clock.check()
            if state["logged"] + self.instance.num_agents > len(self.log):
                if len(self.log) >= MAX_MOVES:
                    break
                self.log = np.concatenate([self.log, np.empty_like(self.log)])
            limit = int(min(budget + 1, state["work"] + SLICE))
            advance(self.instance.graph.adjacency, self.fleet, *self._space, self.log, limit)
        return bool(state["solved"])

    def plan(self) -> Plan:
        moves = Moves(*self.log[: self.state["logged"]].T.copy())
        return Plan(self.instance, self.instance.origins.copy(), moves)
