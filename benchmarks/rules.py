"""Planning under a service time and with no following.

    service, no_following, both   auto on the presets under those rules
    garage                        2,243 agents on garage-50-50-8 with no following
    exhaustive                    verdicts, bounds and plans against exhaustive search

    python benchmarks/rules.py
    python benchmarks/rules.py service --presets Large Warehouse --seeds 4 --time-limit 0

A time limit of 0 means none. Those plans are the same on any machine. Compiling is not timed.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
from parts import Part, Rows, parser_of, run_parts

from planners import solve
from planners.bounds import lower_bound
from planners.evaluation.tables import fixed, significant
from planners.job import OBJECTIVES
from psmapf_env import Instance, check_solvable, sample_instance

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


def on_presets(name: str) -> Part:
    def table(arguments: argparse.Namespace) -> Rows:
        costs = "Median makespan", "Median over bound", "Worst"
        yield ["Preset", "Solved", "Proved optimal", *costs, "Median CPU s"]
        yield from (row(each, RULES[name], arguments) for each in arguments.presets)

    table.__name__ = name
    return table


def garage(arguments: argparse.Namespace) -> Rows:
    yield ["Seed", "check_solvable, s", "Makespan", "Bound"]
    fleet = {"num_agents": 2_243, "tasked_fraction": 0.05, "start": "stations", "following": False}
    for seed in range(arguments.first_seed, arguments.first_seed + 3):
        drawn = sample_instance("garage-50-50-8", **fleet, seed=seed)
        instance, start = Instance.from_dict(drawn.to_dict()), time.perf_counter()
        check_solvable(instance)
        seconds = time.perf_counter() - start
        result = solve(instance, time_limit=arguments.time_limit or None)
        yield [seed, significant(seconds), result.cost or "-", result.lower_bound]


def exhaustive(arguments: argparse.Namespace) -> Rows:
    """``solve`` validates every plan. Each instance is planned for one objective, in turn."""
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.exhaustive import best_cost
    from tests.planners.bounds.dead_ends import dead_end_instance
    from tests.worlds import random_instance, random_puzzle, under_random_rules

    rng, tally = np.random.default_rng(arguments.first_seed), Counter[tuple[str, str]]()
    for number in range(arguments.count):
        drawn = random_instance(rng, 7, 4) if number % 3 else dead_end_instance(rng, most=6)
        instance = under_random_rules(rng, drawn) if number % 5 else random_puzzle(rng, 9)
        best = best_cost(instance, objective := OBJECTIVES[number % 4])
        right = check_solvable(instance).solvable == (best is not None)
        tally["check_solvable", "proved" if right else "wrong"] += 1
        for planner in ("auto", "sat")[: 0 if best is None else 1 + (number % 7 == 0)]:
            terms = {"time_limit": 10} if planner == "sat" else {"effort": 0.1}
            result = solve(instance, planner, objective=objective, **terms)
            bound = max(result.lower_bound or 0, lower_bound(instance, objective))
            right = bound <= best <= (result.cost if result.plan else best)
            tally[planner, ("proved" if result.optimal else "open") if right else "wrong"] += 1
    yield ["Who", "Right and proved", "Right but not proved", "Wrong"]
    for who in ("check_solvable", "auto", "sat"):
        yield [who, *(f"{tally[who, outcome]:,}" for outcome in ("proved", "open", "wrong"))]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--presets", nargs="+", default=PRESETS, choices=PRESETS)
    parser.add_argument("--seeds", type=int, default=12, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--count", type=int, default=20_000, help="instances for exhaustive")
    run_parts(parser, *map(on_presets, RULES), garage, exhaustive)


if __name__ == "__main__":
    main()
