"""The bounds that know dead ends, against exhaustive search on tiny instances full of them.

The instances are the tests' own, so run this from a checkout. It exits with 1 if a bound is over
the optimum, and prints the instance. The tests' slower search checks the first few optima.

    python benchmarks/bounds.py
    python benchmarks/bounds.py --count 500 --vertices 12 --seed 7
"""

import argparse
import json
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import numpy as np

from planners.evaluation.tables import markdown

sys.path.insert(0, str(Path(__file__).parents[1]))
dead_ends = import_module("tests.planners.bounds.dead_ends")
joint_search = import_module("benchmarks.joint_search")

CROSS_CHECKS = 40

BOUNDS = {
    "makespan": "`lower_bound` on makespan",
    "corridors": "The corridors alone",
    "planner": "What `flow` proves, at effort 0.1",
    "services": "The times of the 1st, 2nd, ... service",
    "flowtime": "`lower_bound` on flowtime",
}
COLUMNS = ("Instances", "Over the optimum", "Equal to it", "The flow's is", "Over the flow's")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=20_000, help="solvable instances to draw")
    parser.add_argument("--vertices", type=int, default=11, help="about the most in an instance")
    parser.add_argument("--flowtime-every", type=int, default=4, help="2 skips every other")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if min(arguments.count, arguments.flowtime_every) < 1 or not 4 <= arguments.vertices <= 18:
        parser.error("--count and --flowtime-every must be 1 or more, and --vertices 4 to 18")

    rng = np.random.default_rng(arguments.seed)
    tally: Counter[tuple[str, str]] = Counter()
    for number in range(arguments.count):
        instance = dead_ends.dead_end_instance(rng, arguments.vertices)
        flowtime = number % arguments.flowtime_every == 0
        optima = joint_search.optima(instance, flowtime)
        if number < CROSS_CHECKS and optima != dead_ends.optima(instance, flowtime):
            sys.exit(f"the two searches disagree: {json.dumps(instance.to_dict())}")
        for name, bound, best, plain in dead_ends.comparisons(instance, *optima):
            facts = True, bound > best, bound == best, plain == best, bound > plain
            tally.update(
                (name, column) for column, fact in zip(COLUMNS, facts, strict=True) if fact
            )
            if bound > best:
                print(f"{name}: {json.dumps(instance.to_dict())}", file=sys.stderr)
    rows = [
        [
            words,
            *(f"{tally[name, column]:,}" for column in COLUMNS[: 2 if name == "services" else 5]),
        ]
        for name, words in BOUNDS.items()
    ]
    rows = [row + ["-"] * (1 + len(COLUMNS) - len(row)) for row in rows]
    print(*markdown(["Bound", *COLUMNS], rows), sep="\n")
    return int(any(tally[name, COLUMNS[1]] for name in BOUNDS))


if __name__ == "__main__":
    sys.exit(main())
