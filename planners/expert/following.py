"""Following a plan in each world of a batch, and noticing where a world has left its plan."""

from typing import NamedTuple

import numpy as np

from planners.search.places import origin_places
from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan
from psmapf_env.world.batch import Batch

PAGE = 32
"""So many steps of a plan are written out at a time. A whole one may not fit in memory."""
NOWHERE = -1


class Pages(NamedTuple):
    places: np.ndarray  # (worlds, PAGE + 1, agents) twice the vertex, and 1 more if pending
    actions: np.ndarray  # (worlds, PAGE, agents)
    line: np.ndarray  # (worlds,) where on its page each world is


class _Course(NamedTuple):
    episode_start: Instance
    plan: Plan
    page_time: int


class Follower:
    """A world keeps its plan while it is a step on, still in place, or back at the start.

    A plan that fits on a page may be written there directly, by ``write_page``.
    """

    def __init__(self, worlds: int, agents: int) -> None:
        self.pages = Pages(
            np.full((worlds, PAGE + 1, agents), NOWHERE, np.int32),
            np.zeros((worlds, PAGE, agents), np.int32),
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
                self.pages.places[world] = NOWHERE
        actions, unsure = np.zeros(agents.shape, np.int64), np.empty(len(ended), np.int64)
        count, lost = self._read.call(self.pages, agents, ended, actions, unsure), []
        for world in unsure[:count].tolist():
            if world in self._courses and self._find(world, agents[world]):
                actions[world] = self.pages.actions[world, 0]
            else:
                self._courses.pop(world, None)
                self.pages.places[world] = NOWHERE
                lost.append(world)
        return actions, lost

    def adopt(self, world: int, episode_start: Instance, plan: Plan) -> None:
        """Follow a plan that starts where the world is."""
        self._turn_to(world, _Course(episode_start, plan, 0), origin_places(plan.instance))

    def _find(self, world: int, agents: np.ndarray) -> bool:
        """Whether the world is at the end of its page or the start of its plan; if so, go there."""
        course, places = self._courses[world], 2 * agents["position"] + agents["pending"]
        if self.pages.line[world] == PAGE and (places == self.pages.places[world, PAGE]).all():
            self._turn_to(world, course._replace(page_time=course.page_time + PAGE), places)
        elif (places == origin_places(course.plan.instance)).all():
            self._turn_to(world, course._replace(page_time=0), places)
        else:
            return False
        return True

    def _turn_to(self, world: int, course: _Course, places: np.ndarray) -> None:
        _, plan, time = self._courses[world] = course
        first = int(plan.moves.times.searchsorted(np.int32(time), side="right")) if time else 0
        self.pages.places[world, 0], floor = places, plan.instance
        _write.call(self.pages, world, floor.graph.moves, floor.is_pivot, plan.moves, first, time)


@kernel
def _read(
    pages: Pages, agents: np.ndarray, ended: np.ndarray, actions: np.ndarray, unsure: np.ndarray
) -> int:
    """Fill in the actions of the worlds that are on their page, and list the others."""
    count = 0
    for world in range(len(ended)):
        if ended[world]:
            continue
        line, places = min(pages.line[world], PAGE - 1), pages.places[world]
        found = _is_at(places[line + 1], agents[world])
        pages.line[world] = line + found
        found = found or _is_at(places[line], agents[world])
        if found and pages.line[world] < PAGE:
            for agent in range(agents.shape[1]):
                actions[world, agent] = pages.actions[world, pages.line[world], agent]
        else:
            unsure[count] = world
            count += 1
    return count


@routine
def _is_at(places: np.ndarray, agents: np.ndarray) -> bool:
    same = True
    for agent in range(len(places)):
        same &= places[agent] == 2 * agents[agent].position + agents[agent].pending
    return same


@kernel
def write_page(
    pages: Pages,
    world: int,
    graph: Adjacency,
    is_pivot: np.ndarray,
    moves: Moves,
    move: int,
    time: int,
) -> None:
    """The page whose first line is written already, and is of ``time``. ``move`` comes next."""
    places, actions = pages.places[world], pages.actions[world]
    pages.line[world] = 0
    for line in range(PAGE):
        for agent in range(places.shape[1]):
            places[line + 1, agent], actions[line, agent] = places[line, agent], 0
        while move < len(moves.times) and moves.times[move] == time + line + 1:
            agent, there = moves.agents[move], moves.vertices[move]
            here, pending = places[line, agent] >> 1, places[line, agent] & 1
            for slot in range(graph.offsets[here], graph.offsets[here + 1]):
                if graph.targets[slot] == there:
                    actions[line, agent] = slot - graph.offsets[here] + 1
            places[line + 1, agent] = 2 * there + (pending and not is_pivot[there])
            move += 1


_write = DirectCall(write_page)
