"""Playing one episode and recording it. This is what runs on the workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from planners.demonstrations.environments import Environments
from planners.demonstrations.episode import LIFELONG_FIGURES, NO_LABEL, Encoded, Episode, encode
from planners.demonstrations.parts import Parts
from planners.demonstrations.recipe import Recipe
from planners.demonstrations.tape import Tape
from planners.expert.policy import ExpertPolicy, NoPlanError
from planners.result import Result
from psmapf_env.env import Info
from psmapf_env.errors import InputError, PartError
from psmapf_env.observations.observer import Observation
from psmapf_env.parts import blaming, fault

Policy = Callable[[Observation], Any]
"""Gives an action for each agent, or ``(agents, actions)`` scores."""


class Recorded(NamedTuple):
    """An episode that is ready to be stored."""

    encoded: Encoded
    unlabelled_steps: int


class Failure(NamedTuple):
    """An instance for which the planner gave no plan."""

    report: dict[str, Any]


Outcome = Recorded | Failure


@dataclass(frozen=True)
class Rollout:
    """The task of playing a new episode."""

    environments: Environments
    keywords: dict[str, Any]
    recipe: Recipe
    parts: Parts
    index: int
    seed: int

    def __call__(self) -> Outcome:
        with _placing_faults(self.index, self.seed):
            objects, recipe = self.parts.copies(), self.recipe
            tape = Tape(self.environments.get(self.keywords, objects), self.seed)
            planner = objects.get("planner", recipe.planner)
            terms = {"seed": self.seed % 2**31, **recipe.planner_options}
            expert = ExpertPolicy(tape.env, planner, **terms)
            origin = {"index": self.index, "seed": self.seed, "planner": recipe.planner}
            try:
                expert()
            except NoPlanError as error:
                why = {"status": error.result.status.value, "reason": error.result.reason}
                return Failure(origin | why | {"instance": tape.instance.to_dict()})
            first = expert.result
            self._play(tape, lambda: _label(expert), objects.get("policy"))
            return _recorded(tape.episode(origin | _costs(tape, first)))

    def differing_part(self, stored: Episode) -> str | None:
        """Which part, if any, plays otherwise than the one that played ``stored``.

        The labels are the stored ones, since a planner may have improved meanwhile.
        """
        objects = self.parts.copies()
        tape = Tape(self.environments.get(self.keywords, objects), self.seed)
        if tape.instance != stored.instance:
            return "generator"
        labels = (None if row[0] == NO_LABEL else row for row in stored.expert_actions)
        self._play(tape, lambda: next(labels, None), objects.get("policy"))
        played = tape.episode({})
        if _differ(played, stored, steps=1):
            return "observation"
        if not np.array_equal(played.attempted_actions, stored.attempted_actions):
            return "policy"
        if _differ(played, stored):
            return "observation"
        return None if np.allclose(played.rewards, stored.rewards) else "reward"

    def _play(
        self, tape: Tape, labeller: Callable[[], np.ndarray | None], policy: Policy | None
    ) -> None:
        rng = np.random.default_rng([self.seed, 1])
        while not tape.ended:
            label = labeller()
            tape.step(self._choose(tape, label, policy, rng), label)

    def _choose(
        self, tape: Tape, label: np.ndarray | None, policy: Policy | None, rng: np.random.Generator
    ) -> np.ndarray:
        """The joint action to attempt: the expert's or the policy's, with noise on top."""
        env, recipe = tape.env, self.recipe
        if policy is not None and (label is None or rng.random() >= recipe.expert_share):
            action = self._ask(policy, tape)
        elif label is None:
            return env.shield(_random_actions(tape.info, rng))
        else:
            action = label
        if recipe.noise and (astray := rng.random(len(action)) < recipe.noise).any():
            action = np.where(astray, _random_actions(tape.info, rng), action)
            return env.shield(action) if recipe.shield else action
        return action

    def _ask(self, policy: Policy, tape: Tape) -> np.ndarray:
        with blaming("policy", policy):
            wishes = policy({key: array.copy() for key, array in tape.observations[-1].items()})
        if hasattr(wishes, "detach"):  # a torch tensor
            wishes = wishes.detach().cpu().numpy()
        try:
            shielded = tape.env.shield(wishes)  # which also checks them
        except InputError as error:
            raise fault("policy", policy, f"gave an answer that cannot be used: {error}") from None
        if self.recipe.shield:
            return shielded
        wishes = np.array(wishes)
        return wishes.argmax(axis=1) if wishes.ndim == 2 else wishes


@dataclass(frozen=True)
class Rerun:
    """The task of playing a stored episode again, under another observation or reward."""

    environments: Environments
    keywords: dict[str, Any]
    parts: Parts
    episode: Episode
    """Its observations, if it comes with any, are kept."""
    keeps_rewards: bool

    def __call__(self) -> Outcome:
        with _placing_faults(self.episode.metadata["index"], self.episode.metadata["seed"]):
            return _recorded(self._played())

    def differing_part(self, stored: Episode) -> str | None:
        played = self._played()
        if played.instance != stored.instance or not np.array_equal(played.actions, stored.actions):
            return "source"
        if _differ(played, stored):
            return "observation"
        return None if np.allclose(played.rewards, stored.rewards) else "reward"

    def _played(self) -> Episode:
        env, old = self.environments.get(self.keywords, self.parts.copies()), self.episode
        tape = Tape(env, old.metadata["seed"], old.instance)
        for action in old.attempted_actions:
            tape.step(action, None)
        new = tape.episode(old.metadata)
        rewards = old.rewards if self.keeps_rewards else new.rewards
        return replace(old, observations=old.observations or new.observations, rewards=rewards)


Task = Rollout | Rerun


@contextmanager
def _placing_faults(index: int, seed: int) -> Iterator[None]:
    """Say where a part failed, so that its author can see it fail again."""
    try:
        yield
    except PartError as error:
        error.args = (f"{error} (in episode {index}, whose seed is {seed})",)
        raise


def _differ(one: Episode, other: Episode, steps: int | None = None) -> bool:
    """Whether two episodes have other observations, by more than another machine's rounding."""
    return one.observations.keys() != other.observations.keys() or any(
        array[:steps].shape != other.observations[key][:steps].shape
        or not np.allclose(array[:steps], other.observations[key][:steps], atol=1e-6)
        for key, array in one.observations.items()
    )


