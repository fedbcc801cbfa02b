"""The report of a replayed shift: what was ordered, picked and waited for in each hour."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from planners.evaluation import pages
from planners.evaluation.quantities import positive_number
from planners.evaluation.tables import counted, fixed
from psmapf_env.errors import InputError, brief
from psmapf_env.files import PathLike, replacing_files, write_text
from psmapf_env.problem.instance import service_of
from psmapf_env.problem.limits import check_size
from psmapf_env.tables import write_csv

HOUR = 3600
MAX_HOURS = 100_000
_COUNTS = {"orders": "Orders", "picks": "Picks", "backlog": "Backlog"}
_WAITS = {"mean_wait": "Mean wait, s", "p95_wait": "95% under, s"}
_WORDS = {
    "An order": "calls one pod to a workstation, and a pick is one order served. The backlog is "
    "the orders that are still open at the end of the hour.",
    "A wait": "runs from an order until the end of its pick, and counts in the hour of the order. "
    "An order that is open when the shift ends counts as served then.",
    "A robot": "is busy from being sent until its pod is set down. Where each pod has a robot of "
    "its own, that is from taking an order up until it is parked again.",
    "A workstation": "is in service during the service time of a pick, and not while one pod "
    "makes way for the next.",
}


def save_shift_report(
    env: Any, folder: PathLike, *, step_seconds: float = 1.0, start: datetime | time | None = None
) -> list[Path]:
    """Write a CSV and a web page with a row for each hour of an episode so far. Gives the files.

    Args:
        env: A lifelong or a dispatch environment, made with ``log_requests=True``.
        step_seconds: How long a step lasts.
        start: The time of step 0, so that the hours are those of the clock.
    """
    env = getattr(env, "unwrapped", env)
    if not hasattr(env, "request_log") or hasattr(env, "num_envs"):
        raise InputError(f"a shift's report needs a single PS-MAPF environment, not {brief(env)}")
    if start is not None and not isinstance(start, datetime | time):
        raise InputError(f"start must be a datetime or a time of day, not {brief(start)}")
    rows = _hours(env, positive_number("step_seconds", step_seconds), start)
    with replacing_files(folder) as draft:
        write_csv(draft / "hours.csv", rows)
        write_text(draft / "hours.html", _page(rows, _summary(env, step_seconds)))
    return [draft.parent / "hours.csv", draft.parent / "hours.html"]


def wait_of(request: dict[str, Any], now: int) -> int:
    """In steps. A request that is still open counts as served now."""
    return (now if request["served"] is None else request["served"]) - request["time"]


def robot_errands(env: Any) -> list[tuple[int, int]]:
    """For each request that has had a robot, the steps at which it became busy and free."""
    lift_time = env.lift_time if getattr(env, "robots", None) else 0
    return [
        (began, env.time if each["parked"] is None else min(each["parked"] + lift_time, env.time))
        for each in env.request_log()
        if (began := each.get("sent", each["taken_up"])) is not None
    ]


def _hours(env: Any, step_seconds: float, start: datetime | time | None) -> list[dict[str, Any]]:
    """An hour holds its first moment and not its last, but for the one in which the shift ends."""
    log = env.request_log()
    instance = env.instance
    past = 0 if start is None else 60 * start.minute + start.second
    count = max(1, math.ceil((past + env.time * step_seconds) / HOUR))
    check_size("hours", count, MAX_HOURS)
    edges = np.clip((HOUR * np.arange(count + 1) - past) / step_seconds, 0, env.time)
    made = np.array([each["time"] for each in log])
    ended = made + np.array([wait_of(each, env.time) for each in log])
    is_served = np.array([each["served"] is not None for each in log], bool)
    hour_made, hour_ended = (np.searchsorted(edges[1:-1], each, "right") for each in (made, ended))
    orders = np.bincount(hour_made, minlength=count)
    picks = np.bincount(hour_ended[is_served], minlength=count)
    waits = np.split(step_seconds * (ended - made), orders.cumsum()[:-1])
    robots = getattr(env, "robots", None) or instance.num_agents
    columns = {
        "hour": [_hour_name(hour, start) for hour in range(count)],
        "minutes": (np.diff(edges) * step_seconds / 60).tolist(),
        "orders": orders.tolist(),
        "picks": picks.tolist(),
        "backlog": (orders - picks).cumsum().tolist(),
        "mean_wait": [float(each.mean()) if len(each) else None for each in waits],
        "p95_wait": [float(np.quantile(each, 0.95)) if len(each) else None for each in waits],
        "robots_busy": (_shares(robot_errands(env), edges) / robots).tolist(),
    }
    pivots = np.array([-1 if each["pivot"] is None else each["pivot"] for each in log])
    for pivot, name in zip(instance.pivots, instance.graph.positions(instance.pivots), strict=True):
        services = (
            (end - service_of(instance).steps[pivot], end) for end in ended[pivots == pivot]
        )
        columns[f"in_service {name}"] = _shares(services, edges).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _shares(spans: Iterable[tuple[int, int]], edges: np.ndarray) -> np.ndarray:
    """How many of the spans are under way between each two edges, on average."""
    began, ended = np.array(list(spans)).reshape(-1, 2).T
    elapsed = [np.clip(edge - began, 0, ended - began).sum() for edge in edges]
    return np.diff(elapsed) / np.maximum(np.diff(edges), 1e-9)


def _hour_name(hour: int, start: datetime | time | None) -> str:
    """Counted in UTC, so that an hour which the clocks repeat has two rows."""
    if start is None:
        return f"{hour}:00"
    if isinstance(start, time):
        return f"{(start.hour + hour) % 24:02}:00"
    first = start.replace(minute=0, second=0, microsecond=0)
    if start.tzinfo is None:
        return (first + timedelta(hours=hour)).isoformat(" ", "minutes")
    moment = first.astimezone(UTC) + timedelta(hours=hour)
    return moment.astimezone(start.tzinfo).isoformat(" ", "minutes")


def _summary(env: Any, step_seconds: float) -> str:
    summary = env.summary()
    mean, longest = (fixed(step_seconds * summary[key], 0) for key in ("mean_wait", "max_wait"))
    return (
        f"{summary['served']:,} of {counted(summary['requests'], 'order')} were picked in "
        f"{fixed(env.time * step_seconds / 60)} minutes. The mean wait was {mean} seconds, and "
        f"the longest {longest}."
    )


def _page(rows: list[dict[str, Any]], summary: str) -> str:
    figures = [
        [
            row["hour"],
            fixed(row["minutes"], 0),
            *(f"{row[key]:,}" for key in _COUNTS),
            *("-" if row[key] is None else fixed(row[key]) for key in _WAITS),
            f"{row['robots_busy']:.0%}",
        ]
        for row in rows
    ]
    headings = ["Hour", "Minutes", *_COUNTS.values(), *_WAITS.values(), "Robots busy"]
    pivots = {key: key.split(" ", 1)[1] for key in rows[0] if key.startswith("in_service ")}
    shares = [[row["hour"], *(f"{row[key]:.0%}" for key in pivots)] for row in rows]
    body = [
        pages.opening(summary),
        pages.table(headings, figures),
        _plot(rows, _COUNTS) + _plot(rows, _WAITS) if find_spec("matplotlib") else pages.NO_PLOT,
        pages.element("h2", "Each workstation's share in service"),
        pages.table(["Hour", *pivots.values()], shares),
        pages.glossary(_WORDS),
    ]
    return pages.document("The shift, hour by hour", body)


def _plot(rows: list[dict[str, Any]], titles: dict[str, str]) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2, 3.4), layout="constrained")
    panel = figure.subplots()
    for colour, (key, title) in zip(pages.COLOURS, titles.items(), strict=False):
        panel.plot(np.array([row[key] for row in rows], float), ".-", color=colour, label=title)
    ticks = range(0, len(rows), math.ceil(len(rows) / 6))
    panel.set_xticks(ticks, [rows[hour]["hour"] for hour in ticks], rotation=30, ha="right")
    panel.set_ylim(0, None)
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(frameon=False)
    return pages.plot(figure, f"{', '.join(titles.values())}, in each hour")
