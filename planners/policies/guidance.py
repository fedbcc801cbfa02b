"""The baselines with no learning: each agent does as its observation advises."""

import numpy as np

from planners.policies.policy import FeaturePolicy

TEMPERATURE = 0.5
ADVICE = {"guided": {"guided": 3, "nearer": 2}, "onboard": {"forecast": 10}}
"""For each observation, the score of an action that has one of these features."""


def guidance_policy(
    seed: int = 0, *, temperature: float = TEMPERATURE, observation: str = "guided"
) -> FeaturePolicy:
    """A function from an observation to ``(..., agents, actions)`` scores, with no learning.

    With ``"guided"``, the route's next step scores 3, any other move that leads nearer the goal 2,
    and the rest 0. That needs the shield. With ``"onboard"``, each agent takes the action that it
    forecasts for itself, and needs none.

    ``seed`` fixes the Gumbel noise that is added to the scores, and ``temperature`` is its scale.
    """
    return _Following(observation, seed, temperature)


class _Following(FeaturePolicy):
    def _score(self, own: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        advice = ADVICE[self.observation].items()
        return np.max([worth * blocks[..., self._each.index(name)] for name, worth in advice], 0)
