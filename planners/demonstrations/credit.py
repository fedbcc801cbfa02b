"""Each agent's share of an episode's rewards, which is found by playing its actions again."""

import copy
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from planners.demonstrations.parts import Unobserved, is_stored_part
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError
from psmapf_env.problem.instance import Instance

ENVIRONMENTS_KEPT = 32
_kept: dict[Any, PSMAPFEnv] = {}


def agent_rewards(
    settings: Mapping[str, Any], instance: Instance, seed: int, actions: np.ndarray
) -> np.ndarray:
    """``(T, agents)``, for the episode of ``seed`` on ``instance``."""
    check_reward(settings)
    env = _environment(settings, instance)
    env.reset(seed=seed, options={"instance": instance})
    return np.array([sum(env.step(action)[-1]["reward_terms"].values()) for action in actions])


def check_reward(settings: Mapping[str, Any]) -> None:
    if is_stored_part(reward := settings.get("reward")):
        raise InputError(
            f"each agent's rewards need the reward {reward}, and reading imports no code that a "
            "dataset names; give it, as in Demonstrations(..., reward=mine), or give sequences "
            "discount=None"
        )


def _environment(settings: Mapping[str, Any], instance: Instance) -> PSMAPFEnv:
    """Each thread keeps those that it has made, but for a user's reward, which may keep state."""
    keywords = {**settings, "instance": instance, "observation": Unobserved, "info": "full"}
    if callable(reward := settings.get("reward")):
        return PSMAPFEnv(**keywords | {"reward": copy.deepcopy(reward)})
    key = threading.get_ident(), repr(settings), instance.num_agents, instance.graph.num_actions
    if (env := _kept.get(key)) is None:
        if len(_kept) >= ENVIRONMENTS_KEPT:
            _kept.clear()
        env = _kept[key] = PSMAPFEnv(**keywords)
    return env
