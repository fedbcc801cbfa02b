"""The report on Table 1: ours beside the paper's, and then over all instances."""

import math
from collections import Counter

from planners.evaluation.experiments.design import PPP_ORDERS, BenchSettings
from planners.evaluation.experiments.results import Measurement, by_planner
from planners.evaluation.tables import fixed, grouped, markdown, mean, median, percent, significant

PAPER_RESULTS = {
    "empty-48-48": {
        "ba": (22.29, 3859.72, 391533.70, 100.0),
        "ppp-lh": (8.76, 31.33, 2428.33, 87.0),
        "ppp-sh": (8.67, 30.88, 2387.69, 86.5),
        "ppp-rnd": (8.42, 30.98, 2365.56, 83.5),
        "ppp-lc": (8.91, 31.17, 2383.30, 84.5),
        "ppp-mc": (8.82, 31.38, 2452.07, 89.0),
    },
    "random-64-64-10": {
        "ba": (64.78, 6326.42, 750692.14, 100.0),
        "ppp-lh": (25.33, 42.54, 3855.11, 84.0),
        "ppp-sh": (25.08, 42.85, 3844.63, 85.0),
        "ppp-rnd": (24.70, 42.35, 3811.54, 82.0),
        "ppp-lc": (25.41, 42.90, 3773.30, 81.0),
        "ppp-mc": (23.44, 42.25, 3842.34, 83.5),
    },
    "warehouse-10-20-10-2-1": {
        "ba": (282.32, 23933.24, 5740934.78, 100.0),
        "ppp-lh": (141.53, 91.90, 17000.67, 81.0),
        "ppp-sh": (151.12, 92.17, 16681.59, 78.5),
        "ppp-rnd": (148.66, 91.22, 16876.49, 78.0),
        "ppp-lc": (143.45, 90.00, 15983.05, 74.5),
        "ppp-mc": (137.76, 91.74, 16915.78, 80.5),
    },
}
"""Seconds, makespan, flowtime and percent solved, from Table 1 of Di Nezza et al."""


def report(rows: list[Measurement], settings: BenchSettings) -> list[str]:
    floors = "MovingAI's maps" if settings.real_maps else "built-in layouts"
    lines = [
        f"On {floors}. BA and PPP have no time limit; the others have {settings.time_limit:g} s.",
        "The paper's figures are for its own instances, code and machine.",
        "",
    ]
    for name, runs in grouped(rows, lambda row: row.group).items():
        lines += [f"## {name}", "", *_beside_the_paper(name, runs), *_over_all(runs), *_notes(runs)]
    return lines


def commonly_solved(rows: list[Measurement]) -> set[str]:
    solved = ({row.case for row in runs if row.solved} for runs in by_planner(rows).values())
    return set.intersection(*solved)


def flowtime_ratio(row: Measurement) -> float | None:
    return None if row.flowtime is None else row.flowtime / max(row.flowtime_bound, 1)


def _beside_the_paper(name: str, rows: list[Measurement]) -> list[str]:
    common = commonly_solved(rows)
    body = []
    for planner, runs in by_planner(rows).items():
        shared = [row for row in runs if row.case in common]
        seconds, makespan, flowtime, solved = PAPER_RESULTS[name].get(planner, (math.nan,) * 4)
        body.append(
            [
                planner,
                *(significant(mean(row.seconds for row in shared)), fixed(seconds, 2)),
                *(fixed(mean(row.makespan for row in shared), 2), fixed(makespan, 2)),
                *(fixed(mean(row.flowtime for row in shared), 0), fixed(flowtime, 0)),
                *(fixed(percent(row.solved for row in runs)), fixed(solved)),
            ]
        )
    figures = ("Seconds", "Makespan", "Flowtime", "Solved %")
    total = len({row.case for row in rows})
    return [
        f"Means over the {len(common)} of {total} instances that every planner here solved.",
        "",
        *markdown(["Planner", *(title for ours in figures for title in (ours, "paper"))], body),
    ]


def _over_all(rows: list[Measurement]) -> list[str]:
    planners = by_planner(rows)
    reference = next((name for name in reversed(PPP_ORDERS) if name in planners), None)
    unit = median(row.seconds for row in planners[reference]) if reference else math.nan
    body = []
    for planner, runs in planners.items():
        settled = median(map(_time_to_makespan, runs))
        seconds = median(row.seconds for row in runs)
        body.append(
            [
                planner,
                len(runs),
                fixed(percent(row.solved for row in runs)),
                fixed(percent(row.optimal for row in runs)),
                fixed(median(map(flowtime_ratio, runs)), 3),
                *(significant(settled), significant(settled / unit)),
                *(significant(seconds), significant(seconds / unit)),
                max(row.peak_mb for row in runs),
            ]
        )
    headings = ["Planner", "Runs", "Solved %", "Optimal %", "Flowtime / bound"]
    headings += ["To makespan, s", "x PPP", "In all, s", "x PPP", "Peak MB"]
    return [
        "Over all instances: makespans proved optimal, median flowtime over `flowtime_bound`,",
        "the median time to the final makespan and in all, and a worker's peak memory.",
        *([f"x PPP is the ratio to {reference}'s median time in all."] if reference else []),
        "",
        *markdown(headings, body),
    ]


def _time_to_makespan(row: Measurement) -> float:
    """A run with no plan never got there; a planner that is not anytime got there at its end."""
    if not row.solved:
        return math.inf
    return row.seconds if row.makespan_seconds is None else row.makespan_seconds


def _notes(rows: list[Measurement]) -> list[str]:
    notes = []
    for planner, runs in by_planner(rows).items():
        misses = (
            f"{row.status} in phase {row.phase}" if row.phase else row.status
            for row in runs
            if not row.solved
        )
        kept = (f"kept {row.kept}'s plan" for row in runs if row.kept)
        if counts := Counter([*kept, *misses]).most_common():
            notes.append(f"- {planner}: " + "; ".join(f"{what}, {count}" for what, count in counts))
    return [*notes, ""] if notes else []
