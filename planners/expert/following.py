"""Following a plan in each world of a batch, by its action dependency graph.

Without delays every move is made at the plan's own time. With them it is made as soon as the
plan's order at its vertex allows, and now and then the plan is due for a *review*: a fresh plan
takes its place if that is expected to end sooner.
"""

from typing import NamedTuple

import numpy as np

from planners.expert.forecast import FORECAST, forecast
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
from psmapf_env.world.arrays import World, select, serves
from psmapf_env.world.batch import Batch

EXECUTION = np.dtype(
    [
        ("planned", np.int64),  # whether it has a plan
        ("length", np.int64),  # its steps, if nobody stalled
        ("clock", np.int64),  # how many steps of it have been played
        ("seen", np.int64),  # the world's time when it was last looked at
        ("reviewed", np.int64),  # the clock at the last review
        ("left", np.float64),  # the steps that were then expected to be left
    ]
)


class Executions(NamedTuple):
    """Each world's plan, and how far it has come."""

    worlds: np.ndarray  # (worlds,) EXECUTION
    moves: np.ndarray  # (worlds, room) MOVE
    tracks: np.ndarray  # (worlds, agents) TRACK
    stalled: np.ndarray  # (worlds, agents) who was, at the last review
    trials: np.ndarray  # (worlds, agents) TRACK, and
    forecasts: np.ndarray  # (worlds, agents) FORECAST: working space for forecasts


