"""The agents while BA moves them: where they are, the motions it is made of, and their record."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from planners.job import Clock
from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.adaptation import Adaptation
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan

LOG_TIME, LOG_AGENT, LOG_TAIL, LOG_HEAD = range(4)
"""The columns of a log, in which each row is a move that ends at LOG_TIME."""


class _FreeSearch(NamedTuple):
    """Breadth-first search for a free vertex. Each array has a slot for each vertex."""

    part: np.ndarray
    reserved: np.ndarray
    parent: np.ndarray  # -1 between searches
    queue: np.ndarray
    path: np.ndarray  # two slots longer


class Pebbles:
    """The agents, which carry out one motion after another. Only moves are recorded."""

    def __init__(self, instance: Instance, clock: Clock) -> None:
        size = instance.graph.num_vertices
        self.instance = instance
        self.clock = clock
        self.occupant = np.full(size, -1, np.int32)
        """The agent at each vertex, or -1."""
        self.occupant[instance.origins] = np.arange(instance.num_agents)
        self.reserved = np.zeros(size, bool)
        """The vertices that searches for a free one pass over."""
        self._time = 0
        self._finished: list[np.ndarray] = []  # logs in order of time, without their LOG_TAIL
        self._log = np.empty((size, 4), np.int32)
        self._logged = 0
        self._search = _FreeSearch(
            part=condense(instance.graph).part,
            reserved=self.reserved,
            parent=np.full(size, -1, np.int32),
            queue=np.empty(size, np.int32),
            path=np.empty(size + 2, np.int32),
        )

    def slide(self, path: np.ndarray) -> None:
        """Each agent on ``path`` goes on to where the next one stood, and the last to the end.

        Only the two ends change between free and occupied. A closed path rotates.
        """
        if len(path) > 1:
            self._time += _slide(path, self.occupant, self._time, self._rows(len(path) - 1))

    def rotate(self, here: int, there: int) -> None:
        """Take the agent over an edge that is no bridge, by rotating a cycle through that edge.

        Agents beyond the first free vertex have no need to move, and nothing outside the part does.
        """
        moves = self.instance.graph.moves
        path = self._search.path
        path[0] = here
        length = _seek(moves, self.occupant, self._search, int(there), int(here), True)
        self.slide(path[: length + 1])

    def clear(self, wanted: list[int], agent_at: int) -> bool:
        """Free the ``wanted`` vertices, which are connected, while one agent stands still.

        Returns whether all are free. If not, they hold every free vertex on their side of it.
        """
        self.reserved[wanted] = True
        for vertex in wanted:
            if self.occupant[vertex] >= 0:
                way = self.way_to_free(vertex, agent_at)
                if len(way) == 0:
                    break
                self.slide(way)
        self.reserved[wanted] = False
        return self.are_free(wanted)

    def way_to_free(self, start: int, avoid: int = -1) -> np.ndarray:
        """A shortest path to a free vertex that is not reserved, or an empty one if there is none.

        The next search overwrites it.
        """
        self.clock.check()
        moves = self.instance.graph.moves
        search = self._search
        return search.path[1 : 1 + _seek(moves, self.occupant, search, start, int(avoid), False)]

    def are_free(self, vertices: list[int]) -> bool:
        return bool((self.occupant[vertices] < 0).all())

    def adopt(self, adaptation: Adaptation) -> None:
        """Go from the origins to a pivot-adapted configuration, everybody at once."""
        origins = self.instance.origins
        targets = adaptation.configuration
        steps = adaptation.depth[targets] - adaptation.depth[origins]
        _march(adaptation.parent, targets, steps, self._time, self._rows(int(steps.sum())))
        self._time += int(steps.max())
        self.occupant[origins] = -1
        self.occupant[targets] = np.arange(len(targets))

    def step(self, tails: list[int], heads: list[int]) -> None:
        """One joint move, of the agents at ``tails``."""
        self._time += 1
        agents = self.occupant[tails]
        self._rows(len(tails)).T[:] = [self._time] * len(tails), agents, tails, heads
        self.occupant[tails] = -1
        self.occupant[heads] = agents

    @contextmanager
    def rewinding(self, pause: int) -> Iterator[None]:
        """Follow the motions of the block with their inverse, after a pause for a service."""
        self._close_log()
        start = self._time
        occupant = self.occupant.copy()
        yield
        inverse = self._close_log()[::-1, [LOG_TIME, LOG_AGENT, LOG_TAIL]]
        resumed = self._time + pause
        inverse[:, LOG_TIME] = resumed + 1 + (self._time - inverse[:, LOG_TIME])
        self._finished.append(inverse)
        self._time = resumed + self._time - start
        self.occupant = occupant

    def plan(self) -> Plan:
        self._close_log()
        columns = (np.concatenate([log[:, i] for log in self._finished]) for i in range(3))
        return Plan(self.instance, self.instance.origins, Moves(*columns))

    def _rows(self, count: int) -> np.ndarray:
        """The next rows of the log, to be filled in. Every motion comes by here."""
        self.clock.check()
        self._logged += count
        if self._logged > len(self._log):
            self._log = np.resize(self._log, (2 * self._logged, 4))
        return self._log[self._logged - count : self._logged]

    def _close_log(self) -> np.ndarray:
        log = self._log[self._log[: self._logged, LOG_TIME].argsort(kind="stable")]
        self._finished.append(log[:, [LOG_TIME, LOG_AGENT, LOG_HEAD]])
        self._logged = 0
        return log


@kernel
def _slide(path: np.ndarray, occupant: np.ndarray, time: int, log: np.ndarray) -> int:
    """Each edge of ``path`` is crossed once, so it has one row in ``log``. Returns the duration."""
    agent = -1
    steps = longest = 0
    for edge in range(len(log)):
        tail = path[edge]
        if occupant[tail] >= 0:
            agent, occupant[tail] = occupant[tail], agent
            steps = 0
        steps += 1
        longest = max(longest, steps)
        _write(log[edge], time + steps, agent, tail, path[edge + 1])
    occupant[path[-1]] = agent
    return longest


@kernel
def _march(
    parent: np.ndarray, targets: np.ndarray, steps: np.ndarray, time: int, log: np.ndarray
) -> None:
    """Log each agent's ``steps`` down the tree to its target, from the last to the first."""
    row = 0
    for agent, vertex in enumerate(targets):
        for step in range(steps[agent], 0, -1):
            _write(log[row], time + step, agent, parent[vertex], vertex)
            row += 1
            vertex = parent[vertex]


