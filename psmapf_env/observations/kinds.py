"""The keys that the global and the graph observation gain where pivots have kinds."""

import numpy as np
from gymnasium import spaces

from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import ANY_KIND

NO_KINDS = np.empty((0, 0), np.int16)
"""What a kernel is given in place of such a key, where pivots have no kinds."""


def kind_boxes(instance: Instance, floor: tuple[int, ...]) -> dict[str, spaces.Space]:
    """Each holds numbers among ``instance.kind_names``. ``floor`` is the shape of the pivots'."""
    if not instance.kind_names:
        return {}
    shapes = {"pivot_kinds": floor, "kinds": (instance.num_agents,)}
    highest = len(instance.kind_names) - 1
    return {key: spaces.Box(ANY_KIND, highest, shape, np.int16) for key, shape in shapes.items()}
