"""The Gymnasium environment, in which one joint action moves the whole fleet."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import gymnasium as gym
import numpy as np

from psmapf_env.errors import InputError, brief, checked_name
from psmapf_env.observations.observer import Observation
from psmapf_env.one_world import OneWorld
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.render.renderer import RENDER_FPS, RENDER_MODES, Renderer
from psmapf_env.simulator import Outputs, Simulator
from psmapf_env.spec import SpecAttribute
from psmapf_env.world.batch import Saved
from psmapf_env.world.info import Info, flattened
from psmapf_env.world.keywords import EnvKeywords, lists_settings
from psmapf_env.world.settings import WorldSettings, checked_seed, chosen_instance


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A saved state, from ``get_state``. It pickles, and can be restored any number of times."""

    _world: Saved
    _random: np.random.Generator
    _made_with: int


class PSMAPFEnv(OneWorld, gym.Env[Observation, np.ndarray]):
    """Tasked agents must each visit a pivot, and then every agent must park on a station.

    The settings are listed under ``__init__``, and ``render_mode`` is ``"human"``, ``"rgb_array"``
    or ``"ansi"``. ``layout`` and what is placed on it are as for ``sample_instance``. In their
    place come ``instance``, ``instances`` or ``generator``, a function from a
    ``numpy.random.Generator`` to an ``Instance``. The rules of the floor override an instance's
    own. An observation of your own is an object with ``space(instance)`` and ``observe(state)``,
    and a reward a function from the states before and after a step to each agent's reward.
    A generator, an observation or a reward may also be named as ``"module:attribute"``.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012
    spec = SpecAttribute()
    _grid_observation = "global"

    @lists_settings()
    def __init__(self, *, render_mode: str | None = None, **settings: Unpack[EnvKeywords]) -> None:
        if render_mode is not None:
            checked_name("render mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._simulator = Simulator(WorldSettings.create(settings, self._grid_observation))
        self.observation_space = self._simulator.space
        self.action_space = self._simulator.action_space()
        self._seeded: np.random.Generator | None = None
        self._renderer: Renderer | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode. ``options={"instance": ...}`` plays that instance, this once."""
        simulator = self._simulator
        seed = checked_seed(seed)
        chosen = simulator.admit(chosen_instance(options))
        super().reset(seed=seed)
        if self.np_random is not self._seeded:
            self._seeded = self.np_random
            simulator.seed(0, self.np_random, seed)
        simulator.load(0, self.np_random, chosen)
        simulator.started = True
        outputs = simulator.blank()
        simulator.play(outputs, simulator.batch.everyone)
        if self.render_mode == "human":
            self.render()
        return self._results(outputs, stepped=False, ended=False)

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, Info]:
        simulator = self._running()
        simulator.submit(action)
        outputs = simulator.blank()
        simulator.play(outputs, simulator.batch.everyone)
        buffers = simulator.buffers
        terminated = buffers.terminated.item()
        truncated = buffers.truncated.item()
        observation, info = self._results(outputs, True, terminated or truncated)
        if self.render_mode == "human":
            self.render()
        return observation, buffers.reward.item(), terminated, truncated, info

    def configure(self, **settings: Unpack[EnvKeywords]) -> None:
        """Change what later episodes are drawn from, their rules, delays, limit or request rate.

        The running episode goes on as it was. The spaces cannot change.
        """
        self._simulator.configure(settings)

    def shield(self, wishes: np.ndarray) -> np.ndarray:
        """A joint action with no conflict, from actions or from ``(agents, actions)`` scores."""
        return self._running().shield(wishes)

    def get_state(self) -> Snapshot:
        """Everything that later steps and resets depend on, but for the settings."""
        simulator = self._running()
        return Snapshot(simulator.save(0), copy.deepcopy(self.np_random), simulator.made_with)

    def set_state(self, snapshot: Snapshot) -> tuple[Observation, Info]:
        """Return to a saved state, and give its observation and info as ``reset`` would.

        The episode keeps its step limit, unless this environment was made with another.
        """
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"set_state takes what get_state returned, not {brief(snapshot)}")
        simulator = self._simulator
        simulator.restore(0, snapshot._world)
        if snapshot._made_with != simulator.made_with:
            simulator.batch.worlds.status["max_steps"] = simulator.max_steps
        self.np_random = self._seeded = copy.deepcopy(snapshot._random)
        simulator.started = True
        outputs = simulator.blank()
        simulator.observe(outputs, simulator.batch.everyone)
        for array in outputs[1][2:]:  # the last step's actions and conflicts: a reset has none
            array[:] = 0
        return self._results(outputs, stepped=False, ended=False)

    def render(self) -> Any:
        if self.render_mode is None:
            raise InputError("to render, make the environment with a render_mode, such as 'ansi'")
        if self._renderer is None:
            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        return self._renderer.render(self.scene())

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    def _results(self, outputs: Outputs, stepped: bool, ended: bool) -> tuple[Observation, Info]:
        """The one world's observation and info."""
        arrays, details, terms = outputs
        observation = {key: array[0] for key, array in arrays.items()}
        if not details:
            return observation, self.summary() if ended else {}
        masks, pending, actions, cancelled = details
        info = {"action_mask": masks[0], "pending": pending[0]}
        flat = self._simulator.info_mode == "flat"
        if stepped or flat:
            rows = self._simulator.terms
            info["actions"] = actions[0]
            info["cancelled"] = cancelled[0]
            info["reward_terms"] = {name: terms[row, 0] for name, row in rows.items()}
        if ended or flat:
            info |= self.summary()
        return observation, flattened(info) if flat else info


class JointEnv(PSMAPFEnv):
    """The world behind an environment in which each agent has an observation of its own."""

    _grid_observation = "local"


def shield(instance: Instance | Mapping[str, Any], wishes: np.ndarray) -> np.ndarray:
    """A joint action with no conflict for agents at their origins, with no environment at hand.

    ``wishes`` are actions, or ``(agents, actions)`` scores. In a loop, the method of an
    environment is quicker.
    """
    env = PSMAPFEnv(instance=as_instance(instance), observation="graph", info="minimal")
    env.reset()
    return env.shield(wishes)
