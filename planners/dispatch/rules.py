"""Rules of dispatching: the baselines. Each is a function from an observation to an action."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from planners.dispatch.features import DISPATCH_FEATURES
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.observations.observer import Observation

SOONEST = {"drive": 1.0, "trip": 1.0, "queue": 1.0, "service": 1.0}
TUNED = {
    "drive": 0.75,
    "later_drive": -0.26,
    "trip": 0.05,
    "detour": 0.46,
    "queue": 0.24,
    "hindrance": 0.39,
    "age": -0.12,
}
"""From ``benchmarks/dispatch.py tuning``, whose pivots all have one service time.

A weight of 0.12 was then moved from the trip to the detour. The search's episodes are short, and
over longer ones on a large floor the far pods cannot be put off.
"""


@dataclass(frozen=True)
class WeightedRule:
    """Sends the pair whose features have the least weighted sum. It never holds a robot back."""

    weights: Mapping[str, float]
    first_by: str | None = None
    """With ``"age"`` or ``"drive"``, that alone chooses the candidate, and the sum its pivot."""

    def __call__(self, observation: Observation) -> int:
        pairs, allowed = _read(observation)
        if not allowed.any():
            return 0
        names = DISPATCH_FEATURES["pairs"]
        weights = np.array([self.weights.get(name, 0.0) for name in names])
        # Rounding lets the older of two win a tie, whatever the last bits of their sums.
        costs = np.where(allowed, (pairs @ weights).round(4), np.inf)
        if self.first_by is None:
            return 1 + int(costs.argmin())
        ranks = pairs[..., names.index("drive")] if self.first_by == "drive" else 0
        candidate = np.where(allowed, ranks, np.inf).min(axis=1).argmin()
        return 1 + int(candidate * costs.shape[1] + costs[candidate].argmin())


DISPATCH_RULES: dict[str, Callable[[Observation], int]] = {
    "oldest": WeightedRule(SOONEST, first_by="age"),
    "nearest": WeightedRule(SOONEST, first_by="drive"),
    "soonest": WeightedRule(SOONEST),
    "tuned": WeightedRule(TUNED),
}


def dispatch_rule(name: str) -> Callable[[Observation], int]:
    """A baseline for ``PSMAPF-Dispatch-v0``: a function from an observation to an action.

    ``"oldest"`` sends the oldest request, and ``"nearest"`` the one with the nearest free robot,
    each to the pivot that would serve it soonest. ``"soonest"`` sends whichever would be served
    soonest. ``"tuned"`` weighs the features, with weights that were found by search.
    """
    if not isinstance(name, str) or name not in DISPATCH_RULES:
        raise unknown_name("rule", name, DISPATCH_RULES)
    return DISPATCH_RULES[name]


def _read(observation: Observation) -> tuple[np.ndarray, np.ndarray]:
    """The pairs' features, and which pairs are allowed."""
    if not isinstance(observation, Mapping) or np.ndim(observation.get("pairs", 0)) != 3:
        raise InputError(
            f"a rule takes one observation of PSMAPF-Dispatch-v0, not {brief(observation)}"
        )
    pairs = observation["pairs"]
    return pairs, observation["action_mask"][1:].reshape(pairs.shape[:2]) != 0
