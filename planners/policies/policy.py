"""What both policies do round their own scores: read the observation, and add noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, checked_name, whole_number
from psmapf_env.observations.guided.observer import GuidedObserver
from psmapf_env.observations.onboard.groups import NAMES_UP_TO

IMPOSSIBLE = -1e4
"""The score of a move with no edge. It is finite, so that arithmetic on it gives no NaN."""
POSSIBLE = 0
"""The first feature of an action, in either observation."""


def layout_of(observation: Any, features: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the features of the agent itself, and of those of each action."""
    if checked_name("observation", observation, known=("guided", "onboard")) == "onboard":
        return NAMES_UP_TO[checked_name("features", features, known=tuple(NAMES_UP_TO))]
    if not isinstance(features, str) or features != "forecast":
        raise InputError(f"features={brief(features)} needs observation='onboard'")
    return GuidedObserver.own_features, GuidedObserver.action_features


def setting_of(observation: str, features: str) -> str:
    """The keywords, as a message names them."""
    group = "" if features == "forecast" else f" with features={features!r}"
    return f"observation={observation!r}{group}"


class FeaturePolicy(ABC):
    """From an observation's features to ``(..., agents, actions)`` scores, in which high is good.

    The scores carry Gumbel noise, so that agents who block each other do not do so for ever.
    """

    def __init__(self, observation: str, features: str, seed: int, temperature: float) -> None:
        self._own, self._each = layout_of(observation, features)
        self._reads = setting_of(observation, features)
        self.observation = observation
        self.features = None if features == "forecast" else features
        """The group of onboard features that it needs, if that is not the default."""
        if not (isinstance(temperature, Real) and 0 <= temperature < math.inf):
            raise InputError(f"temperature must be a number from 0 up, not {brief(temperature)}")
        self._temperature: float = float(temperature)
        stream = [whole_number("seed", seed), 2]  # not the one that draws an episode
        self._rng: np.random.Generator = np.random.default_rng(stream)

    def __call__(self, observation: Mapping[str, Any]) -> np.ndarray:
        features = self._features(observation)
        rows = features.reshape(-1, features.shape[-1])
        own = len(self._own)
        actions = (rows.shape[1] - own) // len(self._each)
        blocks = rows[:, own:].reshape(len(rows), actions, len(self._each))
        scores = self._score(rows[:, :own], blocks)
        scores = scores + self._temperature * self._rng.gumbel(size=scores.shape)
        scores = np.where(blocks[..., POSSIBLE] > 0, scores, IMPOSSIBLE)
        return scores.reshape(*features.shape[:-1], actions)

    @abstractmethod
    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """``(rows, actions)`` scores, from the features of the agents and of their actions."""

    def _features(self, given: Any) -> np.ndarray:
        if not isinstance(given, Mapping):
            found = brief(given)
        elif not {"features", "neighbours"} <= given.keys():
            found = f"one with the keys {brief(list(given))}"
        else:
            features = np.asarray(given["features"], np.float32)
            rest = features.shape[-1] - len(self._own) if features.ndim else 0
            if rest > 0 and rest % len(self._each) == 0:
                return features
            found = f"features of the shape {features.shape}"
        raise InputError(f"this policy reads {self._reads}, and was given {found}")
