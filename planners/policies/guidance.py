"""The baselines with no learning: each agent does as its observation advises."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from planners.policies.policy import FeaturePolicy, layout_of
from psmapf_env.errors import InputError, whole_number
from psmapf_env.observations.scaling import FEW

TEMPERATURE = 0.5
GUIDED, NEARER = 3, 2
"""The scores of the route's next step, and of any other move towards the goal."""
ADVISED, STAYING = 10, 20
"""The score of the action that an onboard agent forecasts, and what a reason to stay adds."""
RAW_WEIGHTS: Mapping[str, float] = {
    "nearer": 1.83,
    "wait": -0.19,
    "occupied": -5.05,
    "back": -2.96,
    "beside": -2.32,
    "in_the_way": 2.85,
    "vacancies_ahead": 3.31,
    "others_ahead": -1.08,
}
"""``benchmarks/tuning.py`` chose these. ``in_the_way`` replaces STAYING for a parked agent
with a traveller next to it. The last two count only for an agent that is not pending."""


def guidance_policy(
    seed: int = 0,
    *,
    temperature: float = TEMPERATURE,
    observation: str = "guided",
    features: str = "forecast",
    hold_back: int | None = None,
) -> FeaturePolicy:
    """A function from an observation to ``(..., agents, actions)`` scores, with no learning.

    With ``"guided"``, the route's next step scores 3, any other move that leads nearer the goal 2,
    and the rest 0. That needs the shield. With ``"onboard"``, each agent takes the action that it
    forecasts for itself, and needs none.

    Args:
        seed: Fixes the Gumbel noise that is added to the scores.
        temperature: The scale of that noise.
        observation: ``"guided"`` or ``"onboard"``.
        features: The environment's setting of that name, under ``"onboard"``. With ``"goal"`` an
            agent takes the action that it wishes. With ``"raw"`` it makes for the nearest pivot and
            then the nearest vacancy, and steps round other agents or aside for them.
        hold_back: An onboard agent that expects to wait more steps than this for its turn stays on
            its station, unless that is in a dead end or another agent wants it.
    """
    layout_of(observation, features)
    if hold_back is not None and (observation == "guided" or features == "raw"):
        raise InputError("hold_back needs observation='onboard', with more than the raw features")
    if observation == "guided":
        return _FollowingRoute(observation, features, seed, temperature)
    if features == "raw":
        return Searching(seed, temperature, RAW_WEIGHTS)
    return _FollowingForecast(features, seed, temperature, hold_back)


class _Rule(FeaturePolicy):
    def _named(self, own: np.ndarray, blocks: np.ndarray, name: str) -> np.ndarray:
        """A feature of the agent as ``(rows,)``, or of its actions as ``(rows, actions)``."""
        if name in self._own:
            return own[:, self._own.index(name)]
        return blocks[..., self._each.index(name)]


class _FollowingRoute(_Rule):
    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        feature = partial(self._named, own, blocks)
        return np.maximum(GUIDED * feature("guided"), NEARER * feature("nearer"))


class _FollowingForecast(_Rule):
    def __init__(self, features: str, seed: int, temperature: float, hold_back: int | None) -> None:
        super().__init__("onboard", features, seed, temperature)
        self._hold_back = None if hold_back is None else whole_number("hold_back", hold_back)

    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        feature = partial(self._named, own, blocks)
        scores = ADVISED * feature("wished" if self.features == "goal" else "forecast")
        if self._hold_back is not None:
            steps = self._hold_back + 0.5  # between two whole numbers, which rounding cannot cross
            is_far_off = feature("until_turn") > steps / (steps + FEW)
            is_in_the_way = feature("shallower").any(axis=1) | (feature("claimed")[:, 0] > 0)
            scores[:, 0] += STAYING * feature("station")[:, 0] * (is_far_off & ~is_in_the_way)
        return scores


class Searching(_Rule):
    """For the raw features, which give an agent no goal: a weighted sum of a few of them."""

    def __init__(self, seed: int, temperature: float, weights: Mapping[str, float]) -> None:
        super().__init__("onboard", "raw", seed, temperature)
        self._weights = dict(weights)

    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        feature = partial(self._named, own, blocks)

        def weighted(*names: str) -> np.ndarray:
            return np.sum([self._weights[name] * feature(name) for name in names], axis=0)

        fetching = self._weights["nearer"] * feature("nearer_pivot")
        parking = self._weights["nearer"] * feature("nearer_vacancy")
        parking += weighted("vacancies_ahead", "others_ahead")
        scores = np.where(feature("pending")[:, None], fetching, parking)
        scores += weighted("occupied", "back", "beside")
        is_met = (feature("occupied") > feature("station")) | (feature("occupant_pending") > 0)
        staying = np.where(is_met.any(axis=1), self._weights["in_the_way"], STAYING)
        scores[:, 0] += self._weights["wait"] + staying * feature("parked")
        scores[:, 0] += STAYING * feature("fixed")
        return scores
