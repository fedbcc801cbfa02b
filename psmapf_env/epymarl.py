"""The environment in the form that EPyMARL takes, which is also that of RWARE.

Importing this module registers it for every id, as ``PSMAPF-Small-Tuple-v0`` and so on.
"""

from collections.abc import Sequence
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from psmapf_env.env import JointEnv, PSMAPFEnv
from psmapf_env.observations.shares import Shares, own_copy
from psmapf_env.registration import PRESETS
from psmapf_env.world.info import Info, flattened
from psmapf_env.world.keywords import EnvKeywords, lists_settings

__all__ = ["PSMAPFTupleEnv"]

Rows = tuple[np.ndarray, ...]


class PSMAPFTupleEnv(gym.Env[Rows, Sequence[int]]):
    """Each agent has a flat observation and an action in a tuple, and a reward in a list.

    The settings are those of ``PSMAPFEnv``. On a grid the observation is ``"local"`` by default.
    """

    metadata = PSMAPFEnv.metadata

    @lists_settings()
    def __init__(self, *, render_mode: str | None = None, **settings: Unpack[EnvKeywords]) -> None:
        settings["info"] = "minimal"
        self.joint = JointEnv(render_mode=render_mode, **settings)
        """The same world as a ``PSMAPFEnv``, for its instance, state and shield."""
        simulator = self.joint._simulator
        self.n_agents = simulator.num_agents
        self.render_mode = render_mode
        self._shares = Shares(simulator.boxes, self.joint.per_agent, self.n_agents)
        seen = self._shares.flat_space()
        self.observation_space = spaces.Tuple(own_copy(seen) for _ in range(self.n_agents))
        actions: list[Any] = [spaces.Discrete(simulator.num_actions) for _ in range(self.n_agents)]
        self.action_space = spaces.Tuple(actions)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Rows, Info]:
        observation, info = self.joint.reset(seed=seed, options=options)
        self.np_random = self.joint.np_random
        return tuple(self._shares.flat_rows(observation)), info

    def step(self, action: Any) -> tuple[Rows, Any, bool, bool, Info]:
        """``info`` is the summary so far, since EPyMARL may end an episode by a limit of its own.

        It logs the mean of each number in the last one, and bootstraps if ``episode_limit`` is set.
        """
        observation, _, terminated, truncated, _ = self.joint.step(action)
        info = flattened(self.joint.summary()) | {"episode_limit": truncated and not terminated}
        rows = tuple(self._shares.flat_rows(observation))
        return rows, self.joint.agent_rewards.tolist(), terminated, truncated, info

    def render(self) -> Any:
        return self.joint.render()

    def close(self) -> None:
        self.joint.close()


def _register() -> None:
    """Gymnasium's checker is left out, as it takes a list of rewards for a mistake."""
    entry_point = f"{__name__}:{PSMAPFTupleEnv.__name__}"
    for name, settings in PRESETS.items():
        own = name.replace("-v", "-Tuple-v")
        gym.register(own, entry_point, kwargs=settings, disable_env_checker=True)


_register()
