"""An episode, and what is found only by playing its actions again."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from planners.demonstrations.storage.parts import Unobserved, is_stored_part
from planners.episodes import play_actions
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene

NO_LABEL = -1
PER_STEP = (
    "actions",
    "attempted_actions",
    "expert_actions",
    "parked",
    "rewards",
    "terminations",
    "truncations",
)
"""The fields of an episode that have a row for each step."""
LIFELONG_FIGURES = ("requests", "served", "throughput", "mean_wait", "max_wait", "moves")
"""What a lifelong episode's metadata has besides."""


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """``T`` steps. Observations have ``T + 1`` rows, and other arrays ``T`` unless they say so."""

    instance: Instance
    observations: Observation
    actions: np.ndarray
    """``(T, agents)``: what was carried out."""
    attempted_actions: np.ndarray
    """What ``env.step`` was given. It differs only where an unshielded policy had a conflict."""
    expert_actions: np.ndarray
    """The planner's label for each observation, or -1 where it found no plan."""
    parked: np.ndarray
    """``(T, agents)``: who stood on a station, with no pivot left to visit, before each step."""
    rewards: np.ndarray
    terminations: np.ndarray
    truncations: np.ndarray
    metadata: dict[str, Any]
    """The seed, the planner, the costs, the bound and whether the episode is optimal."""
    tasks: dict[str, np.ndarray] | None = None
    """In a lifelong episode, with ``T + 1`` rows: each agent's ``pending``, ``backlog`` and
    ``waited``, as in ``State``, and how many requests have been ``served``."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The keywords of the environment that it was played in, but for those that draw instances."""
    delayed: np.ndarray | None = None
    """If there are delays, ``(T + 1, agents)``: who is stalled for the coming step."""

    def __len__(self) -> int:
        return len(self.actions)

    def __repr__(self) -> str:
        return f"<Episode: {len(self)} steps of {self.instance!r}>"

    @cached_property
    def positions(self) -> np.ndarray:
        """``(T + 1, agents)`` vertices. ``instance.graph.positions`` gives their cells or names."""
        offsets, targets = self.instance.graph.moves
        positions = np.tile(self.instance.origins, (len(self) + 1, 1))
        for action, before, after in zip(self.actions, positions, positions[1:], strict=False):
            after[:] = before
            moved = action > 0
            after[moved] = targets[offsets[before[moved]] + action[moved] - 1]
        return positions

    @cached_property
    def agent_rewards(self) -> np.ndarray:
        """``(T, agents)``: what each agent earned. A step's add up to its entry in ``rewards``."""
        check_reward(self.settings)
        env = self._restarted(copy.deepcopy(self.settings.get("reward")))  # it may keep state
        shares = np.array([env.agent_rewards for _ in play_actions(env, self.attempted_actions)])
        if not np.allclose(shares.sum(axis=1), self.rewards, atol=1e-6):
            raise InputError(
                f"episode {self.metadata['index']} has other rewards when it is played again; "
                "give the reward that it was collected with"
            )
        return shares

    def scenes(self) -> Iterator[Scene]:
        """The world before the first step and after each, as ``save_video`` takes it."""
        env = self._restarted("default")
        yield env.scene()
        for _ in play_actions(env, self.attempted_actions):
            yield env.scene()

    def _restarted(self, reward: Any) -> PSMAPFEnv:
        """An environment at this episode's start, which makes no observations."""
        unread = {"observation": Unobserved, "info": "minimal"}
        settings: dict[str, Any] = self.settings | unread | {"reward": reward}
        env = PSMAPFEnv(**settings, instance=self.instance)
        env.reset(seed=self.metadata["seed"], options={"instance": self.instance})
        return env

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        from psmapf_env.render.notebook import bundle  # loads pygame, so only when shown

        return bundle(self.scenes())


def check_reward(settings: Mapping[str, Any]) -> None:
    if is_stored_part(reward := settings.get("reward")):
        raise InputError(
            f"each agent's rewards need the reward {reward}, and reading imports no code that a "
            "dataset names; give it, as in Demonstrations(..., reward=mine), or give sequences "
            "discount=None"
        )
