"""What each of auto's methods buys: every instance is solved again without each method that ran.

    python benchmarks/methods.py
    python benchmarks/methods.py mazes crowded --count 20 --seed 9000
    python benchmarks/methods.py --limited    # instead: is a time limit ever worse than none?

There is no time limit, so the plans are the same on any machine. Only the CPU seconds are not.
A row compares the instances of one family on which the method ran, with it and without. The last
table has each method's largest loss over the families, in the objective and in flowtime. A method
that loses under 1% in both has no place in auto.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from statistics import mean
from typing import Any, NamedTuple
from unittest.mock import patch

from experts import KINDS, hard_instance
from rules import PRESETS, preset

from planners import auto, solve
from planners.evaluation.tables import fixed, markdown, significant
from psmapf_env import Instance, sample_instance


class Family(NamedTuple):
    draw: Callable[[int], Instance]
    share: float = 1.0
    """Of ``--count``: large instances are few."""
    objective: str = "makespan"


class Outcome(NamedTuple):
    ratio: float
    optimal: bool
    flowtime: int
    seconds: float


def cycle(*settings: dict[str, Any], **common: Any) -> Callable[[int], Instance]:
    return lambda seed: sample_instance(**settings[seed % len(settings)], **common, seed=seed)


def fleet(layout: str, agents: int, tasked: float, **more: Any) -> dict[str, Any]:
    return {"layout": layout, "num_agents": agents, "tasked_fraction": tasked, **more}


def presets(seed: int, **rules: Any) -> Instance:
    return preset(PRESETS[seed % len(PRESETS)], seed, **rules)


def hard(*kinds: str) -> Callable[[int], Instance]:
    return lambda seed: hard_instance(len(KINDS) * seed + KINDS.index(kinds[seed % len(kinds)]))


TABLE1 = cycle(
    fleet("empty-48-48", 150, 0.75, num_pivots=3),
    fleet("random-64-64-10", 170, 0.5, num_pivots=20),
    fleet("warehouse-10-20-10-2-1", 170, 0.5, num_pivots=5),
)
STORAGE = cycle(
    fleet("garage-12-12-2", 142, 0.1),
    fleet("garage-24-24-4", 515, 0.25),
    fleet("garage-24-24-4", 572, 0.1),
    fleet("pods-4-4", 144, 0.25),
    fleet("lanes-20-6", 216, 0.25),
    start="stations",
)
CROWDED = cycle(
    *(fleet("random-16-16-20", agents, tasked) for agents in (95, 135, 170) for tasked in (0.3, 1)),
    num_pivots=10,
    well_formed=False,
)
FAMILIES = {
    "presets": Family(presets),
    "table1": Family(TABLE1, 0.5),
    "storage": Family(STORAGE),
    "crowded": Family(CROWDED),
    "mazes": Family(hard("maze", "tree"), 2),
    "rooms": Family(hard("room", "random")),
    "fleets": Family(cycle(fleet("warehouse-10-20-10-2-2", 2500, 0.5, num_pivots=25)), 0.15),
    "flowtime": Family(hard(*KINDS), 0.7, "flowtime"),
    "pivot_makespan": Family(presets, 1, "pivot_makespan"),
    "pivot_flowtime": Family(presets, 1, "pivot_flowtime"),
    "service": Family(lambda seed: presets(seed, service_time=5)),
    "no_following": Family(lambda seed: presets(seed, following=False)),
    "both": Family(lambda seed: presets(seed, service_time=5, following=False)),
    "both_pivot": Family(
        lambda seed: presets(seed, service_time=5, following=False), 0.5, "pivot_makespan"
    ),
    "kinds": Family(lambda seed: presets(seed, pivot_kinds="each")),
    "puzzles": Family(cycle(fleet("garage-6-6-1", 34, 0.03), start="stations", following=False)),
}


def run(instance: Instance, objective: str, effort: float) -> Outcome:
    start = time.process_time()
    result = solve(instance, objective=objective, effort=effort)
    assert result.plan is not None, "auto is complete"
    ratio = (result.cost or 1) / (result.lower_bound or 1)
    return Outcome(ratio, result.optimal, result.plan.flowtime, time.process_time() - start)


def comparisons(*terms: Any) -> Iterator[tuple[str, Outcome, Outcome]]:
    """For each method that ran: its name, and the outcomes with it and without."""
    with ExitStack() as stack:
        spies = [
            stack.enter_context(patch.object(method, "improve", wraps=method.improve))
            for method in auto.METHODS
        ]
        whole = run(*terms)
    for method, spy in zip(auto.METHODS, spies, strict=True):
        if spy.called:
            with patch.object(auto, "METHODS", [m for m in auto.METHODS if m is not method]):
                yield type(method).__name__, whole, run(*terms)


Pairs = list[tuple[Outcome, Outcome]]


def measure(name: str, arguments: argparse.Namespace) -> dict[str, Pairs]:
    """For each method that ran on a family, the outcomes with it and without."""
    family = FAMILIES[name]
    pairs = defaultdict(list)
    for seed in seeds_of(family, arguments):
        instance = family.draw(seed)
        for method, whole, without in comparisons(instance, family.objective, arguments.effort):
            pairs[method].append((whole, without))
    return pairs


def seeds_of(family: Family, arguments: argparse.Namespace) -> range:
    return range(arguments.seed, arguments.seed + max(1, round(family.share * arguments.count)))


def losses(pairs: Pairs) -> tuple[float, float]:
    """Without a method over with it: the mean of cost over bound, and flowtime."""
    ratio = mean(without.ratio for _, without in pairs) / mean(whole.ratio for whole, _ in pairs)
    return ratio, mean((without.flowtime or 1) / (whole.flowtime or 1) for whole, without in pairs)


def row(pairs: Pairs) -> list[object]:
    sides = list(zip(*pairs, strict=True))
    return [
        len(pairs),
        *(fixed(mean(each.ratio for each in side), 3) for side in sides),
        *(sum(each.optimal for each in side) for side in sides),
        fixed(losses(pairs)[1], 2),
        *(significant(mean(each.seconds for each in side)) for side in sides),
    ]


def largest_losses(method: str, families: dict[str, dict[str, Pairs]]) -> list[object]:
    ran = {name: losses(pairs[method]) for name, pairs in families.items() if method in pairs}
    cells: list[object] = [method]
    for column in range(2):
        loss, name = max(((each[column], name) for name, each in ran.items()), default=(1.0, "-"))
        cells += [fixed(100 * (loss - 1), 1), name]
    return cells


def limited(name: str, arguments: argparse.Namespace) -> list[object]:
    """Each instance with no limit, and then with twice the time that that took."""
    family, ratios = FAMILIES[name], []
    for seed in seeds_of(family, arguments):
        terms = {"instance": family.draw(seed), "objective": family.objective}
        free = solve(**terms, effort=arguments.effort)
        timed = solve(**terms, effort=arguments.effort, time_limit=2 * free.seconds)
        ratios.append((timed.cost or 1) / (free.cost or 1) if timed.plan else float("inf"))
    return [name, len(ratios), sum(ratio > 1 for ratio in ratios), fixed(max(ratios), 3)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("families", nargs="*", default=list(FAMILIES), help="by default, all")
    parser.add_argument("--count", type=int, default=14, help="instances of a family, about")
    parser.add_argument("--seed", type=int, default=5000, help="the first")
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--limited", action="store_true")
    arguments = parser.parse_args()
    if not set(arguments.families) <= set(FAMILIES):
        parser.error(f"the families are {', '.join(FAMILIES)}")
    for planner in ("auto", "sat"):  # compile and import
        solve(hard_instance(1002), planner, time_limit=1)
    if arguments.limited:
        table = [limited(name, arguments) for name in arguments.families]
        print(*markdown(["Family", "Instances", "Worse", "Worst ratio"], table), sep="\n")
        return
    headings = ["Family", "Method", "Ran on", "Mean cost / bound", "without", "Optimal", "without"]
    headings += ["Flowtime without / with", "CPU s", "without"]
    families = {}
    for name in arguments.families:
        families[name] = measure(name, arguments)
        table = [[name, method, *row(pairs)] for method, pairs in families[name].items()]
        print(*markdown(headings, table), sep="\n", flush=True)
    table = [largest_losses(type(method).__name__, families) for method in auto.METHODS]
    print(*markdown(["Method", "Cost %", "on", "Flowtime %", "on"], table), sep="\n")


if __name__ == "__main__":
    main()
