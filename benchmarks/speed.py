"""Agent-steps a second, side by side with POGEMA, as Markdown tables.

Both play random actions on random maps with 20% walls, with local windows of radius 5, and draw a
new map every 256 steps. Observations and resets are timed; drawing the actions is not. Contenders
take turns, and each figure is the median of their turns. Run it on an idle machine.

    python benchmarks/speed.py                          # installs POGEMA in .venv-pogema, once
    python benchmarks/speed.py --pogema-python PATH     # or takes a Python that has it
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

POGEMA = "pogema==1.4.0"
HERE = Path(__file__).resolve().parent
ENV, RADIUS, MAX_STEPS = "psmapf_env:PSMAPF-v0", 5, 256
THREADS, AGENTS_IN_A_BATCH = 2, 8192
SINGLE_TARGET, VECTOR_TARGET, GROWTH_TARGET = 20, 100, 12


class Size(NamedTuple):
    agents: int
    height: int
    width: int

    def __str__(self) -> str:
        return f"{self.agents:,} agents, {self.height}x{self.width}"

    @property
    def worlds(self) -> int:
        return AGENTS_IN_A_BATCH // self.agents

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "layout": f"random-{self.height}-{self.width}-20",
            "num_agents": self.agents,
            "num_pivots": max(1, self.agents // 8),
            "observation": "local",
            "radius": RADIUS,
            "max_steps": MAX_STEPS,
        }


class Seconds(NamedTuple):
    """For one world. A step bears its share of the resets."""

    step: float
    reset: float


MAIN = Size(64, 32, 32)
SIZES = (Size(8, 16, 16), MAIN, Size(1024, 128, 128))
TENFOLD = (MAIN, Size(640, 80, 128), Size(6400, 320, 320))

Contender = Callable[[float], Seconds]
"""Plays whole episodes for at least so many seconds."""
Results = dict[str, Seconds]


def single(size: Size) -> Contender:
    env = gym.make(ENV, **size.settings)
    actions = list(np.random.default_rng(0).integers(5, size=(MAX_STEPS, size.agents)))
    env.reset(seed=0)
    env.step(actions[0])  # loads the compiled code

    def play(seconds: float) -> Seconds:
        steps, resets, resetting, start = 0, 0, 0.0, time.perf_counter()
        while (begun := time.perf_counter()) - start < seconds:
            env.reset()
            resets, resetting = resets + 1, resetting + time.perf_counter() - begun
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                steps += 1
                if terminated or truncated:
                    break
        return Seconds((time.perf_counter() - start) / steps, resetting / resets)

    return play


def vector(size: Size, threads: int) -> Contender:
    envs = gym.make_vec(ENV, size.worlds, num_threads=threads, **size.settings)
    # Next-step autoreset spends one call more on each episode. It is timed, and is not a step.
    actions = np.random.default_rng(0).integers(5, size=(MAX_STEPS + 1, size.worlds, size.agents))
    envs.reset(seed=0)

    def play(seconds: float) -> Seconds:
        steps, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            for action in actions:
                _, _, _, _, info = envs.step(action)
                steps += int(np.count_nonzero(info["_actions"]))
        return Seconds(elapsed / steps, float("nan"))

    return play


def bytes_alone(size: Size, worlds: int) -> Contender:
    """The physical limit: one core fills as many bytes as the observations of a step have."""
    observation, _ = gym.make(ENV, **size.settings).reset(seed=0)
    buffer = np.zeros(worlds * sum(array.nbytes for array in observation.values()), np.uint8)

    def play(seconds: float) -> Seconds:
        steps, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds / 4:
            for _ in range(MAX_STEPS):
                buffer.fill(1)
            steps += MAX_STEPS * worlds
        return Seconds(elapsed / steps, float("nan"))

    return play


def install_pogema(folder: Path) -> Path:
    """POGEMA pins old releases of gymnasium and numpy, so it cannot share our environment."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", POGEMA], check=True, stdout=sys.stderr)
    return python


