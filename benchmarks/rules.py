"""Planning under a service time, with no following, and with kinds of pivot.

    service, no_following, both   auto on the presets under those rules
    kinds                         auto with two kinds of pivot, and with a kind for each pivot
    garage                        2,243 agents on garage-50-50-8 with no following
    exhaustive                    verdicts, bounds and plans against exhaustive search

    python benchmarks/rules.py
    python benchmarks/rules.py kinds --seeds 20 --jobs 2
    python benchmarks/rules.py service --presets Large Warehouse --seeds 4 --time-limit 0

A time limit of 0 means none. Those plans are the same on any machine. Compiling is not timed.
"""

import argparse
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
from parts import Part, Rows, parser_of, run_parts

from planners import Result, solve
from planners.bounds import lower_bound
from planners.evaluation.tables import fixed, significant
from planners.job import OBJECTIVES
from planners.processes import process_pool
from psmapf_env import Instance, check_solvable, sample_instance
from psmapf_env.compiled import compile_seconds

PRESETS = ("Small", "Medium", "Large", "Warehouse", "Pods", "Lanes", "Garage")
RULES: dict[str, dict[str, Any]] = {
    "service": {"service_time": 5},
    "no_following": {"following": False},
    "both": {"service_time": 5, "following": False},
}
STORAGE = PRESETS[-3:]
PIVOT_KINDS = {"two": ["a", "b"], "each": "each"}
HEADINGS = [
    "Solved",
    "Proved optimal",
    "Median makespan",
    "Median over bound",
    "Worst",
    "Median CPU s",
]


def preset(name: str, seed: int, **rules: Any) -> Instance:
    env: Any = gym.make(f"PSMAPF-{name}-v0", **rules).unwrapped
    env.reset(seed=seed)
    return env.instance


def timed(name: str, seed: int, rules: dict[str, Any], limit: float) -> tuple[Result, float]:
    instance = preset(name, seed, **rules)
    start = time.process_time() - compile_seconds()
    result = solve(instance, time_limit=limit or None)
    return result, max(0, time.process_time() - compile_seconds() - start)


def figures(
    name: str, rules: dict[str, Any], seeds: int, arguments: argparse.Namespace
) -> list[object]:
    """A row's cells under HEADINGS."""
    tasks = (
        partial(timed, name, arguments.first_seed + number, rules, arguments.time_limit)
        for number in range(arguments.seeds or seeds)
    )
    with process_pool(arguments.jobs) as pool:
        results, seconds = zip(*pool.map(tasks), strict=True)
    solved = [result for result in results if result.plan is not None]
    ratios = [(result.cost or 1) / (result.lower_bound or 1) for result in solved]
    return [
        f"{len(solved)} of {len(results)}",
        sum(result.optimal for result in solved),
        median(result.cost or 0 for result in solved),
        fixed(median(ratios), 2),
        fixed(max(ratios), 2),
        significant(median(seconds)),
    ]


def on_presets(name: str) -> Part:
    def table(arguments: argparse.Namespace) -> Rows:
        yield ["Preset", *HEADINGS]
        for each in arguments.presets or PRESETS:
            yield [each, *figures(each, RULES[name], 12, arguments)]

    table.__name__ = name
    return table


def kinds(arguments: argparse.Namespace) -> Rows:
    yield ["Preset", "Rules", "Kinds", *HEADINGS]
    for name in arguments.presets or [each for each in PRESETS if each != "Warehouse"]:
        for rules in ("paper", "both") if name in STORAGE else ("paper",):
            for label, pivot_kinds in PIVOT_KINDS.items():
                if label == "two" and len(preset(name, 0).pivots) == 2:  # the same as "each"
                    continue
                settings = RULES.get(rules, {}) | {"pivot_kinds": pivot_kinds}
                yield [name, rules, label, *figures(name, settings, 100, arguments)]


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
    """``solve`` validates every plan. The objectives take turns, and half the floors have kinds."""
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.exhaustive import best_cost
    from tests.planners.bounds.dead_ends import dead_end_instance
    from tests.worlds import random_instance, random_puzzle, under_random_rules, with_random_kinds

    rng, tally = np.random.default_rng(arguments.first_seed), Counter[tuple[str, str]]()
    for number in range(arguments.count):
        drawn = random_instance(rng, 7, 4) if number % 3 else dead_end_instance(rng, most=6)
        instance = under_random_rules(rng, drawn) if number % 5 else random_puzzle(rng, 9)
        if rng.random() < 0.5:
            instance = with_random_kinds(rng, instance)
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
    parser.add_argument("--presets", nargs="+", choices=PRESETS)
    parser.add_argument("--seeds", type=int, help="how many; by default 12, and 100 for kinds")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--count", type=int, default=20_000, help="instances for exhaustive")
    run_parts(parser, *map(on_presets, RULES), kinds, garage, exhaustive)


if __name__ == "__main__":
    main()
