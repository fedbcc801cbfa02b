"""Playing seeded episodes, one at a time or a batch at once, and scoring each as it ends."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from planners import episodes
from planners.bounds import lower_bound
from planners.dispatch.env import DispatchEnv
from planners.evaluation.conditions import CENTRAL, DELAYS, KINDS, Conditions
from planners.evaluation.hourly import wait_of
from planners.evaluation.policies import CheckedPolicy, Player
from planners.evaluation.scores import DISPATCH_KEYS, SEPARATOR, STREAM_KEYS, Replay, Score
from planners.evaluation.suites import Case, fingerprint
from planners.expert.policy import NoPlanError
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.rules import RULES
from psmapf_env.render.scene import Scene
from psmapf_env.simulator import settings_of

MOST_SCENES = 1025
"""A replay stops here, so that a long lifelong episode takes no more memory than a short one."""
_BEST = ("best_makespan", "makespan_proved", "best_flowtime", "flowtime_proved")


@dataclass(frozen=True)
class Trial:
    """An episode to play."""

    seed: int
    instance: Instance | None = None
    """None for the one that the seed draws."""
    case: Case | None = None
    """What a suite knows of it."""


@dataclass(frozen=True)
class PlaySettings:
    """What all the episodes of an evaluation share."""

    player: Player
    objective: str
    shield: bool | None
    records: bool
    """Whether the scenes are kept."""
    planner_options: str


def play(
    terms: PlaySettings, env: Any, trials: Sequence[Trial]
) -> Generator[tuple[int, Replay], None, None]:
    """Each trial's place in ``trials`` and its outcome, in the order in which they end."""
    begin = partial(_Episode, terms, Conditions(env, terms.player.reads_observation))
    if not isinstance(env, VectorEnv):
        play_one = _dispatch if isinstance(env.unwrapped, DispatchEnv) else _play_alone
        yield from enumerate(play_one(terms, env, begin, trial) for trial in trials)
        return
    queue = list(enumerate(trials))
    refills = terms.player.is_shared and _resets_in_part(env)
    size = len(queue) if refills else env.num_envs
    for first in range(0, len(queue), size):
        yield from _play_together(terms, env, begin, queue[first : first + size])


class _Episode:
    """What is noted of an episode while it runs."""

    def __init__(
        self, terms: PlaySettings, conditions: Conditions, trial: Trial, first: Scene
    ) -> None:
        self._terms = terms
        self._conditions = conditions
        self._instance = first.instance
        self._fields = _fields_at_start(terms, conditions, trial, first.instance)
        self.scenes = [first]
        self.steps = 0
        self.total_reward = 0.0

    def count(self, reward: Any) -> bool:
        """Count a step. Says whether its scene is wanted."""
        self.steps += 1
        self.total_reward += float(reward)
        return self._terms.records and len(self.scenes) < MOST_SCENES

    def outcome(self, summary: Mapping[str, Any], policy: CheckedPolicy) -> Replay:
        fields = {key: summary[key] for key in ("success", "makespan", "flowtime", "conflicts")}
        fields |= {key: summary[key] for key in (*STREAM_KEYS, *DISPATCH_KEYS) if key in summary}
        fields |= self._fields
        if not fields["success"] or "requests" in fields:
            fields["lower_bound"] = None
        elif "lower_bound" not in fields:
            fields["lower_bound"] = int(lower_bound(self._instance, self._terms.objective))
        shielded = policy.shielded or self._conditions.shields
        score = Score(
            total_reward=self.total_reward,
            shield=shielded,
            setting=CENTRAL if shielded or policy.reads_world else self._conditions.setting,
            steps=self.steps,
            **fields,
        )
        return Replay(score, tuple(self.scenes) if self._terms.records else ())


def _fields_at_start(
    terms: PlaySettings, conditions: Conditions, trial: Trial, instance: Instance
) -> dict[str, Any]:
    """A suite's costs and bounds count only under the rules and delays that they were found for."""
    case = trial.case
    fields = conditions.fields(instance)
    unusual = conditions.unusual(instance, case.settings if case else None)
    told = [f"{key}={value}" for key, value in unusual.items()]
    told += [f"wrapped in {name}" for name in conditions.wrappers]
    fields |= {"seed": trial.seed, "agents": instance.num_agents, "objective": terms.objective}
    fields |= {"planner_options": terms.planner_options, "fingerprint": fingerprint(instance)}
    fields |= {"conditions": SEPARATOR.join(told), "floor": case and case.floor}
    if case is None or unusual.keys() & {*RULES, *KINDS}:  # the seed may then draw another
        return fields
    case.check(instance)
    fields["lower_bound"] = getattr(case, f"{terms.objective}_bound")
    if unusual.keys() <= {"on_conflict"}:
        fields["expert_throughput"] = case.expert_throughput
    if unusual.keys() & DELAYS:
        return fields
    return fields | {key: getattr(case, key) for key in _BEST}


