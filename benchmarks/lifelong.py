"""The lifelong expert on storage floors that are 90% full, with everybody parked at the start.

    streams    2,000 steps beside planning afresh with pibt and with auto, in alternating turns
    overload   the share of what the pivots could serve, with far more requests than that
    stalls     the longest standstill under delays, and what is served, with following and without
    queueing   the time spent queueing at one pivot in the open, beside the M/D/1 formula
    wide       the time and the memory of a small fleet on a vast floor
    large      steps a second on a 50x50 garage with 2,243 agents
    endurance  100,000 steps on pods-4-4
    memory     the process's memory over 1,000,000 steps
    objectives auto's times-at-pivot over their bounds, on one-shot instances
    waits      the mean wait against the rate of requests, which it draws in docs/pictures/waits.png

    python benchmarks/lifelong.py
    python benchmarks/lifelong.py streams overload --seed 7 --maps DIR

Times are CPU time, without compiling. A cancelled move is an error, so a table shows that there
was none.
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from parts import Rows, parser_of, run_parts

import scenarios
from planners import ExpertPolicy, solve
from planners.evaluation.policies import find_policy
from planners.evaluation.sizing.designs import with_pivots
from planners.evaluation.tables import fixed, mean, significant
from planners.job import PIVOT_OBJECTIVES
from psmapf_env import Instance, Plan, PSMAPFEnv, sample_instance
from psmapf_env.problem.periods import service_periods
from psmapf_env.registration import PRESETS

PODS, GARAGE, LANES, LARGE = "pods-4-4", "garage-12-12-2", "lanes-8-4", "garage-50-50-8"
FLEETS = {PODS: 144, GARAGE: 128, LANES: 58, LARGE: 2_243, "pods-8-10": 720, "garage-6-6-2": 30}
STREAMS = ((PODS, 0.2), (PODS, 0.5), (GARAGE, 0.5), (GARAGE, 1.2))
RATES = {PODS: (0.1, 0.2, 0.3, 0.4, 0.5, 0.6), GARAGE: (0.3, 0.6, 0.9, 1.2, 1.5, 1.8)}
CURVES = {"auto": "the expert", "pibt": "pibt, planning afresh", "pretrained": "pretrained policy"}
PICTURE = Path(__file__).parents[1] / "docs" / "pictures" / "waits.png"
RULES = {
    "the paper's": {},
    "service 8": {"service_time": 8},
    "service 8, named pivots": {"service_time": 8, "pivot_kinds": "each"},
    "service 8, no following": {"service_time": 8, "following": False},
}
TURN = 100
"""Steps that one policy plays before the next has its turn, since a machine's speed drifts."""


def auto_afresh(instance: Instance, *, time_limit: float | None, seed: int) -> Plan | None:
    return solve(instance, objective="flowtime", effort=0.02, seed=seed).plan


