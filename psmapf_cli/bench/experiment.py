"""From the flags of ``psmapf bench`` to what is to be run."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from planners.catalogue import PLANNERS
from psmapf_env.errors import InputError, unknown_name
from scenarios.suites import SUITES, SWEEPS, TABLE1_MAPS, Case, sweep, table1

PPP_ORDERS = ("ppp-lh", "ppp-sh", "ppp-rnd", "ppp-lc", "ppp-mc")
ENTRANTS = ("ba", *PPP_ORDERS, *(name for name in reversed(PLANNERS) if name not in ("ba", "ppp")))
"""What can be run, in the order of the tables."""
RND_SEED = 42
"""The paper's seed for PPP's random order."""


@dataclass(frozen=True)
class Settings:
    """What all the runs in one folder have in common."""

    suite: str
    seed: int
    instances: int | None
    time_limit: float
    workers: int
    real_maps: bool

    def arguments(self, entrant: str) -> dict[str, Any]:
        """The keywords of ``solve``. As in the paper's Table 1, BA and PPP have no limit there."""
        planner, _, order = entrant.partition("-")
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
    settings: Settings
    runs: list[tuple[Case, tuple[str, ...]]]
    """Each case and its entrants, shuffled so that the start of a run is a fair sample."""


def design(
    suite: str,
    maps: Path | None,
    only: str | None,
    planners: str | None,
    instances: int | None,
    time_limit: float | None,
    workers: int,
    seed: int,
    quick: bool,
) -> Experiment:
    is_table = suite == "table1"
    if quick and instances is None:
        instances = 10 if is_table else 1
    if time_limit is None:
        time_limit = 2.0 if quick else 10.0 if is_table else 60.0
    if not math.isfinite(time_limit):
        raise InputError(f"--time-limit must be a number of seconds, not {time_limit}")
    if is_table:
        groups = (table1(name, maps, seed) for name in _maps(only))
        cases = [case for group in groups for case in _shuffled(group)[:instances]]
    elif maps is not None or only is not None:
        raise InputError("the sweeps draw their own grids; --maps and --only are for table1")
    else:
        cases = [case for name in _sweeps(suite) for case in sweep(name, instances, seed)]
    chosen = None if planners is None else _entrants(planners)
    kind = "table1" if is_table else "sweeps"
    return Experiment(
        Settings(kind, seed, instances, time_limit, workers, maps is not None),
        [(case, chosen or _usual_entrants(case)) for case in _shuffled(cases)],
    )


def _usual_entrants(case: Case) -> tuple[str, ...]:
    if case.group in TABLE1_MAPS:
        return ("ba", *PPP_ORDERS, "flow", "auto")
    return ("ba", "ppp-mc", "sat") if case.well_formed else ("sat",)


def _shuffled(cases: Iterable[Case]) -> list[Case]:
    """By a true hash: a CRC is linear, and would put cases with like names together."""
    return sorted(cases, key=lambda case: hashlib.sha256(case.name.encode()).digest())


def _names(listed: str) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in listed.split(",")))


def _maps(only: str | None) -> list[str]:
    short = {name.partition("-")[0]: name for name in TABLE1_MAPS}
    names = _names(only) if only is not None else short
    return list(dict.fromkeys(short.get(name, name) for name in names))


def _sweeps(suite: str) -> list[str]:
    names = list(SWEEPS) if suite == "sweeps" else _names(suite)
    for name in names:
        if name not in SWEEPS:
            raise unknown_name("suite", name, SUITES if len(names) == 1 else SWEEPS)
    return names


def _entrants(listed: str) -> tuple[str, ...]:
    names = _names(listed)
    for name in names:
        if name not in (*ENTRANTS, "ppp"):
            raise unknown_name("planner", name, (*ENTRANTS, "ppp"))
    return tuple(name for name in ENTRANTS if name in names or name.partition("-")[0] in names)
