"""``evaluate``: which episodes are played, in which environments, and what is kept of them."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from planners.dispatch.env import DispatchEnv
from planners.evaluation.choosing import chosen_cases
from planners.evaluation.conditions import ALTERATIONS, CHOICES, short
from planners.evaluation.partial import keeping
from planners.evaluation.playing import PlaySettings, Trial, play
from planners.evaluation.policies import find_policy
from planners.evaluation.scores import COSTS, Evaluation, Replay, Score, checked_name, worst
from planners.evaluation.suites import FROZEN_SUITES, Case, full_name
from planners.processes import process_pool
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import (
    InputError,
    brief,
    keywords_in,
    optional_function,
    unknown_name,
    whole_number,
)
from psmapf_env.interrupts import interruptible
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.limits import check_size
from psmapf_env.vector import PSMAPFVectorEnv
from psmapf_env.world.keywords import EnvKeywords, lists_settings

USUAL_EPISODES = 100
MAX_EPISODES = 1_000_000
UNREAD = {"observation": "local", "radius": 1}
"""The cheapest observation, for a player that reads none."""

Outcomes = Generator[tuple[int, Replay], None, None]


@lists_settings((*CHOICES, *ALTERATIONS), defaults=False)
def evaluate(  # type: ignore[misc]  # ``instances`` is a setting too, though not of a suite
    policy: Any,
    env: Any = None,
    *,
    suite: str | None = None,
    name: str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    instances: Iterable[Instance | Mapping[str, Any]] | None = None,
    objective: str = "makespan",
    shield: bool | None = None,
    only: str | float | Iterable[str | float] | None = None,
    batch: int | None = None,
    jobs: int = 1,
    make_env: Callable[..., Any] | None = None,
    planner_options: Mapping[str, Any] | None = None,
    replays: int = 0,
    progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[EnvKeywords],
) -> Evaluation:
    """Play ``policy(observation)``, which gives actions or scores, in ``env`` or on a ``suite``.

    If it ends in an error or Ctrl-C, the exception's ``evaluation`` has the finished episodes.

    Args:
        policy: A function, a baseline's or a planner's name, or ``"module:attribute"``.
        env: A single or a vector environment, which may be wrapped. Episode ``i`` starts with
            ``reset(seed=seed + i)``. ``env.action_space`` is seeded too, for random policies.
        name: What tables and plots call this run.
        episodes: 100 by default, or one on each of ``instances``. On a suite, at each point.
        objective: Which cost is set against its lower bound, and which a planner minimises.
        shield: By default scores go through the shield, and actions are left as they are.
        only: Some of a suite's floors, fleets, rates or seeds.
        batch: How many of a suite's worlds the policy sees at once, along a first axis.
        jobs: How many processes share a suite.
        make_env: Makes a suite's environments from their keywords, if they need wrappers.
        planner_options: Keywords of ``solve``, if the policy is a planner.
        replays: Of how many of the worst episodes the scenes are kept. With any, those of the
            first episode are kept too, as the ``example``.
        progress: Is told how many episodes are done, and how many there are.
        settings: Those below, for a suite. All but the reward and those of the observation
            alter it.
    """
    if not isinstance(objective, str) or objective not in COSTS:
        raise unknown_name("objective", objective, COSTS)
    optional_function("progress", progress)
    optional_function("make_env", make_env)
    name = checked_name(name)
    jobs = whole_number("jobs", jobs, 1)
    seed = whole_number("seed", seed)
    planner_options = keywords_in("planner_options", planner_options)
    if not isinstance(shield, Integral | np.bool_ | None) or shield not in (None, True, False):
        raise InputError(f"shield must be True, False or None, not {brief(shield)}")
    player = find_policy(policy, **{"objective": objective, **planner_options})
    if planner_options and not player.is_planner:
        raise InputError(
            f"{player.name} is no planner, so it takes no {', '.join(planner_options)}"
        )
    options = ", ".join(f"{key}={short(key, value)}" for key, value in planner_options.items())
    terms = PlaySettings(
        player=player,
        objective=objective,
        shield=shield,
        records=whole_number("replays", replays) > 0,
        planner_options=options,
    )
    if suite is None:
        given = _given(only=only, batch=batch, make_env=make_env, jobs=None if jobs == 1 else jobs)
        _check_env(env, given + list(settings))
        trials = _trials(episodes, seed, instances)
        count = len(trials)
        outcomes = play(terms, env, trials)
    else:
        if given := _given(env=env, instances=instances, seed=seed or None):
            raise InputError(f"a suite has its own worlds and seeds; leave out {given[0]}=")
        suite = full_name(suite)
        cases = chosen_cases(suite, only, episodes)
        batch = None if batch is None else whole_number("batch", batch, 1)
        build = _builder(terms, FROZEN_SUITES[suite].dispatches, batch, make_env, dict(settings))
        count = len(cases)
        outcomes = _play_suite(terms, build, cases, jobs, batch is None and make_env is None)
    result = partial(Evaluation, objective, policy=player.name, suite=suite, name=name)
    return _gather(outcomes, count, replays, progress, result)


def _gather(
    outcomes: Outcomes,
    count: int,
    replays: int,
    progress: Callable[[int, int], None] | None,
    result: Callable[..., Evaluation],
) -> Evaluation:
    scores: dict[int, Score] = {}
    kept: list[Replay] = []
    example = None

    def so_far() -> Evaluation:
        episodes = tuple(scores[place] for place in sorted(scores))
        return result(episodes, replays=tuple(kept), example=example)

    with (
        keeping("evaluation", lambda: so_far() if scores else None),
        interruptible(),
        closing(outcomes),
    ):
        for place, replay in outcomes:
            scores[place] = replay.score
            kept[:] = worst([*kept, replay], replays)
            if replays and place == 0:
                example = replay
            if progress is not None:
                progress(len(scores), count)
    return so_far()


def _given(**arguments: Any) -> list[str]:
    return [name for name, value in arguments.items() if value is not None]


def _check_env(env: Any, for_suites: list[str]) -> None:
    if not isinstance(getattr(env, "unwrapped", None), PSMAPFEnv | PSMAPFVectorEnv | DispatchEnv):
        raise InputError(
            "evaluate needs a suite=, or a PS-MAPF environment from gym.make or gym.make_vec, "
            f"not {brief(env)}. A dispatcher plays one from gym.make"
        )
    if for_suites:
        raise InputError(
            f"{for_suites[0]}= is no argument of evaluate with an environment; give settings to "
            "gym.make, and for a batch use gym.make_vec"
        )


def _trials(episodes: Any, seed: int, instances: Any) -> list[Trial]:
    if instances is None:
        count = USUAL_EPISODES if episodes is None else whole_number("episodes", episodes, 1)
        check_size("episodes", count, MAX_EPISODES)
        return [Trial(seed + number) for number in range(count)]
    if episodes is not None:
        raise InputError("instances= sets the number of episodes; leave out episodes=")
    if isinstance(instances, Mapping | str) or not isinstance(instances, Iterable):
        raise InputError(f"instances must be a list of instances, not {brief(instances)}")
    trials = [Trial(each, as_instance(instance)) for each, instance in enumerate(instances, seed)]
    if not trials:
        raise InputError("instances is empty; give at least one")
    return trials


def _builder(
    terms: PlaySettings,
    dispatches: bool,
    batch: int | None,
    make_env: Callable[..., Any] | None,
    settings: dict[str, Any],
) -> Callable[..., Any]:
    """The function from a point's keywords to its environment."""
    for key in settings:
        if key not in (known := (*CHOICES, *ALTERATIONS)):
            raise unknown_name("setting of a suite", key, known)
    terms.player.check_suits(dispatches)
    if dispatches:
        if unused := [key for key in CHOICES if key in settings] + _given(batch=batch):
            raise InputError(f"a suite for dispatchers takes no {unused[0]}=; leave it out")
        make_env = make_env or DispatchEnv
        settings = settings | {"log_requests": True}
    if make_env is not None and batch is not None:
        raise InputError("leave out batch=, and let make_env call gym.make_vec")
    if make_env is None:
        settings = {**(terms.player.settings or UNREAD), **settings}
        is_alone = batch is None or terms.player.is_planner
        make_env = PSMAPFEnv if is_alone else partial(PSMAPFVectorEnv, batch or 1)
    return lambda **point: make_env(**point | settings)


