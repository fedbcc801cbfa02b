"""The episode of ``psmapf run``: playing it a scene at a time, and saying how it went."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from planners.bounds import lower_bound
from planners.bounds.simple import simple_bound
from planners.expert.policy import NoPlanError
from planners.job import STATION_OBJECTIVES
from planners.result import Result
from psmapf_cli.output import tell
from psmapf_cli.report import beside_bound
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.render.scene import Scene

Status = Callable[[Callable[[], str]], AbstractContextManager[Any]]


class Episode:
    """Call ``reset``, ``follow`` and ``play``, in that order."""

    def __init__(self, env: Any) -> None:
        if not isinstance(env.unwrapped, PSMAPFEnv):
            raise InputError(f"{env.spec.id} is not a PS-MAPF environment; see psmapf list")
        self.env, self.world = env, env.unwrapped
        self.is_endless = env.spec.kwargs.get("request_rate") is not None
        """Whether requests keep coming until the step limit."""
        self.interrupted = False
        self._cancelled, self._reward, self._failure = 0, 0.0, ""

    def reset(self, seed: int) -> None:
        self._observation, _ = self.env.reset(seed=seed)
        self._scene = self.world.scene()

    def follow(self, act: Callable[[Any], Any], result: Result | None = None, **who: str) -> None:
        """``result`` has the plan that ``act`` follows, if it was made beforehand."""
        self._policy, self.result, self._who = act, result, who

    @property
    def can_play(self) -> bool:
        return self.result is None or self.result.plan is not None

    @property
    def expected_steps(self) -> int:
        """Of a one-shot episode."""
        if self.result is not None and self.result.plan is not None:
            return self.result.plan.makespan
        instance = self.world.instance
        return simple_bound(instance, "makespan") if check_solvable(instance) else 0

    @property
    def went_well(self) -> bool:
        lasted = self.is_endless and self.world.time == self.world.max_steps
        return lasted or self.world.summary()["success"]

    def play(self) -> Iterator[Scene]:
        yield self._scene
        ended = self.world.summary()["success"]
        while not ended:
            try:
                action = self._policy(self._observation)
            except NoPlanError as error:
                self._failure = str(error)
                return
            self._observation, reward, terminated, truncated, _ = self.env.step(action)
            self._scene, ended = self.world.scene(), terminated or truncated
            self._cancelled += int(np.count_nonzero(self._scene.attempted))
            self._reward += float(reward)
            yield self._scene

    def until_interrupted(self, scenes: Iterator[Scene], status: Status) -> Iterator[Scene]:
        """The same scenes, under a line of progress. Ctrl-C ends them early."""
        try:
            with status(self._standing):
                yield from scenes
        except KeyboardInterrupt:
            self.interrupted = True
            tell("interrupted: keeping the episode so far")

    def outcome(self) -> dict[str, Any]:
        summary = self.world.summary()
        fields = self._who | {"success": summary["success"], "steps": self.world.time}
        fields |= {"cancelled": self._cancelled, "reward": self._reward}
        if self.result is not None:
            return fields
        if self.world.lifelong:
            figures = ("requests", "served", "throughput", "mean_wait", "max_wait", "moves")
            return fields | {name: summary[name] for name in figures} | {"reason": self._failure}
        costs = {name: summary[name] if self._bounds else None for name in STATION_OBJECTIVES}
        return fields | costs | {"lower_bound": self._bounds.get("makespan")}

    def describe(self) -> list[str]:
        if not self.can_play:
            return []
        summary = self.world.summary()
        steps, moves = _count(self.world.time, "step"), _count(self._cancelled, "move")
        end = ", everybody is parked" if summary["success"] else ", the world is not solved"
        lines = [f"ran {steps} in the environment: {moves} cancelled{end * (not self.is_endless)}"]
        if self.world.lifelong:
            lines.append(
                f"{summary['served']} of {_count(summary['requests'], 'request')} served, "
                f"{summary['throughput']:.3f} a step, with {_count(summary['moves'], 'move')}"
            )
            lines.append(f"mean wait {summary['mean_wait']:.1f}, longest {summary['max_wait']}")
        elif self.result is None:
            lines += [beside_bound(name, summary[name], low) for name, low in self._bounds.items()]
        lines.append(f"total reward {self._reward:.6g}")
        return lines + ([f"stopped, with no plan from {self._failure}"] if self._failure else [])

    @cached_property
    def _bounds(self) -> dict[str, int]:
        """None for an episode that is not solved, since no cost of it compares with one."""
        names = STATION_OBJECTIVES if self.world.summary()["success"] else ()
        return {name: lower_bound(self.world.instance, name) for name in names}

    def _standing(self) -> str:
        scene = self._scene  # read once, since this runs on the thread that draws the line
        counts = (f"{what} {done}/{total}" for what, (done, total) in scene.progress.items())
        return f"step {scene.time}  {'  '.join(counts)}  (Ctrl-C keeps the episode so far)"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
