"""Starting the episodes of a batch, each from its world's own random numbers."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding

from psmapf_env.compiled import kernel
from psmapf_env.compiled.bit_generators import address_of
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.generation.placement import Sampler
from psmapf_env.generation.sampling import DrawTarget
from psmapf_env.generation.sources import Mixture, members_of
from psmapf_env.problem.instance import Instance
from psmapf_env.simulator import Simulator
from psmapf_env.world.arrays import World
from psmapf_env.world.batch import Batch


class Resetter:
    """Has samplers draw straight into the worlds' arrays, and makes an ``Instance`` when asked.

    Most training loops never ask. Other sources give an ``Instance`` anyway, and requests and some
    rules need one to check, so there the simulator loads each world.
    """

    def __init__(self, simulator: Simulator) -> None:
        count = simulator.batch.count
        self._simulator = simulator
        self._start = DirectCall(_start_worlds)
        self._generators: dict[int, np.random.Generator] = {}
        self._randoms = np.zeros(count, np.int64)  # their addresses
        self.seeds: list[int | None] = [None] * count
        self._samplers: list[tuple[Sampler, np.ndarray, np.ndarray]] = []
        """Each with what it has placed in each world, and the bytes of a new episode's status."""
        self._drawn_by = np.zeros(count, np.int64)
        simulator.batch.rebuild = self._instance
        self.follow_settings()

    @property
    def threaded(self) -> bool:
        """Whether threads may reset different worlds at once."""
        return bool(self._samplers)

    def follow_settings(self) -> None:
        simulator = self._simulator
        settings = simulator.settings
        simulator.batch.instances()  # while the samplers that drew them are still known
        members = members_of(settings.source)
        direct = [each for each in members if isinstance(each, Sampler) and not each.needs_checking]
        self._samplers = []
        if len(direct) == len(members) and settings.demand is None:
            for sampler, example in zip(direct, settings.examples, strict=True):
                simulator.make_room(example, varies=sampler.graph is None)
                status = simulator.first_status(example)[None].view(np.uint8)
                self._samplers.append((sampler, sampler.blank_placed(len(self.seeds)), status))

    def seed(self, index: int, seed: int | None) -> None:
        """Without a seed, a world that has random numbers goes on with them."""
        if seed is not None or index not in self._generators:
            rng, self.seeds[index] = seeding.np_random(seed)
            self._generators[index] = rng
            self._randoms[index] = address_of(rng)
            self._simulator.seed(index, rng, seed)

    def reset(self, indices: np.ndarray, instance: Instance | None = None) -> None:
        """Load the worlds at ``indices``, with a draw each or with ``instance``."""
        source = self._simulator.settings.source
        if instance is not None or not self._samplers:
            for index in indices.tolist():
                self._simulator.load(index, self._generators[index], instance)
        elif isinstance(source, Mixture):
            chosen = np.array([source.choose(self._generators[each]) for each in indices.tolist()])
            for member in np.unique(chosen).tolist():
                self._draw(member, indices[chosen == member])
        else:
            self._draw(0, indices)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _randoms=np.zeros_like(state["_randoms"]))
        for index, rng in self._generators.items():
            self._randoms[index] = address_of(rng)

    def _draw(self, member: int, indices: np.ndarray) -> None:
        sampler, placed, status = self._samplers[member]
        worlds = self._simulator.batch.worlds
        drawn = DrawTarget(placed, worlds.vertices, worlds.offsets, worlds.targets)
        indices, failure = sampler.draw_into(drawn, self._randoms, indices)
        self._drawn_by[indices] = member
        raw = worlds.status[:, None].view(np.uint8), worlds.agents.view(np.uint8)
        self._start.call(worlds, *raw, status, placed, indices)
        if failure:
            raise failure

    def _instance(self, batch: Batch, index: int) -> Instance:
        sampler, placed, _ = self._samplers[self._drawn_by[index]]
        return sampler.instance(placed[index], batch.worlds.vertices[index])


@kernel
def _start_worlds(
    worlds: World,
    status_bytes: np.ndarray,
    agent_bytes: np.ndarray,
    first_status: np.ndarray,
    placed: np.ndarray,
    indices: np.ndarray,
) -> None:
    """As ``Batch.load``, for worlds whose floors are in place."""
    for index in indices:
        status = worlds.status[index]
        episode = status.episode
        key = status.stall_key
        for byte in range(len(first_status)):
            status_bytes[index, byte] = first_status[byte]
        status.episode = episode + 1
        status.stall_key = key
        agents = worlds.agents[index]
        agent_bytes[index][:] = 0
        for number in range(len(agents)):
            agent = agents[number]
            agent.position = placed[index, number]
            agent.pending = agent.backlog = placed[index, len(agents) + number]
            agent.kind = placed[index, 2 * len(agents) + number]
