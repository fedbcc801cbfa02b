"""An episode that can be opened at any step, in memory that grows only with its moves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.problem.plan import Plan
from psmapf_env.render.knowledge import KnowledgeRecord
from psmapf_env.render.scene import Scene, is_in_service, roles_of
from psmapf_env.world.state import is_parked

_LEAST_SPEED = 3
"""Steps a second, by default."""
_LONGEST = 20
"""Seconds. By default, more steps than fit into this play faster."""


def usual_speed(steps: int) -> float:
    """Steps a second at which an episode is neither hurried nor endless."""
    return max(_LEAST_SPEED, steps / _LONGEST)


class Changes(NamedTuple):
    """From scene ``indices[i]`` on, agent ``agents[i]`` is as the other arrays say."""

    indices: np.ndarray
    agents: np.ndarray
    positions: np.ndarray
    pending: np.ndarray
    attempted: np.ndarray
    delayed: np.ndarray
    service_began: np.ndarray
    """The time at which its service had no step done, if it is in service; or else 0."""
    backlog: np.ndarray
    oldest_request: np.ndarray
    """The time of its oldest open request, or 0."""
    kinds: np.ndarray
    """The number of the kind of pivot that it needs, or ``ANY_KIND``."""
    carried: np.ndarray


class SceneReplay:
    """A sequence of scenes of one instance.

    ``times`` has the step of each, and in a lifelong episode ``requests`` has a row for each.
    ``robots`` is ``(scenes, 2, robots)``, with a scene's ``robots`` and ``carrying``.
    ``changes`` are in order of agent and then of time.
    """

    def __init__(
        self,
        instance: Instance,
        times: np.ndarray,
        changes: Changes,
        requests: np.ndarray | None = None,
        may_stall: bool = False,
        robots: np.ndarray | None = None,
        knowledge: KnowledgeRecord | None = None,
        about: Mapping[str, object] | None = None,
    ) -> None:
        self.knowledge = knowledge
        self.about = about or {}
        self.robots = robots
        self.instance = instance
        self.times = times
        self.requests = requests
        self.has_stalls = may_stall or bool(changes.delayed.any())
        # In this order, one search finds an agent's last change.
        keys = changes.agents.astype(np.int64) * len(times) + changes.indices
        order = np.argsort(keys)
        self._keys = keys[order]
        self.changes = Changes(*(column[order] for column in changes))
        self._firsts = np.arange(instance.num_agents) * len(times)

    @classmethod
    def of_plan(cls, plan: Plan) -> SceneReplay:
        instance = plan.instance
        count = plan.instance.num_agents
        starts = (np.zeros(count, np.int32), np.arange(count, dtype=np.int32), plan.starts)
        times, agents, vertices = map(np.concatenate, zip(starts, plan.moves, strict=True))
        if instance.service_time:  # an agent changes as its service ends, though it does not move
            served = np.flatnonzero(plan.time_at_pivot > 0)
            before = times <= plan.time_at_pivot[agents]
            pivots = np.empty(count, np.int32)
            pivots[agents[before]] = vertices[before]  # the last move counts
            ends = plan.time_at_pivot[served], served, pivots[served]
            times, agents, vertices = map(np.append, (times, agents, vertices), ends)
        served = plan.time_at_pivot[agents]
        pending = instance.tasked[agents] & ((served < 0) | (served > times))
        began = np.where(times, times, -instance.service_done[agents])
        kinds = np.where(pending, service_of(instance).wanted[agents], ANY_KIND)
        changes = Changes(
            indices=times,
            agents=agents,
            positions=vertices,
            pending=pending,
            attempted=np.zeros(len(times), np.int8),
            delayed=np.zeros(len(times), bool),
            service_began=began * is_in_service(instance, vertices, pending, kinds),
            backlog=pending.astype(np.int8),
            oldest_request=np.zeros(len(times), np.int8),
            kinds=kinds,
            carried=np.ones(len(times), bool),
        )
        return cls(instance, np.arange(plan.makespan + 1), changes)

    @classmethod
    def of_start(cls, instance: Instance) -> SceneReplay:
        start = Scene(
            instance=instance,
            time=0,
            positions=instance.origins,
            pending=instance.pending,
            attempted=np.zeros(instance.num_agents, np.int32),
            service_done=instance.service_done,
            kind_numbers=np.where(instance.pending, service_of(instance).wanted, ANY_KIND),
        )
        return next(replays_of([start]))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Scene:
        index = range(len(self))[index]
        latest = self._keys.searchsorted(self._firsts + index, side="right") - 1
        now = Changes(*(column[latest] for column in self.changes))
        time = int(self.times[index])
        requests = None if self.requests is None else tuple(self.requests[index].tolist())
        in_service = is_in_service(self.instance, now.positions, now.pending, now.kinds)
        robots, carrying = (None, None) if self.robots is None else self.robots[index]
        return Scene(
            instance=self.instance,
            time=time,
            positions=now.positions,
            pending=now.pending,
            attempted=now.attempted,
            requests=requests,
            backlog=now.backlog,
            waited=(np.int64(time) - now.oldest_request) * (now.backlog > 0),
            service_done=(time - now.service_began) * in_service,
            delayed=now.delayed,
            kind_numbers=now.kinds,
            may_stall=self.has_stalls,
            robots=robots,
            carrying=carrying,
            about=self.about,
        )

    @property
    def lifelong(self) -> bool:
        return self.requests is not None

    @property
    def parked(self) -> np.ndarray:
        """For each change, whether it leaves its agent parked."""
        return is_parked(self.instance.is_station[self.changes.positions], self.changes.pending)

    @property
    def in_service(self) -> np.ndarray:
        """For each change, whether it leaves its agent in service."""
        changes = self.changes
        return is_in_service(self.instance, changes.positions, changes.pending, changes.kinds)

    @cached_property
    def milestones(self) -> tuple[np.ndarray, np.ndarray]:
        """When each agent of a one-shot episode is served, and when it parks for good; or -1."""
        indices, agents, positions, pending = self.changes[:4]
        times = self.times[indices]
        opens = indices == 0
        served, parks = np.full((2, self.instance.num_agents), -1)
        is_served = self.instance.tasked[agents] & ~pending & (opens | np.roll(pending, 1))
        served[agents[is_served]] = times[is_served]
        arrives = opens | is_served | (positions != np.roll(positions, 1))
        np.maximum.at(parks, agents[arrives], times[arrives])
        return served, np.where(self[-1].parked, parks, -1)

    @property
    def roles(self) -> np.ndarray:
        """For each change, the role that it leaves its agent in."""
        tasked = self.instance.tasked[self.changes.agents]
        return roles_of(self.changes.pending, tasked, self.parked, self.lifelong)

    def approach(self, place: float, steps: int) -> tuple[list[Scene], float]:
        """The scene at or after ``place``, led by up to ``steps`` that run into it, and the phase.

        Where steps are missing from the record, agents jump rather than glide through walls.
        """
        last = math.ceil(place - 1e-9)
        if last > place and self.times[last] != self.times[last - 1] + 1:
            place = last = last - 1
        first = last
        while first > max(0, last - steps) and self.times[first] == self.times[first - 1] + 1:
            first -= 1
        return [self[index] for index in range(first, last + 1)], min(1, 1 - (last - place))

    def path(self, agent: int) -> tuple[np.ndarray, np.ndarray]:
        """The scenes in which an agent arrives at a vertex, from 0 on, and those vertices."""
        first, last = self._keys.searchsorted([agent * len(self), (agent + 1) * len(self)])
        vertices = self.changes.positions[first:last]
        arrivals = np.append(True, np.diff(vertices) != 0)
        return self.changes.indices[first:last][arrivals], vertices[arrivals]


Shown = Instance | Plan | Iterable[Scene]
"""What pictures are made of. An instance shows as its first scene."""


def replays_of(source: Shown) -> Iterator[SceneReplay]:
    """A replay of an instance or a plan, or one for each episode among some scenes."""
    if isinstance(source, Instance | Plan):
        yield (
            SceneReplay.of_plan(source)
            if isinstance(source, Plan)
            else SceneReplay.of_start(source)
        )
        return
    recording = None
    for scene in _checked(source):
        if recording is not None and not _continues(recording.last, scene):
            yield recording.replay()
            recording = None
        recording = recording or _Recording(scene)
        recording.add(scene)
    if recording is None:
        raise InputError("there are no scenes; collect env.unwrapped.scene() after each step")
    yield recording.replay()


def only_replay(source: Shown, purpose: str) -> SceneReplay:
    replay, *others = replays_of(source)
    if others:
        raise InputError(f"{purpose} takes one episode, but the scenes hold {1 + len(others)}")
    return replay


def _continues(before: Scene, scene: Scene) -> bool:
    robots = {None if each.robots is None else len(each.robots) for each in (before, scene)}
    alike = scene.lifelong == before.lifelong and len(robots) == 1
    return alike and scene.shares_instance(before) and scene.time >= before.time


def _checked(source: Iterable[Scene]) -> Iterator[Scene]:
    advice = "pass result.plan, or a list of env.unwrapped.scene() from each step"
    if isinstance(source, str | bytes | dict) or not np.iterable(source):
        raise InputError(f"expected a Plan or scenes, not {brief(source)}; {advice}")
    for number, scene in enumerate(source):
        if not isinstance(scene, Scene):
            raise InputError(f"scene {number} is of type {type(scene).__name__}; {advice}")
        yield scene


@dataclass
class _Recording:
    """One episode's scenes as they come, of which it keeps what changed."""

    last: Scene
    changes: list[Changes] = field(default_factory=list)
    counts: list[tuple[int, ...]] = field(default_factory=list)
    """Each scene's time, and then its requests if it has any."""
    robots: list[np.ndarray] = field(default_factory=list)
    knowledge: KnowledgeRecord | None = None

    def add(self, scene: Scene) -> None:
        state = _state(scene)
        agents = np.arange(len(scene.positions), dtype=np.int32)
        if self.changes:
            agents = agents[np.any(np.not_equal(state, _state(self.last)), axis=0)]
        indices = np.full(len(agents), len(self.counts), np.int32)
        self.changes.append(Changes(indices, agents, *(row[agents] for row in state)))
        self.counts.append((scene.time, *(scene.requests or ())))
        if scene.robots is not None:
            self.robots.append(np.array([scene.robots, scene.carrying], np.int32))
        if (scene.knowledge is None) != (self.last.knowledge is None):
            raise InputError("only some scenes say what agents know; take all with knowledge=True")
        if scene.knowledge is not None:
            self.knowledge = self.knowledge or KnowledgeRecord(scene.knowledge)
            self.knowledge.add(scene.time, scene.knowledge)
        self.last = scene

    def replay(self) -> SceneReplay:
        counts = np.array(self.counts)
        return SceneReplay(
            instance=self.last.instance,
            times=counts[:, 0],
            changes=Changes._make(map(np.concatenate, zip(*self.changes, strict=True))),
            requests=counts[:, 1:] if self.last.lifelong else None,
            may_stall=self.last.may_stall,
            robots=np.array(self.robots) if self.robots else None,
            knowledge=self.knowledge,
            about=self.last.about,
        )


def _state(scene: Scene) -> tuple[np.ndarray, ...]:
    """As ``Changes`` has it: times in place of ages, which would change at every step."""
    began = (scene.time - scene.service_done) * scene.in_service
    oldest = (scene.time - scene.waited) * (scene.backlog > 0)
    return (
        *(scene.positions, scene.pending, scene.attempted, scene.delayed),
        *(column.astype(np.int32) for column in (began, scene.backlog, oldest)),
        *(scene.kind_numbers, scene.carried),
    )
