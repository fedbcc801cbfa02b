"""One simulated shift: a design at one rate of requests, measured after a warm-up."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from planners.episodes import play
from planners.evaluation.policies import find_policy
from psmapf_env.env import PSMAPFEnv
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods

OVERLOAD = 1.25
"""Times what the pivots could serve."""


class Schedule(NamedTuple):
    """What all the shifts of a study share."""

    policy: Any
    warm_up: int
    steps: int


class Shift(NamedTuple):
    """What was measured between the end of the warm-up and the last step. Rates are a step."""

    instance: Instance
    steps: int
    made: float
    borne: float  # the rate that was served in the mix that was asked for
    waits: np.ndarray  # of those that were made; one that is still open counts as served now
    errand: float | None  # the mean steps from taking a request up to being parked again
    in_service: np.ndarray  # (pivots,) the share of the time
    queueing: np.ndarray  # (vertices,) the share of the time in which a pending agent waits there

    @property
    def keeps_up(self) -> bool:
        """Whether the backlog grew by no more than it swings by chance at a load of 1."""
        return self.borne >= self.made - 2 * math.sqrt(self.made / self.steps)


def pivots_allow(instance: Instance) -> float:
    """The most requests a step that any policy could serve."""
    return float((1 / service_periods(instance)).sum())


def work_shift(
    schedule: Schedule, settings: Mapping[str, Any], seed: int, rate: float | None
) -> Shift:
    """With no rate, the floor is overloaded."""
    player = find_policy(schedule.policy)
    looks = {"observation": player.observation or "graph", "info": "minimal"}
    length = {"log_requests": True, "max_steps": schedule.warm_up + schedule.steps}
    env = PSMAPFEnv(**{**looks, **settings, **length, "request_rate": rate or 0})
    observation, _ = env.reset(seed=seed)
    if rate is None:
        env.configure(request_rate=OVERLOAD * pivots_allow(env.instance))
        observation, _ = env.reset(seed=seed)
    queues = _Queues(env, schedule.warm_up)
    for _ in play(env, player.start(env, seed), observation):
        queues.note()
    return _measured(env, schedule, settings.get("request_weights"), queues.counts)


class _Queues:
    """Counts, for each vertex but the pivots, the steps in which a pending agent stays there."""

    def __init__(self, world: PSMAPFEnv, warm_up: int) -> None:
        self._world = world
        self._warm_up = warm_up
        self._before = world.positions, world.pending
        self.counts = np.zeros(world.instance.graph.num_vertices)

    def note(self) -> None:
        world = self._world
        before, pending = self._before
        positions = world.positions
        if world.time > self._warm_up:
            waits = pending & (positions == before) & ~world.instance.is_pivot[before]
            self.counts[before[waits]] += 1
        self._before = positions, world.pending


def _measured(env: Any, schedule: Schedule, weights: Any, queueing: np.ndarray) -> Shift:
    _, warm_up, steps = schedule
    instance = env.instance
    log = env.request_log()
    made = [each for each in log if each["time"] > warm_up]
    served = [each for each in log if (each["served"] or 0) > warm_up]
    errands = [each["parked"] - each["taken_up"] for each in log if each["parked"]]
    visits = np.bincount([each["pivot"] for each in served], minlength=len(queueing))
    return Shift(
        instance=instance,
        steps=steps,
        made=len(made) / steps,
        borne=_borne(made, served, weights) / steps,
        waits=np.array([(each["served"] or env.time) - each["time"] for each in made]),
        errand=fmean(errands) if errands else None,
        in_service=np.minimum(visits[instance.pivots] * instance.service_time / steps, 1),
        queueing=queueing / steps,
    )


def _borne(made: list[dict[str, Any]], served: list[dict[str, Any]], weights: Any) -> float:
    """How many were served, or fewer if the agents that are called most often fell behind.

    One of their requests may still be under way.
    """
    if weights is None:
        return len(served)
    is_busiest = np.asarray(weights) == np.max(weights)
    asked, done = (sum(is_busiest[each["agent"]] for each in log) for log in (made, served))
    return float(min(len(served), len(made) * (done + 1) / asked if asked else math.inf))
