"""One run of ``pibt``, from some configuration until it is solved or has long been stuck."""

import math

import numpy as np

from planners.job import Clock
from planners.pibt.fleet import blank_fleet, empty_scratch
from planners.pibt.steps import advance
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.errands import pivot_distances
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.problem.plan import Moves, Plan

WORK_A_CALL = 1_000_000
"""The work between two looks at the clock: a few milliseconds."""
MOVES_AN_AGENT = 64
"""The room that a log of moves starts with."""
MAX_MOVES = 1 << 24
"""The longest plan that a run may hold, at 12 bytes a move."""
PATIENT_STEPS = 5_000
"""A run gives up after so long without progress."""
PATIENT_AGENT_STEPS = 2_000_000
"""A small fleet's steps are cheap, so it gets more of them."""

_advance = DirectCall(advance)


class Run:
    """The fleet's state, and the moves that led to it."""

    def __init__(self, instance: Instance, seed: int, effort: float) -> None:
        self.instance = instance
        count = instance.num_agents
        size = instance.graph.num_vertices
        self._patience = effort * max(PATIENT_STEPS, PATIENT_AGENT_STEPS / count)
        # A copy has the type of a batch's floors, so that ``advance`` is compiled once.
        self._moves = Adjacency(*map(np.array, instance.graph.adjacency))
        self._scratch = empty_scratch(count, size, len(self._moves.targets))
        self._log = np.empty((3, MOVES_AN_AGENT * count), np.int32)
        self.fleet = blank_fleet(count, size, len(instance.kind_names) + 1)
        self.fleet.to_pivot[:] = pivot_distances(instance)
        agents = self.fleet.agents
        vertices = self.fleet.vertices
        agents["here"] = instance.origins
        agents["pending"] = instance.pending
        agents["kind"] = np.where(instance.pending, service_of(instance).wanted, ANY_KIND)
        agents["home"] = NOBODY
        agents["stood"] = instance.service_done
        vertices["service_time"] = service_of(instance).steps
        vertices["is_station"] = instance.is_station
        vertices["to_station"] = instance.station_distance
        self.state = self.fleet.runs[0]
        self.state["random"] = seed % (1 << 63)
        self.state["following"] = self.state["rotations"] = instance.following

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
        while not self.solved and state["stuck"] < self._patience:
            clock.check()
            if state["time"] > steps or state["work"] > work:
                break
            if state["logged"] + self.instance.num_agents > self._log.shape[1]:
                if self._log.shape[1] >= MAX_MOVES:
                    break
                self._log = np.hstack([self._log, np.empty_like(self._log)])
            _advance.call(
                self._moves, self.fleet, self._scratch, self._log, self.work + WORK_A_CALL
            )

    def plan(self) -> Plan:
        moves = Moves(*self._log[:, : self.state["logged"]])
        return Plan(self.instance, self.instance.origins, moves)
