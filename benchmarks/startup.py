"""Seconds from the shell to a first result, with an empty cache of kernels and with a full one.

Every run is a new process, with a scratch cache, so your own stays as it is. Each figure is a
median. Run it on an idle machine.

    python benchmarks/startup.py
    python benchmarks/startup.py --explain    # what each kernel takes to compile
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from checkouts import ROOT

STEP = """
import gymnasium as gym, psmapf_env
env = gym.make("PSMAPF-Small-v0")
observation, _ = env.reset(seed=0)
env.step(env.action_space.sample())
"""
ACTION = f"import planners{STEP}planners.ExpertPolicy(env)(observation)"
PROGRAMS = {
    "The first step of `PSMAPF-Small-v0`": STEP,
    'The same, `"local"`': STEP.replace('-v0"', '-v0", observation="local"'),
    'The same, `"guided"`': STEP.replace('-v0"', '-v0", observation="guided"'),
    'The same, `"onboard"`': STEP.replace('-v0"', '-v0", observation="onboard"'),
    "The expert's first action there": ACTION,
    "`psmapf run figure1`": "from psmapf_cli.main import run; run(['run', 'figure1'])",
}
TIMED_KERNELS = """
import time
from numba.core.dispatcher import Dispatcher

def timed(self, signature, compile=Dispatcher.compile):
    start, entry = time.process_time(), compile(self, signature)
    if self.targetoptions.get("nogil"):
        print(f"{time.process_time() - start:6.2f} s  {self.__module__}.{self.__name__}")
    return entry

Dispatcher.compile = timed
"""


def launch(program: str, code: Path, cache: str, **more: str) -> tuple[float, str]:
    variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(code)} | more
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    command, start = [sys.executable, "-P", "-c", program], time.perf_counter()
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"the program failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start, done.stdout


def cold_and_warm(program: str, code: Path) -> tuple[float, float]:
    with TemporaryDirectory() as cache:
        return launch(program, code, cache)[0], launch(program, code, cache)[0]


def compare(turns: int) -> None:
    print("| Seconds to | Empty cache | Full cache |\n|---|--:|--:|")
    for title, program in PROGRAMS.items():
        cold, warm = zip(*(cold_and_warm(program, ROOT) for _ in range(turns)), strict=True)
        print(f"| {title} | {median(cold):.1f} | {median(warm):.1f} |", flush=True)


def explain() -> None:
    with TemporaryDirectory() as cache:
        _, lines = launch(TIMED_KERNELS + ACTION, ROOT, cache, PSMAPF_COMPILE_AHEAD="0")
    print(*sorted(lines.splitlines(), reverse=True), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--explain", action="store_true", help="list the kernels, slowest first")
    arguments = parser.parse_args()
    if arguments.turns < 1:
        parser.error("--turns must be 1 or more")
    if arguments.explain:
        explain()
    else:
        compare(arguments.turns)


if __name__ == "__main__":
    main()
