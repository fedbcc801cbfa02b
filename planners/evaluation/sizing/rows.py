"""What was measured of a design at one load, in hours and seconds, and what its limit is."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planners.evaluation.intervals import clipped, mean_interval
from planners.evaluation.scores import Estimate
from planners.evaluation.sizing.designs import Design
from planners.evaluation.sizing.shifts import Kind, Shift, kinds_of, pivots_allow
from planners.evaluation.tables import mean
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import least_period

PIVOTS_BIND = 0.9
ROBOTS_BIND = 0.8
FLEET_BINDS = 0.7
"""How near the capacity must be to what each alone allows, for that to be named as the limit."""


@dataclass(frozen=True)
class KindRow:
    """The part of a row that belongs to one kind of pivot."""

    pivots: int
    capacity: Estimate
    """This kind's share of the design's."""
    pivots_allow: float
    limit: str
    """As the design's, or ``"other kinds"`` if it is another kind's pivots that set that."""
    rate: float
    mean_wait: Estimate
    p95_wait: Estimate


@dataclass(frozen=True)
class SizingRow:
    """Rates are requests an hour, and waits are in seconds. Intervals are 95%, over the seeds."""

    pivots: int
    agents: int
    capacity: Estimate
    pivots_allow: float
    """The rate if the pivots took the next agent as soon as the rules and their approach let them.
    With kinds, it is where those of the first kind would."""
    fleet_allows: float
    """The rate at which the agent that is called most often would never be parked."""
    limit: str
    """``"pivots"``, ``"approach"``, ``"robots"``, ``"fleet"`` or ``"traffic"``."""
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
    robots: int | None = None
    robots_busy: float | None = None
    """Their share of the time. These two are None if each agent has a robot of its own."""
    kinds: Mapping[str, KindRow] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Flat, as in the CSV. A kind's or a pivot's column ends in its name."""
        flat = _flat(self)
        for kind, row in self.kinds.items():
            flat |= {f"{name} {kind}": value for name, value in _flat(row).items()}
        flat |= {f"in_service {pivot}": share for pivot, share in self.in_service.items()}
        return {key: None if _is_unknown(value) else value for key, value in flat.items()}


def rows_of(
    design: Design,
    capacities: Sequence[float],
    by_load: Mapping[float, Sequence[Shift]],
    step_seconds: float,
) -> Iterator[SizingRow]:
    hour = 3600 / step_seconds
    rate = mean(capacities)
    lightest = by_load[min(by_load)]
    floor = lightest[0].instance
    weights = design.settings.get("request_weights")
    busiest = 1 / design.agents if weights is None else float(np.max(weights) / np.sum(weights))
    errand = max(mean(each.errand for each in lightest), 1)
    kinds = kinds_of(floor, design)
    limits = {name: _pivots_limit(rate, name, lightest, design) for name in kinds}
    binding = max(
        kinds, key=lambda name: (bool(limits[name]), kinds[name].share / kinds[name].most)
    )
    limit = limits[binding] or _other_limit(rate * errand, design.robots, busiest)

    def figures(load: float, share: float, waits: Iterable[np.ndarray]) -> dict[str, Any]:
        capacity = _estimate([hour * share * each for each in capacities])
        rates = {"capacity": capacity, "rate": load * capacity.mean}
        return rates | wait_estimates(waits, step_seconds)

    def kind_row(name: str, kind: Kind, load: float) -> KindRow:
        waits = (each.waits[each.kinds == name] for each in by_load[load])
        return KindRow(
            pivots=int(kind.pivots.sum()),
            pivots_allow=hour * kind.most,
            limit=limits[name] or ("other kinds" if limits[binding] else limit),
            **figures(load, kind.share, waits),
        )

    for load, shifts in by_load.items():
        alike = [each for each in shifts if _is_same_floor(each.instance, floor)]
        shares = np.mean([each.in_service for each in alike], axis=0).tolist()
        yield SizingRow(
            pivots=design.pivots,
            agents=design.agents,
            pivots_allow=hour * mean(pivots_allow(each.instance, design) for each in lightest),
            fleet_allows=hour / (busiest * errand),
            limit=limit,
            load=load,
            in_service=dict(zip(floor.graph.positions(floor.pivots), shares, strict=True)),
            instance=floor,
            queueing=np.mean([each.queueing for each in alike], axis=0),
            robots=design.robots,
            robots_busy=design.robots and mean(each.robots_busy for each in shifts) / design.robots,
            kinds={name: kind_row(name, kind, load) for name, kind in kinds.items() if name},
            **figures(load, 1, (each.waits for each in shifts)),
        )


def wait_estimates(waits: Iterable[np.ndarray], step_seconds: float) -> dict[str, Estimate]:
    """From each seed's waits in steps."""
    seconds = [step_seconds * each for each in waits if len(each)]
    return {
        "mean_wait": _estimate([float(each.mean()) for each in seconds]),
        "p95_wait": _estimate([float(np.quantile(each, 0.95)) for each in seconds]),
    }


def _pivots_limit(rate: float, name: Any, shifts: Sequence[Shift], design: Design) -> str | None:
    """Whether a kind's pivots are the limit, or the dead ends in which they lie, or neither."""
    floor = shifts[0].instance
    kinds = [kinds_of(each.instance, design)[name] for each in shifts]
    steps = service_of(floor).steps[floor.pivots[kinds[0].pivots]]
    in_the_open = (1 / least_period(0, steps, floor.following)).sum()
    if rate * kinds[0].share < PIVOTS_BIND * mean(kind.most for kind in kinds):
        return None
    return "pivots" if rate * kinds[0].share >= PIVOTS_BIND * in_the_open else "approach"


def _other_limit(under_way: float, robots: int | None, busiest: float) -> str:
    """``under_way`` is how many errands would be at the capacity, if traffic slowed none."""
    if under_way * busiest >= FLEET_BINDS and (robots is None or robots * busiest >= 1):
        return "fleet"
    return "robots" if robots and under_way >= ROBOTS_BIND * robots else "traffic"


def _estimate(values: Sequence[float]) -> Estimate:
    """A queue has no long tail downwards, so the lower end is never lengthened for one."""
    middle = mean(values)
    if (interval := mean_interval([values])) is None:
        return Estimate(middle, None)
    low, high = interval
    return Estimate(middle, clipped((max(low, 2 * middle - high), high), 0))


def _flat(row: SizingRow | KindRow) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in vars(row).items():
        if isinstance(value, Estimate):
            low, high = value.interval or (None, None)
            flat |= {name: value.mean, f"{name}_low": low, f"{name}_high": high}
        elif isinstance(value, int | float | str):
            flat[name] = value
    return flat


def _is_same_floor(one: Instance, other: Instance) -> bool:
    return one.graph == other.graph and np.array_equal(one.pivots, other.pivots)


def _is_unknown(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)
