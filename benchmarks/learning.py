"""Each trained onboard policy beside the policy that it has to beat, paired by episode.

    congested   onboard-traffic and onboard-holding on congested-v1, as shares of the expert
    overloaded  the same two and the expert, on overloaded-v1 at its highest rate
    light       onboard-traffic and onboard-pretrained, on the suites with light traffic
    raw         raw-pretrained and raw-guidance on Small and Medium, with the radio and without

    python benchmarks/learning.py
    python benchmarks/learning.py congested --episodes 1 --jobs 2

The last column is the first policy less the second, with its 95% interval.
"""

import argparse
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

import gymnasium as gym
from parts import Rows, parser_of, run_parts
from tuning import first_episodes

import planners
from planners.evaluation.intervals import Interval, mean_interval
from planners.evaluation.scores import Evaluation
from planners.evaluation.suites import FROZEN_SUITES
from planners.evaluation.tables import fixed
from planners.policies.catalogue import NAMED_POLICIES

FIRST_SEED = 7_000_000
"""Of the presets. No policy was trained or tuned on the seeds from here."""
TRAFFIC, HOLDING, RELEASED = "onboard-traffic", "onboard-holding", "onboard-pretrained"
LIGHT = {
    "standard-v1": ("success", "makespan_over_best"),
    "storage-v1": ("success", "makespan_over_best"),
    "lifelong-v1": ("throughput", "mean_wait"),
}


def on_suite(arguments: argparse.Namespace, suite: str, name: str, only: Any = None) -> Evaluation:
    most = FROZEN_SUITES[suite].episodes
    episodes = min(arguments.episodes or most, most)
    return planners.evaluate(name, suite=suite, only=only, episodes=episodes, jobs=arguments.jobs)


def written(mean: float, interval: Interval | None, decimals: int) -> str:
    bounds = " ({:+.{d}f} to {:+.{d}f})".format(*interval, d=decimals) if interval else ""
    return f"{mean:+.{decimals}f}{bounds}"


def compared(first: Evaluation, second: Evaluation, measure: str) -> list[object]:
    means = [fixed(fmean(each.means(measure, "episode").values()), 3) for each in (first, second)]
    lead = planners.compare(first, second, measure)
    return [*means, written(*lead, 3) if lead else ""]


def on_floors(evaluation: Evaluation, ending: str) -> Evaluation:
    scores = tuple(score for score in evaluation.episodes if str(score.floor).endswith(ending))
    return replace(evaluation, episodes=scores)


def congested(arguments: argparse.Namespace) -> Rows:
    yield ["Floors", "`onboard-traffic`", "`onboard-holding`", "Difference"]
    both = [on_suite(arguments, "congested-v1", name) for name in (TRAFFIC, HOLDING)]
    for floor in ("", "unseen", *both[0].by("floor")):
        first, second = (on_floors(each, floor) for each in both)
        yield [floor or "all", *compared(first, second, "throughput_over_expert")]


def overloaded(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "The expert", "`onboard-traffic`", "`onboard-holding`", "Difference"]
    expert, traffic, holding = (
        on_suite(arguments, "overloaded-v1", name, only=1.2).by("floor")
        for name in ("auto", TRAFFIC, HOLDING)
    )
    for floor, best in expert.items():
        served = fixed(fmean(best.means("throughput", "episode").values()), 3)
        yield [floor, served, *compared(traffic[floor], holding[floor], "throughput")]


def light(arguments: argparse.Namespace) -> Rows:
    yield ["Suite", "Measure", "`onboard-traffic`", "`onboard-pretrained`", "Difference"]
    for suite, measures in LIGHT.items():
        first, second = (on_suite(arguments, suite, each) for each in (TRAFFIC, RELEASED))
        for measure in measures:
            yield [suite, measure, *compared(first, second, measure)]


def raw(arguments: argparse.Namespace) -> Rows:
    """An episode that is not solved counts with its step limit."""
    steps = "Mean makespan"
    yield ["World", "Radio", "Trained: solved %", steps, "Baseline: solved %", steps, "Difference"]
    seeing = {"observation": "onboard", "features": "raw", "info": "minimal", "num_threads": 1}
    episodes = arguments.episodes or 100
    for world, radio in product(("Small", "Medium"), (5, 0)):
        envs = gym.make_vec(f"PSMAPF-{world}-v0", episodes, radio=radio, **seeing)
        cells: list[object] = [world, radio]
        lengths = []
        for name in ("raw-pretrained", "raw-guidance"):
            taken, solved = first_episodes(NAMED_POLICIES[name].make(0), envs, FIRST_SEED)
            lengths.append(taken)
            cells += [fixed(100 * solved.mean()), fixed(taken.mean())]
        leads = lengths[0] - lengths[1]
        yield [*cells, written(leads.mean(), mean_interval([leads.tolist()]), 1)]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--episodes", type=int, help="at most so many at each point")
    parser.add_argument("--jobs", type=int, default=1)
    run_parts(parser, congested, overloaded, light, raw)


if __name__ == "__main__":
    main()
