"""One moment of an episode: all that a picture shows."""

from dataclasses import dataclass

import numpy as np

from psmapf_env.problem.instance import Instance


@dataclass(frozen=True, eq=False)
class Scene:
    """The world after ``time`` steps. Arrays have an entry for each agent."""

    instance: Instance
    time: int
    positions: np.ndarray
    """Vertices."""
    pending: np.ndarray
    attempted: np.ndarray
    """The action that was cancelled in the last step, or 0 where none was."""