def _label(expert: ExpertPolicy) -> np.ndarray | None:
    try:
        return expert()
    except NoPlanError:
        return None


def _random_actions(info: Info, rng: np.random.Generator) -> np.ndarray:
    """For each agent, waiting or one of the moves that it has an edge for, all equally likely."""
    mask = info["action_mask"]
    return (rng.random(mask.shape) * mask).argmax(axis=1)


def _costs(tape: Tape, first: Result | None) -> dict[str, Any]:
    """The costs of the episode as it was played, beside the bound on its instance."""
    costs = {name: tape.info[name] for name in ("success", "makespan", "flowtime")}
    if tape.env.lifelong:
        figures = {name: tape.info[name] for name in LIFELONG_FIGURES}
        return costs | figures | {"objective": "wait", "lower_bound": 0, "optimal": False}
    assert first is not None
    if first.objective not in costs:
        times = tape.time_at_pivot()
        costs |= {"pivot_makespan": int(times.max()), "pivot_flowtime": int(times.sum())}
    optimal = costs["success"] and costs[first.objective] == first.lower_bound
    bound = {"objective": first.objective, "lower_bound": first.lower_bound, "optimal": optimal}
    return costs | bound


def _recorded(episode: Episode) -> Recorded:
    return Recorded(encode(episode), int((episode.expert_actions[:, 0] == NO_LABEL).sum()))
