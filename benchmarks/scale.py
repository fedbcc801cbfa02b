"""The planners on the largest instances, and on sizes either side of any cliff.

    large      1,000 and 10,000 agents, half of them tasked, with 60 s each
    unlimited  how long auto takes with no time limit, and its memory
    limits     how far past a time limit the planners run
    sweep      pibt as the floor and the fleet grow
    mazes      crowded mazes with no loop and three pivots, with 10 s each
    huge       100,000 agents, 30% of them tasked, with 60 s
    optima     auto beside the least makespans that TSWAP's authors published

    python benchmarks/scale.py --maps DIR
    python benchmarks/scale.py large --maps DIR --planners auto --seed 3

A run whose memory is given has a process of its own. Run `psmapf compile`
first, or that peak will be the compiler's.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby, product
from multiprocessing import get_context
from pathlib import Path

from parts import Rows, parser_of, run_parts

import scenarios
from planners import solve
from planners.evaluation.experiments.measure import peak_bytes
from planners.evaluation.tables import fixed, significant
from psmapf_env import Instance, sample_instance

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


def sweep(arguments: argparse.Namespace) -> Rows:
    yield HEADINGS
    sizes = [("random-512-512-10", agents) for agents in (20, 40, 60, 80, 160, 320)]
    sizes += [(f"empty-{side}-{side}", 20) for side in (220, 440, 880, 1000, 1400)]
    sizes += [(f"maze-{side}-{side}-1", 100) for side in (63, 127, 255)]
    for layout, agents in sizes:
        instance = sample_instance(
            layout, num_agents=agents, well_formed=False, seed=arguments.seed
        )
        yield [layout, agents, 2, "pibt", *run_apart(instance, "pibt", None)]


def mazes(arguments: argparse.Namespace) -> Rows:
    yield HEADINGS[:-1]
    for agents, seed in product((100, 200), range(arguments.seed, arguments.seed + 3)):
        fleet = {"num_agents": agents, "num_pivots": 3, "well_formed": False}
        instance = sample_instance("maze-31-31-1", **fleet, seed=seed)
        for planner in arguments.planners:
            yield [
                f"maze-31-31-1, seed {seed}",
                agents,
                3,
                planner,
                *run(instance, planner, 10)[:-1],
            ]


def huge(arguments: argparse.Namespace) -> Rows:
    yield HEADINGS
    fleet = {"num_agents": 100_000, "num_pivots": 1_000, "tasked_fraction": 0.3}
    instance = sample_instance("random-700-700-10", **fleet, well_formed=False, seed=arguments.seed)
    for planner in arguments.planners:
        yield ["random-700-700-10", 100_000, 1_000, planner, *run_apart(instance, planner, 60)]


def optima(arguments: argparse.Namespace) -> Rows:
    yield ["Agents", "Instances", "The same makespan", "Proved", "Longest s"]
    floor = scenarios.load_map(arguments.maps / "random-64-64-20.map").to_dict()
    cases = map(json.loads, (arguments.maps / "tswap-optima.jsonl").read_text().splitlines())
    for agents, group in groupby(cases, lambda case: len(case["origins"])):
        outcomes = []
        for case in group:
            places = {"origins": case["origins"], "stations": case["stations"], "pivots": []}
            result = solve(Instance.from_grid(floor["grid"], **places, tasked=[False] * agents))
            outcomes.append((result.cost == case["makespan"], result.optimal, result.seconds))
        same, proved, seconds = zip(*outcomes, strict=True)
        yield [agents, len(same), sum(same), sum(proved), significant(max(seconds))]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--maps", type=Path, required=True, help="the folder of MovingAI maps")
    parser.add_argument("--planners", nargs="+", default=["pibt", "auto"])
    parser.add_argument("--seed", type=int, default=0)
    run_parts(parser, large, unlimited, limits, sweep, mazes, huge, optima)


if __name__ == "__main__":
    main()
