"""The keys that every built-in observation gains with requests, a service time or delays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from psmapf_env.compiled import kernel
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.observations.observer import Observation, Observer
from psmapf_env.observations.scaling import MANY, squash
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World
from psmapf_env.world.batch import Batch

ADDITIONS = ("waited", "serving", "delayed")
"""The age of an agent's oldest open request, the share of its service that is done, and whether
it is stalled for the coming step."""
WAITED, SERVING, DELAYED = range(len(ADDITIONS))


class WithAdditions(Observer):
    """Another observation, and some of ``ADDITIONS``: each a number from 0 to 1 for each agent."""

    def __init__(self, inner: Observer, keys: Sequence[str]) -> None:
        self._inner = inner
        self._write = DirectCall(_write_addition)
        self._keys = {key: ADDITIONS.index(key) for key in keys}
        self.per_agent = (*inner.per_agent, *keys)

    def boxes(self, instance: Instance) -> dict[str, spaces.Space]:
        added = {key: spaces.Box(0, 1, (instance.num_agents,), np.float32) for key in self._keys}
        return self._inner.boxes(instance) | added

    def reserve(self, batch: Batch) -> None:
        self._inner.reserve(batch)

    def memory(self, index: int) -> Any:
        return self._inner.memory(index)

    def check_memory(self, memory: Any) -> None:
        self._inner.check_memory(memory)

    def recall(self, batch: Batch, index: int, memory: Any) -> None:
        self._inner.recall(batch, index, memory)

    def knowledge(self, batch: Batch, index: int) -> dict[str, Any]:
        return self._inner.knowledge(batch, index)

    def observe(self, batch: Batch, out: Observation, indices: np.ndarray) -> None:
        self._inner.observe(batch, out, indices)
        for key, which in self._keys.items():
            self._write.call(batch.worlds, which, out[key], indices)


@kernel
def _write_addition(worlds: World, which: int, out: np.ndarray, indices: np.ndarray) -> None:
    for index in indices:
        status = worlds.status[index]
        for number in range(out.shape[1]):
            agent = worlds.agents[index, number]
            if which == WAITED:
                age = status.time - agent.since if agent.backlog > 0 else 0
                out[index, number] = squash(age, MANY)
            elif which == SERVING:
                steps = worlds.vertices[index, agent.position].service_time
                out[index, number] = agent.service / max(steps, 1)
            else:
                out[index, number] = agent.stall > 0
