"""The recipe of ``onboard-traffic``: PPO for throughput, from the shipped onboard weights.

    python examples/traffic_recipe.py --out traffic.npz

It needs torch. ``planners.pretrained_policy(observation="onboard", features="traffic",
weights="traffic.npz")`` plays the result without it.

A service is paid for, and every step has a toll unless it is spent at rest on a station. A step
towards the goal earns its toll back. So a clear trip pays however long it is, and it is better to
wait on a station than in a queue. No lesson is on a floor that ``congested-v1`` calls unseen.
"""

import argparse
from copy import deepcopy
from dataclasses import replace
from typing import Any

import team_ppo
import torch
from network import Network
from torch import Tensor

TOLL = 0.04
REWARD = {"pivot": 2, "distance": TOLL, "conflict": -0.02, "station": 0, "time": 0, "success": 0}
RELEASED = Network.pretrained("onboard")
PARKED = {"start": "stations", "tasked_fraction": 0, "well_formed": False}


def crowded(layout: str, agents: int, worlds: int, steps: int, **more: Any) -> dict[str, Any]:
    """By default the backlog never empties, and each request names its pivot."""
    demand = {"request_rate": agents / 4, "pivot_kinds": "each", "service_time": 4}
    fleet = {"layout": layout, "num_agents": agents, "num_envs": worlds, "max_steps": steps}
    return PARKED | demand | fleet | {"reward": REWARD} | more


def light(layout: str, agents: int, **more: Any) -> dict[str, Any]:
    """Here the network imitates the one that it starts from."""
    fleet = {"layout": layout, "num_agents": agents, "num_envs": 1, "max_steps": 150}
    return fleet | {"teacher": released_logits} | more


def released_logits(features: Tensor) -> Tensor:
    """Each of its lists of features is the start of the traffic network's."""
    blocks = features[:, NETWORK.own :].unflatten(1, (-1, NETWORK.each))[..., : RELEASED.each]
    return RELEASED(torch.cat([features[:, : RELEASED.own], blocks.flatten(1)], 1))


def holding_back(features: Tensor) -> Tensor:
    """The shipped network, but an agent whose turn is far off stays on its station if it can.

    PPO is slow to find that out, since on a jammed floor one agent that stays makes no difference.
    """

    def feature(name: str) -> Tensor:
        return features[:, NETWORK.names.index(name)]

    logits = released_logits(features)
    in_a_dead_end = NETWORK.of_each_action(features, "shallower").amax(-1)
    can_stay = feature("station_wait") * (1 - feature("claimed_wait")) * (1 - in_a_dead_end)
    steps = 3 * feature("until_turn") / (1 - feature("until_turn"))
    logits[:, 0].lerp_(logits.amax(-1) + 6, can_stay * ((steps - 10) / 15).clamp(0, 1))
    return logits


def toll(network: Network, features: Tensor, moved: Tensor) -> Tensor:
    on_station = features[..., network.names.index("station_wait")] > 0
    return TOLL * (moved | ~on_station)


def widened() -> Network:
    """The shipped network, which as yet gives the traffic features no weight."""
    network = Network("onboard", features="traffic")
    weights = RELEASED.state_dict()
    for name, more in (
        ("agent", network.own - RELEASED.own),
        ("action", network.each - RELEASED.each),
    ):
        weights[f"{name}.weight"] = torch.nn.functional.pad(weights[f"{name}.weight"], (0, more))
    network.load_state_dict(weights)
    return network


NETWORK = widened()
ANY = {"pivot_kinds": None, "request_rate": 1.2}
STORED = PARKED | {"tasked_fraction": 0.2}
LESSONS = [
    crowded("random-20-20-10", 16, 2, 310, num_pivots=4),
    crowded("random-20-20-10", 40, 1, 350, num_pivots=4),
    crowded("random-20-20-10", 100, 1, 370, num_pivots=4),
    crowded("random-28-28-15", 28, 1, 330, num_pivots=5),
    crowded("random-26-26-22", 80, 1, 270, num_pivots=5),
    crowded("random-16-16-20", 30, 1, 230, num_pivots=2, service_time=8),
    crowded("warehouse-3-4-6-2-1", 12, 3, 300, num_pivots=4),
    crowded("warehouse-3-4-6-2-1", 32, 2, 340, num_pivots=4),
    crowded("warehouse-3-4-6-2-1", 64, 2, 380, num_pivots=4),
    crowded("warehouse-4-6-6-2-1", 36, 1, 320, num_pivots=5),
    crowded("warehouse-4-6-6-2-1", 90, 1, 360, num_pivots=5),
    crowded("pods-4-4", 30, 1, 280),
    crowded("pods-3-3", 81, 1, 290),
    crowded("pods-4-4", 144, 1, 450, **ANY),
    crowded("pods-2-2", 36, 1, 250, **ANY, service_time=2),
    crowded("lanes-8-4", 12, 2, 240),
    crowded("lanes-8-4", 32, 2, 400),
    crowded("lanes-8-4", 57, 1, 340),
    crowded("lanes-8-4", 57, 3, 480, **ANY),
    crowded("lanes-4-7", 28, 1, 310),
    crowded("lanes-5-5", 45, 1, 330),
    crowded("garage-8-8-2", 56, 1, 220, **ANY),
    light("room-24-24-8", 48, num_pivots=3),
    light("maze-21-21-2", 48, num_pivots=3, max_steps=250),
    light("warehouse-3-6-6-2-1", 48, num_pivots=3),
    light("random-16-16-20", 16, num_pivots=3, service_time=5, following=False, delay_rate=0.05),
    light("garage-8-8-2", 60, **STORED),
    light("pods-2-2", 39, **STORED),
    light("lanes-8-4", 62, **STORED),
    light("lanes-4-4", 26, **STORED, service_time=4),
    light("garage-6-6-2", 30, **PARKED, request_rate=0.8),
    light("pods-3-3", 81, **PARKED, request_rate=0.55),
    light("lanes-8-4", 57, **PARKED, request_rate=0.35),
]
RECIPE = team_ppo.Recipe(
    LESSONS,
    toll,
    rounds=600,
    rate=7e-4,
    discount=0.98,
    trace=0.85,
    far_share=0.1,
    coach=holding_back,
    coached=10,
)


def finish(network: Network, options: argparse.Namespace) -> None:
    """In a full garage every trip pushes many agents, whose tolls make PPO hold back too much.

    So at the end the network imitates its forecast there, and itself on the other crowded floors.
    """

    def forecast(features: Tensor) -> Tensor:
        return 4 * network.of_each_action(features, "forecast")

    itself = deepcopy(network)
    garages = [
        crowded("garage-8-8-2", 56, 1, 220, **ANY, teacher=forecast),
        crowded("garage-10-10-2", 88, 1, 330, **ANY, teacher=forecast),
    ]
    others = [{"teacher": itself} | each for each in LESSONS if each["layout"] != "garage-8-8-2"]
    lessons = [*garages, *others, light("garage-8-8-2", 60, **STORED)]
    torch.manual_seed(options.seed)
    team_ppo.train(network, replace(RECIPE, lessons=lessons, rounds=24, rate=4e-4), options)


if __name__ == "__main__":
    options = team_ppo.parse_options("Train the policy for crowded floors.", "traffic.npz")
    team_ppo.train(NETWORK, RECIPE, options)
    finish(NETWORK, options)
