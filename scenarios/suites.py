"""The paper's experiments, as lists of seeded cases."""

import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from psmapf_env.errors import InputError, unknown_name, whole_number
from psmapf_env.files import PathLike
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.world.placement import sample_instance
from scenarios.loading import load_map

SUITES = {
    "table1": "the paper's Table 1: 200 instances on each of three MovingAI maps",
    "sweeps": "all five of the paper's sweeps for the optimal planner",
    "agents": "the sweep over agent density, for each tasked share",
    "pivots": "the sweep over pivot density",
    "obstacles": "the sweep over obstacle density",
    "stations": "the sweep over station density",
    "size": "the sweep over grid size",
}
TABLE1_MAPS = {"empty-48-48": 150, "random-64-64-10": 170, "warehouse-10-20-10-2-1": 340}
"""Each map of Table 1, and its largest fleet."""
TABLE1_PIVOTS = (1, 5, 10, 20, 30)
TABLE1_TASKED = (10, 25, 50, 75, 100)


@dataclass(frozen=True)
class Case:
    """The recipe for one instance. Its name and its seed alone decide what is drawn."""

    name: str
    layout: Graph | str
    num_agents: int
    num_pivots: int
    num_stations: int
    tasked_fraction: float
    seed: int
    well_formed: bool = True

    def instance(self) -> Instance:
        return sample_instance(
            self.layout,
            num_agents=self.num_agents,
            num_pivots=self.num_pivots,
            num_stations=self.num_stations,
            tasked_fraction=self.tasked_fraction,
            well_formed=self.well_formed,
            seed=np.random.default_rng([self.seed, zlib.crc32(self.name.encode())]),
        )


def table1(map_name: str, maps: PathLike | None = None, seed: int = 0) -> list[Case]:
    """The 200 well-formed cases of the paper's Table 1 on one of its three maps.

    ``maps`` is a folder of MovingAI maps. Without it the built-in layout of that name stands in.
    """
    if map_name not in TABLE1_MAPS:
        raise unknown_name("Table 1 map", map_name, TABLE1_MAPS)
    seed = whole_number("seed", seed)
    graph = load_map(map_name if maps is None else _map_file(maps, map_name))
    fleets = np.linspace(round(graph.num_vertices / 100), TABLE1_MAPS[map_name], 8).round()
    return [
        Case(
            f"{map_name}/p{pivots}-t{tasked}-a{agents}",
            graph,
            agents,
            pivots,
            agents,
            tasked / 100,
            seed,
        )
        for pivots, tasked, agents in product(TABLE1_PIVOTS, TABLE1_TASKED, map(int, fleets))
    ]


def _map_file(maps: PathLike, name: str) -> Path:
    path = Path(maps).expanduser() / f"{name}.map"
    if not path.is_file():
        raise InputError(f"there is no {path}; the folder must hold MovingAI's {name}.map")
    return path
