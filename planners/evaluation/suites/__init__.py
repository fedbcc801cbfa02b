"""The frozen suites: their settings and seeds here, and what is known of each case in a CSV.

Nothing in a suite changes once it is released. A better plan or another floor is another version.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import unknown_name
from psmapf_env.problem.instance import Instance
from psmapf_env.tables import read_csv
from psmapf_env.world.keywords import SETTINGS

FIRST_SEED = 5 * 10**15
"""Over 2**52, below which ``collect`` draws, and under 2**53, which JSON holds exactly."""
SEEDS_A_SUITE = 10**6
SEEDS_A_POINT = 10**3


@dataclass(frozen=True)
class SuitePoint:
    """One floor with one fleet, and if lifelong one rate of requests."""

    floor: str
    settings: Mapping[str, Any]
    """The keywords of its environment."""


@dataclass(frozen=True)
class Suite:
    description: str
    number: int
    """Which block of seeds is its own."""
    episodes: int
    """At each point."""
    points: tuple[SuitePoint, ...]
    dispatches: bool = False
    """Whether its environment is the one whose actions send pods."""

    def seeds(self) -> list[tuple[SuitePoint, int]]:
        first = FIRST_SEED + self.number * SEEDS_A_SUITE
        return [
            (point, first + place * SEEDS_A_POINT + episode)
            for place, point in enumerate(self.points)
            for episode in range(self.episodes)
        ]


def _scattered(floor: str, layout: str, steps: int) -> Iterable[SuitePoint]:
    shared = _SCATTERED | {"max_steps": steps}
    for agents in (8, 16, 32, 64, 128):
        yield SuitePoint(floor, {"layout": layout, "num_agents": agents, **shared})


def _stored_on(floor: str, layout: str, stations: int) -> Iterable[SuitePoint]:
    shared = {"start": "stations", "tasked_fraction": 0.2, "well_formed": False, "max_steps": 384}
    for percent in (50, 75, 90, 100):
        yield SuitePoint(
            floor, {"layout": layout, "num_agents": stations * percent // 100, **shared}
        )


def _called(
    floor: str, layout: str, agents: int, rates: tuple[float, ...], **rules: Any
) -> Iterable[SuitePoint]:
    shared = {"start": "stations", "tasked_fraction": 0, "well_formed": False, "max_steps": 500}
    for rate in rates:
        fleet = {"layout": layout, "num_agents": agents, "request_rate": rate}
        yield SuitePoint(floor, fleet | shared | rules)


def _realistic(
    floor: str, layout: str, fleets: tuple[int, ...], **fleet: Any
) -> Iterable[SuitePoint]:
    """Each fleet under both rules, and then with delays as well."""
    shared = {"layout": layout, "service_time": 5, "following": False, "max_steps": 768, **fleet}
    delays = {"delay_rate": 0.05, "delay_steps": (1, 8)}
    for name, more in ((floor, {}), (f"{floor}-delays", delays)):
        for agents in fleets:
            yield SuitePoint(name, shared | {"num_agents": agents, **more})


def _carried(
    floor: str, layout: str, pods: int, robots: int, rates: tuple[float, ...]
) -> Iterable[SuitePoint]:
    """Each rate where any pivot will do, and then where every request names one."""
    shared = {
        "service_time": 4,
        "robots": robots,
        "lift_time": 2,
        "candidates": 16,
        "max_steps": 2000,
    }
    yield from _called(floor, layout, pods, rates, **shared)
    yield from _called(f"{floor}-named", layout, pods, rates, **shared, pivot_kinds="each")


def _backlogged(
    floor: str, layout: str, fleets: tuple[int, ...], **marks: Any
) -> Iterable[SuitePoint]:
    """Each agent is called every four steps on average, far more often than it can come."""
    for agents in fleets:
        yield from _called(
            floor, layout, agents, (agents / 4,), service_time=4, pivot_kinds="each", **marks
        )


_SCATTERED = {"num_pivots": 4, "tasked_fraction": 0.5, "well_formed": True}
_STORED = {"start": "stations", "tasked_fraction": 0.1, "well_formed": False}


FROZEN_SUITES = {
    "standard-v1": Suite(
        "open floors, rooms, mazes and warehouses, with 8 to 128 agents",
        number=0,
        episodes=25,
        points=(
            *_scattered("open", "random-32-32-10", 256),
            *_scattered("rooms", "room-32-32-8", 256),
            *_scattered("maze", "maze-32-32-2", 768),
            *_scattered("warehouse", "warehouse-5-8-6-2-1", 256),
        ),
    ),
    "storage-v1": Suite(
        "a garage, a pod floor and deep lanes, from half full to full",
        number=1,
        episodes=15,
        points=(
            *_stored_on("garage", "garage-12-12-2", 142),
            *_stored_on("pods", "pods-4-4", 160),
            *_stored_on("lanes", "lanes-8-4", 64),
        ),
    ),
    "lifelong-v1": Suite(
        "500 steps of requests on storage floors that are 90% full, at three rates",
        number=2,
        episodes=8,
        points=(
            *_called("garage", "garage-12-12-2", 127, (0.3, 0.6, 1.2)),
            *_called("pods", "pods-4-4", 144, (0.15, 0.3, 0.6)),
            *_called("lanes", "lanes-8-4", 57, (0.1, 0.2, 0.4)),
        ),
    ),
    "realistic-v1": Suite(
        "service times and no following on four floors, with delays and without",
        number=3,
        episodes=10,
        points=(
            *_realistic("open", "random-32-32-10", (16, 64), **_SCATTERED),
            *_realistic("warehouse", "warehouse-5-8-6-2-1", (16, 64), **_SCATTERED),
            *_realistic("garage", "garage-12-12-2", (106, 135), **_STORED),
            *_realistic("pods", "pods-4-4", (120, 160), **_STORED),
        ),
    ),
    "overloaded-v1": Suite(
        "500 steps with a service time, from under what the pivots can serve to three times that",
        number=4,
        episodes=8,
        points=(
            *_called("garage", "garage-12-12-2", 127, (0.3, 0.6, 1.2), service_time=4),
            *_called("pods", "pods-4-4", 144, (0.3, 0.6, 1.2), service_time=4),
            *_called("lanes", "lanes-8-4", 57, (0.3, 0.6, 1.2), service_time=4),
        ),
    ),
    "dispatch-v1": Suite(
        "for dispatchers: few robots on two pod floors, under their capacity, near it and over it",
        number=5,
        episodes=5,
        points=(
            *_carried("small", "pods-4-4", 144, 6, (0.08, 0.125, 0.25)),
            *_carried("large", "pods-8-10", 720, 24, (0.2, 0.28, 0.56)),
        ),
        dispatches=True,
    ),
    "congested-v1": Suite(
        "named pivots and an endless backlog, with fleets that grow until traffic is the limit",
        number=6,
        episodes=3,
        points=(
            *_backlogged("open", "random-20-20-10", (16, 32, 64, 128), num_pivots=4),
            *_backlogged("warehouse", "warehouse-3-4-6-2-1", (8, 16, 32, 64), num_pivots=4),
            *_backlogged("pods", "pods-4-4", (18, 36, 72, 144)),
            *_backlogged("lanes", "lanes-8-4", (8, 16, 32, 57)),
            *_backlogged("open-unseen", "random-32-32-20", (24, 48, 96, 192), num_pivots=6),
            *_backlogged(
                "warehouse-unseen", "warehouse-5-8-6-2-1", (24, 48, 96, 192), num_pivots=6
            ),
            *_backlogged("pods-unseen", "pods-3-6", (20, 40, 80, 162)),
            *_backlogged("lanes-unseen", "lanes-6-6", (8, 16, 32, 64)),
        ),
    ),
}


@dataclass(frozen=True)
class Case:
    """One episode of a suite, and the best that is known of it. A lifelong one has no costs."""

    floor: str
    settings: Mapping[str, Any]
    """``gym.make("PSMAPF-v0", **settings).reset(seed=seed)`` starts it, or in a suite for
    dispatchers, ``"planners:PSMAPF-Dispatch-v0"``."""
    seed: int
    fingerprint: str
    best_makespan: int | None
    makespan_bound: int | None
    makespan_proved: bool | None
    best_flowtime: int | None
    flowtime_bound: int | None
    flowtime_proved: bool | None
    expert_throughput: float | None = None
    """What the lifelong expert served a step, where a suite's scores are shares of that."""

    def instance(self) -> Instance:
        instance = draw(self.settings, self.seed)
        self.check(instance)
        return instance

    def check(self, instance: Instance) -> None:
        """Refuse to compare with the stored costs an instance that they are not for."""
        if fingerprint(instance) != self.fingerprint:
            raise RuntimeError(
                f"seed {self.seed} does not give the suite's instance on {self.floor}; "
                "make the environment with the suite's own settings"
            )


