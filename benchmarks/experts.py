"""The project's own planners on crowded floors. ``scale.py`` has the largest instances.

    storage  auto on storage.jsonl, with 10 s each
    dense    auto, flow and SAT on dense.jsonl, with 10 s each
    hard     pibt, and auto at effort 0.1, on mazes, rooms, trees and floors up to 95% full
    mazes    auto on the first of those mazes and trees, with 10 s each
    labels   plans a second, from the states of a noisy expert

    python benchmarks/experts.py
    python benchmarks/experts.py hard mazes --hard 50 --mazes 10

Compiling is not timed.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import networkx as nx
import numpy as np

from planners import ExpertPolicy, Result, flowtime_bound, solve
from planners.bounds import lower_bound
from planners.evaluation.tables import fixed, markdown, percent, significant
from psmapf_env import Graph, Instance, sample_instance
from psmapf_env.problem.distances import components

Rows = Iterator[list[object]]
"""A table, headings first."""

CASES = Path(__file__).parents[1] / "tests" / "cases"
KINDS = ("maze", "room", "tree", "random")


def cost(result: Result) -> str:
    return "-" if result.plan is None else f"{result.cost}{'*' * result.optimal}"


def over_bound(result: Result) -> float:
    return np.inf if result.plan is None else (result.cost or 1) / (result.lower_bound or 1)


def cases(name: str) -> Iterator[tuple[dict[str, Any], Instance]]:
    for case in map(json.loads, (CASES / f"{name}.jsonl").read_text().splitlines()):
        yield case, Instance.from_dict(case["instance"])


def storage(arguments: argparse.Namespace) -> Rows:
    yield [
        *("Floor", "Agents", "Tasked", "Makespan", "Bound", "Seconds"),
        *("Flowtime / flowtime_bound", "/ lower_bound"),
    ]
    for case, instance in cases("storage"):
        result = solve(instance, time_limit=10)
        flowtime = np.nan if result.plan is None else result.plan.flowtime
        bounds = flowtime_bound(instance), lower_bound(instance, "flowtime")
        yield [
            *(case["floor"], instance.num_agents, int(instance.tasked.sum())),
            *(cost(result), result.lower_bound, significant(result.seconds)),
            *(fixed(flowtime / bound, 2) for bound in bounds),
        ]


def dense(arguments: argparse.Namespace) -> Rows:
    yield ["Agents", "Tasked", "flow_bound", "Known", *arguments.planners]
    for case, instance in cases("dense"):
        results = (
            solve(instance, name, time_limit=10, **({"workers": 2} if name == "sat" else {}))
            for name in arguments.planners
        )
        yield [
            *(instance.num_agents, int(instance.tasked.sum())),
            *(case["flow_bound"], case["known_makespan"] or "-"),
            *(f"{cost(result)} in {significant(result.seconds)} s" for result in results),
        ]


def hard_instance(seed: int) -> Instance:
    """A nearly full tree needs many pivots and some untasked agents, or it is seldom solvable."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    side = int(rng.integers(7, 22))
    if kind == "tree":
        graph = Graph.from_networkx(nx.random_labeled_tree(side * side // 2, seed=seed))
    else:
        layout = f"{kind}-{side}-{side}-{ {'maze': 1, 'room': 4, 'random': 20}[kind] }"
        graph = sample_instance(layout, num_agents=1, seed=seed).graph
    size = int(np.bincount(components(graph)).max())
    fullness = rng.choice([0.1, 0.3, 0.5, 0.7, 0.85, 0.95])
    jammed = kind in ("maze", "tree") and fullness > 0.8
    return sample_instance(
        graph,
        num_agents=max(1, int(size * fullness)),
        num_pivots=size // 3 if jammed else int(rng.integers(2, 3 + size // 20)),
        tasked_fraction=float(rng.choice([0.25, 0.5, 0.75 if jammed else 1])),
        well_formed=False,
        seed=seed,
    )


def hard_instances(kind: str, count: int) -> list[Instance]:
    return [hard_instance(KINDS.index(kind) + len(KINDS) * number) for number in range(count)]


def quality(results: list[Result]) -> list[object]:
    ratio = median(map(over_bound, results))
    solved = sum(result.plan is not None for result in results)
    return [solved, fixed(percent(result.optimal for result in results)), fixed(ratio, 2)]


def hard(arguments: argparse.Namespace) -> Rows:
    yield ["Kind", "Instances", "pibt solves", "auto solves", "Optimal %", "Median / bound"]
    for kind in KINDS:
        instances = hard_instances(kind, arguments.hard)
        pushed = sum(solve(instance, "pibt").plan is not None for instance in instances)
        results = [solve(instance, effort=0.1) for instance in instances]
        yield [kind, len(instances), pushed, *quality(results)]


def mazes(arguments: argparse.Namespace) -> Rows:
    yield ["Kind", "Instances", "auto solves", "Optimal %", "Median / bound"]
    both = []
    for kind in ("maze", "tree"):
        results = [solve(each, time_limit=10) for each in hard_instances(kind, arguments.mazes)]
        both += results
        yield [kind, len(results), *quality(results)]
    yield ["both", len(both), *quality(both)]


def labels(arguments: argparse.Namespace) -> Rows:
    env: Any = gym.make("PSMAPF-Medium-v0").unwrapped
    expert, rng, states = ExpertPolicy(env), np.random.default_rng(0), []
    for seed in range(30):
        env.reset(seed=seed)
        done = False
        while not done:
            states.append(env.remaining_instance().to_dict())
            action, strays = expert(None), rng.random(env.instance.num_agents) < 0.05
            done = any(env.step(np.where(strays, rng.integers(5, size=len(action)), action))[2:4])
    yield ["Planner", "States", "Plans a second", "Optimal %"]
    for planner in ("auto", "pibt"):
        instances = [Instance.from_dict(state) for state in states]
        start = time.perf_counter()
        optimal = percent([solve(instance, planner).optimal for instance in instances])
        rate = len(instances) / (time.perf_counter() - start)
        yield [planner, len(instances), fixed(rate, 0), fixed(optimal)]


PARTS = {part.__name__: part for part in (storage, dense, hard, mazes, labels)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="by default, all")
    parser.add_argument("--planners", nargs="+", default=["auto", "flow", "sat"], help="for dense")
    parser.add_argument("--hard", type=int, default=250, help="instances of each kind")
    parser.add_argument("--mazes", type=int, default=24, help="instances of each kind")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if min(arguments.hard, arguments.mazes) < 1:
        parser.error("--hard and --mazes must be 1 or more")
    for planner in ("auto", "sat", "ba"):  # compile and import
        solve(hard_instance(1002), planner, time_limit=1)
    for part in arguments.parts:
        headings, *rows = PARTS[part](arguments)
        print(f"{part}:", "", *markdown(list(map(str, headings)), rows), sep="\n", flush=True)


if __name__ == "__main__":
    main()