class Follower:
    """A world keeps its plan while it is a step on, still in place, or back at the start.

    ``reviews`` says how often one is due: after the steps that are left, divided by that.
    """

    def __init__(self, worlds: int, agents: int, reviews: float) -> None:
        self.executions = Executions(
            worlds=np.zeros(worlds, EXECUTION),
            moves=np.empty((worlds, 1), MOVE),
            tracks=np.zeros((worlds, agents), TRACK),
            stalled=np.zeros((worlds, agents), bool),
            trials=np.zeros((worlds, agents), TRACK),
            forecasts=np.zeros((worlds, agents), FORECAST),
        )
        self._reviews = float(reviews)
        self._episodes = np.zeros(worlds, np.int64)
        self._instances: dict[int, Instance] = {}
        self._follow = DirectCall(_follow)
        self._is_better = DirectCall(is_better)
        self._take = DirectCall(take)

    def act(self, batch: Batch, ended: np.ndarray) -> tuple[np.ndarray, list[int], list[int]]:
        """The ``(worlds, agents)`` actions, the worlds with no plan, and those due for a review."""
        episodes = batch.worlds.status["episode"]
        for world in (episodes != self._episodes).nonzero()[0].tolist():
            self._episodes[world] = episodes[world]
            self.executions.stalled[world] = False
            known = self._instances.get(world)
            if known is None or known != batch.instance(world):
                self._instances.pop(world, None)
                self.executions.worlds["planned"][world] = False
        actions = np.zeros(batch.worlds.agents.shape, np.int64)
        listed = np.empty((2, len(ended)), np.int64)
        lost, due = self._follow.call(
            self.executions, batch.worlds, ended, self._reviews, actions, listed
        )
        return actions, listed[0, :lost].tolist(), listed[1, :due].tolist()

    def offer(self, batch: Batch, world: int, plan: Plan) -> None:
        """The plan starts where the world is. It is taken unless that has a better one."""
        self.make_room(plan.num_moves)
        self._instances[world] = batch.instance(world)
        fresh = dependencies_of(plan)
        delays = batch.worlds.status["delay_rate"][world] > 0
        if not delays or self._is_better.call(self.executions, batch.worlds, world, fresh):
            self._take.call(self.executions, world, fresh, batch.time(world))

    def steps_left(self, world: int) -> float:
        """How many were expected at the last review."""
        return float(self.executions.worlds["left"][world])

    def make_room(self, moves: int) -> None:
        """For a plan of so many moves in any world."""
        old = self.executions.moves
        if moves > old.shape[1]:
            wider = np.empty((len(old), moves * 5 // 4), MOVE)
            wider.view(np.int32)[:, : old.view(np.int32).shape[1]] = old.view(np.int32)
            self.executions = self.executions._replace(moves=wider)


@kernel
def _follow(
    executions: Executions,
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
        world = select(worlds, index, index)
        execution = executions.worlds[index]
        graph = _graph_of(executions, index)
        delays = world.status.delay_rate > 0
        execution.planned = execution.planned and _catch_up(execution, graph, world)
        if not execution.planned:
            listed[0, lost] = index
            lost += 1
            continue
        pending = world.agents["pending"]
        stalled = world.agents["stall"]
        release(
            graph, pending, stalled, END if delays else execution.clock + 1, world.status.following
        )
        _write_actions(graph, world, actions[index])
        if delays and _is_due(executions, world, index, reviews):
            listed[1, due] = index
            due += 1
    return lost, due


@routine
def _graph_of(executions: Executions, index: int) -> Dependencies:
    return Dependencies(executions.moves[index], executions.tracks[index])


@routine
def _catch_up(execution: np.record, graph: Dependencies, world: World) -> bool:
    """Note the step that the world has taken, if any. Says whether it is still on its plan."""
    moves, tracks = graph
    stepped = world.status.time != execution.seen
    execution.seen = world.status.time
    for agent in range(len(tracks)):
        track = tracks[agent]
        there = moves[track.next].vertex if track.goes else track.here
        stepped &= world.agents[agent].position == there
    if stepped:
        execution.clock += 1
        for agent in range(len(tracks)):
            if tracks[agent].goes:
                make_move(graph, agent)
    if not _agrees(tracks, world):
        rewind(tracks)
        execution.clock = execution.reviewed = 0
        return _agrees(tracks, world)
    return True


@routine
def _agrees(tracks: np.ndarray, world: World) -> bool:
    """Whether each agent is where the plan has it, and pending if its service is still to come.

    At its pivot it may be either, unless it has taken up a request for another kind of pivot.
    """
    same = True
    for number in range(len(tracks)):
        track = tracks[number]
        agent = world.agents[number]
        same &= agent.position == track.here
        if track.next != track.service:
            same &= agent.pending == (track.next < track.service)
        elif agent.pending:
            same &= serves(world.vertices[agent.position], agent.kind)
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
def _is_due(executions: Executions, world: World, index: int, reviews: float) -> bool:
    """Whether it is time for a review, and an agent that has a move left is stalled.

    In a long stall nothing changes for many steps. So the time is counted in the plan's own steps
    if other agents are stalled than at the last review, and else in the steps that are expected.
    """
    execution = executions.worlds[index]
    held_up = changed = False
    for number in range(len(world.agents)):
        stalled = world.agents[number].stall > 0
        held_up |= stalled and executions.tracks[index, number].next != END
        changed |= stalled != executions.stalled[index, number]
    steps = min(execution.left, execution.length) if changed else execution.left
    if not held_up or execution.clock - execution.reviewed <= steps / reviews:
        return False
    execution.reviewed = execution.clock
    for number in range(len(world.agents)):
        executions.stalled[index, number] = world.agents[number].stall > 0
    return True


@kernel
def is_better(executions: Executions, worlds: World, index: int, fresh: Dependencies) -> bool:
    """Under delays, whether a world has no plan that is expected to end sooner than this one."""
    execution = executions.worlds[index]
    world = select(worlds, index, index)
    execution.left = np.inf
    trials = executions.trials[index]
    agents = executions.forecasts[index]
    for is_fresh in (False, True):
        if is_fresh or execution.planned:
            graph = fresh if is_fresh else _graph_of(executions, index)
            left = forecast(graph, world, trials, agents, execution.left)
            if left > execution.left:
                return False
            execution.left = left
    return True


@kernel
def take(executions: Executions, index: int, fresh: Dependencies, time: int) -> None:
    """From this time on, a world follows a plan that there is room for."""
    execution = executions.worlds[index]
    graph = _graph_of(executions, index)
    execution.length = 0
    for number in range(len(fresh.moves)):
        graph.moves[number] = fresh.moves[number]
        execution.length = fresh.moves[number].time
    for agent in range(len(fresh.tracks)):
        graph.tracks[agent] = fresh.tracks[agent]
    execution.planned = True
    execution.clock = execution.reviewed = 0
    execution.seen = time