def full_name(name: str) -> str:
    """A name without its version means the first, for good."""
    for each in (name, f"{name}-v1"):
        if isinstance(each, str) and each in FROZEN_SUITES:
            return each
    raise unknown_name("suite", name, FROZEN_SUITES)


def load_suite(name: str) -> list[Case]:
    """The cases of a frozen suite, such as ``"standard-v1"``, with their best known costs."""
    name = full_name(name)
    stored = _stored(name)
    return [
        Case(point.floor, dict(point.settings), seed, **stored[seed])
        for point, seed in FROZEN_SUITES[name].seeds()
    ]


def draw(settings: Mapping[str, Any], seed: int) -> Instance:
    of_the_world = {key: value for key, value in settings.items() if key in SETTINGS}
    of_the_world["observation"] = "graph"
    env = PSMAPFEnv(**of_the_world)
    env.reset(seed=seed)
    return env.instance


def fingerprint(instance: Instance) -> str:
    """It starts with a letter, or a spreadsheet might take it for a number."""
    graph = instance.graph
    cells = graph.moves.targets if graph.grid is None else graph.grid.cells
    places = (np.sort(instance.pivots), np.sort(instance.stations))
    digest = hashlib.sha256()
    for array in (cells, instance.origins, instance.tasked, *places):
        digest.update(np.asarray(array, "<i8").tobytes() + b"|")
    return "i" + digest.hexdigest()[:11]


def table_of(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.csv")


@cache
def _stored(name: str) -> dict[int, dict[str, Any]]:
    return {int(row["seed"]): _parsed(row) for row in read_csv(table_of(name))}


def _parsed(row: dict[str, str]) -> dict[str, Any]:
    known: dict[str, Any] = {"fingerprint": row["fingerprint"]}
    for cost in ("makespan", "flowtime"):
        for key in (f"best_{cost}", f"{cost}_bound"):
            known[key] = int(row[key]) if row.get(key) else None
        known[f"{cost}_proved"] = {"True": True, "False": False}.get(row.get(f"{cost}_proved", ""))
    if "expert_throughput" in row:
        known["expert_throughput"] = float(row["expert_throughput"])
    return known
