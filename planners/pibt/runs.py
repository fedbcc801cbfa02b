"""One run of ``pibt``, from some configuration until it is solved or has long been stalled."""

import math

import numpy as np

from planners.job import Clock
from planners.pibt.bounded_bfs import empty_bfs
from planners.pibt.fleet import AGENT, RUN, VERTEX, Fleet, start
from planners.pibt.routes import blank_routes
from planners.pibt.steps import Space, advance
from planners.search.dependencies import errands_of
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan
from psmapf_env.world.pibt import pibt_space

SLICE = 1_000_000
"""The work between two looks at the clock: a few milliseconds."""
MOVES_AN_AGENT = 64
"""The room that a log of moves starts with."""
MAX_MOVES = 1 << 24
"""The longest plan that a run may hold, at 12 bytes a move."""
PATIENT_STEPS, PATIENT_AGENT_STEPS = 5_000, 2_000_000
"""A run gives up after so long without progress. A small fleet's steps are cheap: it gets more."""

_advance = DirectCall(advance)


class Run:
    """The fleet's state, and the moves that led to it."""

    def __init__(self, instance: Instance, seed: int, effort: float) -> None:
        self.instance = instance
        count, size = instance.num_agents, instance.graph.num_vertices
        self._patience = effort * max(PATIENT_STEPS, PATIENT_AGENT_STEPS / count)
        records = np.zeros(count, AGENT), np.zeros(size, VERTEX), np.zeros(1, RUN)
        self.fleet = Fleet(*records, blank_routes(count))
        self.state = self.fleet.runs[0]
        terms = errands_of(instance), instance.following, instance.is_station
        distances = instance.pivot_distance, instance.station_distance
        start(self.fleet, instance.origins, *terms, distances, seed % (1 << 63))
        self.log = np.empty((MOVES_AN_AGENT * count, 3), np.int32)
        self._space = Space(
            pibt_space(instance.graph, count),
            empty_bfs(size),
            empty_bfs(size),
            np.arange(count, dtype=np.int32),
            np.empty(count, np.int32),
        )

    @property
    def solved(self) -> bool:
        return bool(self.state["solved"])

    @property
    def work(self) -> int:
        return int(self.state["work"])

    def finish(self, clock: Clock, steps: float = math.inf, work: float = math.inf) -> None:
        """Go on until the world is solved or jammed, or the run has used about so much.

        It can be called again, after ``OutOfTime`` too.
        """
        state = self.state
        while not self.solved and state["stalled"] < self._patience:
            clock.check()
            if state["time"] > steps or state["work"] > work:
                break
            if state["logged"] + self.instance.num_agents > len(self.log):
                if len(self.log) >= MAX_MOVES:
                    break
                self.log = np.concatenate([self.log, np.empty_like(self.log)])
            limit = int(state["work"]) + SLICE
            _advance.call(self.instance.graph.adjacency, self.fleet, self._space, self.log, limit)

    def plan(self) -> Plan:
        moves = Moves(*self.log[: self.state["logged"]].T)
        return Plan(self.instance, self.instance.origins, moves)
