"""The lifelong expert on storage floors that are 90% full, with everybody parked at the start.

    streams    2,000 steps beside planning afresh with pibt and with auto, in alternating turns
    overload   the share of what the pivots could serve, with far more requests than that
    large      steps a second on a 50x50 garage with 2,243 agents
    endurance  100,000 steps on pods-4-4
    memory     the process's memory over 1,000,000 steps
    objectives auto's times-at-pivot over their bounds, on one-shot instances
    waits      the mean wait against the rate of requests, which it draws in docs/pictures/waits.png

    python benchmarks/lifelong.py
    python benchmarks/lifelong.py streams overload --seed 7

Times are CPU time, without compiling. A cancelled move is an error, so a table shows that there
was none.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from planners import ExpertPolicy, solve
from planners.evaluation.policies import find_policy
from planners.evaluation.tables import fixed, markdown, mean, significant
from planners.job import PIVOT_OBJECTIVES
from psmapf_env import Instance, Plan, PSMAPFEnv, sample_instance
from psmapf_env.problem.periods import service_periods
from psmapf_env.registration import PRESETS

Rows = Iterator[list[object]]
"""A table, headings first."""

PODS, GARAGE, LANES, LARGE = "pods-4-4", "garage-12-12-2", "lanes-8-4", "garage-50-50-8"
FLEETS = {PODS: 144, GARAGE: 128, LANES: 58, LARGE: 2_243, "pods-8-10": 720, "garage-6-6-2": 30}
STREAMS = ((PODS, 0.2), (PODS, 0.5), (GARAGE, 0.5), (GARAGE, 1.2))
RATES = {PODS: (0.1, 0.2, 0.3, 0.4, 0.5, 0.6), GARAGE: (0.3, 0.6, 0.9, 1.2, 1.5, 1.8)}
CURVES = {"auto": "the expert", "pibt": "pibt, planning afresh", "pretrained": "pretrained policy"}
PICTURE = Path(__file__).parents[1] / "docs" / "pictures" / "waits.png"
TURN = 100
"""Steps that one policy plays before the next has its turn, since a machine's speed drifts."""


def auto_afresh(instance: Instance, *, time_limit: float | None, seed: int) -> Plan | None:
    return solve(instance, objective="flowtime", effort=0.02, seed=seed).plan


class Episode:
    """A policy in a world, and the CPU time that it has taken to decide."""

    def __init__(self, floor: str, rate: float, seed: int, policy: Any = "auto") -> None:
        player = find_policy(policy)
        fleet = {"num_agents": FLEETS[floor], "start": "stations", "tasked_fraction": 0}
        looks = {"observation": player.observation or "graph", "info": "minimal"}
        self.env = PSMAPFEnv(
            layout=floor, request_rate=rate, on_conflict="raise", max_steps=10**9, **fleet, **looks
        )
        self._observation, _ = self.env.reset(seed=seed)
        self.policy = (
            ExpertPolicy(self.env, policy) if player.is_planner else player.start(self.env, seed)
        )
        self.seconds = 0.0

    def play(self, steps: int) -> dict[str, Any]:
        for _ in range(steps):
            start = time.process_time()
            action = self.policy(self._observation)
            self.seconds += time.process_time() - start
            self._observation, *_ = self.env.step(action)
        return self.env.summary()