@contextmanager
def pogema(python: Path) -> Iterator[tuple[str, Callable[[Size, float], Seconds]]]:
    """POGEMA's version, and a function that has it play in a process of its own."""
    command, pipe = [python, HERE / "speed_of_pogema.py"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def answer() -> Any:
            assert process.stdout is not None
            return json.loads(process.stdout.readline() or sys.exit(f"POGEMA failed in {python}"))

        def play(size: Size, seconds: float) -> Seconds:
            request = {"agents": size.agents, "side": size.width, "seconds": seconds}
            request |= {"radius": RADIUS, "max_steps": MAX_STEPS}
            print(json.dumps(request), file=process.stdin, flush=True)
            return Seconds(**answer())

        yield answer(), play


def race(contenders: dict[Any, Contender], turns: int, seconds: float) -> dict[Any, Seconds]:
    rounds = [{name: play(seconds) for name, play in contenders.items()} for _ in range(turns)]
    return {
        name: Seconds(*map(median, zip(*(each[name] for each in rounds), strict=True)))
        for name in contenders
    }


def contenders(size: Size) -> dict[str, Contender]:
    return {
        "single": single(size),
        "one thread": vector(size, 1),
        "vector": vector(size, THREADS),
        "bytes": bytes_alone(size, 1),
        "batch of bytes": bytes_alone(size, size.worlds),
    }


def show(*rows: list[str]) -> None:
    for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        print(f"| {' | '.join(row)} |")
    print()


def show_sizes(results: dict[Size, Results], version: str) -> None:
    def rates(title: str, name: str) -> list[str]:
        return [title, *(f"{size.agents / each[name].step:,.0f}" for size, each in results.items())]

    def ratios(title: str, slow: str, fast: str) -> list[str]:
        return [title, *(f"{each[slow].step / each[fast].step:.1f}" for each in results.values())]

    def resets(title: str, name: str) -> list[str]:
        return [title, *(f"{each[name].reset * 1e3:.2f}" for each in results.values())]

    show(
        ["", *map(str, results)],
        rates(f"POGEMA {version}, agent-steps/s", "pogema"),
        rates("`gym.make`, agent-steps/s", "single"),
        rates("`gym.make_vec`, 1 thread, agent-steps/s", "one thread"),
        rates(f"`gym.make_vec`, {THREADS} threads, agent-steps/s", "vector"),
        ["Worlds in `gym.make_vec`", *(f"{size.worlds:,}" for size in results)],
        ratios("`gym.make`, times POGEMA", "pogema", "single"),
        ratios(f"`gym.make_vec`, {THREADS} threads, times POGEMA", "pogema", "vector"),
        resets("A reset of POGEMA, ms", "pogema"),
        resets("A reset of `gym.make`, ms", "single"),
        ratios("`gym.make`, time over writing the bytes alone", "single", "bytes"),
        ratios("`gym.make_vec`, 1 thread, time over the same", "one thread", "batch of bytes"),
    )


def show_targets(results: Results, growth: dict[Size, Seconds]) -> None:
    rows = [["Measure", "Measured", "Target", "Met"]]
    for title, name, target in (
        ("`gym.make`", "single", SINGLE_TARGET),
        (f"`gym.make_vec`, {THREADS} threads,", "vector", VECTOR_TARGET),
    ):
        ratio = results["pogema"].step / results[name].step
        met = "yes" if ratio >= target else "no"
        rows.append([f"{title} over POGEMA, {MAIN}", f"{ratio:.1f}", f"at least {target}", met])
    for small, large in pairwise(growth):
        ratio = growth[large].step / growth[small].step
        met = "yes" if ratio <= GROWTH_TARGET else "no"
        title = f"A step of {large} over one of {small}"
        rows.append([title, f"{ratio:.1f}", f"at most about {GROWTH_TARGET}", met])
    show(*rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--pogema-python", type=Path, help="a Python that has POGEMA")
    parser.add_argument("--turns", type=int, default=5, help="how many turns each contender has")
    parser.add_argument("--seconds", type=float, default=0.7, help="the least length of a turn")
    arguments = parser.parse_args()
    if arguments.turns < 1 or not arguments.seconds > 0:
        parser.error("--turns and --seconds must be over 0")
    python = arguments.pogema_python or install_pogema(HERE.parent / ".venv-pogema")
    if not python.is_file():
        parser.error(f"there is no Python at {python}")
    run = partial(race, turns=arguments.turns, seconds=arguments.seconds)
    results = {}
    with pogema(python) as (version, play):
        for size in SIZES:
            print(f"timing {size}", file=sys.stderr)
            results[size] = run({"pogema": partial(play, size), **contenders(size)})
    growth = run({size: single(size) for size in TENFOLD})
    show_sizes(results, version)
    show_targets(results[MAIN], growth)


if __name__ == "__main__":
    main()
