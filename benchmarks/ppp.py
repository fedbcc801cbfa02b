"""PPP against a baseline that rebuilds its network, and how aisles bear on its success.

    python benchmarks/ppp.py --maps DIR

The baseline has our compiled first phase for nothing. It must agree with PPP on every instance.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from rebuilding import least_horizon, reservations

import scenarios
from planners import solve
from planners.evaluation.tables import fixed, markdown, percent, significant
from psmapf_env import Instance
from scenarios.suites import TABLE1_MAPS, table1

WAREHOUSE, WIDER = "warehouse-10-20-10-2-1", "warehouse-10-20-10-2-2"


def speed(maps: Path | None, sample: int) -> Iterator[list[object]]:
    for name in TABLE1_MAPS:
        cases, ours, theirs, failed = table1(name, maps), [], [], 0
        for index in np.random.default_rng(0).choice(len(cases), sample, replace=False):
            instance = cases[index].instance()
            result = solve(instance, "ppp")
            reserved = reservations(instance, "sh")
            start = time.perf_counter()
            horizon = None if reserved is None else least_horizon(instance, reserved)
            theirs.append(time.perf_counter() - start)
            ours.append(result.seconds)
            failed += horizon is None
            if horizon != result.cost:
                raise SystemExit(f"{cases[index].name}: {result.cost}, but the baseline {horizon}")
        ratio = median(slow / fast for slow, fast in zip(theirs, ours, strict=True))
        times = significant(median(ours)), significant(median(theirs))
        yield [name, sample, failed, *times, fixed(ratio, 0)]


def in_the_open(instance: Instance, rng: np.random.Generator) -> Instance:
    """The instance with its pivots drawn again, among cells that have no wall within two steps."""
    offsets, neighbours = instance.graph.adjacency
    clear = np.diff(offsets) == 4
    clear &= np.logical_and.reduceat(clear[neighbours], offsets[:-1])
    pivots = rng.choice(np.flatnonzero(clear), len(instance.pivots), replace=False)
    return Instance(instance.graph, instance.origins, instance.tasked, pivots, instance.stations)


def success(maps: Path | None) -> Iterator[list[object]]:
    cases, rng, wider = table1(WAREHOUSE, maps), np.random.default_rng(0), scenarios.load_map(WIDER)
    for title, instances in {
        f"{WAREHOUSE}, aisles 1 wide": (case.instance() for case in cases),
        "the same, with pivots only in the open": (in_the_open(c.instance(), rng) for c in cases),
        f"{WIDER}, aisles 2 wide": (replace(case, layout=wider).instance() for case in cases),
    }.items():
        yield [title, fixed(percent(solve(each, "ppp").plan is not None for each in instances))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=Path, help="MovingAI maps, in place of built-in layouts")
    parser.add_argument("--sample", type=int, default=7, help="instances a map for the baseline")
    arguments = parser.parse_args()
    solve(scenarios.load("figure1"), "ppp")  # compile and import
    headings = ["Map", "Sample", "Both fail", "PPP, s", "Baseline, s", "Median ratio"]
    print(*markdown(headings, speed(arguments.maps, arguments.sample)), sep="\n", flush=True)
    print(*markdown(["200 instances, order sh", "Solved %"], success(arguments.maps)), sep="\n")


if __name__ == "__main__":
    main()