class Episode:
    """A policy in a world, and the CPU time that it has taken to decide."""

    def __init__(
        self, floor: Any, rate: float, seed: int, policy: Any = "auto", **more: Any
    ) -> None:
        player = find_policy(policy)
        if "num_agents" not in more:
            more["num_agents"] = FLEETS[floor]
        fleet = {"start": "stations", "tasked_fraction": 0, **more}
        looks = {"observation": player.observation or "graph", "info": "minimal"}
        self.env = PSMAPFEnv(
            layout=floor, request_rate=rate, on_conflict="raise", max_steps=10**9, **looks | fleet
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


def streams(arguments: argparse.Namespace) -> Rows:
    yield [
        *("Floor, requests a step", "Wait", "pibt's", "auto's", "Moves a request", "pibt's"),
        *("auto's", "ms a step", "pibt's", "auto's", "Share of auto's time"),
    ]
    for policy in ("auto", "pibt", auto_afresh):  # compile and import
        Episode(GARAGE, 0.5, 0, policy).play(40)
    for floor, rate in STREAMS:
        episodes = [
            Episode(floor, rate, arguments.seed, each) for each in ("auto", "pibt", auto_afresh)
        ]
        for _ in range(2_000 // TURN):
            summaries = [episode.play(TURN) for episode in episodes]
        yield [
            f"{floor}, {rate}",
            *(fixed(each["mean_wait"], 2) for each in summaries),
            *(fixed(each["moves"] / each["requests"]) for each in summaries),
            *(fixed(1000 * each.seconds / each.env.time, 2) for each in episodes),
            fixed(episodes[0].seconds / episodes[2].seconds, 2),
        ]


def overload(arguments: argparse.Namespace) -> Rows:
    """Each cell has the requests served a step, and their share of the most that the pivots can."""
    yield ["Floor", *RULES]
    rates = {PODS: 2, "pods-8-10": 5, LANES: 6, GARAGE: 6}
    floors: dict[str, Any] = {name: (name, rate, FLEETS[name]) for name, rate in rates.items()}
    if arguments.maps:
        floor = with_pivots(scenarios.load_floor(arguments.maps / "warehouse_small.map"), 6)
        floors["warehouse_small, six pivots"] = floor, 8, int(0.9 * len(floor.stations))
    for name, (floor, rate, agents) in floors.items():
        cells = []
        for rules in RULES.values():
            episode = Episode(floor, rate, arguments.seed, num_agents=agents, **rules)
            most = (1 / service_periods(episode.env.instance)).sum()
            served = episode.play(2_000)["throughput"]
            cells.append(f"{served:.3f}, {served / most:.0%}")
        yield [name, *cells]


def stalls(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "Agents", "Following", "Served in 1,000 steps", "Longest standstill"]
    terms = {"service_time": 1, "delay_rate": 0.1, "delay_steps": (1, 8)}
    for floor, agents in (("garage-6-6-1", 35), ("garage-6-6-1", 31), (GARAGE, 128), (LANES, 58)):
        for following in (True, False):
            episode = Episode(
                floor, 1, arguments.seed, num_agents=agents, following=following, **terms
            )
            moves = [episode.play(1)["moves"] for _ in range(1_000)]
            longest = max(Counter(moves).values()) - 1
            yield [floor, agents, "yes" if following else "no", episode.play(0)["served"], longest]


def queueing(arguments: argparse.Namespace) -> Rows:
    """A request queues for its wait less the walk and the service, unless its agent was busy."""
    yield ["Load", "Requests", "Steps queueing", "M/D/1", "Ratio"]
    service, rows = 8, ["S." * 20 + "S", "." * 41] * 20 + ["S." * 20 + "S"]
    rows[19] = "." * 19 + "P" + "." * 21
    for load in (0.5, 0.8):
        terms = {"num_agents": 400, "service_time": service, "log_requests": True}
        terms |= {"observation": "global"}
        episode, queued = Episode(rows, load / (service + 1), arguments.seed, **terms), []
        env, homes = episode.env, [episode.env.positions]
        for _ in range(100_000):
            episode.play(1)
            homes.append(env.instance.pivot_distance[env.positions].astype(np.int8))
        for each in env.request_log():
            if each["served"] is not None and each["taken_up"] > 0:
                walk = int(homes[each["taken_up"]][each["agent"]])
                queued.append(each["served"] - each["taken_up"] - walk - service)
        formula = load * (service + 1) / (2 * (1 - load))
        yield [
            load,
            len(queued),
            fixed(mean(queued), 2),
            fixed(formula),
            fixed(mean(queued) / formula, 2),
        ]


def wide(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "Agents", "ms a step", "Resident memory, MB"]
    for floor, agents in (("maze-101-101-1", 20), ("maze-317-317-1", 20), ("empty-1000-1000", 10)):
        episode = Episode(floor, 0.02, arguments.seed, num_agents=agents, observation="local")
        episode.play(2_000)
        megabytes = psutil.Process().memory_info().rss / 1e6
        yield [floor, agents, fixed(episode.seconds / 2, 2), fixed(megabytes, 0)]


def large(arguments: argparse.Namespace) -> Rows:
    yield ["Requests a step", "Served a step", "Wait", "Moves a request", "Steps a second"]
    for rate in (0.5, 2, 4, 12):
        episode, start = Episode(LARGE, rate, arguments.seed), time.process_time()
        summary = episode.play(500)
        yield [
            *(rate, fixed(summary["throughput"], 2), fixed(summary["mean_wait"])),
            fixed(summary["moves"] / summary["served"]),
            fixed(500 / (time.process_time() - start), 0),
        ]


def endurance(arguments: argparse.Namespace) -> Rows:
    yield ["Steps", "Requests", "Open", "Wait", "Longest wait", "Rescued"]
    episode = Episode(PODS, 0.5, arguments.seed)
    for _ in range(4):
        summary = episode.play(25_000)
        yield [
            *(f"{episode.env.time:,}", f"{summary['requests']:,}"),
            *(summary["requests"] - summary["served"], fixed(summary["mean_wait"])),
            *(summary["max_wait"], "no" if episode.policy.result is None else "yes"),
        ]


def memory(arguments: argparse.Namespace) -> Rows:
    yield ["Steps", "Served", "Open", "Resident memory, MB"]
    episode = Episode("garage-6-6-2", 0.2, arguments.seed)
    for steps in (1_000, 10_000, 100_000, 500_000, 1_000_000):
        summary = episode.play(steps - episode.env.time)
        counts = f"{steps:,}", f"{summary['served']:,}", summary["requests"] - summary["served"]
        yield [*counts, fixed(psutil.Process().memory_info().rss / 1e6)]


def objectives(arguments: argparse.Namespace) -> Rows:
    """With no time limit, and pibt's plan beside it."""
    yield ["Id", "Objective", "Proved of 10", "Mean over bound", "Worst", "pibt's mean", "Seconds"]
    for name in ("Small", "Medium", "Garage", "Pods", "Lanes"):
        settings = {k: v for k, v in PRESETS[f"PSMAPF-{name}-v0"].items() if k != "max_steps"}
        instances = [sample_instance(**settings, seed=arguments.seed + each) for each in range(10)]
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


def waits(arguments: argparse.Namespace) -> Rows:
    """Each point is the mean of three streams of 1,000 steps."""
    from matplotlib.figure import Figure

    yield ["Floor", "Requests a step", *CURVES.values()]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for panel, (floor, rates) in zip(figure.subplots(1, 2), RATES.items(), strict=True):
        curves = [
            [_mean_wait(floor, rate, arguments.seed, policy) for rate in rates] for policy in CURVES
        ]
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


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--maps", type=Path, help="a folder that has warehouse_small.map")
    run_parts(
        parser,
        streams,
        overload,
        stalls,
        queueing,
        wide,
        large,
        endurance,
        memory,
        objectives,
        waits,
    )


if __name__ == "__main__":
    main()
