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
import scenarios
from psmapf_cli.bench.experiment import Settings
from psmapf_cli.bench.results import ERROR, Row
from psmapf_cli.output import tell
from psmapf_env import Instance
from scenarios.suites import Case


def measure(case: Case, entrants: tuple[str, ...], settings: Settings) -> list[Row]:
    instance = case.instance()
    blank = Row(
        case.name,
        case.group,
        float(case.level),
        case.num_agents,
        round(100 * case.tasked_fraction),
        case.num_pivots,
        checksum(instance),
        planners.pivot_bound(instance),
        # On Table 1's maps it takes about as long as the flow planner, which reports it anyway.
        planners.flow_bound(instance) if settings.suite == "sweeps" else None,
        planners.flowtime_bound(instance),
        planner="",
        status=ERROR,
    )
    # Each gets a copy of the instance, so that none profits by distances that another cached.
    return [_run(replace(instance), replace(blank, planner=name), settings) for name in entrants]


@cache
def warm_up(entrant: str, settings: Settings) -> None:
    """Import and compile what a planner uses, once in each process, so that it is not timed."""
    if entrant == "auto":
        for part in ("pibt", "flow", "ba"):
            warm_up(part, settings)
    arguments: dict[str, Any] = {**settings.arguments(entrant), "time_limit": 1}
    for name in ("figure1",) if entrant == "sat" else ("figure1", "crossing", "depot"):
        planners.solve(scenarios.load(name), **arguments)


def checksum(instance: Instance) -> str:
    """It starts with a letter, or a spreadsheet might take it for a number."""
    return "i" + hashlib.sha256(repr(instance.to_dict()).encode()).hexdigest()[:9]


def _run(instance: Instance, row: Row, settings: Settings) -> Row:
    try:
        warm_up(row.planner, settings)
        _forget_peak_memory()
        result = planners.solve(instance, **settings.arguments(row.planner))
    except Exception as error:  # one planner's crash must not cost the rest of a long run
        tell(f"error: {row.planner} on {row.case}: {error!r}")
        return row
    plan, details = result.plan, result.details
    return replace(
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
