"""What a study found: a row for each design at each load, in hours and seconds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from planners.evaluation.conditions import short
from planners.evaluation.intervals import clipped, mean_interval
from planners.evaluation.partial import stale
from planners.evaluation.scores import Estimate
from planners.evaluation.sizing.designs import Design
from planners.evaluation.sizing.page import cells, page
from planners.evaluation.sizing.shifts import Shift, pivots_allow
from planners.evaluation.tables import markdown, mean
from psmapf_env.files import PathLike, replacing_files, write_text
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import least_period
from psmapf_env.tables import write_csv

SIZING_FILES = ("capacity.csv", "capacity.html")
PIVOTS_BIND = 0.9
FLEET_BINDS = 0.7
"""How near the capacity must be to what each alone allows, for that to be named as the limit."""


@dataclass(frozen=True)
class SizingRow:
    """Rates are requests an hour, and waits are in seconds. Intervals are 95%, over the seeds."""

    pivots: int
    agents: int
    capacity: Estimate
    pivots_allow: float
    """The rate if every pivot took the next agent as soon as the rules and its approach let it."""
    fleet_allows: float
    """The rate at which the agent that is called most often would never be parked."""
    limit: str
    """``"pivots"``, ``"approach"``, ``"fleet"`` or ``"traffic"``."""
    load: float
    rate: float
    mean_wait: Estimate
    p95_wait: Estimate
    in_service: Mapping[Position, float]
    """Each pivot's share of the time. If pivots are drawn, they are those of the first seed."""
    instance: Instance = field(repr=False)
    """The first seed's."""
    queueing: np.ndarray = field(repr=False, compare=False)
    """For each of its vertices, the share of the time in which a pending agent waits there."""

    def to_dict(self) -> dict[str, Any]:
        """Flat, as in the CSV."""
        flat: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Estimate):
                low, high = value.interval or (None, None)
                flat |= {name: value.mean, f"{name}_low": low, f"{name}_high": high}
            elif isinstance(value, int | float | str):
                flat[name] = value
        flat |= {f"in_service {pivot}": share for pivot, share in self.in_service.items()}
        return {key: None if _is_unknown(value) else value for key, value in flat.items()}


@dataclass(frozen=True)
class Sizing:
    """What ``capacity`` gives. Printed, it is a table."""

    rows: tuple[SizingRow, ...]
    conditions: Mapping[str, Any]

    @property
    def caption(self) -> str:
        return ", ".join(f"{key}={short(key, value)}" for key, value in self.conditions.items())

    def __str__(self) -> str:
        return "\n".join([*markdown(*cells(self.rows)), self.caption])

    def save(self, folder: PathLike) -> list[Path]:
        """Write a CSV, and a web page with the plots and a map of the queues. Gives the files."""
        shared = {key: short(key, value) for key, value in self.conditions.items()}
        with replacing_files(folder, stale(folder, SIZING_FILES)) as draft:
            table, html = (draft / name for name in SIZING_FILES)
            write_csv(table, [shared | row.to_dict() for row in self.rows])
            write_text(html, page(self.rows, self.caption))
        return [draft.parent / name for name in SIZING_FILES]


def rows_of(
    design: Design,
    capacities: Sequence[float],
    by_load: Mapping[float, Sequence[Shift]],
    step_seconds: float,
) -> Iterable[SizingRow]:
    hour = 3600 / step_seconds
    rate = mean(capacities)
    lightest = by_load[min(by_load)]
    most = mean(pivots_allow(each.instance) for each in lightest)
    weights = design.settings.get("request_weights")
    busiest = 1 / design.agents if weights is None else np.max(weights) / np.sum(weights)
    errand = mean(each.errand for each in lightest)
    fleet_allows = 1 / (float(busiest) * max(errand, 1))
    limit = _limit(rate, lightest[0].instance, most, fleet_allows)
    for load, shifts in by_load.items():
        floor = shifts[0].instance
        alike = [each for each in shifts if _is_same_floor(each.instance, floor)]
        waits = [step_seconds * each.waits for each in shifts if len(each.waits)]
        shares = np.mean([each.in_service for each in alike], axis=0).tolist()
        yield SizingRow(
            pivots=design.pivots,
            agents=design.agents,
            capacity=_estimate([hour * each for each in capacities]),
            pivots_allow=hour * most,
            fleet_allows=hour * fleet_allows,
            limit=limit,
            load=load,
            rate=hour * load * rate,
            mean_wait=_estimate([float(each.mean()) for each in waits]),
            p95_wait=_estimate([float(np.quantile(each, 0.95)) for each in waits]),
            in_service=dict(zip(floor.graph.positions(floor.pivots), shares, strict=True)),
            instance=floor,
            queueing=np.mean([each.queueing for each in alike], axis=0),
        )


def _limit(rate: float, instance: Instance, most: float, fleet_allows: float) -> str:
    """``most`` is what the pivots allow where they stand, which is less down a dead end."""
    in_the_open = len(instance.pivots) / least_period(0, instance.service_time, instance.following)
    if rate >= PIVOTS_BIND * most:
        return "pivots" if rate >= PIVOTS_BIND * in_the_open else "approach"
    return "fleet" if rate >= FLEET_BINDS * fleet_allows else "traffic"


def _estimate(values: Sequence[float]) -> Estimate:
    interval = mean_interval([values])
    return Estimate(mean(values), interval and clipped(interval, 0))


def _is_same_floor(one: Instance, other: Instance) -> bool:
    return one.graph == other.graph and np.array_equal(one.pivots, other.pivots)


def _is_unknown(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
