"""A plan for any solvable instance with no following.

The agents take turns. One that is stuck is taken all the way to a pivot of its kind, by the proof
of ``docs/methods/no-following.md``: at each junction it steps aside until enough free vertices have
passed it.
"""

import numpy as np

from planners.auto.crowded import board as boards
from planners.auto.crowded.board import CLEARED, SUSPENDED, UNSERVED, Board
from planners.auto.crowded.turns import FINISHED, UNFINISHED, take_turns
from planners.job import Clock
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import serves
from psmapf_env.problem.reach import Reach, legs


class Construction:
    """Takes boards of one instance from any state to a solved one."""

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self._instance = instance
        self._clock = clock
        self._tree = condense(instance.graph)
        self._reaches: dict[int, Reach] = {}
        self._way = np.empty(instance.graph.num_vertices, np.int32)

    def finish(self, board: Board) -> Board:
        """The board is changed, and its log may be replaced by a longer one."""
        self._board = board
        while (agent := take_turns(self._resumed(), self._tree, self._way)) != FINISHED:
            if agent != UNFINISHED:
                self._take_to_pivot(agent)
        return self._board

    def _reach(self, agent: int) -> Reach:
        """Moves can be undone, so an agent that could reach its pivots at the start always can."""
        instance = self._instance
        service = service_of(instance)
        kind = int(service.wanted[agent])
        if kind not in self._reaches:
            is_own = serves(service, agent, np.arange(instance.graph.num_vertices))
            self._reaches[kind] = Reach(instance.graph, instance.origins, read_only(is_own))
        return self._reaches[kind]

    def _take_to_pivot(self, agent: int) -> None:
        route = self._reach(agent).route(self._board.agents["vertex"], agent)
        for leg in legs(self._tree, route):
            way = route[leg.first + 1 : leg.last + 1].tolist()
            sidings = self._sidings(route[leg.last], route[leg.last - 1])
            self._gather(agent, int(route[leg.first]), (way + sidings[:1])[: leg.needed])
            for vertex in way:
                self._step(agent, vertex)
            if self._board.agents["served"][agent] != UNSERVED:
                return

    def _gather(self, agent: int, here: int, wanted: list[int]) -> None:
        """Free the way ahead. Free vertices from behind pass the agent while it stands aside."""
        while not self._clear(agent, wanted):
            free = self._free_sidings(agent, here, wanted[0])
            if len(free) == 2:
                aside = free[0]
                passing = wanted
            else:  # all that are left lie behind one bridge, so one crosses to another side first
                other = next(each for each in self._sidings(here, wanted[0]) if each not in free)
                aside = wanted[0]
                passing = [*free, other]
                self._clear(agent, [aside])
            self._step(agent, aside)
            self._clear(agent, [*passing, here])
            self._step(agent, here)

    def _free_sidings(self, agent: int, here: int, ahead: int) -> list[int]:
        """Free two neighbours other than the one ahead, or else one."""
        free: list[int] = []
        for siding in self._sidings(here, ahead):
            if len(free) < 2 and self._clear(agent, [*free, siding]):
                free.append(siding)
        return free

    def _sidings(self, vertex: int, but: int) -> list[int]:
        return [each for each in self._instance.graph.neighbours(vertex).tolist() if each != but]

    def _clear(self, agent: int, wanted: list[int]) -> bool:
        vertices = np.array(wanted, np.int32)
        outcome = SUSPENDED
        while outcome == SUSPENDED:
            outcome = boards.clear(self._resumed(), agent, vertices, False)
        return outcome == CLEARED

    def _step(self, agent: int, head: int) -> None:
        boards.step(self._resumed(), int(self._board.agents["vertex"][agent]), head)

    def _resumed(self) -> Board:
        self._clock.check()
        self._board = boards.with_room(self._board)
        return self._board
