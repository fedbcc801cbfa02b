"""Train a dispatcher from nothing by evolution strategies, and score it beside the rules.

    python examples/dispatching.py

It needs only numpy, and takes about five minutes on one core. ``--size 0.1`` does a tenth of that.
The method is that of Salimans et al. (2017): try small changes of the weights in opposite pairs on
the same requests, and move towards those that earned more.
"""

import argparse
import math

import gymnasium as gym
import numpy as np

import planners

FLOOR = {"layout": "pods-4-4", "num_agents": 144, "robots": 10, "lift_time": 2, "service_time": 4}
GENERATIONS, PAIRS = 50, 12
NOISE, LEARNING_RATE = 0.15, 0.6
EPISODES, UNSEEN = 30, 1_000_000  # for the score: how many, and the first seed


def make(**settings) -> gym.Env:
    return gym.make("PSMAPF-Dispatch-v0", **FLOOR | settings)


def as_policy(weights: np.ndarray):
    """One weight for each feature gives each pair a cost. The cheapest that is allowed is sent."""

    def policy(observation: dict) -> int:
        costs = (observation["pairs"] @ weights).ravel()
        return 1 + int(np.where(observation["action_mask"][1:], costs, np.inf).argmin())

    return policy


def play(env: gym.Env, policy, seed: int) -> tuple[float, dict]:
    """The return, which is minus the total wait, and the episode's summary."""
    observation, info = env.reset(seed=seed)
    total, terminated, truncated = 0.0, False, False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        total += reward
    return total, info


def train(envs: list[gym.Env], weights: np.ndarray, generations: int, seed: int = 0) -> np.ndarray:
    """The environments take turns. Only the weights' direction matters, so they keep length 1."""
    rng = np.random.default_rng(seed)
    for generation in range(generations):
        changes = NOISE * rng.normal(size=(PAIRS, len(weights)))
        gains = np.zeros(PAIRS)
        for pair, change in enumerate(changes):
            env, requests = envs[pair % len(envs)], int(rng.integers(UNSEEN))
            more, less = (play(env, as_policy(weights + s * change), requests)[0] for s in (1, -1))
            gains[pair] = np.log(less / more)  # by what share the total wait falls
        rate = LEARNING_RATE * (1 - generation / generations)
        weights = weights + 2 * rate * gains @ changes / (PAIRS * np.abs(gains).mean() + 1e-9)
        weights /= np.linalg.norm(weights)
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train a dispatcher, and score it.")
    parser.add_argument("--size", type=float, default=1.0, help="scales the numbers of episodes")
    size = parser.parse_args().size
    names = planners.dispatch_feature_names()
    # With a few more requests than the robots can serve, each decision shows in the return.
    lessons = [make(request_rate=0.25, pivot_kinds=kinds) for kinds in (None, "each")]
    weights = train(lessons, np.zeros(len(names)), math.ceil(size * GENERATIONS)).round(2)
    print("weights:", dict(zip(names, weights.tolist(), strict=True)))
    policies = {rule: planners.dispatch_rule(rule) for rule in ("oldest", "nearest", "soonest")}
    policies |= {"tuned": planners.dispatch_rule("tuned"), "trained": as_policy(weights)}
    for kinds, pivots in ((None, "any pivot"), ("each", "named pivots")):
        env = make(request_rate=0.2, pivot_kinds=kinds, max_steps=2000)
        seeds = range(UNSEEN, UNSEEN + math.ceil(size * EPISODES))
        for name, policy in policies.items():
            wait = np.mean([play(env, policy, seed)[1]["mean_wait"] for seed in seeds])
            print(f"{pivots:12}  {name:8}  mean wait {wait:5.1f} steps")
