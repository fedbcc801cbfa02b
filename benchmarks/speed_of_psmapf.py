"""Our side of ``speed.py``, which runs this file on this checkout and on any other.

Each line of stdin asks for a turn, as JSON, and each line of stdout is its agent-steps a second.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import gymnasium as gym
import numpy as np

import planners

ENV, ROWS_OF_ACTIONS = "psmapf_env:PSMAPF-v0", 257

Episodes = Callable[[], int]
"""Plays whole episodes, with their resets, and gives the number of agent-steps."""


def single(**settings: Any) -> Episodes:
    env = gym.make(ENV, **settings)
    env.reset(seed=0)
    agents = settings["num_agents"]
    actions = list(np.random.default_rng(0).integers(5, size=(settings["max_steps"], agents)))

    def play() -> int:
        env.reset()
        for steps, action in enumerate(actions, 1):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                return steps * agents
        raise AssertionError("the episode outlasted its step limit")

    return play


def vector(worlds: int, **settings: Any) -> Episodes:
    """The call that resets a world is timed, and is not counted as a step."""
    envs = gym.make_vec(ENV, worlds, **settings)
    envs.reset(seed=0)
    agents, calls = settings["num_agents"], min(settings["max_steps"] + 1, ROWS_OF_ACTIONS)
    actions = list(np.random.default_rng(0).integers(5, size=(calls, worlds, agents)))
    ended = np.zeros(worlds, bool)

    def play() -> int:
        nonlocal ended
        steps = 0
        for action in actions:
            steps += worlds - np.count_nonzero(ended)
            _, _, terminated, truncated, _ = envs.step(action)
            ended = terminated | truncated
        return int(steps) * agents

    return play


def expert(worlds: int, planner: str, **settings: Any) -> Episodes:
    envs = gym.make_vec(ENV, worlds, **settings)
    policy = planners.ExpertPolicy(envs, planner)
    observation, ended = envs.reset(seed=0)[0], np.zeros(worlds, bool)

    def play() -> int:
        nonlocal observation, ended
        steps = 0
        for _ in range(50):
            steps += worlds - np.count_nonzero(ended)
            observation, _, terminated, truncated, _ = envs.step(policy(observation))
            ended = terminated | truncated
        return int(steps) * settings["num_agents"]

    return play


def labels(info: str, **settings: Any) -> Episodes:
    """``dagger`` on one core, with the guidance as its learner. It chooses its own ``info``."""
    seeds, terms = count(), {"observation": "guided", "episodes": 4, "jobs": 1, **settings}

    def play() -> int:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["MINARI_DATASETS_PATH"] = folder
            planners.dagger("labels-v0", planners.guidance_policy(), seed=next(seeds), **terms)
            return sum(each.actions.size for each in planners.Demonstrations("labels-v0"))

    return play


@cache
def prepared(work: str) -> Episodes:
    """It has played once, so that nothing is left to compile."""
    settings = json.loads(work)
    kinds = {each.__name__: each for each in (single, vector, expert, labels)}
    play = kinds[settings.pop("kind")](**settings)
    play()
    return play


def turn(seconds: float, **work: Any) -> float:
    try:
        play = prepared(json.dumps(work))
    except TypeError as error:
        if "unknown setting" not in str(error):
            raise
        return float("nan")  # an earlier commit has no rate for this row
    steps, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        steps += play()
    return steps / elapsed


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(turn(**json.loads(line))), flush=True)
