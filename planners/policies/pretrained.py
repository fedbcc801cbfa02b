"""The trained network, in numpy. ``examples/network.py`` has it in torch."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any
from zipfile import BadZipFile

import numpy as np

from planners.policies.policy import POSSIBLE, FeaturePolicy, layout_of, setting_of
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.arrays import read_only

Weights = Mapping[str, np.ndarray]

SHIPPED = {
    ("guided", "forecast"): "pretrained.npz",  # made by examples/dagger.py
    ("onboard", "forecast"): "onboard.npz",  # by examples/onboard_recipe.py
    ("onboard", "traffic"): "traffic.npz",  # by examples/traffic_recipe.py
    ("onboard", "raw"): "raw.npz",  # by examples/raw_recipe.py
}
"""The weights for each observation and group of features."""
TEMPERATURE = 0.5
"""Less leaves more deadlocks in narrow aisles, and more wastes steps everywhere."""
ROUNDS = 2
ROWS_AT_ONCE = 512
"""So that a large batch's activations stay in the cache."""


def pretrained_policy(
    seed: int = 0,
    *,
    temperature: float = TEMPERATURE,
    weights: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    observation: str = "guided",
    features: str = "forecast",
) -> "Network":
    """A function from an observation to ``(..., agents, actions)`` scores, by a trained network.

    It takes any radius, any graph, and any batch axes in front of the agents.

    Args:
        seed: Fixes the Gumbel noise that is added to the scores.
        temperature: The scale of that noise. With 0 the scores are the network's logits.
        weights: In place of the shipped ones: an ``.npz`` file, or arrays by name. The policy's
            own ``weights`` show the names, which are those of a torch ``state_dict``.
        observation: With ``"guided"`` the scores are for the shield. With ``"onboard"`` each agent
            plays its own best, which depends on its own row alone.
        features: The environment's setting of that name, under ``"onboard"``. There are weights
            for ``"raw"``, for ``"forecast"``, and for ``"traffic"``, which are for crowded floors.
    """
    layout_of(observation, features)
    if weights is None:
        checked = _shipped(observation, features)
    else:
        arrays = _read(weights) if isinstance(weights, str | os.PathLike) else weights
        checked = _checked(arrays, observation, features)
    return Network(observation, features, seed, temperature, checked)


class Network(FeaturePolicy):
    """The same layers score every action, so neither their number nor their order matters.

    In each round, an action's hidden units also see the largest of each over the agent's actions.
    """

    def __init__(
        self, observation: str, features: str, seed: int, temperature: float, weights: Weights
    ) -> None:
        super().__init__(observation, features, seed, temperature)
        self._weights = dict(weights)

    @property
    def weights(self) -> Weights:
        return MappingProxyType(self._weights)

    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        scores = np.empty(blocks.shape[:2], np.float32)
        for start in range(0, len(own), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            scores[rows] = self._forward(own[rows], blocks[rows].swapaxes(0, 1).copy()).T
        return scores

    def _forward(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """``(actions, rows)`` logits. With actions first, pooling over them is quick."""
        possible = blocks[..., POSSIBLE, None]
        hidden = np.maximum(self._layer("action", blocks) + self._layer("agent", own), 0)
        for number in range(ROUNDS):
            pooled = self._layer(f"pooled.{number}", (hidden * possible).max(axis=0))
            hidden = np.maximum(hidden + self._layer(f"single.{number}", hidden) + pooled, 0)
        return self._layer("score", hidden)[..., 0]

    def _layer(self, name: str, inputs: np.ndarray) -> np.ndarray:
        return inputs @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]


@cache
def _shipped(observation: str, features: str) -> Weights:
    if (observation, features) not in SHIPPED:
        raise InputError(f"no weights are shipped for features={features!r}; give your own")
    path = Path(__file__).with_name(SHIPPED[observation, features])
    return _checked(_read(path), observation, features)


def _read(path: str | os.PathLike[str]) -> Weights:
    try:
        with Path(path).open("rb") as file:
            return dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
    except OSError as error:
        raise InputError(f"cannot read the weights {path}: {error.strerror or error}") from None
    except (BadZipFile, ValueError, EOFError):
        raise InputError(f"{path} is not an .npz file of numbers, as np.savez writes") from None


def _checked(given: Any, observation: str, features: str) -> Weights:
    """Read-only float32 copies. The network may be of any width."""
    if not isinstance(given, Mapping):
        raise InputError(f"weights must be an .npz file or arrays by name, not {brief(given)}")
    weights = {}
    for name, value in given.items():
        try:
            weights[name] = read_only(np.asarray(value).astype(np.float32))
        except (TypeError, ValueError, RuntimeError):
            raise InputError(f"the weights' {brief(name)} is not an array of numbers") from None
    shapes = _shapes(observation, features, width=np.size(weights.get("agent.bias", ())))
    if odd := sorted(shapes.keys() ^ weights.keys(), key=str):
        verb = "lack" if odd[0] in shapes else "have the unknown"
        raise InputError(f"the weights {verb} {brief(odd[0])}; see pretrained_policy().weights")
    for name, shape in shapes.items():
        if weights[name].shape != shape:
            raise InputError(
                f"the weights' {name!r} is {weights[name].shape}, and must be {shape} for "
                f"{setting_of(observation, features)}"
            )
        if not np.isfinite(weights[name]).all():
            raise InputError(f"the weights' {name!r} has a number that is not finite")
    return weights


def _shapes(observation: str, features: str, width: int) -> dict[str, tuple[int, ...]]:
    own, each = map(len, layout_of(observation, features))
    layers: dict[str, tuple[int, ...]] = {"agent": (width, own), "action": (width, each)}
    layers["score"] = (1, width)
    for number in range(ROUNDS):
        layers[f"single.{number}"] = layers[f"pooled.{number}"] = (width, width)
    biases = {f"{name}.bias": shape[:1] for name, shape in layers.items()}
    return {f"{name}.weight": shape for name, shape in layers.items()} | biases
