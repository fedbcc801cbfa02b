"""What is to be run: the settings, the cases, and the planners for each."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from planners.catalogue import PLANNERS
from psmapf_env.errors import unknown_name
from psmapf_env.problem.instance import Instance

PPP_ORDERS = ("ppp-lh", "ppp-sh", "ppp-rnd", "ppp-lc", "ppp-mc")
VARIANTS = ("ba", *PPP_ORDERS, *(name for name in reversed(PLANNERS) if name not in ("ba", "ppp")))
"""The planners, with each of PPP's orders as one, in the order of the tables."""
RND_SEED = 42
"""The paper's seed for PPP's random order."""


class Recipe(Protocol):
    """The recipe for one instance, such as a case of ``scenarios.suites``."""

    @property
    def name(self) -> str: ...
    @property
    def group(self) -> str: ...
    @property
    def level(self) -> float: ...
    @property
    def num_agents(self) -> int: ...
    @property
    def num_pivots(self) -> int: ...
    @property
    def tasked_fraction(self) -> float: ...
    @property
    def well_formed(self) -> bool: ...
    def instance(self) -> Instance: ...


AnyRecipe = TypeVar("AnyRecipe", bound=Recipe)


@dataclass(frozen=True)
class BenchSettings:
    """What all the runs in one folder have in common."""

    suite: str
    seed: int
    instances: int | None
    time_limit: float
    workers: int
    real_maps: bool

    def arguments(self, variant: str) -> dict[str, Any]:
        """The keywords of ``solve``. As in the paper's Table 1, BA and PPP have no limit there."""
        planner, _, order = variant.partition("-")
        unlimited = self.suite == "table1" and planner in ("ba", "ppp")
        return {
            "planner": planner,
            "time_limit": None if unlimited else self.time_limit,
            "seed": RND_SEED if order == "rnd" else self.seed,
            **({"order": order} if order else {}),
            **({"workers": self.workers} if planner == "sat" else {}),
        }


@dataclass(frozen=True)
class Experiment:
    settings: BenchSettings
    runs: list[tuple[Recipe, tuple[str, ...]]]
    """Each case and its variants, shuffled so that the start of a run is a fair sample."""


def design(
    settings: BenchSettings, cases: Iterable[Recipe], planners: list[str] | None
) -> Experiment:
    """Without ``planners``, a case gets those that the paper runs on it, and in Table 1 ours."""
    chosen = None if planners is None else _variants(planners)
    runs = [(case, chosen or _usual_variants(case, settings)) for case in shuffled(cases)]
    return Experiment(settings, runs)


def shuffled(cases: Iterable[AnyRecipe]) -> list[AnyRecipe]:
    """By a true hash: a CRC is linear, and would put cases with like names together."""
    return sorted(cases, key=lambda case: hashlib.sha256(case.name.encode()).digest())


def _usual_variants(case: Recipe, settings: BenchSettings) -> tuple[str, ...]:
    if settings.suite == "table1":
        return ("ba", *PPP_ORDERS, "flow", "auto")
    return ("ba", "ppp-mc", "sat") if case.well_formed else ("sat",)


def _variants(names: list[str]) -> tuple[str, ...]:
    for name in names:
        if name not in (*VARIANTS, "ppp"):
            raise unknown_name("planner", name, (*VARIANTS, "ppp"))
    return tuple(name for name in VARIANTS if name in names or name.partition("-")[0] in names)
