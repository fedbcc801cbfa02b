"""The recipe of ``raw-pretrained``: cloning and PPO, for robots that are given no goal.

    python examples/raw_recipe.py --out raw.npz

It needs torch. ``planners.pretrained_policy(observation="onboard", features="raw",
weights="raw.npz")`` plays the result without it. Half of the lessons have no radio.
"""

from typing import Any

import team_ppo
import torch
from network import Network
from torch import Tensor

import planners

REWARD = {"pivot": 0.3, "station": 0, "time": -0.03, "conflict": -0.03, "success": 0}
MAKESPAN = 0.2  # what a step costs the fleet until the last agent has parked


def lesson(layout: str, agents: int, pivots: int, worlds: int) -> dict[str, Any]:
    fleet = {"layout": layout, "num_agents": agents, "num_pivots": pivots, "num_envs": worlds}
    return fleet | {"reward": REWARD, "max_steps": 160}


def lateness(network: Network, features: Tensor, moved: Tensor) -> Tensor:
    """The agents that have yet to park share the cost of the step."""
    late = 1 - features[..., network.names.index("parked")]
    return MAKESPAN * late / late.sum(-1, keepdim=True).clamp(min=1)


def baseline(features: Tensor) -> Tensor:
    """Softer than it is played. From scratch, a parked agent never learns to step aside."""
    policy = planners.guidance_policy(temperature=0, observation="onboard", features="raw")
    scores = policy({"features": features.numpy(), "neighbours": None})
    return 0.6 * torch.from_numpy(scores).float()


FLOORS = [lesson("random-16-16-20", 16, 3, 16), lesson("random-32-32-20", 32, 4, 10)]
LESSONS = [floor | {"radio": radio} for floor in FLOORS for radio in (5, 0)]
RECIPE = team_ppo.Recipe(
    LESSONS,
    lateness,
    rounds=700,
    rate=1.5e-3,
    discount=0.97,
    trace=0.85,
    far_share=0.3,
    coach=baseline,
    coached=10,
)

if __name__ == "__main__":
    options = team_ppo.parse_options("Train a policy on the raw features.", "raw.npz")
    team_ppo.train(Network("onboard", features="raw"), RECIPE, options)
