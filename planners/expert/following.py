"""Following a plan in each world of a batch, by its action dependency graph.

Without delays every move is made at the plan's own time. With them it is made as soon as the
plan's order at its vertex allows, and now and then the plan is due for a *review*: a fresh plan
takes its place if that is expected to end sooner.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.forecast import OUTLOOK, forecast
from planners.search.dependencies import (
    END,
    MOVE,
    TRACK,
    Dependencies,
    dependencies_of,
    make_move,
    release,
    rewind,
)
from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch

COURSE = np.dtype(
    [
        ("start", np.int64),  # its plan is somewhere in moves[start : start + room]
        ("room", np.int64),
        ("planned", np.int64),  # whether it has one
        ("clock", np.int64),  # how many steps of it have been played
        ("seen", np.int64),  # the world's time when it was last looked at
        ("reviewed", np.int64),  # the clock at the last review
        ("left", np.float64),  # the steps that were then expected to be left
    ]
)


class Courses(NamedTuple):
    """Each world's plan, and how far it has come."""

    worlds: np.ndarray  # (worlds,) COURSE
    moves: np.ndarray  # MOVE
    tracks: np.ndarray  # (worlds, agents) TRACK
    trials: np.ndarray  # (worlds, agents) TRACK, and
    outlooks: np.ndarray  # (worlds, agents) OUTLOOK: working space for forecasts


