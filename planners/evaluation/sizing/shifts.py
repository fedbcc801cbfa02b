"""One simulated shift: a design at one rate of requests, measured after a warm-up."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from planners.evaluation.policies import find_policy
from planners.evaluation.tables import mean
from psmapf_env.env import PSMAPFEnv
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods

OVERLOAD = 1.25
"""Times what the pivots could serve."""
MOST_SHIFTS = 5
"""To find a capacity."""


class Shift(NamedTuple):
    """What was measured between the end of the warm-up and the last step."""

    instance: Instance
    made: float  # requests a step
    served: float
    waits: np.ndarray  # of those that were made; one that is still open counts as served now
    errand: float  # the mean steps from taking a request up to being parked again
    in_service: np.ndarray  # (pivots,) the share of the time
    queueing: np.ndarray  # (vertices,) the share of the time in which a pending agent waits there


class Schedule(NamedTuple):
    """What all the shifts of a study share."""

    policy: Any
    warm_up: int
    steps: int


def find_capacity(schedule: Schedule, settings: Mapping[str, Any], seed: int) -> float:
    """The requests a step that are served when far more are asked for.

    That mix is not the one asked for, if some agents are called more often than they can come. So
    while the floor cannot keep up with a stream at that rate either, the rate is lowered.
    """
    rate = work_shift(schedule, settings, seed, None).served
    for _ in range(MOST_SHIFTS - 1):
        shift = work_shift(schedule, settings, seed, rate)
        chance = 2 * math.sqrt(shift.made / schedule.steps)  # a queue's swings at a load of 1
        if shift.served >= shift.made - chance:
            break
        rate *= shift.served / shift.made
    return rate


def work_shift(
    schedule: Schedule, settings: Mapping[str, Any], seed: int, rate: float | None
) -> Shift:
    """With no rate, the floor is overloaded."""
    player, (_, warm_up, steps) = find_policy(schedule.policy), schedule
    looks = {"observation": player.observation or "graph", "info": "minimal"}
    terms = {"request_rate": rate or 0, "log_requests": True, "max_steps": warm_up + steps}
    env = PSMAPFEnv(**{**looks, **settings, **terms})
    observation, _ = env.reset(seed=seed)
    instance = env.instance
    if rate is None:
        env.configure(request_rate=OVERLOAD * float((1 / service_periods(instance)).sum()))
        observation, _ = env.reset(seed=seed)
    policy, queueing = player.start(env, seed), np.zeros(instance.graph.num_vertices)
    for time in range(warm_up + steps):
        before, pending = env.positions, env.pending
        observation = env.step(policy(observation))[0]
        if time >= warm_up:
            queueing[before[pending & (env.positions == before) & ~instance.is_pivot[before]]] += 1
    log, end = env.request_log(), warm_up + steps
    made = [each for each in log if each["time"] > warm_up]
    pivots = np.array([each["pivot"] for each in log if (each["served"] or 0) > warm_up], int)
    visits = np.bincount(pivots, minlength=len(queueing))[instance.pivots]
    return Shift(
        instance,
        len(made) / steps,
        len(pivots) / steps,
        np.array([(each["served"] or end) - each["time"] for each in made]),
        mean(each["parked"] - each["taken_up"] for each in made if each["parked"]),
        np.minimum(visits * (instance.service_time + 1) / steps, 1),
        queueing / steps,
    )
