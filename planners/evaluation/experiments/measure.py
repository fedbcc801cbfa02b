"""What a worker does: run the planners on one case, with time and memory measured."""

import hashlib
import re
import sys
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import planners
from planners.evaluation.experiments.design import BenchSettings, Recipe
from planners.evaluation.experiments.results import ERROR, Measurement
from psmapf_env import Instance, sample_instance

WARM_UPS = (("empty-3-3", 4), ("random-6-6-10", 20), ("room-12-12-4", 16))
"""Layouts and fleets: tiny, crowded and roomy, so that each phase of a planner gets to run."""


def measure(
    case: Recipe, variants: tuple[str, ...], settings: BenchSettings
) -> list[tuple[Measurement, str]]:
    """A row for each variant, and what it raised, if anything."""
    instance = case.instance()
    blank = Measurement(
        case=case.name,
        group=case.group,
        level=float(case.level),
        agents=case.num_agents,
        tasked_percent=round(100 * case.tasked_fraction),
        pivots=case.num_pivots,
        checksum=checksum(instance),
        pivot_bound=planners.pivot_bound(instance),
        # On Table 1's maps it takes about as long as the flow planner, which reports it anyway.
        flow_bound=planners.flow_bound(instance) if settings.suite == "sweeps" else None,
        flowtime_bound=planners.flowtime_bound(instance),
        planner="",
        status=ERROR,
    )
    # Each gets a copy of the instance, so that none profits by distances that another cached.
    return [_run(replace(instance), replace(blank, planner=name), settings) for name in variants]


@cache
def warm_up(variant: str, settings: BenchSettings) -> None:
    """Import and compile what a planner uses, once in each process, so that it is not timed."""
    if variant == "auto":
        for part in ("pibt", "flow", "ba"):
            warm_up(part, settings)
    arguments: dict[str, Any] = {**settings.arguments(variant), "time_limit": 1}
    for layout, agents in WARM_UPS[:1] if variant == "sat" else WARM_UPS:
        planners.solve(sample_instance(layout, num_agents=agents, seed=0), **arguments)


def checksum(instance: Instance) -> str:
    """It starts with a letter, or a spreadsheet might take it for a number."""
    return "i" + hashlib.sha256(repr(instance.to_dict()).encode()).hexdigest()[:9]


def _run(instance: Instance, row: Measurement, settings: BenchSettings) -> tuple[Measurement, str]:
    try:
        warm_up(row.planner, settings)
        _forget_peak_memory()
        result = planners.solve(instance, **settings.arguments(row.planner))
    except Exception as error:  # one planner's crash must not cost the rest of a long run
        return row, repr(error)
    plan = result.plan
    details = result.details
    measured = replace(
        row,
        status=result.status.value,
        makespan=None if plan is None else plan.makespan,
        flowtime=None if plan is None else plan.flowtime,
        lower_bound=result.lower_bound,
        optimal=result.optimal,
        seconds=round(result.seconds, 6),
        makespan_seconds=None if plan is None else details.get("makespan_seconds"),
        kept=result.planner if row.planner == "auto" and plan is not None else "",
        phase=str(details.get("phase", "")) if plan is None else "",
        peak_mb=round(peak_bytes() / 1e6),
    )
    return measured, ""


def _forget_peak_memory() -> None:
    """Only Linux can. Elsewhere the peak is that of the worker's life so far."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(peak[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
