"""What a study found: a row for each design at each load, in hours and seconds."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from planners.evaluation.conditions import short
from planners.evaluation.intervals import student
from planners.evaluation.report import made_folder
from planners.evaluation.scores import Estimate
from planners.evaluation.sizing.designs import Design
from planners.evaluation.sizing.page import cells, page
from planners.evaluation.sizing.shifts import Shift
from planners.evaluation.tables import markdown, mean
from psmapf_env.files import PathLike, replacing
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods

PIVOTS_BIND, FLEET_BINDS = 0.9, 0.7
"""How near the capacity must be to what each alone allows, for that to be named as the limit."""


@dataclass(frozen=True)
class Row:
    """Rates are requests an hour, and waits are in seconds. Intervals are 95%, over the seeds."""

    pivots: int
    agents: int
    capacity: Estimate
    pivots_allow: float
    """The rate if every pivot served without a pause."""
    fleet_allows: float
    """The rate at which the agent that is called most often would never be parked."""
    limit: str
    """``"pivots"``, ``"fleet"`` or ``"traffic"``."""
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

    rows: tuple[Row, ...]
    conditions: Mapping[str, Any]

    @property
    def caption(self) -> str:
        return ", ".join(f"{key}={short(key, value)}" for key, value in self.conditions.items())

    def __str__(self) -> str:
        return "\n".join([*markdown(*cells(self.rows)), self.caption])

    def save(self, folder: PathLike) -> list[Path]:
        """Write a CSV, and a web page with the plots and a map of the queues. Gives the files."""
        table, html = (made_folder(folder) / name for name in ("capacity.csv", "capacity.html"))
        shared = {key: short(key, value) for key, value in self.conditions.items()}
        rows = [shared | row.to_dict() for row in self.rows]
        with replacing(table) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            columns = list(dict.fromkeys(key for row in rows for key in row))
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        with replacing(html) as draft:
            draft.write_text(page(self.rows, self.caption), encoding="utf-8")
        return [table, html]


def rows_of(
    design: Design,
    capacities: Sequence[float],
    by_load: Mapping[float, Sequence[Shift]],
    step_seconds: float,
) -> Iterable[Row]:
    hour, lightest, rate = 3600 / step_seconds, by_load[min(by_load)], mean(capacities)
    pivots_allow = mean((1 / service_periods(each.instance)).sum() for each in lightest)
    weights = design.settings.get("request_weights")
    busiest = 1 / design.agents if weights is None else np.max(weights) / np.sum(weights)
    fleet_allows = 1 / (float(busiest) * max(mean(each.errand for each in lightest), 1))
    limit = "fleet" if rate >= FLEET_BINDS * fleet_allows else "traffic"
    limit = "pivots" if rate >= PIVOTS_BIND * pivots_allow else limit
    for load, shifts in by_load.items():
        floor = shifts[0].instance
        alike = [each for each in shifts if _is_same_floor(each.instance, floor)]
        waits = [step_seconds * each.waits for each in shifts if len(each.waits)]
        shares = np.mean([each.in_service for each in alike], axis=0).tolist()
        yield Row(
            design.pivots,
            design.agents,
            _estimate([hour * each for each in capacities]),
            hour * pivots_allow,
            hour * fleet_allows,
            limit,
            load,
            hour * load * rate,
            _estimate([float(each.mean()) for each in waits]),
            _estimate([float(np.quantile(each, 0.95)) for each in waits]),
            dict(zip(floor.graph.positions(floor.pivots), shares, strict=True)),
            floor,
            np.mean([each.queueing for each in alike], axis=0),
        )


def _estimate(values: Sequence[float]) -> Estimate:
    interval = student(values)
    return Estimate(mean(values), interval and (max(interval[0], 0.0), interval[1]))


def _is_same_floor(one: Instance, other: Instance) -> bool:
    return one.graph == other.graph and np.array_equal(one.pivots, other.pivots)


def _is_unknown(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
