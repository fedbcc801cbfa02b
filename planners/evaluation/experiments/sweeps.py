"""The report on the sweeps: each planner at each point, and how tight the two bounds are."""

from typing import NamedTuple

from planners.evaluation.experiments.design import BenchSettings
from planners.evaluation.experiments.results import Measurement, by_planner
from planners.evaluation.tables import fixed, grouped, markdown, mean, percent, significant

AXES = {
    "agents": "Agents %",
    "pivots": "Pivots %",
    "obstacles": "Obstacles %",
    "stations": "Stations %",
    "size": "Grid side",
}


class Optimum(NamedTuple):
    """What the planners between them proved about an instance's least makespan."""

    least: int
    """The optimum if it was proved, and otherwise the highest lower bound."""
    proved: bool
    pivot_bound: int
    flow_bound: int


def optima(rows: list[Measurement]) -> dict[str, Optimum]:
    known = {}
    for case, runs in grouped(rows, lambda row: row.case).items():
        pivot = runs[0].pivot_bound
        flow = runs[0].flow_bound or 0
        least = max(pivot, flow, *(row.lower_bound or 0 for row in runs))
        known[case] = Optimum(least, any(row.makespan == least for row in runs), pivot, flow)
    return known


def report(rows: list[Measurement], settings: BenchSettings) -> list[str]:
    lines = [
        f"Each run has {settings.time_limit:g} s. Threads for sat: {settings.workers}.",
        "Figures are means. Seconds include the runs that timed out. Optimum is the least",
        "makespan or, as in the paper, the highest bound reached where none was proved. Gap is a",
        "planner's makespan less the optimum, where it has a plan and the optimum is proved.",
        "",
    ]
    groups = grouped(rows, lambda row: row.group)
    names = [name for name in AXES if name in groups]
    for name in names:
        lines += [f"## {name}", "", *_points(name, groups[name])]
    return [
        *lines,
        "## Tightness of the bounds",
        "",
        "Where the optimum is proved: how often each bound equals it, and its mean gap.",
        "Instances with a wide gap are the likelier to time out, so this flatters both bounds.",
        "",
        *markdown(
            [
                "Sweep",
                "Instances",
                "Proved",
                "pivot_bound tight %",
                "gap",
                "flow_bound tight %",
                "gap",
            ],
            [*(_tightness(name, groups[name]) for name in names), _tightness("all", rows)],
        ),
    ]


def _points(name: str, rows: list[Measurement]) -> list[str]:
    planners = list(by_planner(rows))
    headings = [AXES[name], "Tasked %", "Instances", "Optimum", "pivot_bound", "flow_bound"]
    for planner in planners:
        headings += [f"{planner} solved %", "seconds", "gap"]
    body = []
    for (tasked, level), runs in grouped(rows, lambda row: (row.tasked_percent, row.level)).items():
        known = optima(runs)
        least, _, pivot, flow = (
            fixed(mean(column)) for column in zip(*known.values(), strict=True)
        )
        line = [f"{level:g}", tasked, len(known), least, pivot, flow]
        for planner in planners:
            own = [row for row in runs if row.planner == planner]
            gaps = (
                row.makespan - known[row.case].least
                for row in own
                if row.makespan is not None and known[row.case].proved
            )
            solved = percent(row.solved for row in own)
            seconds = mean(row.seconds for row in own)
            line += [fixed(solved, 0), significant(seconds), fixed(mean(gaps), 2)]
        body.append(line)
    return markdown(headings, body)


def _tightness(name: str, rows: list[Measurement]) -> list[object]:
    known = optima(rows).values()
    proved = [case for case in known if case.proved]
    line: list[object] = [name, len(known), len(proved)]
    for bound in ("pivot_bound", "flow_bound"):
        gaps = [case.least - getattr(case, bound) for case in proved]
        line += [fixed(percent(gap == 0 for gap in gaps), 0), fixed(mean(gaps), 2)]
    return line
