"""The vector environment behind ``gym.make_vec``: many worlds in one set of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.machine import cores
from psmapf_env.observations.observer import Observation
from psmapf_env.one_world import OneWorld
from psmapf_env.problem.instance import Instance
from psmapf_env.render.renderer import RENDER_FPS, Renderer
from psmapf_env.render.scene import Scene
from psmapf_env.spec import SpecAttribute
from psmapf_env.world.batch import Batch
from psmapf_env.world.info import STATUS_KEYS, Info, flattened, summaries
from psmapf_env.world.resets import Resetter
from psmapf_env.world.settings import (
    KEYWORDS,
    Settings,
    checked_name,
    checked_seed,
    chosen_instance,
)
from psmapf_env.world.simulator import Outputs, Simulator
from psmapf_env.world.state import State
from psmapf_env.world.threads import share

RENDER_MODES = ("rgb_array", "ansi")
AGENTS_PER_THREAD = 512
"""With fewer, waking a thread takes longer than the work that it takes over."""
_SHARED = {name: name for name in ("configure", "metadata", "render_mode", "spec")}
_SHARED |= {name: f"single_{name}" for name in ("action_space", "observation_space")}
"""What all worlds have in common, and its name on the vector environment."""


class UnknownAttributeError(InputError, AttributeError):
    """Also the error that Gymnasium's own vector environments raise."""


