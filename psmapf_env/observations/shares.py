"""Each agent's share of a joint observation: its own rows, and all that is not per agent."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from psmapf_env.observations.observer import Observation


class Shares:
    """Splits observations into a column for each key, with an item for each agent."""

    def __init__(self, joint: Mapping[str, Any], per_agent: Sequence[str], agents: int) -> None:
        self._per_agent = per_agent
        self._agents = agents
        self.spaces: dict[str, Any] = {
            key: _row_space(space) if key in per_agent else space for key, space in joint.items()
        }
        """One agent's, which hold for every agent."""

    def columns(self, joint: Observation) -> dict[str, Any]:
        """What is not per agent, such as the planes, is one array that all agents are given."""
        return {
            key: joint[key].reshape(self._agents, *space.shape)
            if key in self._per_agent
            else [joint[key]] * self._agents
            for key, space in self.spaces.items()
        }

    def flat_space(self) -> spaces.Box:
        """As Gymnasium's ``flatten_space``, but always of the float32 that networks take."""
        flat: Any = spaces.flatten_space(spaces.Dict(dict(self.spaces)))
        return spaces.Box(flat.low.astype(np.float32), flat.high.astype(np.float32))

    def flat_rows(self, joint: Observation) -> np.ndarray:
        """``(agents, size)``: Gymnasium's ``flatten`` of every agent's share at once."""
        pieces = []
        for key, space in sorted(self.spaces.items()):
            count = self._agents if key in self._per_agent else 1
            rows: Any = np.reshape(joint[key], (count, *space.shape))
            if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):  # these become one-hot
                rows = np.array([spaces.flatten(space, row) for row in rows])
            rows = rows.reshape(count, -1)
            pieces.append(np.broadcast_to(rows, (self._agents, rows.shape[1])))
        return np.concatenate(pieces, axis=1, dtype=np.float32)


def own_copy(space: Any) -> Any:
    """A space that shares its bounds with this one, and has its own generator once seeded."""
    if isinstance(space, dict):
        return spaces.Dict({key: copy.copy(each) for key, each in space.items()})
    return copy.copy(space)


def _row_space(joint: Any) -> spaces.Space:
    """The least space that holds every row. A single number keeps an axis, as trainers expect."""
    shape = joint.shape[1:] or (1,)
    if isinstance(joint, spaces.MultiBinary):
        return spaces.MultiBinary(shape)
    discrete = isinstance(joint, spaces.MultiDiscrete)
    low, high = (joint.start, joint.start + joint.nvec) if discrete else (joint.low, joint.high)
    low = low.min(axis=0).reshape(shape)
    high = high.max(axis=0).reshape(shape)
    if discrete:
        return spaces.MultiDiscrete(high - low, dtype=joint.dtype, start=low)
    return spaces.Box(low, high, dtype=joint.dtype)