Begin = Callable[[Trial, Scene], _Episode]


def _play_alone(terms: PlaySettings, env: Any, begin: Begin, trial: Trial) -> Replay:
    world = env.unwrapped
    observation, _ = env.reset(seed=trial.seed, options={"instance": trial.instance})
    env.action_space.seed(trial.seed)
    policy = terms.player.start(env, trial.seed, terms.shield)
    episode = begin(trial, world.scene())

    def follow(act: Callable[[Any], Any]) -> None:
        for step in episodes.play(env, act, observation):
            if episode.count(step.reward):
                episode.scenes.append(world.scene())

    try:
        follow(policy)
    except NoPlanError:
        if not terms.player.is_planner:
            raise
        follow(lambda _: np.zeros(world.action_space.shape, int))  # all wait, and the episode fails
    return episode.outcome(world.summary(), policy)  # not from info: a wrapper may have ended it


def _dispatch(terms: PlaySettings, env: Any, begin: Begin, trial: Trial) -> Replay:
    """An action takes any number of the floor's steps, which are what is counted and shown."""
    front = env.unwrapped
    started: list[_Episode] = []

    def note(_: DispatchEnv) -> None:
        if not started:
            started.append(begin(trial, front.scene()))
        elif started[0].count(0):
            started[0].scenes.append(front.scene())

    users_hook = front.on_floor_step
    front.on_floor_step = note
    try:
        observation, _ = env.reset(seed=trial.seed, options={"instance": trial.instance})
        env.action_space.seed(trial.seed)
        policy = terms.player.start(env, trial.seed, terms.shield)
        for step in episodes.play(env, policy, observation):
            started[0].total_reward += float(step.reward)
    finally:
        front.on_floor_step = users_hook
    summary = front.summary()
    if settings_of(front.world).values["log_requests"]:
        waits = [wait_of(each, front.time) for each in front.request_log()]
        summary["p95_wait"] = float(np.quantile(waits or [0], 0.95))
    return started[0].outcome(summary, policy)


def _play_together(
    terms: PlaySettings, envs: Any, begin: Begin, queue: list[tuple[int, Trial]]
) -> Iterator[tuple[int, Replay]]:
    """A world whose episode ends takes the next trial. With none left, it plays one for nothing."""
    worlds = envs.unwrapped
    waiting = iter(queue)
    filler = queue[0][1]
    running: dict[int, tuple[int, _Episode]] = {}

    def restart(indices: list[int]) -> Any:
        taken = {index: next(waiting, (None, filler)) for index in indices}
        observation = _reset(envs, {index: trial for index, (_, trial) in taken.items()})
        for index, (place, trial) in taken.items():
            if place is not None:
                running[index] = place, begin(trial, worlds.scene(index))
        return observation

    envs.reset(seed=filler.seed)  # some worlds can be reset only once all have been
    observation = restart(list(range(envs.num_envs)))
    envs.action_space.seed(filler.seed)
    policy = terms.player.start(envs, filler.seed, terms.shield)
    while running:
        observation, rewards, terminated, truncated, info = envs.step(policy(observation))
        ended = terminated | truncated
        for index, (place, episode) in list(running.items()):
            if episode.count(rewards[index]) and not (ended[index] and "final_info" in info):
                episode.scenes.append(worlds.scene(index))
            if ended[index]:
                del running[index]
                yield place, episode.outcome(_summary(info, index), policy)
        if ended.any() and _resets_in_part(envs):
            observation = restart(np.flatnonzero(ended).tolist())


def _resets_in_part(envs: Any) -> bool:
    """Some wrappers refuse to reset only some worlds. Under them, worlds reset themselves."""
    return envs is envs.unwrapped or envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED


def _reset(envs: Any, trials: dict[int, Trial]) -> Any:
    """A reset takes a seed for each world, but only one instance."""
    is_drawn = all(trial.instance is None for trial in trials.values())
    for indices in [list(trials)] if is_drawn else [[index] for index in trials]:
        seeds = [trials[index].seed if index in indices else None for index in range(envs.num_envs)]
        mask = np.array([seed is not None for seed in seeds])
        options = {"reset_mask": mask, "instance": trials[indices[0]].instance}
        observation, _ = envs.reset(seed=seeds, options=options)
    return observation


def _summary(info: Mapping[str, Any], index: int) -> dict[str, Any]:
    final = info.get("final_info", info)
    keys = ("success", "makespan", "flowtime", "conflicts", *STREAM_KEYS)
    return {key: final[key][index].item() for key in keys if key in final}