@routine
def _write(row: np.ndarray, time: int, agent: int, tail: int, head: int) -> None:
    row[LOG_TIME] = time
    row[LOG_AGENT] = agent
    row[LOG_TAIL] = tail
    row[LOG_HEAD] = head


@kernel
def _seek(
    moves: Adjacency,
    occupant: np.ndarray,
    search: _FreeSearch,
    start: int,
    agent_at: int,
    cyclic: bool,
) -> int:
    """Put a shortest path from ``start`` to a free vertex in ``search.path[1:]``; give its length.

    The path avoids ``agent_at``. If ``cyclic`` it keeps to its part instead, and may end at
    ``agent_at`` by any edge but the direct one. 0 if there is no such path.
    """
    parent = search.parent
    queue = search.queue
    parent[start] = queue[0] = start
    done = length = 0
    size = 1
    while done < size:
        vertex = queue[done]
        done += 1
        if vertex == agent_at or (occupant[vertex] < 0 and not search.reserved[vertex]):
            length = _climb(parent, start, vertex, search.path[1:])
            break
        for target in moves.targets[moves.offsets[vertex] : moves.offsets[vertex + 1]]:
            if target == agent_at:
                allowed = cyclic and vertex != start
            else:
                allowed = not cyclic or search.part[target] == search.part[start]
            if allowed and parent[target] < 0:
                parent[target] = vertex
                queue[size] = target
                size += 1
    for vertex in queue[:size]:
        parent[vertex] = -1
    return length


@routine
def _climb(parent: np.ndarray, top: int, bottom: int, path: np.ndarray) -> int:
    """Write the way from ``top`` down a tree to ``bottom``. Returns its number of vertices."""
    length = 1
    vertex = bottom
    while vertex != top:
        length += 1
        vertex = parent[vertex]
    vertex = bottom
    for slot in range(length - 1, -1, -1):
        path[slot] = vertex
        vertex = parent[vertex]
    return length
