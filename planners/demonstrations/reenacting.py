"""What a dataset does not store of an episode, and finds by playing its actions again."""

import copy
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from planners.demonstrations.parts import Unobserved, is_stored_part
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene

ENVIRONMENTS_KEPT = 32
_kept: dict[Any, PSMAPFEnv] = {}


def scenes(
    settings: Mapping[str, Any], instance: Instance, seed: int, actions: np.ndarray
) -> Iterator[Scene]:
    """Before the first step and after each, for the episode of ``seed`` on ``instance``."""
    env = _environment({**settings, "reward": "default"}, instance)
    env.reset(seed=seed)
    yield env.scene()
    for action in actions:
        env.step(action)
        yield env.scene()


def agent_rewards(
    settings: Mapping[str, Any], instance: Instance, seed: int, actions: np.ndarray
) -> np.ndarray:
    """``(T, agents)``, for the episode of ``seed`` on ``instance``."""
    check_reward(settings)
    env, rewards = _kept_environment(settings, instance), np.zeros(actions.shape)
    env.reset(seed=seed, options={"instance": instance})
    for time, action in enumerate(actions):
        env.step(action)
        rewards[time] = env.agent_rewards
    return rewards


def check_reward(settings: Mapping[str, Any]) -> None:
    if is_stored_part(reward := settings.get("reward")):
        raise InputError(
            f"each agent's rewards need the reward {reward}, and reading imports no code that a "
            "dataset names; give it, as in Demonstrations(..., reward=mine), or give sequences "
            "discount=None"
        )


def _environment(settings: Mapping[str, Any], instance: Instance) -> PSMAPFEnv:
    unread = {"observation": Unobserved, "info": "minimal"}
    return PSMAPFEnv(**{**settings, **unread, "instance": instance})


def _kept_environment(settings: Mapping[str, Any], instance: Instance) -> PSMAPFEnv:
    """Each thread keeps those that it has made, but for a user's reward, which may keep state."""
    if callable(reward := settings.get("reward")):
        return _environment({**settings, "reward": copy.deepcopy(reward)}, instance)
    key = threading.get_ident(), repr(settings), instance.num_agents, instance.graph.num_actions
    if (env := _kept.get(key)) is None:
        if len(_kept) >= ENVIRONMENTS_KEPT:
            _kept.clear()
        env = _kept[key] = _environment(settings, instance)
    return env
