"""One simulated shift: a design at one rate of requests, measured after a warm-up."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from planners.dispatch.env import DispatchEnv
from planners.episodes import play
from planners.evaluation.hourly import robot_errands, wait_of
from planners.evaluation.policies import Player, find_policy
from planners.evaluation.sizing.designs import Design
from psmapf_env.env import PSMAPFEnv
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import service_periods

OVERLOAD = 1.25
"""Times what the pivots could serve."""


class Schedule(NamedTuple):
    """What all the shifts of a study share."""

    policy: Any
    warm_up: int
    steps: int
    lift_time: int = 0


class Shift(NamedTuple):
    """What was measured between the end of the warm-up and the last step. Rates are a step."""

    instance: Instance
    steps: int
    made: float
    borne: float  # the rate that was served in the mix that was asked for
    waits: np.ndarray  # of those that were made; one that is still open counts as served now
    kinds: np.ndarray  # the kind of each of those, or None
    errand: float | None  # the mean steps for which a request keeps a robot busy
    robots_busy: float  # the mean number
    in_service: np.ndarray  # (pivots,) the share of the time
    queueing: np.ndarray  # (vertices,) the share of the time in which a pending agent waits there


def keeps_up(*shifts: Shift) -> bool:
    """Whether the backlog grew by no more than it swings by chance at a load of 1."""
    made = sum(each.made * each.steps for each in shifts)
    return sum(each.borne * each.steps for each in shifts) >= made - 2 * math.sqrt(made)


class Kind(NamedTuple):
    """A kind of request. A floor with no kinds has one, whose name is None."""

    share: float  # of all requests
    pivots: np.ndarray  # (pivots,) whether each serves it
    most: float  # the requests a step that those could serve, under any policy


def kinds_of(instance: Instance, design: Design) -> dict[Any, Kind]:
    """Those that are ever asked for."""
    served = np.array(instance.pivot_kinds or [None] * len(instance.pivots))
    weights = design.settings.get("kind_weights") or dict.fromkeys(served.tolist(), 1)
    rates = 1 / service_periods(instance)
    return {
        name: Kind(
            share=weights[name] / sum(weights.values()),
            pivots=served == name,
            most=float(rates[served == name].sum()),
        )
        for name in dict.fromkeys(served.tolist())
        if weights.get(name)
    }


def pivots_allow(instance: Instance, design: Design) -> float:
    """The most requests a step that any policy could serve, in the design's mix of kinds."""
    return min(kind.most / kind.share for kind in kinds_of(instance, design).values())


def work_shift(schedule: Schedule, design: Design, seed: int, rate: float | None) -> Shift:
    """With no rate, the floor is overloaded."""
    player = find_policy(schedule.policy)
    env = make_env(schedule, player, design, rate or 0)
    if rate is None:
        env.reset(seed=seed)
        env = make_env(schedule, player, design, OVERLOAD * pivots_allow(env.instance, design))
    queues = _Queues(schedule.warm_up)
    dispatches = not isinstance(env, PSMAPFEnv)
    if dispatches:
        env.on_floor_step = lambda _: queues.note(env.world)
    observation, _ = env.reset(seed=seed)
    for _ in play(env, player.start(env, seed), observation):
        if not dispatches:
            queues.note(env)
    return _measured(env, schedule, design, queues.counts)


def make_env(schedule: Schedule, player: Player, design: Design, rate: float) -> Any:
    length = {"log_requests": True, "max_steps": schedule.warm_up + schedule.steps}
    settings: dict[str, Any] = {**design.settings, **length, "request_rate": rate}
    if player.dispatches or design.robots is not None:
        return DispatchEnv(robots=design.robots, lift_time=schedule.lift_time, **settings)
    looks: dict[str, Any] = {"observation": "graph", "info": "minimal", **player.settings}
    return PSMAPFEnv(**looks | settings)


class _Queues:
    """Counts, for each vertex but the pivots, the steps in which a pending agent stays there."""

    def __init__(self, warm_up: int) -> None:
        self._warm_up = warm_up
        self._before: tuple[np.ndarray, np.ndarray] | None = None
        self.counts = np.zeros(0)

    def note(self, world: PSMAPFEnv) -> None:
        instance = world.instance
        positions = world.positions
        if self._before is None:
            self.counts = np.zeros(instance.graph.num_vertices)
        elif world.time > self._warm_up:
            before, pending = self._before
            self.counts[before[pending & (positions == before) & ~instance.is_pivot[before]]] += 1
        self._before = positions, world.pending


def _measured(env: Any, schedule: Schedule, design: Design, queueing: np.ndarray) -> Shift:
    instance = env.instance
    log = env.request_log()
    made = [each for each in log if each["time"] > schedule.warm_up]
    served = [each for each in log if (each["served"] or 0) > schedule.warm_up]
    visits = np.bincount([each["pivot"] for each in served], minlength=len(queueing))
    in_service = (visits * service_of(instance).steps)[instance.pivots] / schedule.steps
    spans = robot_errands(env)
    errands = [ended - began for began, ended in spans if ended < env.time]
    busy = sum(max(0, ended - max(began, schedule.warm_up)) for began, ended in spans)
    if design.robots is not None:  # there, pods on stations are waiting for a robot
        queueing[instance.stations] = 0
    return Shift(
        instance=instance,
        steps=schedule.steps,
        made=len(made) / schedule.steps,
        borne=_borne(made, served, instance, design) / schedule.steps,
        waits=np.array([wait_of(each, env.time) for each in made]),
        kinds=np.array([each.get("kind") for each in made], object),
        errand=fmean(errands) if errands else None,
        robots_busy=busy / schedule.steps,
        in_service=np.minimum(in_service, 1),
        queueing=queueing / schedule.steps,
    )


Log = list[Mapping[str, Any]]


def _borne(made: Log, served: Log, instance: Instance, design: Design) -> float:
    """How many were served, or fewer if a kind or the agents called most often fell behind."""
    kinds = kinds_of(instance, design)
    groups = [("kind", {name}, kind.share) for name, kind in kinds.items() if len(kinds) > 1]
    if (weights := design.settings.get("request_weights")) is not None:
        busiest = np.flatnonzero(np.asarray(weights) == np.max(weights))
        groups.append(("agent", set(busiest), len(busiest) * np.max(weights) / np.sum(weights)))
    borne = float(len(served))
    for key, members, share in groups:
        asked, done = (sum(each[key] in members for each in log) for log in (made, served))
        if asked - done > math.sqrt(asked) + 1:  # so how many were asked for no longer matters
            borne = min(borne, done / share)
    return borne
