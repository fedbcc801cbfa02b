"""The episode of ``psmapf run``: playing it a scene at a time, and saying how it went."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from planners.bounds import lower_bound
from planners.bounds.simple import simple_bound
from planners.dispatch.env import DispatchEnv
from planners.episodes import play
from planners.expert.policy import NoPlanError
from planners.job import STATION_OBJECTIVES
from planners.result import Result
from psmapf_cli.output import tell
from psmapf_cli.report import beside_bound, describe, lower_bounds
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.problem.instance import service_of
from psmapf_env.problem.solvability import check_solvable
from psmapf_env.render.scene import Scene
from psmapf_env.simulator import settings_of

StatusLine = Callable[[Callable[[], str]], AbstractContextManager[Any]]
_REQUEST_FIGURES = (
    "requests",
    "served",
    "throughput",
    "mean_wait",
    "max_wait",
    "moves",
    "empty_travel",
    "robot_utilisation",
)


class RunEpisode:
    """Call ``reset``, ``follow`` and ``scenes``, in that order."""

    def __init__(
        self, env: Any, step_seconds: float | None = None, knowledge: bool = False
    ) -> None:
        inner = env.unwrapped
        if not isinstance(inner, PSMAPFEnv | DispatchEnv):
            raise InputError(f"{env.spec.id} is not a PS-MAPF environment; see psmapf list")
        self.env = env
        self._dispatches = isinstance(inner, DispatchEnv)
        self.world = inner.world if isinstance(inner, DispatchEnv) else inner
        """The environment in which agents move."""
        self.is_endless = settings_of(self.world).values["request_rate"] is not None
        """Whether requests keep coming until the step limit."""
        self.interrupted = False
        self._step_seconds = step_seconds
        self._knowledge = knowledge
        self._cancelled = 0
        self._reward = 0.0
        self._failure = ""

    def reset(self, seed: int) -> None:
        self._unseen: deque[Scene] = deque()
        if self._dispatches:  # where an action spans any number of the floor's steps
            self.env.unwrapped.on_floor_step = lambda env: self._unseen.append(env.scene())
        self._observation, _ = self.env.reset(seed=seed)
        self._scene = (
            self._unseen.popleft()
            if self._dispatches
            else self.world.scene(knowledge=self._knowledge)
        )
        self._time_to_pivot = np.zeros(self.world.instance.num_agents, int)

    def follow(self, act: Callable[[Any], Any], result: Result | None = None, **who: str) -> None:
        """``result`` has the plan that ``act`` follows, if it was made beforehand."""
        self._policy = act
        self._result = result
        self._who = who

    @property
    def can_play(self) -> bool:
        return self._result is None or self._result.plan is not None

    @property
    def expected_steps(self) -> int:
        """Of a one-shot episode."""
        if self._result is not None and self._result.plan is not None:
            return self._result.plan.makespan
        instance = self.world.instance
        return simple_bound(instance, "makespan") if check_solvable(instance) else 0

    @property
    def went_well(self) -> bool:
        lasted = self.is_endless and self.world.time == self.world.max_steps
        return lasted or self.world.summary()["success"]

    def scenes(self) -> Iterator[Scene]:
        """Play the episode."""
        yield self._scene
        if self.world.summary()["success"] and not self._dispatches:
            return
        try:
            for step in play(self.env, self._policy, self._observation):
                self._reward += float(step.reward)
                if not self._dispatches:
                    self._unseen.append(self.world.scene(knowledge=self._knowledge))
                while self._unseen:
                    self._time_to_pivot += self._scene.pending
                    self._scene = self._unseen.popleft()
                    self._cancelled += int(np.count_nonzero(self._scene.attempted))
                    yield self._scene
        except NoPlanError as error:
            self._failure = str(error)

    def until_interrupted(self, scenes: Iterator[Scene], status: StatusLine) -> Iterator[Scene]:
        """The same scenes, under a line of progress. Ctrl-C ends them early."""
        try:
            with status(self._standing):
                yield from scenes
        except KeyboardInterrupt:
            self.interrupted = True
            tell("interrupted: keeping the episode so far")

    def outcome(self) -> dict[str, Any]:
        """The fields of ``--json``."""
        summary = self.env.unwrapped.summary()
        fields = self._who | {"success": summary["success"], "steps": self.world.time}
        fields |= {"cancelled": self._cancelled, "reward": self._reward}
        if self._by_kind:
            fields["kinds"] = self._by_kind
        if self.world.lifelong:
            fields |= {name: summary[name] for name in _REQUEST_FIGURES if name in summary}
            return fields | {"reason": self._failure}
        if self._result is None:
            return fields | self._costs | {"lower_bound": self._bounds.get("makespan")}
        fields |= self._result.to_dict()
        if self._planned is None:
            return fields
        optimal = self._costs[self._result.objective] == self._result.lower_bound
        return fields | self._costs | {"optimal": optimal, "planned": self._planned}

    def describe(self) -> list[str]:
        """The same in words."""
        lines = self._describe_costs()
        if not self.can_play:
            return lines
        summary = self.env.unwrapped.summary()
        end = ", everybody is parked" if summary["success"] else ", the world is not solved"
        lines.append(
            f"ran {_count(self.world.time, 'step')} in the environment: "
            f"{_count(self._cancelled, 'move')} cancelled{'' if self.is_endless else end}"
        )
        if self.world.lifelong:
            lines.append(f"{self._served(summary)}, with {_count(summary['moves'], 'move')}")
            lines.append(self._waits(summary))
        if "empty_travel" in summary:
            robots = _count(self.env.unwrapped.robots, "robot")
            busy = f"busy {summary['robot_utilisation']:.0%} of the time"
            empty = _count(summary["empty_travel"], "step")
            lines.append(f"{robots}, {busy}, with {empty} driven empty")
        lines += [self._describe_kind(*each) for each in self._by_kind.items()]
        lines.append(f"total reward {self._reward:.6g}")
        if self._failure:
            lines.append(f"stopped, with no plan from {self._failure}")
        return lines

    def _describe_costs(self) -> list[str]:
        result = self._result
        if self.world.lifelong:
            return []
        if result is not None and self._planned is None:
            return describe(result)
        played = [beside_bound(name, self._costs[name], low) for name, low in self._bounds.items()]
        if result is None:
            return played
        planned = f"planned by {result.planner} in {result.seconds:.2f} s"
        return [f"{planned}, but the episode went otherwise", *played]

    def _describe_kind(self, kind: str, figures: dict[str, Any]) -> str:
        pivots = _count(figures["pivots"], "pivot")
        heading = f"kind {kind} ({pivots}, service time {figures['service_time']})"
        if self.world.lifelong:
            return f"{heading}: {self._served(figures)}; {self._waits(figures)}"
        return f"{heading}: {figures['served']} of {_count(figures['errands'], 'errand')} served"

    def _served(self, figures: dict[str, Any]) -> str:
        rate = f"{figures['throughput']:.3f} a step"
        if self._step_seconds:
            rate += f" ({figures['throughput'] * 3600 / self._step_seconds:,.0f} an hour)"
        return f"{figures['served']} of {_count(figures['requests'], 'request')} served, {rate}"

    def _waits(self, figures: dict[str, Any]) -> str:
        mean = f"mean wait {figures['mean_wait']:.1f} steps"
        longest = f"longest {_count(figures['max_wait'], 'step')}"
        if self._step_seconds:
            mean += f" ({figures['mean_wait'] * self._step_seconds:,.1f} s)"
            longest += f" ({figures['max_wait'] * self._step_seconds:,.1f} s)"
        return f"{mean}, {longest}"

    @cached_property
    def _by_kind(self) -> dict[str, dict[str, Any]]:
        """Each kind's pivots, and the errands or requests that named it."""
        instance = self.world.instance
        log = self.world.request_log() if self.world.lifelong and instance.kind_names else []
        figures = {}
        for kind in instance.kind_names:
            pivots = instance.pivots[np.array(instance.pivot_kinds) == kind]
            steps = int(service_of(instance).steps[pivots[0]])
            figures[kind] = {"pivots": len(pivots), "service_time": steps}
            if self.world.lifelong:
                requests = [each for each in log if each["kind"] == kind]
                figures[kind] |= _request_figures(requests, self.world.time)
            else:
                errands = instance.tasked & (np.array(instance.kinds) == kind)
                served = errands & ~self.world.pending
                figures[kind] |= {"errands": int(errands.sum()), "served": int(served.sum())}
        return figures

    @cached_property
    def _costs(self) -> dict[str, Any]:
        """As they were played. An episode that is not solved has None for each."""
        summary = self.world.summary()
        costs = summary | {
            "pivot_makespan": int(self._time_to_pivot.max()),
            "pivot_flowtime": int(self._time_to_pivot.sum()),
        }
        names = [*STATION_OBJECTIVES, *([self._result.objective] if self._result else [])]
        return {name: costs[name] if summary["success"] else None for name in names}

    @cached_property
    def _planned(self) -> dict[str, int] | None:
        """The plan's costs, if stalls or an early end made the episode's differ from them."""
        if self._result is None or self._result.plan is None:
            return None
        planned = {name: getattr(self._result.plan, name) for name in self._costs}
        return None if planned == self._costs else planned

    @cached_property
    def _bounds(self) -> dict[str, int]:
        """They hold under delays too. An episode that is not solved has no cost to compare."""
        if not self.world.summary()["success"]:
            return {}
        if self._result is not None:
            return lower_bounds(self._result)
        return {name: lower_bound(self.world.instance, name) for name in STATION_OBJECTIVES}

    def _standing(self) -> str:
        scene = self._scene  # read once, since this runs on the thread that draws the line
        counts = (f"{what} {done}/{total}" for what, (done, total) in scene.progress.items())
        return f"step {scene.time}  {'  '.join(counts)}  (Ctrl-C keeps the episode so far)"


def _request_figures(requests: list[dict[str, Any]], now: int) -> dict[str, Any]:
    """A request that is still open counts as served now."""
    served = sum(each["served"] is not None for each in requests)
    waits = [
        (now if each["served"] is None else each["served"]) - each["time"] for each in requests
    ]
    return {
        "requests": len(requests),
        "served": served,
        "throughput": served / max(now, 1),
        "mean_wait": sum(waits) / max(len(waits), 1),
        "max_wait": max(waits, default=0),
    }


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
