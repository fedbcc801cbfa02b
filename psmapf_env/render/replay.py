"""An episode that can be opened at any step, in memory that grows only with its moves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.render.scene import Scene


class Changes(NamedTuple):
    """From scene ``indices[i]`` on, agent ``agents[i]`` is as the other arrays say."""

    indices: np.ndarray
    agents: np.ndarray
    positions: np.ndarray
    pending: np.ndarray
    attempted: np.ndarray


class Replay:
    """A sequence of scenes of one instance. ``times`` has the step of each."""

    def __init__(self, instance: Instance, times: np.ndarray, changes: Changes) -> None:
        self.instance, self.times = instance, times
        # In order of agent and then of time, one search finds an agent's last change.
        keys = changes.agents.astype(np.int64) * len(times) + changes.indices
        order = np.argsort(keys)
        self._keys, self._changes = keys[order], Changes(*(column[order] for column in changes))
        self._firsts = np.arange(instance.num_agents) * len(times)

    @classmethod
    def of_plan(cls, plan: Plan) -> Replay:
        instance, count = plan.instance, plan.instance.num_agents
        starts = (np.zeros(count, np.int32), np.arange(count, dtype=np.int32), plan.starts)
        times, agents, vertices = map(np.concatenate, zip(starts, plan.moves, strict=True))
        served = plan.time_at_pivot[agents]
        pending = instance.tasked[agents] & ((served < 0) | (served > times))
        changes = Changes(times, agents, vertices, pending, np.zeros(len(times), np.int32))
        return cls(instance, np.arange(plan.makespan + 1), changes)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Scene:
        index = range(len(self))[index]
        latest = self._keys.searchsorted(self._firsts + index, side="right") - 1
        state = (column[latest] for column in self._changes[2:])
        return Scene(self.instance, int(self.times[index]), *state)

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
        vertices = self._changes.positions[first:last]
        arrivals = np.append(True, np.diff(vertices) != 0)
        return self._changes.indices[first:last][arrivals], vertices[arrivals]


def replays_of(source: Plan | Iterable[Scene]) -> Iterator[Replay]:
    """A replay of a plan, or one for each episode among some scenes."""
    if isinstance(source, Plan):
        yield Replay.of_plan(source)
        return
    times: list[int] = []
    changes: list[Changes] = []
    before = None
    for scene in _checked(source):
        if before is not None and (scene.time < before.time or not scene.shares_instance(before)):
            yield _joined(before.instance, times, changes)
            times, changes, before = [], [], None
        changes.append(_changes(len(times), before, scene))
        times.append(scene.time)
        before = scene
    if before is None:
        raise InputError("there are no scenes; collect env.unwrapped.scene() after each step")
    yield _joined(before.instance, times, changes)


def _checked(source: Iterable[Scene]) -> Iterator[Scene]:
    advice = "pass result.plan, or a list of env.unwrapped.scene() from each step"
    if isinstance(source, str | bytes | dict) or not np.iterable(source):
        raise InputError(f"expected a Plan or scenes, not {brief(source)}; {advice}")
    for number, scene in enumerate(source):
        if not isinstance(scene, Scene):
            raise InputError(f"scene {number} is of type {type(scene).__name__}; {advice}")
        yield scene


def _changes(index: int, before: Scene | None, scene: Scene) -> Changes:
    state = _state(scene)
    agents = np.arange(len(scene.positions), dtype=np.int32)
    if before is not None:
        agents = agents[np.any(np.not_equal(state, _state(before)), axis=0)]
    return Changes(np.full(len(agents), index, np.int32), agents, *(row[agents] for row in state))


def _state(scene: Scene) -> tuple[np.ndarray, ...]:
    return scene.positions, scene.pending, scene.attempted


def _joined(instance: Instance, times: list[int], changes: list[Changes]) -> Replay:
    columns = map(np.concatenate, zip(*changes, strict=True))
    return Replay(instance, np.array(times), Changes(*columns))
