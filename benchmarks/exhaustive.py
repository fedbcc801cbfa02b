"""The check, BA, SAT and the bounds against exhaustive search, on seeded random tiny instances.

The instances are small grids, trees and graphs with bridges. The search is the tests' own, so run
this from a checkout. It exits with 1 on any disagreement, and prints the instance.

    python benchmarks/exhaustive.py
    python benchmarks/exhaustive.py --count 500 --seed 7 --kinds
    python benchmarks/exhaustive.py --cases tests/cases/tiny.jsonl --time-limit 60
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np

from planners import Result, flow_bound, pivot_bound, solve
from planners.bounds import lower_bound
from planners.job import PIVOT_OBJECTIVES
from psmapf_env import Instance, check_solvable

sys.path.insert(0, str(Path(__file__).parents[1]))
search, worlds = import_module("tests.exhaustive"), import_module("tests.worlds")

QUESTIONS = {
    "check": "`check_solvable` gives the same verdict",
    "ba": "BA solves it exactly if it is solvable",
    "makespan": "SAT proves the same least makespan",
    "flowtime": "SAT proves the same least flowtime",
    "service": "SAT proves the same least pivot objectives",
    "bounds": "No bound is over the optimum",
}
AGREES, OPEN, WRONG = "Agrees", "Not proved in time", "Disagrees"


def instances(arguments: argparse.Namespace) -> Iterator[Instance]:
    if arguments.cases is not None:
        lines = arguments.cases.read_text().splitlines()
        return (Instance.from_dict(json.loads(line)["instance"]) for line in lines)
    rng = np.random.default_rng(arguments.seed)
    drawn = (worlds.random_instance(rng, arguments.vertices) for _ in range(arguments.count))
    if not arguments.kinds:
        return drawn
    return (worlds.with_random_kinds(rng, worlds.under_random_rules(rng, each)) for each in drawn)


def compare(instance: Instance, time_limit: float, flowtime: bool) -> Iterator[tuple[str, str]]:
    """Each question that applies, and its outcome."""
    makespan = search.best_makespan(instance)
    solvable = makespan is not None
    yield "check", AGREES if check_solvable(instance).solvable == solvable else WRONG
    expected = "solved" if solvable else "unsolvable"
    if not instance.rules:
        yield "ba", AGREES if solve(instance, "ba").status == expected else WRONG
    if solvable:
        bounds = lower_bound(instance, "makespan"), flow_bound(instance), pivot_bound(instance)
        yield "bounds", AGREES if max(bounds) <= makespan else WRONG
        yield "makespan", judge(solve(instance, "sat", time_limit=time_limit), makespan)
    if solvable and flowtime:
        result = solve(instance, "sat", objective="flowtime", time_limit=time_limit)
        best = search.best_flowtime(instance)
        yield "flowtime", judge(result, best)
        yield "bounds", AGREES if lower_bound(instance, "flowtime") <= best else WRONG
        for objective in PIVOT_OBJECTIVES:
            best = search.best_cost(instance, objective)
            result = solve(instance, "sat", objective=objective, time_limit=time_limit)
            yield "service", judge(result, best)
            yield "bounds", AGREES if lower_bound(instance, objective) <= best else WRONG


def judge(result: Result, best: int) -> str:
    """Even an answer that was cut short must have the optimum between its bound and its cost."""
    cost = best if result.cost is None else result.cost
    if result.lower_bound is None or not result.lower_bound <= best <= cost:
        return WRONG
    return AGREES if result.optimal else OPEN


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=20_000, help="instances to draw")
    parser.add_argument("--vertices", type=int, default=8, help="about the most in an instance")
    parser.add_argument("--flowtime-every", type=int, default=5, help="1 tries it on all")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each run of SAT")
    parser.add_argument("--kinds", action="store_true", help="with kinds of pivot and other rules")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path, help="a .jsonl of instances, in place of drawing")
    arguments = parser.parse_args()
    if min(arguments.count, arguments.flowtime_every, arguments.vertices - 1) < 1:
        parser.error("--count and --flowtime-every must be 1 or more, and --vertices 2 or more")

    count, solved = 0, 0
    tally: Counter[tuple[str, str]] = Counter()
    for count, instance in enumerate(instances(arguments), 1):
        solved += instance.solved
        flowtime = count % arguments.flowtime_every == 0
        for question, outcome in compare(instance, arguments.time_limit, flowtime):
            tally[question, outcome] += 1
            if outcome != AGREES:
                print(f"{question}: {outcome}: {json.dumps(instance.to_dict())}", file=sys.stderr)
        if count % 1000 == 0:
            print(f"{count} done", file=sys.stderr)

    solvable = sum(tally["makespan", outcome] for outcome in (AGREES, OPEN, WRONG))
    source = arguments.cases or f"up to {arguments.vertices} vertices, seed {arguments.seed}"
    print(
        f"{count:,} instances ({source}): {count - solvable:,} are unsolvable, and {solved:,} are "
        f"solved from the start. SAT has {arguments.time_limit:g} s.\n"
    )
    print(f"| Question | Instances | {AGREES} | {OPEN} | {WRONG} |\n|---|--:|--:|--:|--:|")
    for question, words in QUESTIONS.items():
        counts = [tally[question, outcome] for outcome in (AGREES, OPEN, WRONG)]
        print(f"| {words} | {' | '.join(f'{count:,}' for count in (sum(counts), *counts))} |")
    return int(any(tally[question, WRONG] for question in QUESTIONS))


if __name__ == "__main__":
    sys.exit(main())
