"""The paper's algorithms on the reference cases, each figure beside its target.

    ba          time and peak memory on table1.jsonl and dense.jsonl
    sat         least makespan of the cases of dense.jsonl with up to 30% agents
    sat-denser  the same for its other cases, which have no target and may each take the limit
    check       the time of check_solvable for 1,000 agents on Paris_1_256, and on a long path

    python benchmarks/paper.py --maps DIR
    python benchmarks/paper.py sat-denser --time-limit 20

It exits with 1 if a target is missed. Compiling is not timed.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import scenarios
from planners import solve
from planners.evaluation.experiments.measure import peak_bytes
from planners.evaluation.experiments.table1 import PAPER
from planners.evaluation.tables import fixed, markdown, significant
from psmapf_env import Graph, Instance, check_solvable, sample_instance

Line = tuple[list[object], bool | None]
"""A table's row, and whether it meets its target. None if it has none."""

MEMORY_TARGET_MB, SAT_TARGET, CHECK_TARGET = 1000, 60, 1
SPARSE = 0.3


def read_cases(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def ba_lines(arguments: argparse.Namespace) -> Iterator[Line]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for case in read_cases(arguments.cases / "table1.jsonl"):
        floor = scenarios.load_map(arguments.maps / f"{case['map']}.map").to_dict()
        groups.setdefault(case["map"], []).append(case["instance"] | floor)
    groups["dense"] = [case["instance"] for case in read_cases(arguments.cases / "dense.jsonl")]
    run_ba(groups["dense"][-1:])  # so that no process below has the compiler in its memory
    for name, instances in groups.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a peak for each group
            seconds, makespans, peak = process.submit(run_ba, instances).result()
        target = PAPER[name]["ba"][0] / 10 if name in PAPER else None
        row: list[object] = [name, f"{len(makespans)} of {len(instances)}"]
        row += [fixed(fmean(makespans), 0), significant(fmean(seconds)), significant(max(seconds))]
        met = len(makespans) == len(instances) and peak < MEMORY_TARGET_MB
        in_time = target is None or fmean(seconds) <= target
        yield [*row, "-" if target is None else fixed(target), peak], met and in_time


def run_ba(instances: list[dict[str, Any]]) -> tuple[list[float], list[int], int]:
    """Each one's seconds, validation included; each plan's makespan; this process's peak MB."""
    solve(scenarios.load("campus"), "ba")
    seconds, makespans = [], []
    for instance in instances:
        result = solve(instance, "ba")
        seconds.append(result.seconds)
        makespans += [] if result.plan is None else [result.plan.makespan]
    return seconds, makespans, round(peak_bytes() / 1e6)


def sat_lines(arguments: argparse.Namespace, denser: bool = False) -> Iterator[Line]:
    solve(scenarios.load("figure1"), "sat")
    for number, case in enumerate(read_cases(arguments.cases / "dense.jsonl"), 1):
        if (case["density"] > SPARSE) == denser:
            terms = {"time_limit": arguments.time_limit, "workers": arguments.workers}
            result = solve(case["instance"], "sat", **terms)
            row = [number, f"{case['density']:.0%}", f"{case['tasked']:.0%}", case["flow_bound"]]
            row += [result.lower_bound, result.cost or "-", significant(result.seconds)]
            print(*row, file=sys.stderr)
            yield row, None if denser else result.optimal and result.seconds < SAT_TARGET


def check_lines(arguments: argparse.Namespace) -> Iterator[Line]:
    city = scenarios.load_map(arguments.maps / "Paris_1_256.map")
    check_solvable(scenarios.load("dead-end"))
    drawn = sample_instance(city, num_agents=1000, num_pivots=10, seed=0)
    # No shortcut decides a crowd around a pivot at the end of a dead end.
    offsets, _ = city.adjacency
    region = np.flatnonzero(drawn.pivot_distance < city.num_vertices)
    pivot = region[np.diff(offsets)[region] == 1][:1]
    nearest = Instance(city, pivot, np.ones(1, bool), pivot, pivot).pivot_distance.argsort(
        kind="stable"
    )
    crowd = Instance(city, nearest[1:1001], np.ones(1000, bool), pivot, drawn.stations)
    ends, gate = np.array([99_998, 99_999]), np.array([0])
    path = Instance(Graph.from_grid(["." * 100_000]), ends, np.ones(2, bool), gate, ends)
    for name, instance in {
        "Paris_1_256, 1,000 agents drawn at random": drawn,
        "Paris_1_256, 1,000 tasked agents around a dead-end pivot": crowd,
        "A path of 100,000 vertices, 2 agents": path,
    }.items():
        fresh = Instance.from_dict(instance.to_dict())  # with nothing cached
        start = time.perf_counter()
        verdict = check_solvable(fresh)
        seconds = time.perf_counter() - start
        answers = ["yes" if answer else "no" for answer in (verdict.solvable, verdict.well_formed)]
        yield [name, *answers, significant(seconds)], seconds < CHECK_TARGET


SAT_HEADINGS = "Line|Agents|Tasked|flow_bound|Proved bound|Makespan|Seconds"
PARTS = {
    "ba": (
        f"BA. Targets: all solved, in a tenth of the paper's time, in under {MEMORY_TARGET_MB} MB.",
        "Cases|Solved|Mean makespan|Mean s|Longest s|Target s|Peak MB",
        ba_lines,
    ),
    "sat": (
        f"SAT, {{workers}} workers. Target: the optimum proved inside {SAT_TARGET} s.",
        SAT_HEADINGS,
        sat_lines,
    ),
    "sat-denser": (
        "SAT, {workers} workers, for at most {time_limit:g} s.",
        SAT_HEADINGS,
        lambda arguments: sat_lines(arguments, denser=True),
    ),
    "check": (
        f"`check_solvable`. Target: under {CHECK_TARGET} s.",
        "Instance|Solvable|Well-formed|Seconds",
        check_lines,
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="by default, all")
    parser.add_argument("--cases", type=Path, default=Path(__file__).parents[1] / "tests" / "cases")
    parser.add_argument("--maps", type=Path, help="the folder of MovingAI maps, for ba and check")
    parser.add_argument("--time-limit", type=float, default=SAT_TARGET, help="seconds a run of SAT")
    parser.add_argument("--workers", type=int, default=2, help="threads for SAT")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if arguments.maps is None and {"ba", "check"} & set(arguments.parts):
        parser.error("ba and check need --maps DIR")
    missed = False
    for part in arguments.parts:
        title, headings, measure = PARTS[part]
        lines = list(measure(arguments))
        missed |= any(met is False for _, met in lines)
        rows = ([*row, {True: "met", False: "MISSED", None: "-"}[met]] for row, met in lines)
        table = markdown([*headings.split("|"), "Target"], rows)
        print(title.format(**vars(arguments)), "", *table, sep="\n", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
