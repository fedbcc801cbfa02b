"""The policies that have a name, for ``evaluate``, ``dagger`` and the commands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from planners.policies.guidance import guidance_policy
from planners.policies.policy import FeaturePolicy
from planners.policies.pretrained import pretrained_policy


@dataclass(frozen=True)
class NamedPolicy:
    description: str
    maker: Callable[..., FeaturePolicy]
    settings: Mapping[str, Any]
    """The keywords of the environment that it needs, which its maker takes too."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Its maker's other keywords."""

    def make(self, seed: int) -> FeaturePolicy:
        return self.maker(seed, **self.settings, **self.options)


_GUIDED, _ONBOARD = {"observation": "guided"}, {"observation": "onboard"}

NAMED_POLICIES = {
    "guidance": NamedPolicy(
        "follows the guided observation, with no learning", guidance_policy, _GUIDED
    ),
    "pretrained": NamedPolicy(
        "the trained network for the guided observation", pretrained_policy, _GUIDED
    ),
    "onboard-guidance": NamedPolicy(
        "follows its own forecast in the onboard observation, with no learning",
        guidance_policy,
        _ONBOARD,
    ),
    "onboard-pretrained": NamedPolicy(
        "the trained network for the onboard observation", pretrained_policy, _ONBOARD
    ),
    "onboard-holding": NamedPolicy(
        "follows its own forecast, but stays parked while its turn is far off, with no learning",
        guidance_policy,
        _ONBOARD,
        {"hold_back": 45, "temperature": 1},  # chosen by benchmarks/tuning.py
    ),
    "onboard-traffic": NamedPolicy(
        "the onboard network that was trained for throughput on crowded floors",
        pretrained_policy,
        _ONBOARD | {"features": "traffic"},
    ),
    "raw-guidance": NamedPolicy(
        "makes for the nearest pivot and vacancy by the raw onboard features, with no learning",
        guidance_policy,
        _ONBOARD | {"features": "raw"},
    ),
    "raw-pretrained": NamedPolicy(
        "the trained network for the raw onboard features",
        pretrained_policy,
        _ONBOARD | {"features": "raw"},
    ),
}
