"""Starting the episodes of a batch, each from its world's own random numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gymnasium.utils import seeding

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.generation.pcg64 import PCG64, put_state, state_of
from psmapf_env.generation.scatter import OPEN, Draft, Recipe, blank_drafts, recipe_for, scatter
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.world.arrays import World, select
from psmapf_env.world.batch import Batch
from psmapf_env.world.simulator import Simulator


class Table(NamedTuple):
    """What the compiled draws of a batch work with."""

    recipe: Recipe
    drafts: Draft  # working space
    status: np.ndarray  # the bytes of a new episode's
    placed: np.ndarray  # (worlds, ...) as Draft.placed, but in vertices: enough for an Instance
    randoms: np.ndarray  # (worlds,) PCG64
    trial: np.ndarray  # (worlds,) PCG64: a copy, which is kept only if its draw comes off


class Dealer:
    """Loads worlds in compiled code where the settings allow it, and otherwise in Python."""

    def __init__(self, simulator: Simulator) -> None:
        count = simulator.batch.count
        self._simulator, self._deal = simulator, DirectCall(_deal_worlds)
        self._generators: dict[int, np.random.Generator] = {}
        self.seeds: list[int | None] = [None] * count
        self._randoms = np.zeros(count, PCG64)  # their states, which they get back for each use
        self._table: Table | None = None
        self.follow_settings()

    @property
    def compiled(self) -> bool:
        """If so, threads may deal to different worlds at once."""
        return self._table is not None

    def follow_settings(self) -> None:
        simulator = self._simulator
        settings, batch = simulator.settings, simulator.batch
        batch.instances()  # while the table that they can be rebuilt from is still there
        recipe = recipe_for(settings.source) if settings.demand is None else None
        self._table = batch.rebuild = None
        if recipe is not None:
            simulator.make_room(settings.template.graph)
            drafts = blank_drafts(recipe, batch.count)
            placed, trial = np.empty_like(drafts.placed), np.empty_like(self._randoms)
            status = simulator.first_status(settings.template)[None].view(np.uint8)
            self._table = Table(recipe, drafts, status, placed, self._randoms, trial)
            batch.rebuild = _Rebuild(self._table, settings.template)

    def seed(self, index: int, seed: int | None) -> None:
        """Without a seed, a world that has random numbers goes on with them."""
        if seed is not None or index not in self._generators:
            rng, self.seeds[index] = seeding.np_random(seed)
            self._generators[index], self._randoms[index] = rng, state_of(rng)
            self._simulator.seed(index, rng)

    def deal(self, due: np.ndarray, indices: np.ndarray, instance: Instance | None = None) -> None:
        """Load each world at ``indices`` that is ``due``, with a draw or with ``instance``."""
        simulator = self._simulator
        if self._table is not None and instance is None:
            worlds, due = simulator.batch.worlds, due.copy()
            raw = worlds.status[:, None].view(np.uint8), worlds.agents.view(np.uint8)
            if not self._deal.call(worlds, *raw, self._table, due, indices):
                return
        for index in indices[due[indices]].tolist():
            rng = self._generators[index]
            put_state(rng, self._randoms[index])
            try:
                simulator.load(index, rng, instance)
            finally:
                self._randoms[index] = state_of(rng)


@dataclass(frozen=True)
class _Rebuild:
    """Makes the ``Instance`` of a compiled draw, which most training loops never ask for."""

    table: Table
    template: Instance

    def __call__(self, batch: Batch, index: int) -> Instance:
        recipe, graph, placed = self.table.recipe, self.template.graph, self.table.placed[index]
        if recipe.num_walls:
            assert graph.shape is not None
            vertices = batch.worlds.vertices[index, : graph.num_vertices]
            walls = np.ones(graph.shape, bool)
            walls[vertices["row"], vertices["col"]] = False
            graph = Graph.from_grid(walls)
        agents, stations = recipe.num_agents, recipe.num_agents + recipe.num_pivots
        tasked = placed[-agents:] < recipe.num_tasked
        marks = placed[agents:stations], placed[stations:-agents]
        return Instance(graph, placed[:agents], tasked, *marks, **self.template.rules)


@kernel
def _deal_worlds(
    worlds: World,
    status_bytes: np.ndarray,
    agent_bytes: np.ndarray,
    table: Table,
    due: np.ndarray,
    indices: np.ndarray,
) -> int:
    """Draw and load the worlds that are due. Returns how many are left due, for ``Sampler``."""
    recipe, drafts, lender, left = table.recipe, table.drafts, indices[0], 0
    draft = Draft(
        drafts.floor[lender],
        drafts.marks[lender],
        drafts.kept[lender],
        drafts.region[lender],
        drafts.queue[lender],
        drafts.placed[lender],
    )
    for index in indices:
        if not due[index]:
            continue
        table.trial[lender] = table.randoms[index]
        if scatter(recipe, draft, table.trial[lender]) and not _may_be_solved(recipe, draft):
            table.randoms[index], due[index] = table.trial[lender], False
            world = select(worlds, index, index)
            episode, key = world.status.episode, world.status.stall_key
            for byte in range(status_bytes.shape[1]):
                status_bytes[index, byte] = table.status[byte]
            for byte in range(agent_bytes.shape[1]):
                agent_bytes[index, byte] = 0
            world.status.episode, world.status.stall_key = episode + 1, key
            _load_floor(recipe, draft, world)
            if len(worlds.offsets) == len(due):  # they are its own, and may be another graph's
                for vertex in range(len(world.offsets)):
                    world.offsets[vertex] = 4 * vertex
            _load_fleet(recipe, draft, world, table.placed[index])
        left += due[index]
    return left


@routine
def _may_be_solved(recipe: Recipe, draft: Draft) -> bool:
    """Whether every agent starts on a station. ``Sampler`` passes over most such instances."""
    marks, placed, first = draft.marks, draft.placed, recipe.num_agents + recipe.num_pivots
    for slot in range(first, first + recipe.num_stations):
        marks[placed[slot]] = -1
    solved = True
    for agent in range(recipe.num_agents):
        solved &= marks[placed[agent]] == -1
    return solved


@routine
def _load_floor(recipe: Recipe, draft: Draft, world: World) -> None:
    """As ``Batch.load``. Afterwards ``draft.marks`` holds each open node's vertex."""
    cells, numbers, width = recipe.cells, draft.marks, recipe.width
    world.status.num_vertices = count = len(cells) - recipe.num_walls
    for number in range(count):
        cell, vertex = draft.kept[number], world.vertices[number]
        numbers[cells[cell, 0]], vertex.row, vertex.col = number, cells[cell, 1], cells[cell, 2]
        vertex.is_pivot = vertex.is_station = False
    for number in range(count):
        node, arc = np.int64(cells[draft.kept[number], 0]), np.uint32(4 * number)
        for side in (node - width, node + width, node - 1, node + 1):
            other = numbers[np.uint32(side)]
            world.targets[arc] = number + (draft.floor[np.uint32(side)] == OPEN) * (other - number)
            arc = np.uint32(arc + 1)


@routine
def _load_fleet(recipe: Recipe, draft: Draft, world: World, placed: np.ndarray) -> None:
    agents, ranks = recipe.num_agents, len(placed) - recipe.num_agents
    for slot in range(len(placed)):
        placed[slot] = draft.marks[draft.placed[slot]] if slot < ranks else draft.placed[slot]
    for slot in range(agents, agents + recipe.num_pivots):
        world.vertices[placed[slot]].is_pivot = True
    for slot in range(agents + recipe.num_pivots, ranks):
        world.vertices[placed[slot]].is_station = True
    for number in range(agents):
        agent, tasked = world.agents[number], placed[ranks + number] < recipe.num_tasked
        agent.position, agent.pending, agent.backlog = placed[number], tasked, tasked