class PSMAPFVectorEnv(gym.vector.VectorEnv):
    """``num_envs`` worlds, which play the same episodes as as many ``PSMAPFEnv`` would.

    Keyword Args:
        autoreset_mode: An ``AutoresetMode``, or ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``.
        num_threads: By default one for each core, or fewer if the batch is small.
        max_episode_steps: A second step limit, as ``gym.make`` takes one. The lower one holds.
        copy: If false, each call writes over the last observation, and is a little quicker.
        settings: As for ``PSMAPFEnv``.
    """

    metadata = {  # noqa: RUF012
        "render_modes": list(RENDER_MODES),
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    spec = SpecAttribute()

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        max_episode_steps: int | None = None,
        copy: bool = True,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.num_envs = count = whole_number("num_envs", num_envs, 1)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        if render_mode is not None:
            checked_name("vector render mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        self._simulator = simulator = Simulator(Settings(**settings), (count,))
        if max_episode_steps is not None and str(max_episode_steps) != "-1":  # -1 is no limit
            simulator.step_limit = whole_number("max_episode_steps", max_episode_steps, 1)
        if num_threads is None:
            worthwhile = count * simulator.num_agents // AGENTS_PER_THREAD
            num_threads = max(1, min(cores(), worthwhile))
        self._threads = whole_number("num_threads", num_threads, 1)
        if not simulator.threaded:
            self._threads = 1
        self.single_observation_space = simulator.space
        self.single_action_space = simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._resetter = Resetter(simulator)
        self._worlds = [_World(simulator, index) for index in range(count)]
        self._final_rewards: tuple[np.ndarray, np.ndarray] | None = None
        self._ended, self._everyone = np.zeros(count, bool), np.ones(count, bool)
        if not isinstance(copy, bool | np.bool_):
            raise InputError(f"copy must be True or False, not {brief(copy)}")
        self._reused = None if copy else simulator.blank()[0]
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
        simulator, seeds = self._simulator, self._seeds(seed)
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
        return outputs[0], self._info(outputs, chosen_worlds)

    def step(
        self, actions: np.ndarray
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]:
        simulator, restarting = self._running(), self._ended
        simulator.submit(actions, ignored=restarting)
        if self.autoreset_mode is AutoresetMode.DISABLED and restarting.any():
            raise gym.error.ResetNeeded(
                f"world {restarting.argmax()} has ended; "
                "call reset(options={'reset_mask': ended})"
            )
        outputs, buffers, self._final_rewards = self._blank(), simulator.buffers, None
        self._play(outputs, simulator.batch.everyone, restarting)
        results = buffers.reward.copy(), buffers.terminated.copy(), buffers.truncated.copy()
        ended = self._ended
        if self.autoreset_mode is AutoresetMode.SAME_STEP and ended.any():
            info = self._restart_at_once(outputs, ended)
        else:
            info = self._info(outputs, self._everyone, ~restarting, ended)
        return outputs[0], *results, info

    def configure(self, **settings: Any) -> None:
        """Change what later episodes are drawn from, their rules, delays, limit or request rate.

        Running episodes go on as they were. The spaces cannot change.
        """
        self._simulator.configure(settings)
        self._resetter.follow_settings()

    def state(self, index: int) -> State:
        """This moment in one world, as a user's reward or observation sees it."""
        return self._running().batch.state(self._world(index))

    @property
    def instances(self) -> tuple[Instance, ...]:
        """Each world's instance, as it was at time 0."""
        return self._running().batch.instances()

    @property
    def positions(self) -> np.ndarray:
        """``(worlds, agents)`` vertices."""
        return self._running().batch.worlds.agents["position"].astype(np.int32)

    @property
    def pending(self) -> np.ndarray:
        """``(worlds, agents)``: who has yet to be served at a pivot."""
        return self._running().batch.worlds.agents["pending"].copy()

    @property
    def delayed(self) -> np.ndarray:
        """``(worlds, agents)``: who is stalled for the coming step."""
        return self._running().batch.worlds.agents["stall"] > 0

    @property
    def agent_rewards(self) -> np.ndarray:
        """``(worlds, agents)``: each agent's part of the rewards that the last step returned."""
        rewards = self._running().agent_rewards(self._simulator.batch.everyone)
        if self._final_rewards is not None:
            restarted, final = self._final_rewards
            rewards[restarted] = final[restarted]
        return rewards

    @property
    def ended(self) -> np.ndarray:
        """Which worlds wait for a reset, so that their next actions count for nothing."""
        return self._ended.copy()

    @property
    def max_steps(self) -> int:
        return self._simulator.settings.max_steps

    @property
    def lifelong(self) -> bool:
        """Whether there is a stream of requests."""
        return self._simulator.batch.requests is not None

    @property
    def per_agent(self) -> tuple[str, ...]:
        """The keys of the observation whose axis after the world's is the agent."""
        return self._simulator.per_agent

    def remaining_instance(self, index: int) -> Instance:
        """What is left to do in one world."""
        return self._running().batch.remaining_instance(self._world(index))

    def scene(self, index: int) -> Scene:
        """This moment in one world, as ``save_video`` takes it."""
        return self._running().scene(self._world(index))

    def critic_state(self) -> np.ndarray:
        """All worlds for a central critic: the ``planes`` of grids, or the ``vertices`` of graphs.

        A smaller world than the largest is padded with walls, or with rows of zeros.
        """
        return self._running().overview()

    def add_request(self, index: int, agent: int) -> None:
        """Call an agent of one world to a pivot, by a request of the next step's time."""
        if self._ended[self._world(index)]:
            raise InputError(f"world {index} has ended, so it would never make this request")
        self._worlds[index].add_request(agent)

    def request_log(self, index: int) -> list[dict[str, Any]]:
        """One world's, as ``PSMAPFEnv.request_log`` gives it. A reset starts a new one."""
        return self._worlds[self._world(index)].request_log()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each world, a method's result or an attribute, as a ``PSMAPFEnv`` would give it."""
        if name == "render":
            return self.render()
        if name == "np_random_seed":
            return tuple(self._resetter.seeds)
        if name == "agent_rewards":
            return tuple(self.agent_rewards)
        if name in _SHARED:
            value = getattr(self, _SHARED[name])
            return (value(*args, **kwargs) if callable(value) else value,) * self.num_envs
        if name not in dir(self._worlds[0]):
            known = [*_SHARED, *(each for each in dir(self._worlds[0]) if each[0] != "_")]
            raise UnknownAttributeError(str(unknown_name("attribute of a world", name, known)))
        values = [getattr(world, name) for world in self._worlds]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each world."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give each world an attribute of your own: a list or a tuple has a value for each."""
        if name in KEYWORDS or hasattr(OneWorld, name) or hasattr(self, name) or name[:1] == "_":
            raise InputError(f"{name} cannot be set; configure(...) changes the settings that can")
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{self.num_envs} worlds need a value each, not {len(values)} values")
        for world, value in zip(self._worlds, values, strict=True):
            setattr(world, name, value)

    def action_masks(self) -> np.ndarray:
        """``(worlds, agents, actions)`` int8."""
        return self._running().masks()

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

    def _running(self) -> Simulator:
        return self._simulator.running()

    def _blank(self) -> Outputs:
        return self._simulator.blank(self._reused and dict(self._reused))

    def _play(
        self, outputs: Outputs, indices: np.ndarray, due: np.ndarray, chosen: Instance | None = None
    ) -> None:
        """Step the worlds at ``indices``, but start a new episode in those that are ``due``."""
        simulator, resetter, buffers = self._simulator, self._resetter, self._simulator.buffers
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
            self._ended = buffers.terminated | buffers.truncated

    def _restart_at_once(self, outputs: Outputs, ended: np.ndarray) -> Info:
        """Put the ended worlds' last step aside, and show their next episode in its place."""
        simulator, (observation, details, terms) = self._simulator, outputs
        indices = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None, object)
        for index in indices.tolist():
            final_obs[index] = {key: array[index].copy() for key, array in observation.items()}
        last = observation, tuple(_only(each, ended) for each in details), terms.copy()
        if terms.size:
            last[2][:, ~ended] = terms[:, ended] = 0
        final_info = self._info(last, ended, ended, ended)
        self._final_rewards = ended, simulator.agent_rewards(indices)
        self._play(outputs, indices, ended)
        info = self._info(outputs, self._everyone, ~ended)
        if simulator.settings.info == "flat":  # every key is there, so it must tell of this step
            for key in info.keys() - STATUS_KEYS:
                info[key][ended] = final_info[key][ended]
        finals = _marked({"final_obs": final_obs}, ended) | {"final_info": final_info}
        return info | finals | {"_final_info": ended}

    def _info(
        self,
        outputs: Outputs,
        shown: np.ndarray,
        stepped: np.ndarray | None = None,
        ended: np.ndarray | None = None,
    ) -> Info:
        """For the worlds that are ``shown``, of which some ``stepped`` and some ``ended``."""
        simulator, (_, details, terms) = self._simulator, outputs
        info: Info = {}
        if details:
            status = {"action_mask": details[0], "pending": details[1]}
            step = {"actions": details[2], "cancelled": details[3]}
            step["reward_terms"] = dict(zip(simulator.terms, terms, strict=True))  # type: ignore[assignment]
            if simulator.settings.info == "flat":
                summary = summaries(simulator.batch, shown.nonzero()[0])
                return _marked(flattened(status | step | summary), shown)
            info = _marked(status, shown) | ({} if stepped is None else _marked(step, stepped))
        if ended is not None and len(indices := ended.nonzero()[0]):
            info |= _marked(summaries(simulator.batch, indices), ended)
        return info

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

    def _world(self, index: int) -> int:
        if whole_number("the world's index", index) >= self.num_envs:
            raise InputError(f"there is no world {index}; they go from 0 to {self.num_envs - 1}")
        return index


class _World(OneWorld):
    def __init__(self, simulator: Simulator, index: int) -> None:
        self._simulator, self._index = simulator, index


def batch_of(env: Any) -> Batch:
    """The running worlds of a single or a vector environment, for the expert to read in place."""
    batch: Batch = env._running().batch
    return batch


def settings_of(env: Any) -> Settings:
    """Those of a single or a vector environment, as ``configure`` last left them."""
    settings: Settings = env._simulator.settings
    return settings


def _autoreset_mode(mode: Any) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown_name("autoreset mode", mode, (m.value for m in AutoresetMode)) from None


def _marked(info: Info, worlds: np.ndarray) -> Info:
    """``info`` with Gymnasium's ``"_key"`` beside each key: the worlds that it is for."""
    marked: Info = {}
    for key, value in info.items():
        marked[key] = _marked(value, worlds) if isinstance(value, dict) else value
        marked["_" + key] = worlds.copy()
    return marked


def _only(values: np.ndarray, worlds: np.ndarray) -> np.ndarray:
    """A copy that is zero for the other worlds."""
    kept = np.zeros_like(values)
    kept[worlds] = values[worlds]
    return kept
