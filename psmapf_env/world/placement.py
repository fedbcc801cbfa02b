"""Drawing instances: pivots, stations and agents placed at random on a layout."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, fraction, whole_number
from psmapf_env.problem.distances import components
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.world.crowds import well_formed_crowd
from psmapf_env.world.layouts import DrawnLayout, parse_layout

ATTEMPTS = 50
"""How many uniform draws are tried, and after them how many arranged ones."""


@dataclass(frozen=True)
class Sampler:
    """Draws solvable instances in the largest component of a layout."""

    layout: Graph | DrawnLayout
    num_agents: int
    num_tasked: int
    num_pivots: int
    num_stations: int
    well_formed: bool

    @classmethod
    def create(
        cls,
        layout: Any,
        num_agents: int = 4,
        num_pivots: int = 2,
        num_stations: int | None = None,
        tasked_fraction: float = 0.5,
        well_formed: bool = True,
    ) -> "Sampler":
        agents = whole_number("num_agents", num_agents, 1)
        tasked = round(agents * fraction("tasked_fraction", tasked_fraction))
        pivots = whole_number("num_pivots", num_pivots)
        stations = agents if num_stations is None else whole_number("num_stations", num_stations)
        if stations < agents:
            raise InputError(f"{agents} agents need a station each; raise num_stations={stations}")
        if tasked and not pivots:
            raise InputError(
                "tasked agents need a pivot; raise num_pivots or set tasked_fraction=0"
            )
        if not isinstance(well_formed, bool):
            raise InputError(f"well_formed must be True or False, not {brief(well_formed)}")
        return cls(parse_layout(layout), agents, tasked, pivots, stations, well_formed)

    def draw(self, rng: np.random.Generator) -> Instance:
        """Pivots, stations and origins drawn uniformly and independently, until they will do.

        On a crowded floor a uniform draw hardly ever does, so there the agents are arranged.
        An instance that is solved from the start is returned only if no other turns up.
        """
        graph, region = self._draw_floor(rng)
        trivial = None
        for attempt in range(2 * ATTEMPTS):
            pivots, stations, origins = (
                region[rng.choice(len(region), count, replace=False)]
                for count in (self.num_pivots, self.num_stations, self.num_agents)
            )
            tasked = rng.permutation(self.num_agents) < self.num_tasked
            uniform = Instance(graph, origins, tasked, pivots, stations)
            instance = self._accept(uniform) if attempt < ATTEMPTS else self._arrange(uniform, rng)
            if instance is not None and not instance.solved:
                return instance
            trivial = instance or trivial
        if trivial is not None:
            return trivial
        raise InputError(
            f"found no well-formed way to place {self.num_agents} agents, {self.num_tasked} of "
            f"them tasked, on {len(region)} vertices; use fewer, or pass well_formed=False"
        )

    def _accept(self, instance: Instance) -> Instance | None:
        return instance if instance.well_formed else None

    def _arrange(self, instance: Instance, rng: np.random.Generator) -> Instance | None:
        return well_formed_crowd(instance, rng)

    def _draw_floor(self, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
        """A graph, and the vertices of its largest component."""
        needed = max(self.num_stations, self.num_pivots)
        for _ in range(1 if isinstance(self.layout, Graph) else ATTEMPTS):
            graph = self.layout if isinstance(self.layout, Graph) else self.layout.draw(rng)
            labels = components(graph)
            region = np.flatnonzero(labels == np.bincount(labels).argmax())
            if len(region) >= needed:
                return graph, region
        raise InputError(
            f"{self.num_agents} agents, {self.num_stations} stations and {self.num_pivots} pivots "
            f"do not fit in the layout's largest component, of {len(region)} vertices; "
            "use fewer, or a larger layout"
        )


def sample_instance(
    layout: Any,
    *,
    num_agents: int = 4,
    num_pivots: int = 2,
    num_stations: int | None = None,
    tasked_fraction: float = 0.5,
    well_formed: bool = True,
    seed: int | np.random.Generator | None = None,
) -> Instance:
    """A random solvable instance: the one that ``env.reset(seed=seed)`` draws with these settings.

    There are as many stations as agents unless ``num_stations`` says otherwise. With
    ``well_formed=False`` the instance is still solvable, but agents may block each other's way.
    """
    sampler = Sampler.create(
        layout, num_agents, num_pivots, num_stations, tasked_fraction, well_formed
    )
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed)
    return sampler.draw(np.random.default_rng(seed))
