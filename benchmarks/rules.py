"""auto on the presets under a service time, with no following, and under both.

    python benchmarks/rules.py
    python benchmarks/rules.py service --presets Large Warehouse --seeds 4 --time-limit 0

A time limit of 0 means none. Those plans are the same on any machine. Compiling is not timed.
"""

import argparse
import time
from statistics import median
from typing import Any

import gymnasium as gym

from planners import solve
from planners.evaluation.tables import fixed, markdown, significant
from psmapf_env import Instance

PRESETS = ("Small", "Medium", "Large", "Warehouse", "Pods", "Lanes", "Garage")
RULES: dict[str, dict[str, Any]] = {
    "service": {"service_time": 5},
    "no_following": {"following": False},
    "both": {"service_time": 5, "following": False},
}


def preset(name: str, seed: int, **rules: Any) -> Instance:
    env: Any = gym.make(f"PSMAPF-{name}-v0", **rules).unwrapped
    env.reset(seed=seed)
    return env.instance


def row(name: str, rules: dict[str, Any], arguments: argparse.Namespace) -> list[object]:
    results, seconds = [], []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        instance, start = preset(name, seed, **rules), time.process_time()
        results.append(solve(instance, time_limit=arguments.time_limit or None))
        seconds.append(time.process_time() - start)
    solved = [result for result in results if result.plan is not None]
    ratios = [(result.cost or 1) / (result.lower_bound or 1) for result in solved]
    return [
        *(name, f"{len(solved)} of {len(results)}", sum(result.optimal for result in solved)),
        median(result.cost or 0 for result in solved),
        *(fixed(median(ratios), 2), fixed(max(ratios), 2), significant(median(seconds))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rules", nargs="*", default=list(RULES), help="by default, all")
    parser.add_argument("--presets", nargs="+", default=PRESETS, choices=PRESETS)
    parser.add_argument("--seeds", type=int, default=12, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    arguments = parser.parse_args()
    if not set(arguments.rules) <= set(RULES):
        parser.error(f"the rules are {', '.join(RULES)}")
    headings = ["Preset", "Solved", "Proved optimal", "Median makespan", "Median over bound"]
    headings += ["Worst", "Median CPU s"]
    for name in arguments.rules:
        rows = [row(each, RULES[name], arguments) for each in arguments.presets]
        print(f"{name}:", "", *markdown(headings, rows), sep="\n", flush=True)


if __name__ == "__main__":
    main()
