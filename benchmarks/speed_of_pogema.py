"""POGEMA's side of ``speed.py``, which runs this file with the Python that has POGEMA.

Each line of stdin is a JSON request to play for a while, and each line of stdout is the answer.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
from pogema import GridConfig, pogema_v0


def play(agents: int, side: int, radius: int, max_steps: int, seconds: float) -> dict[str, float]:
    """Seconds a step, over whole episodes with their resets, and seconds a reset."""
    config = GridConfig(
        num_agents=agents,
        size=side,
        density=0.2,
        obs_radius=radius,
        max_episode_steps=max_steps,
        collision_system="soft",  # these two make its rules ours
        on_target="nothing",
    )
    env = pogema_v0(config)
    actions = np.random.default_rng(0).integers(5, size=(max_steps, agents)).tolist()
    steps, resets, resetting, start = 0, 0, 0.0, time.perf_counter()
    while (begun := time.perf_counter()) - start < seconds:
        env.reset()
        resets, resetting = resets + 1, resetting + time.perf_counter() - begun
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            steps += 1
            if all(terminated) or all(truncated):
                break
    return {"step": (time.perf_counter() - start) / steps, "reset": resetting / resets}


if __name__ == "__main__":
    print(json.dumps(version("pogema")), flush=True)
    for line in sys.stdin:
        print(json.dumps(play(**json.loads(line))), flush=True)
