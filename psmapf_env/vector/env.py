"""The vector environment's reset and step."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from psmapf_env.errors import (
    InputError,
    brief,
    checked_bool,
    checked_name,
    unknown_name,
    whole_number,
)
from psmapf_env.machine import cores
from psmapf_env.observations.observer import Observation
from psmapf_env.problem.instance import Instance
from psmapf_env.render.renderer import RENDER_FPS, Renderer
from psmapf_env.simulator import Outputs, Simulator
from psmapf_env.spec import SpecAttribute
from psmapf_env.vector.infos import batch_info, marked, take_final_info
from psmapf_env.vector.resets import Resetter
from psmapf_env.vector.worlds import ManyWorlds
from psmapf_env.world.info import STATUS_KEYS, Info
from psmapf_env.world.keywords import EnvKeywords, lists_settings
from psmapf_env.world.settings import WorldSettings, checked_seed, chosen_instance
from psmapf_env.world.threads import share

VECTOR_RENDER_MODES = ("rgb_array", "ansi")
AGENTS_PER_THREAD = 512
"""With fewer, waking a thread takes longer than the work that it takes over."""
MAX_WORLDS = 10_000_000
MAX_THREADS = 1024


class PSMAPFVectorEnv(ManyWorlds, gym.vector.VectorEnv):
    """``num_envs`` worlds, which play the same episodes as as many ``PSMAPFEnv`` would.

    Args:
        autoreset_mode: An ``AutoresetMode``, or ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``.
        num_threads: By default one for each core, or fewer if the batch is small.
        max_episode_steps: A second step limit, as ``gym.make`` takes one. The lower one holds.
        copy: If false, each call writes over the last observation, and is a little quicker.
    """

    metadata = {  # noqa: RUF012
        "render_modes": list(VECTOR_RENDER_MODES),
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec = SpecAttribute()

    @lists_settings()
    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        max_episode_steps: int | None = None,
        copy: bool = True,
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        count = whole_number("num_envs", num_envs, 1, MAX_WORLDS)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        if render_mode is not None:
            checked_name("vector render mode", render_mode, VECTOR_RENDER_MODES)
        self.render_mode = render_mode
        simulator = Simulator(WorldSettings.create(settings), (count,))
        super().__init__(simulator)
        if max_episode_steps is not None and not np.array_equal(max_episode_steps, -1):  # no limit
            simulator.step_limit = whole_number("max_episode_steps", max_episode_steps, 1)
        if num_threads is None:
            worthwhile = count * simulator.num_agents // AGENTS_PER_THREAD
            num_threads = max(1, min(cores(), worthwhile))
        self._threads = min(whole_number("num_threads", num_threads, 1), MAX_THREADS)
        if not simulator.threaded:
            self._threads = 1
        self.single_observation_space = simulator.space
        self.single_action_space = simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._resetter = Resetter(simulator)
        self._final_rewards: tuple[np.ndarray, np.ndarray] | None = None
        self._everyone = np.ones(count, bool)
        self._reused = None if checked_bool("copy", copy) else simulator.blank()[0]
        self._renderers: list[Renderer] = []

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, Info]:
        """Start episodes. World ``i`` is seeded with ``seed + i``, or from a list with ``seed[i]``.

        ``options`` may hold a ``"reset_mask"`` of the worlds to reset, and an ``"instance"``.
        """
        simulator = self._simulator
        seeds = self._seeds(seed)
        chosen = simulator.admit(chosen_instance(options, ("instance", "reset_mask")))
        chosen_worlds = self._reset_mask(options)
        super().reset(seed=seeds[0])
        indices = np.flatnonzero(chosen_worlds)
        for index in indices.tolist():
            self._resetter.seed(index, seeds[index])
        if self._final_rewards is not None:
            self._final_rewards[1][indices] = 0
        outputs = self._blank()
        self._play(outputs, indices, chosen_worlds, chosen)
        simulator.started = True
        share(partial(simulator.observe, outputs), np.flatnonzero(~chosen_worlds), self._threads)
        return outputs[0], batch_info(simulator, outputs, shown=chosen_worlds)

    def step(
        self, actions: np.ndarray
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]:
        simulator = self._running()
        restarting = self._ended
        simulator.submit(actions, ignored=restarting)
        if self.autoreset_mode is AutoresetMode.DISABLED and restarting.any():
            raise gym.error.ResetNeeded(
                f"world {restarting.argmax()} has ended; "
                "call reset(options={'reset_mask': ended})"
            )
        outputs = self._blank()
        self._final_rewards = None
        self._play(outputs, simulator.batch.everyone, restarting)
        buffers = simulator.buffers
        results = buffers.reward.copy(), buffers.terminated.copy(), buffers.truncated.copy()
        ended = self._ended
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._restart_at_once(outputs, ended)
        else:
            info = batch_info(simulator, outputs, self._everyone, stepped=~restarting, ended=ended)
        return outputs[0], *results, info

    def configure(self, **settings: Unpack[EnvKeywords]) -> None:
        """Change what later episodes are drawn from, their rules, delays, limit or request rate.

        Running episodes go on as they were. The spaces cannot change.
        """
        self._simulator.configure(settings)
        self._resetter.follow_settings()

    @property
    def agent_rewards(self) -> np.ndarray:
        """``(worlds, agents)``: each agent's part of the rewards that the last step returned."""
        rewards = self._running().agent_rewards(self._simulator.batch.everyone)
        if self._final_rewards is not None:
            restarted, final = self._final_rewards
            rewards[restarted] = final[restarted]
        return rewards

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each world, a method's result or an attribute, as a ``PSMAPFEnv`` would give it."""
        if name == "render":
            return self.render()
        if name == "np_random_seed":
            return tuple(self._resetter.seeds)
        if name == "agent_rewards":
            return tuple(self.agent_rewards)
        return super().call(name, *args, **kwargs)

    def shield(self, wishes: np.ndarray) -> np.ndarray:
        """Actions with no conflict, from actions or from ``(worlds, agents, actions)`` scores."""
        return self._running().shield(wishes)

    def render(self) -> tuple[Any, ...]:
        if self.render_mode is None:
            raise InputError("to render, make the environment with a render_mode, such as 'ansi'")
        if not self._renderers:  # all frames have one size, as a recording needs
            shown = self.render_mode, self.metadata["render_fps"], self.instances
            self._renderers = [Renderer(*shown) for _ in range(self.num_envs)]
        return tuple(each.render(self.scene(index)) for index, each in enumerate(self._renderers))

    def close_extras(self, **options: Any) -> None:
        while self._renderers:
            self._renderers.pop().close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderers": []}

    def _blank(self) -> Outputs:
        return self._simulator.blank(self._reused and dict(self._reused))

    def _play(
        self, outputs: Outputs, indices: np.ndarray, due: np.ndarray, chosen: Instance | None = None
    ) -> None:
        """Step the worlds at ``indices``, but start a new episode in those that are ``due``."""
        simulator = self._simulator
        resetter = self._resetter
        resetting = bool(np.count_nonzero(due))
        if resetting and (chosen is not None or not resetter.threaded):
            resetter.reset(indices[due[indices]], chosen)
            resetting = False

        def play(part: np.ndarray) -> None:
            if resetting:
                resetter.reset(part[due[part]])
            simulator.play(outputs, part)

        try:
            share(play, indices, self._threads)
        finally:  # a user's part may have raised after the worlds moved
            self._ended = simulator.buffers.terminated | simulator.buffers.truncated

    def _restart_at_once(self, outputs: Outputs, ended: np.ndarray) -> Info:
        """Put the ended worlds' last step aside, and show their next episode in its place."""
        simulator = self._simulator
        indices = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None, object)
        for index in indices.tolist():
            final_obs[index] = {key: array[index].copy() for key, array in outputs[0].items()}
        final_info = take_final_info(simulator, outputs, ended)
        self._final_rewards = ended, simulator.agent_rewards(indices)
        self._play(outputs, indices, ended)
        info = batch_info(simulator, outputs, self._everyone, stepped=~ended)
        if simulator.info_mode == "flat":  # every key is there, so it must tell of this step
            for key in info.keys() - STATUS_KEYS:
                info[key][ended] = final_info[key][ended]
        finals = marked({"final_obs": final_obs}, ended) | {"final_info": final_info}
        return info | finals | {"_final_info": ended}

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not np.iterable(seed):
            first = whole_number("seed", seed)
            return list(range(first, first + self.num_envs))
        seeds = [checked_seed(each) for each in seed]
        if len(seeds) != self.num_envs:
            raise InputError(f"{self.num_envs} worlds need a seed each, not {len(seeds)} seeds")
        return seeds

    def _reset_mask(self, options: dict[str, Any] | None) -> np.ndarray:
        mask = (options or {}).get("reset_mask")
        if mask is None:
            return np.ones(self.num_envs, bool)
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask must be an array of {self.num_envs} booleans, not {brief(mask)}"
            )
        if not mask.all():
            self._running()
        return mask


def _autoreset_mode(mode: Any) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown_name("autoreset mode", mode, (m.value for m in AutoresetMode)) from None
