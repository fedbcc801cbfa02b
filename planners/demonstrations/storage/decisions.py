"""An episode of the dispatch environment, whose steps are decisions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planners.dispatch.env import DispatchEnv
from planners.episodes import play_actions
from psmapf_env.errors import InputError
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene

PER_DECISION = ("actions", "expert_actions", "rewards", "elapsed", "terminations", "truncations")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decisions:
    """``T`` decisions. Observations have ``T + 1`` rows, and other arrays the shape ``(T,)``."""

    instance: Instance
    observations: Observation
    actions: np.ndarray
    """What ``env.step`` was given."""
    expert_actions: np.ndarray
    """The rule's choice for each observation."""
    rewards: np.ndarray
    elapsed: np.ndarray
    """How many steps of the floor each action took."""
    terminations: np.ndarray
    truncations: np.ndarray
    metadata: dict[str, Any]
    """The seed, the rule, and the figures of the environment's summary."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The keywords of the environment that it was played in, but for those that draw instances."""

    def __len__(self) -> int:
        return len(self.actions)

    def __repr__(self) -> str:
        return f"<Decisions: {len(self)} on {self.instance!r}>"

    def scenes(self) -> Iterator[Scene]:
        """The floor at each of its steps, as ``save_video`` takes it. The expert drives anew."""
        settings: dict[str, Any] = self.settings | {"observation": None, "instance": self.instance}
        env = DispatchEnv(**settings)
        scenes: list[Scene] = []
        env.on_floor_step = lambda env: scenes.append(env.scene())
        env.reset(seed=self.metadata["seed"], options={"instance": self.instance})
        for number, step in enumerate(play_actions(env, self.actions)):
            if (step.reward, step.info["elapsed"]) != (self.rewards[number], self.elapsed[number]):
                raise InputError(
                    f"episode {self.metadata['index']} goes otherwise from decision {number} on "
                    "under this release's expert; watch it with the release that collected it"
                )
            yield from scenes
            scenes.clear()
