"""What a single world and a batch of worlds answer alike."""

from typing import Any

import numpy as np

from psmapf_env.simulator import Simulator


class Front:
    """Looks at the world ``_index`` of a simulator. For all of them, arrays gain a leading axis."""

    _simulator: Simulator
    _index: Any = slice(None)

    @property
    def positions(self) -> np.ndarray:
        """Each agent's vertex. ``instance.graph.positions`` turns them into cells or names."""
        return self._agents("position").astype(np.int32)

    @property
    def pending(self) -> np.ndarray:
        """Which agents have yet to be served at a pivot."""
        return self._agents("pending").copy()

    @property
    def delayed(self) -> np.ndarray:
        """Which agents are stalled for the coming step."""
        return self._agents("stall") > 0

    @property
    def max_steps(self) -> int:
        return int(self._simulator.settings.values["max_steps"])

    @property
    def lifelong(self) -> bool:
        """Whether there is a stream of requests."""
        return self._simulator.batch.requests is not None

    @property
    def per_agent(self) -> tuple[str, ...]:
        """The keys of the observation that have a row for each agent."""
        return self._simulator.per_agent

    def critic_state(self) -> np.ndarray:
        """The whole world for a central critic: a grid's ``planes``, or a graph's ``vertices``.

        A smaller world than the largest is padded with walls, or with rows of zeros.
        """
        return self._running().overview()[self._index]

    def _agents(self, field: str) -> np.ndarray:
        return self._running().batch.worlds.agents[field][self._index]

    def _running(self) -> Simulator:
        return self._simulator.running()
