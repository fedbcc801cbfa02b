"""Random paths, legal or not, for tests of plans and of the validator."""

import numpy as np


def random_paths(rng, instance, jumps=0.0):
    """Agents that wait or step at random, heedless of each other, and sometimes jump."""
    paths = [instance.origins]
    for _ in range(rng.integers(8)):
        here = paths[-1].tolist()
        paths.append([rng.choice([at, *instance.graph.neighbours(at)]) for at in here])
        paths[-1] = np.array(paths[-1])
    paths = np.array(paths).T
    anywhere = rng.integers(instance.graph.num_vertices, size=paths.shape)
    return np.where(rng.random(paths.shape) < jumps, anywhere, paths)
