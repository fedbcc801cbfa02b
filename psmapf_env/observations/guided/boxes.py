"""The keys that the guided and the onboard observation share."""

import numpy as np
from gymnasium import spaces

from psmapf_env.observations.guided.neighbours import NEIGHBOURS
from psmapf_env.observations.guided.windows import PLANES
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance

NO_WINDOWS = np.empty((0, PLANES, 0, 0), np.uint8)
"""What a kernel is given in place of the windows, on a graph that is not a grid."""


def shared_boxes(instance: Instance, radius: int, features: int) -> dict[str, spaces.Space]:
    agents, side = instance.num_agents, 2 * radius + 1
    boxes: dict[str, spaces.Space] = {
        "window": spaces.Box(0, 1, (agents, PLANES, side, side), np.uint8),
        "features": spaces.Box(0, 1, (agents, features), np.float32),
        "neighbours": spaces.Box(NOBODY, max(agents - 1, 1), (agents, NEIGHBOURS), np.int32),
    }
    if instance.graph.grid is None:
        del boxes["window"]
    return boxes
