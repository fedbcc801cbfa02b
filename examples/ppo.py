"""Train Stable-Baselines3's PPO on the smallest preset, and compare it with random actions.

    python examples/ppo.py
    python examples/ppo.py --steps 200000

It needs the sb3 extra.
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import planners

TEST_SEED = 1_000_000  # training starts from the seeds 0 to 7


def make_env() -> gym.Env:
    return gym.make("psmapf_env:PSMAPF-Tiny-v0", observation="local", radius=1)


def train(steps: int) -> PPO:
    envs = make_vec_env(make_env, n_envs=8, seed=0)
    terms: dict[str, Any] = {"n_steps": 128, "batch_size": 256, "learning_rate": 2e-3, "gamma": 0.9}
    return PPO("MultiInputPolicy", envs, seed=0, device="cpu", **terms).learn(steps)


def main() -> None:
    parser = argparse.ArgumentParser(description="Train PPO, and score it on unseen seeds.")
    parser.add_argument("--steps", type=int, default=60_000, help="of the environment, to train")
    parser.add_argument("--episodes", type=int, default=200, help="to score each policy on")
    arguments = parser.parse_args()
    model, env = train(arguments.steps), make_env()

    def trained(observation: Any) -> np.ndarray:
        return model.predict(observation)[0]

    def random(observation: Any) -> np.ndarray:
        return env.action_space.sample()

    for name, policy in (("random", random), ("PPO", trained)):
        result = planners.evaluate(policy, env, episodes=arguments.episodes, seed=TEST_SEED)
        print(f"{name:6}  mean reward {result.mean_reward:5.2f}  {result}")


if __name__ == "__main__":
    main()
