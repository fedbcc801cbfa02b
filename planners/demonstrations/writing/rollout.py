"""Playing one episode and recording it. This is what runs on the workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from planners.demonstrations.storage.episode import LIFELONG_FIGURES, NO_LABEL, Episode
from planners.demonstrations.storage.hdf5 import Encoded, encode
from planners.demonstrations.storage.parts import UserParts
from planners.demonstrations.storage.settings import PolicySettings
from planners.demonstrations.writing.environments import Environments
from planners.episodes import Step, play, play_actions
from planners.expert.policy import ExpertPolicy, NoPlanError
from planners.result import Result
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, PartError
from psmapf_env.observations.observer import Observation
from psmapf_env.parts import blaming, fault
from psmapf_env.problem.instance import Instance
from psmapf_env.simulator import settings_of
from psmapf_env.world.info import Info
from psmapf_env.world.state import is_parked

Policy = Callable[[Observation], Any]
"""Gives an action for each agent, or ``(agents, actions)`` scores."""


class Recorded(NamedTuple):
    """An episode that is ready to be stored."""

    encoded: Encoded
    unlabelled_steps: int


class NoPlan(NamedTuple):
    """An instance for which the planner gave no plan."""

    report: dict[str, Any]


Outcome = Recorded | NoPlan


class Recorder:
    """An episode in the making: that of ``seed``, on ``instance`` if one is given."""

    def __init__(self, env: PSMAPFEnv, seed: int, instance: Instance | None = None) -> None:
        self.env = env
        self.observation, self.info = env.reset(seed=seed, options={"instance": instance})
        self.instance = env.instance
        self._has_delays = settings_of(env).delays.rate > 0
        self._observations = [self.observation]
        self._steps: list[dict[str, Any]] = []
        self._moments = [self._moment()]
        self.labels: list[np.ndarray | None] = []
        """The expert's action before each step, where there is one."""

    def record(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self.info = step.info
            self._observations.append(step.observation)
            self._moments.append(self._moment())
            self._steps.append(
                {
                    "actions": step.info["actions"],
                    "attempted_actions": step.action.astype(np.int64),
                    "rewards": step.reward,
                    "terminations": step.terminated,
                    "truncations": step.truncated,
                }
            )

    def time_at_pivot(self) -> np.ndarray:
        """For each agent. One that is still pending counts as arriving now."""
        return np.sum([moment["pending"] for moment in self._moments[:-1]], axis=0)

    def episode(self, metadata: dict[str, Any]) -> Episode:
        moments = stacked(self._moments)
        parked = is_parked(self.instance.is_station[moments.pop("positions")], moments["pending"])
        delayed = moments.pop("delayed", None)
        steps = stacked(self._steps)
        labels = np.full_like(steps["attempted_actions"], NO_LABEL)
        for time, label in enumerate(self.labels):
            if label is not None:
                labels[time] = label
        return Episode(
            instance=self.instance,
            observations=stacked(self._observations),
            **steps,
            expert_actions=labels,
            parked=parked[:-1],
            metadata=metadata,
            tasks=moments if self.env.lifelong else None,
            delayed=delayed,
        )

    def _moment(self) -> dict[str, Any]:
        moment = {"positions": self.env.positions, "pending": self.info["pending"]}
        if self._has_delays:
            moment["delayed"] = self.env.delayed
        if not self.env.lifelong:
            return moment
        scene = self.env.scene()
        assert scene.requests is not None
        if self.instance.kind_names:
            moment["kinds"] = scene.kind_numbers
        return moment | {
            "backlog": scene.backlog,
            "waited": scene.waited,
            "served": scene.requests[0],
        }


@dataclass(frozen=True)
class Rollout:
    """The task of playing a new episode."""

    environments: Environments
    keywords: dict[str, Any]
    policies: PolicySettings
    parts: UserParts
    index: int
    seed: int

    def __call__(self) -> Outcome:
        with placing_faults(self.index, self.seed):
            objects = self.parts.copies()
            policies = self.policies
            recorder = Recorder(self.environments.get(self.keywords, objects), self.seed)
            planner = objects.get("planner", policies.planner)
            terms = {"seed": self.seed % 2**31, **policies.planner_options}
            expert = ExpertPolicy(recorder.env, planner, **terms)
            origin = {"index": self.index, "seed": self.seed, "planner": policies.planner}
            try:
                expert()
            except NoPlanError as error:
                why = {"status": error.result.status.value, "reason": error.result.reason}
                return NoPlan(origin | why | {"instance": recorder.instance.to_dict()})
            first = expert.result
            self._play(recorder, lambda: _label(expert), objects.get("policy"))
            return _recorded(recorder.episode(origin | _costs(recorder, first)))

    def differing_part(self, stored: Any) -> str | None:
        """Which part, if any, plays otherwise than the one that played ``stored``.

        The labels are the stored ones, since a planner may have improved meanwhile.
        """
        objects = self.parts.copies()
        recorder = Recorder(self.environments.get(self.keywords, objects), self.seed)
        if recorder.instance != stored.instance:
            return "generator"
        labels = (None if row[0] == NO_LABEL else row for row in stored.expert_actions)
        self._play(recorder, lambda: next(labels, None), objects.get("policy"))
        played = recorder.episode({})
        if differ(played, stored, steps=1):
            return "observation"
        if not np.array_equal(played.attempted_actions, stored.attempted_actions):
            return "policy"
        if differ(played, stored):
            return "observation"
        return None if np.allclose(played.rewards, stored.rewards) else "reward"

    def _play(
        self, recorder: Recorder, labeller: Callable[[], np.ndarray | None], policy: Policy | None
    ) -> None:
        rng = np.random.default_rng([self.seed, 1])

        def act(observation: Observation) -> np.ndarray:
            recorder.labels.append(labeller())
            return self._choose(recorder, observation, policy, rng)

        recorder.record(play(recorder.env, act, recorder.observation))

    def _choose(
        self,
        recorder: Recorder,
        observation: Observation,
        policy: Policy | None,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The joint action to attempt: the expert's or the policy's, with noise on top."""
        env = recorder.env
        policies = self.policies
        label = recorder.labels[-1]
        if policy is not None and (label is None or rng.random() >= policies.expert_share):
            action = self._ask(policy, observation, env)
        elif label is None:
            return env.shield(_random_actions(recorder.info, rng))
        else:
            action = label
        if policies.noise and (astray := rng.random(len(action)) < policies.noise).any():
            action = np.where(astray, _random_actions(recorder.info, rng), action)
            return env.shield(action) if policies.shield else action
        return action

    def _ask(self, policy: Policy, observation: Observation, env: PSMAPFEnv) -> np.ndarray:
        wishes = answer_of("policy", policy, observation)
        try:
            shielded = env.shield(wishes)  # which also checks them
        except InputError as error:
            raise fault("policy", policy, f"gave an answer that cannot be used: {error}") from None
        if self.policies.shield:
            return shielded
        wishes = np.array(wishes)
        return wishes.argmax(axis=1) if wishes.ndim == 2 else wishes


@dataclass(frozen=True)
class Replaying:
    """The task of playing a stored episode again, under another observation or reward."""

    environments: Environments
    keywords: dict[str, Any]
    parts: UserParts
    episode: Episode
    """Its observations, if it comes with any, are kept."""
    keeps_rewards: bool

    def __call__(self) -> Outcome:
        with placing_faults(self.episode.metadata["index"], self.episode.metadata["seed"]):
            return _recorded(self._played())

    def differing_part(self, stored: Any) -> str | None:
        played = self._played()
        if played.instance != stored.instance or not np.array_equal(played.actions, stored.actions):
            return "source"
        if differ(played, stored):
            return "observation"
        return None if np.allclose(played.rewards, stored.rewards) else "reward"

    def _played(self) -> Episode:
        env = self.environments.get(self.keywords, self.parts.copies())
        old = self.episode
        recorder = Recorder(env, old.metadata["seed"], old.instance)
        recorder.record(play_actions(env, old.attempted_actions))
        new = recorder.episode(old.metadata)
        rewards = old.rewards if self.keeps_rewards else new.rewards
        return replace(old, observations=old.observations or new.observations, rewards=rewards)


Task = Rollout | Replaying


@contextmanager
def placing_faults(index: int, seed: int) -> Iterator[None]:
    """Say where a part failed, so that its author can see it fail again."""
    try:
        yield
    except PartError as error:
        error.args = (f"{error} (in episode {index}, whose seed is {seed})",)
        raise


def differ(one: Any, other: Any, steps: int | None = None) -> bool:
    """Whether two episodes have other observations, by more than another machine's rounding."""
    return one.observations.keys() != other.observations.keys() or any(
        array[:steps].shape != other.observations[key][:steps].shape
        or not np.allclose(array[:steps], other.observations[key][:steps], atol=1e-6)
        for key, array in one.observations.items()
    )


def answer_of(role: str, part: Policy, observation: Observation) -> Any:
    """The part gets a copy of the observation, so that it cannot change what is stored."""
    with blaming(role, part):
        answer = part({key: array.copy() for key, array in observation.items()})
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer  # from torch


def _label(expert: ExpertPolicy) -> np.ndarray | None:
    try:
        return expert()
    except NoPlanError:
        return None


def _random_actions(info: Info, rng: np.random.Generator) -> np.ndarray:
    """For each agent, waiting or one of the moves that it has an edge for, all equally likely."""
    mask = info["action_mask"]
    return (rng.random(mask.shape) * mask).argmax(axis=1)


def _costs(recorder: Recorder, first: Result | None) -> dict[str, Any]:
    """The costs of the episode as it was played, beside the bound on its instance."""
    costs = {name: recorder.info[name] for name in ("success", "makespan", "flowtime")}
    if recorder.env.lifelong:
        figures = {name: recorder.info[name] for name in LIFELONG_FIGURES}
        return costs | figures | {"objective": "wait", "lower_bound": 0, "optimal": False}
    assert first is not None
    if first.objective not in costs:
        times = recorder.time_at_pivot()
        costs |= {"pivot_makespan": int(times.max()), "pivot_flowtime": int(times.sum())}
    optimal = costs["success"] and costs[first.objective] == first.lower_bound
    bound = {"objective": first.objective, "lower_bound": first.lower_bound, "optimal": optimal}
    return costs | bound


def _recorded(episode: Episode) -> Recorded:
    return Recorded(encode(episode), int((episode.expert_actions[:, 0] == NO_LABEL).sum()))


def stacked(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
