"""The learner of ``examples/imitation.py`` with each teacher, beside baselines, as a table.

All are scored on the same 200 maps, the seeds 0 to 199, from which no learner has learnt. Each
learner runs on one core. It needs torch.

    python benchmarks/imitation.py
    python benchmarks/imitation.py --size 0.1 --jobs 1
"""

import argparse
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import joblib
import numpy as np
import torch
from torch import Tensor, nn

import planners

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from examples.imitation import ENV, TEST_EPISODES, Arrays, Policy, lessons, sampler, score, shielded


class WindowPolicy(Policy):
    """The same layers with no bidding: an agent has only its own local observation."""

    observation = "local"

    def __init__(self) -> None:
        super().__init__()
        seen = gym.make(ENV, observation=self.observation).observation_space.sample()
        inputs = sum(array[0].size for array in seen.values())
        self.move[0] = nn.Linear(inputs, self.move[0].out_features)

    def inputs(self, seen: Arrays) -> list[np.ndarray]:
        return [seen["features"], seen["window"]]

    def forward(self, features: Tensor, window: Tensor) -> Tensor:  # type: ignore[override]
        return self.move(torch.cat([features, window.flatten(2)], 2))


def row(title: str, act: Callable[[Any], np.ndarray], env: gym.Env, size: float) -> str:
    solved, ratio = score(act, env, math.ceil(size * TEST_EPISODES))
    return f"| {title} | {solved:.1%} | {f'{ratio:.2f}' if math.isfinite(ratio) else 'none'} |"


def learner(teacher: str, size: float, window_only: bool = False) -> list[str]:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    policy = WindowPolicy() if window_only else Policy()
    env = gym.make(ENV, observation=policy.observation)
    title = f"Taught by `{teacher}`" + ", local observation alone" * window_only
    in_detail = teacher == "auto" and not window_only
    rows, start = [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        for name in lessons(policy, teacher, size, jobs=1):
            if in_detail and name == "cloning":
                rows.append(row(f"{title}, shield, no DAgger", shielded(policy, env), env, size))
    print(f"{title}: learnt in {time.perf_counter() - start:.0f} s", file=sys.stderr)
    rows.insert(0, row(f"{title}, shield", shielded(policy, env), env, size))
    if in_detail:
        scores = sampler(policy)
        rows.append(row(f"{title}, no shield", lambda seen: scores(seen).argmax(1), env, size))
    return rows


def baselines(size: float) -> list[str]:
    env = gym.make(ENV, on_conflict="shield")
    return [
        row("Random actions, shield", lambda seen: env.action_space.sample(), env, size),
        row("The planner `pibt`", planners.ExpertPolicy(env, "pibt"), env, size),
        row("The planner `auto`", planners.ExpertPolicy(env, "auto"), env, size),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--size", type=float, default=1.0, help="scales episodes and updates")
    parser.add_argument("--jobs", type=int, default=-1, help="how many learners run at once")
    arguments = parser.parse_args()
    if not arguments.size > 0:
        parser.error("--size must be over 0")
    tasks = [joblib.delayed(learner)(teacher, arguments.size) for teacher in ("auto", "ppp", "ba")]
    tasks.append(joblib.delayed(learner)("auto", arguments.size, window_only=True))
    tasks.append(joblib.delayed(baselines)(arguments.size))
    print("| Policy | Solved | Median makespan over the bound |\n| --- | --- | --- |")
    for rows in joblib.Parallel(arguments.jobs, return_as="generator")(tasks):
        print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()
