"""What can be asked of one world: a single environment, or one of a vector environment's."""

from typing import Any

import numpy as np

from psmapf_env.front import Front
from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene
from psmapf_env.world.info import Info, summaries
from psmapf_env.world.state import State


class OneWorld(Front):
    """The world ``_index`` of a simulator."""

    _index = 0

    @property
    def state(self) -> State:
        """This moment, as a user's reward or observation sees it."""
        return self._running().batch.state(self._index)

    @property
    def instance(self) -> Instance:
        """This episode's instance, as it was at time 0."""
        return self._running().batch.instance(self._index)

    @property
    def time(self) -> int:
        """The number of steps since the reset."""
        return self._running().batch.time(self._index)

    @property
    def kinds(self) -> tuple[str | None, ...]:
        """The kind of pivot that each agent needs now. None if any will do, or none is due."""
        return self._running().batch.kinds(self._index)

    @property
    def agent_rewards(self) -> np.ndarray:
        """Each agent's reward for the last step, or 0 after a reset. They add up to the fleet's."""
        return self._running().agent_rewards(np.array([self._index]))[self._index]

    def remaining_instance(self) -> Instance:
        """What is left to do from here: agents start where they are, and the pending are tasked."""
        return self._running().batch.remaining_instance(self._index)

    def summary(self) -> Info:
        """The success, costs and conflict counts so far, as ``info`` has them at the end."""
        return _item(summaries(self._running().batch, np.array([self._index])), self._index)

    def action_masks(self) -> tuple[np.ndarray, ...]:
        """An int8 mask for each agent, for ``action_space.sample(mask=...)`` and MaskablePPO."""
        return tuple(self._running().masks()[self._index])

    def scene(self, *, knowledge: bool = False) -> Scene:
        """This moment, as ``save_video`` takes it.

        With ``knowledge``, it also holds what each onboard agent knows and wants, for a web page.
        """
        return self._running().scene(self._index, knowledge)

    def add_request(self, agent: int, kind: str | None = None) -> None:
        """Call an agent to a pivot, or to one of a kind, by a request of the next step."""
        self._running().batch.add_request(self._index, agent, kind)

    def request_log(self) -> list[dict[str, Any]]:
        """A dict for each request of this episode, oldest first. It needs ``log_requests=True``.

        The keys are ``agent``, ``time``, ``taken_up``, ``served``, ``pivot``, which is a vertex,
        and ``parked``. What is still to come is None. Where pivots have kinds it has ``kind``. A
        request from ``scenarios.load_requests`` keeps its ``row``, ``name`` and ``clock``.
        """
        return self._running().request_log(self._index)


def _item(batch: Info, index: int) -> Info:
    """One world's values, as Python's own numbers."""
    return {
        key: _item(value, index) if isinstance(value, dict) else value.item(index)
        for key, value in batch.items()
    }