class Follower:
    """A world keeps its plan while it is a step on, still in place, or back at the start.

    ``reviews`` says how often one is due: after the steps that are left, divided by that.
    """

    def __init__(self, worlds: int, agents: int, reviews: float) -> None:
        fleets = (np.zeros((worlds, agents), kind) for kind in (TRACK, TRACK, OUTLOOK))
        self.courses = Courses(np.zeros(worlds, COURSE), np.empty(0, MOVE), *fleets)
        self._reviews = float(reviews)
        self._episodes = np.zeros(worlds, np.int64)
        self._instances: dict[int, Instance] = {}
        self._follow, self._offer = DirectCall(_follow), DirectCall(_offer)

    def act(self, batch: Batch, ended: np.ndarray) -> tuple[np.ndarray, list[int], list[int]]:
        """The ``(worlds, agents)`` actions, the worlds with no plan, and those due for a review."""
        episodes = batch.worlds.status["episode"]
        for world in (episodes != self._episodes).nonzero()[0].tolist():
            known, self._episodes[world] = self._instances.get(world), episodes[world]
            if known is None or known != batch.instance(world):
                self._instances.pop(world, None)
                self.courses.worlds["planned"][world] = False
        actions = np.zeros(batch.worlds.agents.shape, np.int64)
        listed = np.empty((2, len(ended)), np.int64)
        terms = ended, self._reviews, actions, listed
        lost, due = self._follow.call(self.courses, batch.worlds, *terms)
        return actions, listed[0, :lost].tolist(), listed[1, :due].tolist()

    def offer(self, batch: Batch, plans: dict[int, Plan]) -> None:
        """Each plan starts where its world is. It is taken unless that has a better one."""
        if plans:
            self.make_room(list(plans), [plan.num_moves for plan in plans.values()])
        for world, plan in plans.items():
            self._instances[world] = batch.instance(world)
            self._offer.call(self.courses, batch.worlds, world, dependencies_of(plan))

    def steps_left(self, world: int) -> float:
        """How many were expected at the last review."""
        return float(self.courses.worlds["left"][world])

    def make_room(self, worlds: list[int], moves: list[int] | int) -> None:
        """For plans of so many moves."""
        courses, old = self.courses.worlds, self.courses.moves
        if (courses["room"][worlds] >= moves).all():
            return
        rooms = courses["room"].copy()
        rooms[worlds] = np.maximum(rooms[worlds], np.multiply(moves, 5) // 4)
        starts, pool = rooms.cumsum() - rooms, np.empty(rooms.sum(), MOVE)
        for world in courses["planned"].nonzero()[0]:
            start, room = courses["start"][world], courses["room"][world]
            pool[starts[world] :][:room].view(np.int32)[:] = old[start:][:room].view(np.int32)
        courses["start"], courses["room"] = starts, rooms
        self.courses = self.courses._replace(moves=pool)


@kernel
def _follow(
    courses: Courses,
    worlds: World,
    ended: np.ndarray,
    reviews: float,
    actions: np.ndarray,
    listed: np.ndarray,
) -> tuple[int, int]:
    """Fill in the actions. List and count the worlds with no plan, and those due for a review."""
    lost = due = 0
    for index in range(len(ended)):
        if ended[index]:
            continue
        world, course = select(worlds, index, index), courses.worlds[index]
        graph, delays = _graph_of(courses, index), world.status.delay_rate > 0
        course.planned = course.planned and _catch_up(course, graph, world)
        if not course.planned:
            listed[0, lost] = index
            lost += 1
            continue
        pending, stalled = world.agents["pending"], world.agents["stall"]
        release(
            graph, pending, stalled, END if delays else course.clock + 1, world.status.following
        )
        _write_actions(graph, world, actions[index])
        is_time = delays and course.clock - course.reviewed > course.left / reviews
        if is_time and _is_held_up(graph, stalled):
            course.reviewed, listed[1, due] = course.clock, index
            due += 1
    return lost, due


@routine
def _graph_of(courses: Courses, index: int) -> Dependencies:
    return Dependencies(courses.moves[courses.worlds[index].start :], courses.tracks[index])


@routine
def _catch_up(course: np.record, graph: Dependencies, world: World) -> bool:
    """Note the step that the world has taken, if any. Says whether it is still on its plan."""
    moves, tracks = graph
    stepped, course.seen = world.status.time != course.seen, world.status.time
    for agent in range(len(tracks)):
        track = tracks[agent]
        there = moves[track.next].vertex if track.goes else track.here
        stepped &= world.agents[agent].position == there
    if stepped:
        course.clock += 1
        for agent in range(len(tracks)):
            if tracks[agent].goes:
                make_move(graph, agent)
    if not _agrees(tracks, world.agents):
        rewind(tracks)
        course.clock = course.reviewed = 0
        return _agrees(tracks, world.agents)
    return True


@routine
def _agrees(tracks: np.ndarray, agents: np.ndarray) -> bool:
    """Whether each agent is where the plan has it, and pending if its service is still to come."""
    same = True
    for number in range(len(tracks)):
        track, agent = tracks[number], agents[number]
        same &= agent.position == track.here
        same &= track.next == track.service or agent.pending == (track.next < track.service)
    return same


@routine
def _write_actions(graph: Dependencies, world: World, actions: np.ndarray) -> None:
    for agent in range(len(actions)):
        track = graph.tracks[agent]
        if track.goes:
            first = world.offsets[track.here]
            for slot in range(first, world.offsets[track.here + 1]):
                if world.targets[slot] == graph.moves[track.next].vertex:
                    actions[agent] = slot - first + 1


@routine
def _is_held_up(graph: Dependencies, stalled: np.ndarray) -> bool:
    """Whether an agent that has a move left is stalled."""
    held = False
    for agent in range(len(stalled)):
        held |= stalled[agent] != 0 and graph.tracks[agent].next != END
    return held


@kernel
def _offer(courses: Courses, worlds: World, index: int, fresh: Dependencies) -> None:
    consider(courses, select(worlds, index, index), index, fresh)


@routine
def consider(courses: Courses, world: World, index: int, fresh: Dependencies) -> None:
    """Take a plan that there is room for, unless the world has one that should end sooner."""
    course, graph = courses.worlds[index], _graph_of(courses, index)
    if world.status.delay_rate > 0:
        space = courses.trials[index], courses.outlooks[index]
        left = forecast(fresh, world, *space)
        course.left = min(left, forecast(graph, world, *space)) if course.planned else left
        if course.left < left:
            return
    for number in range(len(fresh.moves)):
        graph.moves[number] = fresh.moves[number]
    for agent in range(len(fresh.tracks)):
        graph.tracks[agent] = fresh.tracks[agent]
    course.planned, course.clock, course.reviewed, course.seen = True, 0, 0, world.status.time
