"""The paper's experiments, as lists of seeded cases."""

import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from psmapf_env.errors import InputError, unknown_name, whole_number
from psmapf_env.files import PathLike
from psmapf_env.generation.placement import sample_instance
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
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
class Point:
    """Settings on a square grid. Obstacles are in percent of all cells, the rest of free ones."""

    size: int = 16
    obstacles: int = 20
    agents: int = 40
    tasked: int = 50
    """In percent of the agents."""
    pivots: float = 5
    stations: int | None = None
    """As many as agents if None."""


@dataclass(frozen=True)
class Sweep:
    """The points along one field of ``Point``, and how many instances the paper draws at each."""

    points: tuple[Point, ...]
    instances: int = 10
    well_formed: bool = False


# The paper fixes the agent and pivot sweeps, and the ranges of the others. What it leaves open
# follows its station sweep (10% obstacles, 40% agents) and its other two (50% tasked, 5% pivots).
SWEEPS = {
    "agents": Sweep(
        tuple(Point(agents=a, tasked=t) for t in (25, 50, 75, 100) for a in range(10, 100, 20))
    ),
    "pivots": Sweep(
        tuple(Point(agents=15, pivots=p) for p in (0.1, 0.3, 1, 3, 10, 30)), 20, well_formed=True
    ),
    "obstacles": Sweep(tuple(Point(obstacles=o) for o in range(0, 35, 5))),
    "stations": Sweep(tuple(Point(obstacles=10, stations=s) for s in range(40, 110, 10))),
    "size": Sweep(tuple(Point(size=s, obstacles=10) for s in range(8, 32, 4)), 5),
}


@dataclass(frozen=True)
class PaperCase:
    """The recipe for one instance. Its name and its seed alone decide what is drawn."""

    name: str
    group: str
    """The map or the sweep that it belongs to."""
    level: float
    """What its group varies: the number of agents on a map, or a sweep's own quantity."""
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


def table1(map_name: str, maps: PathLike | None = None, seed: int = 0) -> list[PaperCase]:
    """The 200 well-formed cases of the paper's Table 1 on one of its three maps.

    ``maps`` is a folder of MovingAI maps. Without it the built-in layout of that name stands in.
    """
    if map_name not in TABLE1_MAPS:
        raise unknown_name("Table 1 map", map_name, TABLE1_MAPS)
    seed = whole_number("seed", seed)
    graph = load_map(map_name if maps is None else _map_file(maps, map_name))
    fleets = np.linspace(round(graph.num_vertices / 100), TABLE1_MAPS[map_name], 8).round()
    return [
        PaperCase(
            f"{map_name}/p{pivots}-t{tasked}-a{agents}",
            map_name,
            agents,
            graph,
            agents,
            pivots,
            agents,
            tasked / 100,
            seed,
        )
        for pivots, tasked, agents in product(TABLE1_PIVOTS, TABLE1_TASKED, map(int, fleets))
    ]


def sweep(name: str, instances: int | None = None, seed: int = 0) -> list[PaperCase]:
    """The cases of one of the paper's sweeps: ``instances`` at each point, or as many as it has."""
    if name not in SWEEPS:
        raise unknown_name("sweep", name, SWEEPS)
    count = SWEEPS[name].instances if instances is None else whole_number("instances", instances, 1)
    seed = whole_number("seed", seed)
    return [
        _sweep_case(name, point, number, seed)
        for point, number in product(SWEEPS[name].points, range(count))
    ]


def _sweep_case(name: str, point: Point, number: int, seed: int) -> PaperCase:
    free = point.size**2 - round(point.size**2 * point.obstacles / 100)
    shares = (point.agents, point.pivots, point.stations or point.agents)
    agents, pivots, stations = (max(1, round(free * share / 100)) for share in shares)
    level = getattr(point, name)
    return PaperCase(
        f"{name}/{level}-t{point.tasked}-{number}",
        name,
        level,
        f"random-{point.size}-{point.size}-{point.obstacles}",
        agents,
        pivots,
        stations,
        point.tasked / 100,
        seed,
        SWEEPS[name].well_formed,
    )


def _map_file(maps: PathLike, name: str) -> Path:
    path = Path(maps).expanduser() / f"{name}.map"
    if not path.is_file():
        raise InputError(f"there is no {path}; the folder must hold MovingAI's {name}.map")
    return path
