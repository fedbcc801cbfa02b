"""Following a plan in each world of a batch, and noticing where a world has left its plan."""

from typing import NamedTuple

import numpy as np

from planners.search.places import is_pending, is_served, origin_places, place_of, vertex_of
from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan
from psmapf_env.world.batch import Batch

BUFFER_STEPS = 32
"""So many steps of a plan are written out at a time. A whole one may not fit in memory."""
NOWHERE = -1


class PlanBuffers(NamedTuple):
    places: np.ndarray  # (worlds, BUFFER_STEPS + 1, agents) see ``search.places``
    actions: np.ndarray  # (worlds, BUFFER_STEPS, agents)
    line: np.ndarray  # (worlds,) which step of its buffer each world is at


class _Course(NamedTuple):
    episode_start: Instance
    plan: Plan
    buffer_time: int


class Follower:
    """A world keeps its plan while it is a step on, still in place, or back at the start.

    A plan that fits in a buffer may be written there directly, by ``fill_buffer``.
    """

    def __init__(self, worlds: int, agents: int) -> None:
        self.buffers = PlanBuffers(
            np.full((worlds, BUFFER_STEPS + 1, agents), NOWHERE, np.int32),
            np.zeros((worlds, BUFFER_STEPS, agents), np.int32),
            np.zeros(worlds, np.int64),
        )
        self._courses: dict[int, _Course] = {}
        self._episodes = np.zeros(worlds, np.int64)
        self._read = DirectCall(_read)

    def act(self, batch: Batch, ended: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The ``(worlds, agents)`` actions, and the worlds that need a plan to have any."""
        agents, episodes = batch.worlds.agents, batch.worlds.status["episode"]
        for world in (episodes != self._episodes).nonzero()[0].tolist():
            course, self._episodes[world] = self._courses.get(world), episodes[world]
            if course is None or course.episode_start != batch.instance(world):
                self._courses.pop(world, None)
                self.buffers.places[world] = NOWHERE
        actions, unsure = np.zeros(agents.shape, np.int64), np.empty(len(ended), np.int64)
        count, lost = self._read.call(self.buffers, agents, ended, actions, unsure), []
        for world in unsure[:count].tolist():
            if world in self._courses and self._find(world, agents[world]):
                actions[world] = self.buffers.actions[world, 0]
            else:
                self._courses.pop(world, None)
                self.buffers.places[world] = NOWHERE
                lost.append(world)
        return actions, lost

    def adopt(self, world: int, episode_start: Instance, plan: Plan) -> None:
        """Follow a plan that starts where the world is."""
        self._turn_to(world, _Course(episode_start, plan, 0), origin_places(plan.instance))

    def _find(self, world: int, agents: np.ndarray) -> bool:
        """Whether the world is at its buffer's end or its plan's start; if so, go there."""
        course, places = self._courses[world], place_of(agents["position"], agents["pending"])
        if (
            self.buffers.line[world] == BUFFER_STEPS
            and (places == self.buffers.places[world, BUFFER_STEPS]).all()
        ):
            self._turn_to(
                world, course._replace(buffer_time=course.buffer_time + BUFFER_STEPS), places
            )
        elif (places == origin_places(course.plan.instance)).all():
            self._turn_to(world, course._replace(buffer_time=0), places)
        else:
            return False
        return True

    def _turn_to(self, world: int, course: _Course, places: np.ndarray) -> None:
        _, plan, time = self._courses[world] = course
        first = int(plan.moves.times.searchsorted(np.int32(time), side="right")) if time else 0
        self.buffers.places[world, 0], floor = places, plan.instance
        _write.call(self.buffers, world, floor.graph.moves, floor.is_pivot, plan.moves, first, time)


@kernel
def _read(
    buffers: PlanBuffers,
    agents: np.ndarray,
    ended: np.ndarray,
    actions: np.ndarray,
    unsure: np.ndarray,
) -> int:
    """Fill in the actions of the worlds that are in their buffer, and list the others."""
    count = 0
    for world in range(len(ended)):
        if ended[world]:
            continue
        line, places = min(buffers.line[world], BUFFER_STEPS - 1), buffers.places[world]
        found = _is_at(places[line + 1], agents[world])
        buffers.line[world] = line + found
        found = found or _is_at(places[line], agents[world])
        if found and buffers.line[world] < BUFFER_STEPS:
            for agent in range(agents.shape[1]):
                actions[world, agent] = buffers.actions[world, buffers.line[world], agent]
        else:
            unsure[count] = world
            count += 1
    return count


@routine
def _is_at(places: np.ndarray, agents: np.ndarray) -> bool:
    same = True
    for agent in range(len(places)):
        same &= places[agent] == place_of(agents[agent].position, agents[agent].pending)
    return same


@kernel
def fill_buffer(
    buffers: PlanBuffers,
    world: int,
    graph: Adjacency,
    is_pivot: np.ndarray,
    moves: Moves,
    move: int,
    time: int,
) -> None:
    """The buffer whose first line is written already, and is of ``time``. ``move`` comes next."""
    places, actions = buffers.places[world], buffers.actions[world]
    buffers.line[world] = 0
    for line in range(BUFFER_STEPS):
        for agent in range(places.shape[1]):
            places[line + 1, agent], actions[line, agent] = places[line, agent], 0
        while move < len(moves.times) and moves.times[move] == time + line + 1:
            agent, there = moves.agents[move], moves.vertices[move]
            here, pending = vertex_of(places[line, agent]), is_pending(places[line, agent])
            for slot in range(graph.offsets[here], graph.offsets[here + 1]):
                if graph.targets[slot] == there:
                    actions[line, agent] = slot - graph.offsets[here] + 1
            places[line + 1, agent] = place_of(there, pending and not is_served(is_pivot[there]))
            move += 1


_write = DirectCall(fill_buffer)
