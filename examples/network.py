"""The network of the pretrained policies, in torch. The other examples train it.

The same layers score each action, and actions see each other only through pooling. So what it
learns of one direction it knows of all, and it plays graphs of any degree.
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

import planners
import psmapf_env


class Network(nn.Module):
    """A row of features is those of the agent itself, and then a block for each action."""

    def __init__(self, observation: str, width: int = 64, **group: str) -> None:
        """``group`` may be ``features="raw"`` or the like, as the environment takes it."""
        super().__init__()
        self.reads = {"observation": observation, **group}
        self.names = psmapf_env.feature_names(observation, **group)
        self.own = self.names.index("possible_wait")
        self.each = self.names.index("possible_up") - self.own
        self.agent, self.action = nn.Linear(self.own, width), nn.Linear(self.each, width)
        self.single = nn.ModuleList(nn.Linear(width, width) for _ in range(2))
        self.pooled = nn.ModuleList(nn.Linear(width, width) for _ in range(2))
        self.score = nn.Linear(width, 1)

    def forward(self, features: Tensor) -> Tensor:
        """From ``(samples, features)`` to ``(samples, actions)`` logits. Walls are masked."""
        blocks = features[:, self.own :].unflatten(1, (-1, self.each)).transpose(0, 1).contiguous()
        possible = blocks[..., :1]
        hidden = (self.action(blocks) + self.agent(features[:, : self.own])).relu()
        for single, pooled in zip(self.single, self.pooled, strict=True):
            hidden = (hidden + single(hidden) + pooled((hidden * possible).amax(0))).relu()
        return (self.score(hidden) - 1e4 * (1 - possible))[..., 0].T

    def of_each_action(self, features: Tensor, name: str) -> Tensor:
        """One feature of every action, such as ``"nearer"``, as ``(..., actions)``."""
        return features[..., self.names.index(f"{name}_wait") :: self.each]

    def policy(self, seed: int = 0):
        """A copy of it in numpy, for ``evaluate`` and ``dagger``."""
        return planners.pretrained_policy(seed, weights=self.state_dict(), **self.reads)

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez(file, **{name: array.numpy() for name, array in self.state_dict().items()})

    @classmethod
    def pretrained(cls, observation: str, path: Path | None = None) -> "Network":
        """With the weights that ``save`` wrote, or by default with those in the package."""
        weights = planners.pretrained_policy(weights=path, observation=observation).weights
        network = cls(observation, len(weights["agent.bias"]))
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
        return network
