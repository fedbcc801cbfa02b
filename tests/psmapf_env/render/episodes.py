"""Scenes and plans to draw, made without any planner."""

import numpy as np

from psmapf_env import Plan, PSMAPFEnv
from tests.worlds import drawn


def played(instance, *actions):
    env = PSMAPFEnv(instance=instance)
    env.reset(seed=0)
    scenes = [env.scene()]
    for action in actions:
        env.step(np.array(action))
        scenes.append(env.scene())
    return scenes


def random_scenes(instance, steps, seed=0):
    rng = np.random.default_rng(seed)
    actions = rng.integers(instance.graph.num_actions, size=(steps, instance.num_agents))
    return played(instance, *actions)


def corridor_plan(length=6):
    """Agent 0 walks over a pivot to the far end, and agent 1 rests on its station."""
    instance = drawn("Tp" + "." * (length - 2) + "s", "u" + "@" * length)
    paths = [np.arange(length + 1), np.full(length + 1, length + 1)]
    return Plan.from_paths(instance, np.array(paths))


def centre_of(colour, frame):
    """The mean (x, y) of the pixels of one colour, or None if there is none."""
    rows, cols = np.nonzero(np.all([frame[..., c] == colour[c] for c in range(3)], axis=0))
    return complex(cols.mean(), rows.mean()) if len(rows) else None