def _play_suite(
    terms: PlaySettings, build: Callable[..., Any], cases: list[Case], jobs: int, one_by_one: bool
) -> Outcomes:
    """Workers are given episodes ``one_by_one`` where they can be, so that Ctrl-C loses none."""
    points = [list(run) for _, run in groupby(enumerate(cases), lambda each: each[1].settings)]
    if jobs == 1:
        for point in points:
            yield from _play_point(terms, build, point)
        return
    if one_by_one:
        points = [[each] for each in enumerate(cases)]
    tasks = (partial(_play_apart, terms, build, point) for point in points)
    with process_pool(min(jobs, len(points)), apart=True) as pool:
        for outcomes, error in pool.map(tasks, ordered=False):
            yield from outcomes
            if error is not None:
                raise error


def _play_point(
    terms: PlaySettings, build: Callable[..., Any], point: Sequence[tuple[int, Case]]
) -> Outcomes:
    places, cases = zip(*point, strict=True)
    env = build(**cases[0].settings)
    _check_env(env, [])
    try:
        for index, replay in play(terms, env, [Trial(case.seed, case=case) for case in cases]):
            yield places[index], replay
    finally:
        env.close()


def _play_apart(*point: Any) -> tuple[list[tuple[int, Replay]], Exception | None]:
    """In a worker. An error comes back beside the episodes that ended before it."""
    outcomes: list[tuple[int, Replay]] = []
    try:
        outcomes.extend(_play_point(*point))
    except InputError as error:
        return outcomes, error
    return outcomes, None
