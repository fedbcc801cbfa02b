"""Playing one episode of the dispatch environment, and recording a rule's decisions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from planners.demonstrations.storage.decisions import Decisions
from planners.demonstrations.storage.episode import LIFELONG_FIGURES
from planners.demonstrations.storage.hdf5 import encode
from planners.demonstrations.writing.rollout import (
    Outcome,
    Recorded,
    Rollout,
    answer_of,
    differ,
    placing_faults,
    stacked,
)
from planners.dispatch.rules import DISPATCH_RULES
from planners.episodes import play
from psmapf_env.errors import brief
from psmapf_env.observations.observer import Observation
from psmapf_env.parts import fault, resolve

_FIGURES = ("success", *LIFELONG_FIGURES, "empty_travel", "robot_utilisation")


@dataclass(frozen=True)
class DispatchRollout(Rollout):
    """The task of playing a new episode, in which a rule takes the planner's place."""

    def __call__(self) -> Outcome:
        with placing_faults(self.index, self.seed):
            return Recorded(encode(self._played()), unlabelled_steps=0)

    def differing_part(self, stored: Any) -> str | None:
        played = self._played()
        if played.instance != stored.instance:
            return "generator"
        if np.array_equal(played.actions, stored.actions) and not differ(played, stored):
            return None
        return "policy" if self.policies.dagger else "rule"

    def _played(self) -> Decisions:
        objects = self.parts.copies()
        env = self.environments.get(self.keywords, objects)
        name = self.policies.planner
        rule = objects.get("planner") or DISPATCH_RULES.get(name) or resolve("rule", name)
        rng = np.random.default_rng([self.seed, 1])
        labels = []

        def act(observation: Observation) -> int:
            labels.append(_decision("rule", rule, observation))
            if rng.random() < self.policies.noise:
                return int(rng.choice(np.flatnonzero(observation["action_mask"])))
            if "policy" in objects and rng.random() >= self.policies.expert_share:
                return _decision("policy", objects["policy"], observation)
            return labels[-1]

        first, _ = env.reset(seed=self.seed)
        steps = list(play(env, act, first))
        summary = env.summary()
        metadata = {"index": self.index, "seed": self.seed, "planner": name, "objective": "wait"}
        metadata |= {key: summary[key] for key in _FIGURES if key in summary}
        return Decisions(
            instance=env.instance,
            observations=stacked([first, *(step.observation for step in steps)]),
            actions=np.array([step.action for step in steps], np.int64),
            expert_actions=np.array(labels, np.int64),
            rewards=np.array([step.reward for step in steps], float),
            elapsed=np.array([step.info["elapsed"] for step in steps], np.int64),
            terminations=np.array([step.terminated for step in steps]),
            truncations=np.array([step.truncated for step in steps]),
            metadata=metadata | {"floor_steps": env.time},
        )


def _decision(role: str, part: Callable[..., Any], observation: Observation) -> int:
    """A part gives an action, or a score for each, of which the best that is allowed wins."""
    mask = observation["action_mask"]
    answer = answer_of(role, part, observation)
    array = np.asarray(answer if isinstance(answer, np.ndarray | list | int | np.integer) else None)
    if array.shape == mask.shape and array.dtype.kind in "iuf" and not np.isnan(array).any():
        allowed = np.flatnonzero(mask)
        return int(allowed[array[allowed].argmax()])
    if array.size == 1 and array.dtype.kind in "iu" and 0 <= array.item() < len(mask):
        return int(array.item())
    wanted = f"an action from 0 to {len(mask) - 1}, or a score for each"
    raise fault(role, part, f"returned {brief(answer)}; it must be {wanted}")
