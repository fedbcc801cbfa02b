"""The paper's algorithms on the reference cases. Compiling is not timed.

ba          time and peak memory on table1.jsonl and dense.jsonl
sat         least makespan of the cases of dense.jsonl with up to 30% agents
sat_denser  the same for its other cases, which may each take the limit
check       the time of check_solvable for 1,000 agents on Paris_1_256, and on a long path

python benchmarks/paper.py --maps DIR
python benchmarks/paper.py sat_denser --time-limit 20
"""

import argparse
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from parts import Rows, parser_of, run_parts

import scenarios
from planners import solve
from planners.evaluation.experiments.measure import peak_bytes
from planners.evaluation.tables import fixed, significant
from psmapf_env import Graph, Instance, check_solvable, sample_instance

SPARSE = 0.3


def read_cases(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines()]


def ba(arguments: argparse.Namespace) -> Rows:
    yield ["Cases", "Solved", "Mean makespan", "Mean s", "Longest s", "Peak MB"]
    groups: dict[str, list[dict[str, Any]]] = {}
    for case in read_cases(arguments.cases / "table1.jsonl"):
        floor = scenarios.load_map(arguments.maps / f"{case['map']}.map").to_dict()
        groups.setdefault(case["map"], []).append(case["instance"] | floor)
    groups["dense"] = [case["instance"] for case in read_cases(arguments.cases / "dense.jsonl")]
    run_ba(groups["dense"][-1:])  # so that no process below has the compiler in its memory
    for name, instances in groups.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a peak for each group
            seconds, makespans, peak = process.submit(run_ba, instances).result()
        row: list[object] = [name, f"{len(makespans)} of {len(instances)}"]
        row += [fixed(fmean(makespans), 0), significant(fmean(seconds)), significant(max(seconds))]
        yield [*row, peak]


def run_ba(instances: list[dict[str, Any]]) -> tuple[list[float], list[int], int]:
    """Each one's seconds, validation included; each plan's makespan; this process's peak MB."""
    solve(scenarios.load("campus"), "ba")
    seconds, makespans = [], []
    for instance in instances:
        result = solve(instance, "ba")
        seconds.append(result.seconds)
        makespans += [] if result.plan is None else [result.plan.makespan]
    return seconds, makespans, round(peak_bytes() / 1e6)


def sat(arguments: argparse.Namespace, denser: bool = False) -> Rows:
    yield ["Line", "Agents", "Tasked", "flow_bound", "Proved bound", "Makespan", "Seconds"]
    solve(scenarios.load("figure1"), "sat")
    for number, case in enumerate(read_cases(arguments.cases / "dense.jsonl"), 1):
        if (case["density"] > SPARSE) == denser:
            terms = {"time_limit": arguments.time_limit, "workers": arguments.workers}
            result = solve(case["instance"], "sat", **terms)
            row = [number, f"{case['density']:.0%}", f"{case['tasked']:.0%}", case["flow_bound"]]
            row += [result.lower_bound, result.cost or "-", significant(result.seconds)]
            print(*row, file=sys.stderr)
            yield row


def sat_denser(arguments: argparse.Namespace) -> Rows:
    return sat(arguments, denser=True)


def check(arguments: argparse.Namespace) -> Rows:
    yield ["Instance", "Solvable", "Well-formed", "Seconds"]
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
        yield [name, *answers, significant(seconds)]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--cases", type=Path, default=Path(__file__).parents[1] / "tests" / "cases")
    parser.add_argument("--maps", type=Path, default=Path(), help="the folder of MovingAI maps")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds a run of SAT")
    parser.add_argument("--workers", type=int, default=2, help="threads for SAT")
    run_parts(parser, ba, sat, sat_denser, check)


if __name__ == "__main__":
    main()