def streams(seed: int) -> Rows:
    yield [
        *("Floor, requests a step", "Wait", "pibt's", "auto's", "Moves a request", "pibt's"),
        *("auto's", "ms a step", "pibt's", "auto's", "Share of auto's time"),
    ]
    for floor, rate in STREAMS:
        episodes = [Episode(floor, rate, seed, each) for each in ("auto", "pibt", auto_afresh)]
        for _ in range(2_000 // TURN):
            summaries = [episode.play(TURN) for episode in episodes]
        yield [
            f"{floor}, {rate}",
            *(fixed(each["mean_wait"], 2) for each in summaries),
            *(fixed(each["moves"] / each["requests"]) for each in summaries),
            *(fixed(1000 * each.seconds / each.env.time, 2) for each in episodes),
            fixed(episodes[0].seconds / episodes[2].seconds, 2),
        ]


def overload(seed: int) -> Rows:
    yield ["Floor", "Requests a step", "The pivots' most", "Served a step", "Share %"]
    for floor, rate in ((PODS, 2), ("pods-8-10", 5), (LANES, 6), (GARAGE, 6)):
        episode = Episode(floor, rate, seed)
        most = (1 / service_periods(episode.env.instance)).sum()
        served = episode.play(2_000)["throughput"]
        yield [floor, rate, fixed(most, 2), fixed(served, 3), fixed(100 * served / most)]


def large(seed: int) -> Rows:
    yield ["Requests a step", "Served a step", "Wait", "Moves a request", "Steps a second"]
    for rate in (0.5, 2, 4, 12):
        episode, start = Episode(LARGE, rate, seed), time.process_time()
        summary = episode.play(500)
        yield [
            *(rate, fixed(summary["throughput"], 2), fixed(summary["mean_wait"])),
            fixed(summary["moves"] / summary["served"]),
            fixed(500 / (time.process_time() - start), 0),
        ]


def endurance(seed: int) -> Rows:
    yield ["Steps", "Requests", "Open", "Wait", "Longest wait", "Rescued"]
    episode = Episode(PODS, 0.5, seed)
    for _ in range(4):
        summary = episode.play(25_000)
        yield [
            *(f"{episode.env.time:,}", f"{summary['requests']:,}"),
            *(summary["requests"] - summary["served"], fixed(summary["mean_wait"])),
            *(summary["max_wait"], "no" if episode.policy.result is None else "yes"),
        ]


def memory(seed: int) -> Rows:
    yield ["Steps", "Served", "Open", "Resident memory, MB"]
    episode = Episode("garage-6-6-2", 0.2, seed)
    for steps in (1_000, 10_000, 100_000, 500_000, 1_000_000):
        summary = episode.play(steps - episode.env.time)
        counts = f"{steps:,}", f"{summary['served']:,}", summary["requests"] - summary["served"]
        yield [*counts, fixed(psutil.Process().memory_info().rss / 1e6)]


def objectives(seed: int) -> Rows:
    """With no time limit, and pibt's plan beside it."""
    yield ["Id", "Objective", "Proved of 10", "Mean over bound", "Worst", "pibt's mean", "Seconds"]
    for name in ("Small", "Medium", "Garage", "Pods", "Lanes"):
        settings = {k: v for k, v in PRESETS[f"PSMAPF-{name}-v0"].items() if k != "max_steps"}
        instances = [sample_instance(**settings, seed=seed + each) for each in range(10)]
        for objective in PIVOT_OBJECTIVES:
            results = [solve(each, objective=objective) for each in instances]
            ratios = [each.cost / each.lower_bound for each in results]
            quick = (
                solve(instance, "pibt", objective=objective).cost / each.lower_bound
                for instance, each in zip(instances, results, strict=True)
            )
            yield [
                *(name, objective, sum(each.optimal for each in results)),
                *(fixed(value, 3) for value in (mean(ratios), max(ratios), mean(quick))),
                fixed(mean(each.seconds for each in results), 2),
            ]


def waits(seed: int) -> Rows:
    """Each point is the mean of three streams of 1,000 steps."""
    from matplotlib.figure import Figure

    yield ["Floor", "Requests a step", *CURVES.values()]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for panel, (floor, rates) in zip(figure.subplots(1, 2), RATES.items(), strict=True):
        curves = [[_mean_wait(floor, rate, seed, policy) for rate in rates] for policy in CURVES]
        for rate, *points in zip(rates, *curves, strict=True):
            yield [floor, rate, *map(significant, points)]
        for curve in curves:
            panel.plot(rates, curve, marker="o", markersize=4)
        panel.set(title=f"{floor}, {FLEETS[floor]} agents", xlabel="Requests a step", xticks=rates)
        panel.set(ylabel="Mean wait, steps", ylim=(0, 1.1 * max(map(max, curves))))
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(panel.lines, CURVES.values(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(PICTURE, dpi=110)


def _mean_wait(floor: str, rate: float, seed: int, policy: str) -> float:
    episodes = (Episode(floor, rate, seed + stream, policy) for stream in range(3))
    return mean(episode.play(1_000)["mean_wait"] for episode in episodes)


PARTS = {
    part.__name__: part for part in (streams, overload, large, endurance, memory, objectives, waits)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="by default, all")
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for policy in ("auto", "pibt", auto_afresh):  # compile and import
        for floor in (PODS, GARAGE):
            Episode(floor, 0.5, 0, policy).play(40)
    for part in arguments.parts:
        headings, *rows = PARTS[part](arguments.seed)
        print(f"{part}:", "", *markdown(list(map(str, headings)), rows), sep="\n", flush=True)


if __name__ == "__main__":
    main()
