"""The dispatching environment and its rules, on pod floors with a service of 4 and a lift of 2.

    rules   each rule's picks a step under overload, and its mean wait near the capacity
    cycle   with few robots, the throughput beside what the distances alone allow
    plenty  with many robots, the throughput beside the expert's with a robot under every pod
    speed   the floor's steps a second, decisions included
    tuning  the search that finds the weights of "tuned"; it takes about four minutes

    python benchmarks/dispatch.py rules cycle plenty speed

Times are CPU time, without compiling.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from parts import Rows, parser_of, run_parts

from planners import ExpertPolicy, dispatch_feature_names, dispatch_rule
from planners.dispatch.env import DispatchEnv
from planners.dispatch.rules import DISPATCH_RULES
from planners.episodes import play
from planners.evaluation.tables import fixed, mean
from psmapf_env import PSMAPFEnv
from psmapf_env.problem.distances import distances_from

FLEETS = {"pods-4-4": 144, "pods-8-10": 720, "pods-15-15": 2_000}
CASES = (("pods-4-4", 6, 0.125), ("pods-4-4", 10, 0.2), ("pods-8-10", 24, 0.28))
"""A floor, its robots, and about as many requests a step as those can serve."""
PIVOTS = {"any": None, "named": "each"}
STEPS = 2_000


def make(floor: str, robots: int, rate: float, **more: Any) -> DispatchEnv:
    settings = {"service_time": 4, "lift_time": 2, "max_steps": STEPS} | more
    return DispatchEnv(
        layout=floor, num_agents=FLEETS[floor], robots=robots, request_rate=rate, **settings
    )


def played(env: Any, policy: Any, seed: int) -> dict[str, Any]:
    for _ in play(env, policy, env.reset(seed=seed)[0]):
        pass
    return env.summary()


def rules(arguments: argparse.Namespace) -> Rows:
    yield ["Floor, robots, requests a step", "Pivot", *DISPATCH_RULES, "tuned over oldest"]
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    for floor, robots, rate in CASES:
        for pivots, kinds in PIVOTS.items():
            busy, steady = (make(floor, robots, load * rate, pivot_kinds=kinds) for load in (2, 1))
            picks, waits = (
                [
                    mean(played(env, rule, seed)[key] for seed in seeds)
                    for rule in DISPATCH_RULES.values()
                ]
                for env, key in ((busy, "throughput"), (steady, "mean_wait"))
            )
            cells = (f"{pick:.3f}, {wait:.0f}" for pick, wait in zip(picks, waits, strict=True))
            yield [f"{floor}, {robots}, {rate}", pivots, *cells, fixed(picks[-1] / picks[0], 2)]


def cycle(arguments: argparse.Namespace) -> Rows:
    """A cycle is the shortest ways to pod, pivot and station, two lifts and a service."""
    yield ["Floor", "Robots", "Mean cycle", "Robots over that", "Picks a step", "Ratio"]
    for floor, robots in (("pods-4-4", 1), ("pods-4-4", 3), ("pods-8-10", 4), ("pods-8-10", 10)):
        env, positions = make(floor, robots, 0.5, log_requests=True, max_steps=2 * STEPS), []
        env.on_floor_step = lambda env, seen=positions: seen.append(env.world.positions)
        summary = played(env, dispatch_rule("oldest"), arguments.seed)
        graph, cycles, rests = env.instance.graph, [], {}
        done = [each for each in env.request_log() if each["parked"] is not None]
        for each in sorted(done, key=lambda each: each["sent"]):
            start, end = (positions[each[key]][each["agent"]] for key in ("sent", "parked"))
            drive = distances_from(graph, [start])[rests.get(each["robot"], start)]
            carrying = distances_from(graph, [each["pivot"]], env.instance.stations)
            cycles.append(drive + carrying[start] + carrying[end] + 2 * 2 + 4)
            rests[each["robot"]] = end
        most, picks = robots / np.mean(cycles), summary["throughput"]
        yield [
            floor,
            robots,
            fixed(np.mean(cycles)),
            *(fixed(x, 3) for x in (most, picks, picks / most)),
        ]


def plenty(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "Robots", "Rules", "The expert's picks a step", "soonest %", "tuned %"]
    conditions: dict[str, dict[str, Any]] = {
        "no service time": {"service_time": 0},
        "service 4": {"service_time": 4},
        "service 8, no following": {"service_time": 8, "following": False},
        "service 4, delays": {"service_time": 4, "delay_rate": 0.05, "delay_steps": (1, 8)},
    }
    for floor, robots, rate in (("pods-4-4", 72, 2), ("pods-8-10", 240, 5)):
        for title, settings in conditions.items():
            env = make(floor, robots, rate, **settings)
            ours = [
                played(env, DISPATCH_RULES[name], arguments.seed) for name in ("soonest", "tuned")
            ]
            fleet = {"instance": env.instance, "request_rate": rate, "max_steps": STEPS}
            world = PSMAPFEnv(**fleet, **settings, observation="graph", info="minimal")
            most = played(world, ExpertPolicy(world), arguments.seed)["throughput"]
            shares = (fixed(100 * each["throughput"] / most) for each in ours)
            yield [floor, robots, title, fixed(most, 3), *shares]


def speed(arguments: argparse.Namespace) -> Rows:
    yield ["Floor", "Pods", "Robots", "Picks a step", "Steps a second"]
    played(make("pods-4-4", 10, 0.2, max_steps=100), dispatch_rule("soonest"), 0)
    for floor, robots, rate in (("pods-4-4", 10, 0.2), ("pods-15-15", 100, 1.0)):
        env, start = make(floor, robots, rate), time.process_time()
        picks = played(env, dispatch_rule("soonest"), arguments.seed)["throughput"]
        seconds = time.process_time() - start
        yield [floor, FLEETS[floor], robots, fixed(picks, 3), fixed(STEPS / seconds, 0)]


def tuning(arguments: argparse.Namespace) -> Rows:
    """The example's search and its budget, on every case, from weights that were set by eye."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from examples.dispatching import GENERATIONS, train

    names = dispatch_feature_names()
    envs = [
        make(floor, robots, 1.25 * rate, pivot_kinds=kinds, max_steps=1000)
        for floor, robots, rate in CASES
        for kinds in PIVOTS.values()
    ]
    start = np.array([{"drive": 0.7, "detour": 0.5, "queue": 0.5}.get(name, 0.0) for name in names])
    yield list(names)
    yield [fixed(weight, 2) for weight in train(envs, start, GENERATIONS, seed=1)]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--seed", type=int, default=2_000_000)
    parser.add_argument("--episodes", type=int, default=5, help="for each cell of rules")
    run_parts(parser, rules, cycle, plenty, speed, tuning)


if __name__ == "__main__":
    main()
