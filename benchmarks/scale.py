"""The planners on the largest instances, with half of each fleet tasked.

    large      1,000 and 10,000 agents, with 60 s each
    unlimited  how long auto takes with no time limit, and its memory
    limits     how far past a time limit the planners run

    python benchmarks/scale.py --maps DIR
    python benchmarks/scale.py large --maps DIR --planners auto --seed 3

Each run of the first two has a process of its own, for its peak of memory. Run `psmapf compile`
first, or that peak will be the compiler's.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import scenarios
from planners import solve
from planners.evaluation.experiments.measure import peak_bytes
from planners.evaluation.tables import fixed, markdown, significant
from psmapf_env import Instance, sample_instance

Rows = Iterator[list[object]]
"""A table, headings first."""

WAREHOUSE, MAZE = "warehouse-20-40-10-2-2", "maze-256-256-1"
LARGE = ((WAREHOUSE, 1_000, 30), (WAREHOUSE, 10_000, 100), ("Paris_1_256", 10_000, 200))
UNLIMITED = ((WAREHOUSE, 10_000, 100), (WAREHOUSE, 2_000, 1), (MAZE, 100, 2))
"""Maps, agents and pivots."""
HEADINGS: list[object] = ["Map", "Agents", "Pivots", "Planner"]
HEADINGS += ["Makespan", "Bound", "Ratio", "Seconds", "Peak MB"]


def draw(arguments: argparse.Namespace, name: str, agents: int, pivots: int) -> Instance:
    layout = name if name == MAZE else scenarios.load_map(arguments.maps / f"{name}.map")
    return sample_instance(
        layout, num_agents=agents, num_pivots=pivots, well_formed=name != MAZE, seed=arguments.seed
    )


def run(instance: Instance, planner: str, limit: float | None) -> list[object]:
    result = solve(instance, planner, time_limit=limit)
    ratio = fixed((result.cost or float("nan")) / (result.lower_bound or 1), 2)
    megabytes = round(peak_bytes() / 1e6)
    return [result.cost or "-", result.lower_bound, ratio, significant(result.seconds), megabytes]


def run_apart(instance: Instance, planner: str, limit: float | None) -> list[object]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(run, instance, planner, limit).result()


def large(arguments: argparse.Namespace) -> Rows:
    yield HEADINGS
    for settings in LARGE:
        instance = draw(arguments, *settings)
        for planner in arguments.planners:
            yield [*settings, planner, *run_apart(instance, planner, 60)]


def unlimited(arguments: argparse.Namespace) -> Rows:
    yield HEADINGS
    for settings in UNLIMITED:
        yield [*settings, "auto", *run_apart(draw(arguments, *settings), "auto", None)]


def limits(arguments: argparse.Namespace) -> Rows:
    instances = [draw(arguments, *settings) for settings in LARGE]
    yield ["Planner", *(f"{agents:,} on {name}" for name, agents, _ in LARGE)]
    for planner in arguments.planners:
        worst = (
            max(solve(each, planner, time_limit=s).seconds - s for s in (0.1, 0.7, 1.2, 2, 3.5))
            for each in instances
        )
        yield [planner, *(fixed(max(0, seconds), 2) for seconds in worst)]


PARTS = {part.__name__: part for part in (large, unlimited, limits)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="by default, all")
    parser.add_argument("--maps", type=Path, required=True, help="the folder of MovingAI maps")
    parser.add_argument("--planners", nargs="+", default=["pibt", "auto"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for part in arguments.parts:
        headings, *rows = PARTS[part](arguments)
        print(f"{part}:", "", *markdown(list(map(str, headings)), rows), sep="\n", flush=True)


if __name__ == "__main__":
    main()
