"""The PettingZoo environment, in which each agent has its own observation, action and reward.

Importing this module registers every id with PettingZoo, as a parallel and as an AEC environment.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from psmapf_env.env import JointEnv, PSMAPFEnv
from psmapf_env.errors import InputError, brief, checked_bool, checked_name
from psmapf_env.observations.observer import Observation
from psmapf_env.observations.overview import overview_space
from psmapf_env.observations.shares import Shares, own_copy
from psmapf_env.registration import PRESETS
from psmapf_env.world.info import Info
from psmapf_env.world.keywords import EnvKeywords, lists_settings

try:
    import pettingzoo
    from pettingzoo.utils import parallel_to_aec
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "the PettingZoo environment needs the extra: pip install 'psmapf[pettingzoo]'",
        name=error.name,
    ) from error

__all__ = ["PSMAPFParallelEnv"]

MASK = "action_mask"


class PSMAPFParallelEnv(pettingzoo.ParallelEnv):
    """Agents ``"agent_0"``, ``"agent_1"``, ... in the world of a ``PSMAPFEnv``. All end together.

    A copy, such as one made by pickling, finishes the episode just as the original would. Then it
    draws instances of its own, since trainers copy one environment to get many worlds.

    Args:
        preset: A registered id to start from.
        flatten: Give each agent one float32 ``Box``, as ``"observation"`` beside its mask.
        mask_in: ``"observation"`` or ``"info"``. With the mask in ``info``, a flat observation is
            the bare ``Box``.
        settings: As for ``PSMAPFEnv``. On a grid the observation is ``"local"`` by default.
    """

    metadata = PSMAPFEnv.metadata | {"name": "psmapf_v0", "is_parallelizable": True}

    @lists_settings()
    def __init__(
        self,
        preset: str = "PSMAPF-v0",
        *,
        flatten: bool = False,
        mask_in: str = "observation",
        render_mode: str | None = None,
        **settings: Unpack[EnvKeywords],
    ) -> None:
        self._flatten = checked_bool("flatten", flatten)
        self._mask_in = checked_name("mask_in", mask_in, ("observation", "info"))
        keywords = {**PRESETS[checked_name("preset", preset, PRESETS)], **settings}
        self.joint = JointEnv(render_mode=render_mode, **keywords)
        """The same world as a Gymnasium environment, for its instance, state and shield."""
        self.render_mode = self.joint.render_mode
        simulator = self.joint._simulator
        self.possible_agents = [f"agent_{agent}" for agent in range(simulator.num_agents)]
        self.agents: list[str] = []
        self._copied_random: np.random.Generator | None = None
        boxes = dict(simulator.boxes)
        self._check_own_mask(boxes.pop(MASK, None))
        self._shares = Shares(boxes, self.joint.per_agent, simulator.num_agents)
        space = self._arranged(
            self._shares.flat_space() if flatten else self._shares.spaces,
            spaces.Box(0, 1, (simulator.num_actions,), np.int8),
        )
        self.observation_spaces = {name: own_copy(space) for name in self.possible_agents}
        self.action_spaces = {
            name: spaces.Discrete(simulator.num_actions) for name in self.possible_agents
        }

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Info]]:
        if self.np_random is self._copied_random:
            self.np_random = np.random.default_rng()
        observation, info = self.joint.reset(seed=seed, options=options)
        self.agents = self.possible_agents.copy()
        return self._shared_out(observation, info)

    def step(self, actions: Mapping[str, int]) -> tuple[dict[str, Any], ...]:
        """Each agent's reward is the sum of its own terms, so they add up to the fleet's."""
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running; call env.reset() first")
        observation, _, terminated, truncated, info = self.joint.step(self._joint_action(actions))
        names = self.possible_agents
        if terminated or truncated:
            self.agents = []
        observations, infos = self._shared_out(observation, info)
        return (
            observations,
            dict(zip(names, self.joint.agent_rewards.tolist(), strict=True)),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, truncated),
            infos,
        )

    def configure(self, **settings: Unpack[EnvKeywords]) -> None:
        """Change what later episodes are drawn from, as ``PSMAPFEnv.configure`` does."""
        self.joint.configure(**settings)

    def state(self) -> np.ndarray:
        """The ``"planes"`` of the global observation, or on a graph the ``"vertices"``."""
        return self.joint.critic_state()[tuple(map(slice, self.state_space.shape))].copy()

    @property
    def state_space(self) -> spaces.Box:
        """That of ``state()`` in this episode. It changes only if the size of the floor does."""
        simulator = self.joint._simulator
        shown = self.joint.instance if simulator.started else simulator.settings.template
        return overview_space(shown.graph.shape, shown.graph.num_vertices)

    @property
    def delayed(self) -> np.ndarray:
        """Which agents are stalled for the coming step, in the order of ``possible_agents``."""
        return self.joint.delayed

    @property
    def kinds(self) -> tuple[str | None, ...]:
        """The kind of pivot that each agent needs now, or None, in the same order."""
        return self.joint.kinds

    def add_request(self, agent: str | int, kind: str | None = None) -> None:
        """Call an agent, given by its name or its number, as ``PSMAPFEnv.add_request`` does."""
        if isinstance(agent, str):
            agent = self.possible_agents.index(self._known(agent))
        self.joint.add_request(agent, kind)

    def request_log(self) -> list[dict[str, Any]]:
        """As ``PSMAPFEnv.request_log``, in which agents are numbers."""
        return self.joint.request_log()

    @property
    def np_random(self) -> np.random.Generator:
        return self.joint.np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self.joint.np_random = rng

    def render(self) -> Any:
        return self.joint.render()

    def close(self) -> None:
        self.joint.close()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._copied_random = self.np_random

    def _check_own_mask(self, space: spaces.Space | None) -> None:
        """A user's observation may bring a mask, which then takes the place of ours."""
        shape = (len(self.possible_agents), self.joint._simulator.num_actions)
        if space is not None and space.shape != shape:
            raise InputError(
                f"the observation's {MASK!r} has the shape {space.shape}, but a mask has {shape}; "
                "give it another name"
            )

    def _known(self, agent: str) -> str:
        if not isinstance(agent, str) or agent not in self.action_spaces:
            names = self.possible_agents
            raise InputError(f"unknown agent {brief(agent)}; they are {names[0]} to {names[-1]}")
        return agent

    def _joint_action(self, actions: Mapping[str, int]) -> Any:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict by agent name, not {brief(actions)}")
        if actions.keys() != self.action_spaces.keys():
            given = {self._known(name) for name in actions}
            missing = next(name for name in self.agents if name not in given)
            raise InputError(f"{missing} has no action; give it 0 to wait")
        return [actions[name] for name in self.agents]

    def _arranged(self, seen: Any, mask: Any) -> Any:
        """An observation's parts, or their spaces, laid out as the settings ask."""
        if self._mask_in == "info":
            return seen
        return ({"observation": seen} if self._flatten else seen) | {MASK: mask}

    def _shared_out(self, joint: Observation, info: Info) -> tuple[dict[str, Any], dict[str, Info]]:
        masks = joint.get(MASK, info.get(MASK))
        masks = self.joint._simulator.masks()[0] if masks is None else (masks != 0).astype(np.int8)
        seen = self._shares.flat_rows(joint) if self._flatten else self._shares.columns(joint)
        details = {key: self._column(value) for key, value in info.items() if key != MASK}
        # TorchRL refuses a mask that is in both places, so only the full info repeats it.
        if self._mask_in == "info" or self.joint._simulator.info_mode == "full":
            details[MASK] = masks.copy()
        return self._by_agent(self._arranged(seen, masks)), self._by_agent(details)

    def _column(self, value: Any) -> Iterable[Any]:
        """A value of the joint info for each agent. Its arrays are per agent, and nothing else."""
        if isinstance(value, np.ndarray):
            return value.tolist()
        if isinstance(value, dict):
            return self._by_agent({key: self._column(each) for key, each in value.items()}).values()
        return [value] * len(self.possible_agents)

    def _by_agent(self, columns: dict[str, Any] | np.ndarray) -> dict[str, Any]:
        if isinstance(columns, np.ndarray):
            return dict(zip(self.possible_agents, columns, strict=True))
        rows = zip(self.possible_agents, *columns.values(), strict=True)
        return {name: dict(zip(columns, row, strict=True)) for name, *row in rows}


def _make(kind: str, preset: str, max_cycles: int | None = None, **settings: Any) -> Any:
    """What ``pettingzoo.make`` calls. Its word for ``max_steps`` is ``max_cycles``."""
    if max_cycles is not None:
        if "max_steps" in settings:
            raise InputError("max_cycles and max_steps are one setting; give only one")
        settings["max_steps"] = max_cycles
    env = PSMAPFParallelEnv(preset, **settings)
    return parallel_to_aec(env) if kind == "aec" else env


def _register() -> None:
    for kind in ("parallel", "aec"):
        for name in PRESETS:
            pettingzoo.register(kind, name, partial(_make, kind, name))


if hasattr(pettingzoo, "register"):  # older releases have no registry
    _register()
