"""Plans on robots that are late.

    expert      the expert on the presets at delay_rate=0.05 and delay_steps=(1, 8), beside
                planning afresh whenever a stall begins
    executions  the Executor with robots of random timing, which check it by rules of their own

    python benchmarks/delays.py
    python benchmarks/delays.py expert --presets Small Garage --seeds 40 --without-auto

Times are the policy's CPU time, without compiling. A cancelled move, an unsolved episode, two
robots on a vertex and a deadlock are errors, so a table shows that there was none.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from parts import Rows, parser_of, run_parts

from planners import ExpertPolicy, solve
from planners.evaluation.tables import fixed, significant
from planners.search.dependencies import END, dependencies_of, make_move, release
from psmapf_env import sample_instance

PRESETS = ("Tiny", "Small", "Medium", "Large", "Warehouse", "Pods", "Lanes", "Garage")
DELAYS = {"delay_rate": 0.05, "delay_steps": (1, 8)}
FLOORS: dict[str, dict[str, Any]] = {
    "garage-6-6-2": {"num_agents": 32, "start": "stations", "tasked_fraction": 0.15},
    "garage-12-12-2": {"num_agents": 128, "start": "stations", "tasked_fraction": 0.05},
    "lanes-4-3": {"num_agents": 20, "start": "stations", "tasked_fraction": 0.2},
    "random-10-10-20": {"num_agents": 30},
    "room-9-9-4": {"num_agents": 16},
}
TIMINGS = 20
"""How often each plan is executed."""


class Afresh:
    """Plans whenever a stall begins, and keeps that plan's order at each vertex until the next."""

    def __init__(self, planner: str, env: Any) -> None:
        self._planner, self._env = planner, env
        self._stalled: np.ndarray | None = None

    def __call__(self) -> np.ndarray:
        state, instance = self._env.state, self._env.instance
        if self._stalled is None or (state.delayed & ~self._stalled).any():
            self._graph = dependencies_of(solve(self._env.remaining_instance(), self._planner).plan)
        self._stalled, tracks = state.delayed, self._graph.tracks
        release(self._graph, state.pending, state.delayed, END, instance.following)
        for agent in tracks["goes"].nonzero()[0]:
            make_move(self._graph, agent)
        return instance.graph.actions_between(state.positions, tracks["here"])


class Shielded:
    """Plans with ``pibt`` at every step, and lets the shield steer round those who are stalled."""

    def __init__(self, env: Any) -> None:
        self._env = env

    def __call__(self) -> np.ndarray:
        instance = self._env.remaining_instance()
        targets = solve(instance, "pibt").plan.paths[:, 1]
        return self._env.shield(instance.graph.actions_between(instance.origins, targets))


def play(env: Any, seed: int, player: Callable[[Any], Any]) -> tuple[int, float]:
    """The episode's steps, and the policy's seconds."""
    env.reset(seed=seed)
    policy, seconds, solved, late = player(env), 0.0, False, False
    while not (solved or late):
        start = time.process_time()
        action = policy()
        seconds += time.process_time() - start
        solved, late = env.step(action)[2:4]
    if late and player is ExpertPolicy:
        raise RuntimeError(f"the expert ran out of steps on seed {seed}")
    return env.time, seconds


def expert(arguments: argparse.Namespace) -> Rows:
    players = [ExpertPolicy, partial(Afresh, "pibt"), Shielded]
    headings = ["Preset", "Following", "Mean makespan", "pibt afresh", "pibt and the shield"]
    if not arguments.without_auto:
        players.append(partial(Afresh, "auto"))
        headings += ["auto afresh", "Share of auto's time"]
    yield [*headings, "CPU s an episode"]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for following in (True, False):
        for name in arguments.presets:
            settings = {"following": following, "on_conflict": "raise", "observation": "graph"}
            env = gym.make(f"PSMAPF-{name}-v0", **settings, **DELAYS).unwrapped
            play(env, seeds.stop, ExpertPolicy)  # compile and import
            steps, seconds = np.mean([[play(env, s, each) for each in players] for s in seeds], 0).T
            row = [name, "yes" if following else "no", *map(fixed, steps)]
            if not arguments.without_auto:
                row.append(fixed(seconds[0] / seconds[-1], 2))
            yield [*row, significant(seconds[0])]


def executions(arguments: argparse.Namespace) -> Rows:
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.planners.expert.robots import execute

    yield ["Floor", "Plans", "Executions", "Steps"]
    rng, plans = np.random.default_rng(0), arguments.executions // TIMINGS // len(FLOORS)
    for layout, fleet in FLOORS.items():
        steps = 0
        for seed in range(arguments.first_seed, arguments.first_seed + plans):
            rules = {"following": False, "service_time": 3 * (seed % 2)}
            plan = solve(sample_instance(layout, **fleet, **rules, seed=seed), effort=0.01).plan
            steps += sum(execute(plan, rng) for _ in range(TIMINGS))
        yield [layout, plans, f"{plans * TIMINGS:,}", f"{steps:,}"]


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("--presets", nargs="+", default=PRESETS, choices=PRESETS)
    parser.add_argument("--seeds", type=int, default=12, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--without-auto", action="store_true", help="which takes most of the time")
    parser.add_argument("--executions", type=int, default=10_000)
    run_parts(parser, expert, executions)


if __name__ == "__main__":
    main()
