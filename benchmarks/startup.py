"""How long ``psmapf run figure1`` takes from the shell: the very first time, and after that.

Every run is a new process. The first starts with empty scratch caches for compiled kernels and for
Python's bytecode, so it does all that a fresh install has to, and your own caches stay as they are.
``--explain`` adds where the time goes, for which it compiles once more.

    python benchmarks/startup.py
    python benchmarks/startup.py --planner ppp --repeats 1 --explain
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

FIRST_TARGET, LATER_TARGET = 30, 2
"""Seconds on the clock."""

# The command, with every call that numba makes to compile a kernel or to load one timed.
TIMED_KERNELS = """
import atexit, collections, json, runpy, time
from numba.core.dispatcher import Dispatcher

seconds, compile_or_load = collections.Counter(), Dispatcher.compile

def timed(self, signature):
    start = time.process_time()
    try:
        return compile_or_load(self, signature)
    finally:
        if self.py_func.__module__.startswith(("psmapf_env", "planners")) and self.stats.cache_path:
            seconds[f"{self.py_func.__module__}.{self.__name__}"] += time.process_time() - start

Dispatcher.compile = timed
atexit.register(lambda: print(json.dumps(seconds)))
runpy.run_module("psmapf_cli")
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    out: str
    err: str

    @property
    def says_compiling(self) -> bool:
        return "compiling" in self.err


def launch(python_arguments: list[str], kernels: Path, bytecode: Path) -> Run:
    variables = os.environ | {"NUMBA_CACHE_DIR": str(kernels), "PYTHONPYCACHEPREFIX": str(bytecode)}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    start, cpu_start = time.perf_counter(), children_cpu()
    done = subprocess.run(
        [sys.executable, *python_arguments], env=variables, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"the command failed:\n{done.stdout}{done.stderr}")
    return Run(time.perf_counter() - start, children_cpu() - cpu_start, done.stdout, done.stderr)


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def measure(command: list[str], scratch: Path, repeats: int) -> bool:
    """Print each measure beside its target, and say whether all are met."""
    first, *later = (
        launch(["-m", "psmapf_cli", *command], scratch / "kernels", scratch / "bytecode")
        for _ in range(1 + repeats)
    )
    usual = median(run.seconds for run in later)
    usual_cpu = median(run.cpu_seconds for run in later)
    recompiled = sum(run.says_compiling for run in later)
    rows = [
        (
            "First run",
            f"{first.seconds:.1f} s ({first.cpu_seconds:.1f} s of CPU)",
            f"under {FIRST_TARGET} s",
            first.seconds < FIRST_TARGET,
        ),
        ("It says that it is compiling", first.says_compiling, True, first.says_compiling),
        (
            f"Later runs, median of {repeats}",
            f"{usual:.2f} s ({usual_cpu:.2f} s of CPU)",
            f"under {LATER_TARGET} s",
            usual < LATER_TARGET,
        ),
        ("Later runs that compile", recompiled, 0, not recompiled),
    ]
    print(f"| `psmapf {' '.join(command)}` | Measured | Target | |\n|---|--:|--:|---|")
    for what, measured, target, met in rows:
        print(f"| {what} | {measured} | {target} | {'met' if met else 'MISSED'} |")
    return all(met for *_, met in rows)


def explain(command: list[str], scratch: Path) -> None:
    caches = scratch / "other-kernels", scratch / "bytecode"
    for title in ("Compiling kernels, first run (CPU)", "Loading kernels, later run (CPU)"):
        run = launch(["-c", TIMED_KERNELS, *command], *caches)
        show_largest(title, json.loads(run.out.splitlines()[-1]))
    print("The first kernel to load also pays for starting numba, which includes some imports.")
    run = launch(["-X", "importtime", "-m", "psmapf_cli", *command], *caches)
    packages: dict[str, float] = defaultdict(float)
    for microseconds, package in re.findall(r"import time: +(\d+) \| +\d+ \| +(\w+)", run.err):
        packages[package] += int(microseconds) / 1e6
    show_largest("Importing packages, later run (clock)", packages)


def show_largest(title: str, seconds: dict[str, float]) -> None:
    print(f"\n{title}: {sum(seconds.values()):.2f} s for {len(seconds)}")
    for name, share in sorted(seconds.items(), key=lambda item: -item[1])[:8]:
        print(f"{share:8.2f} s  {name}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--planner", help="by default, the command's own default")
    parser.add_argument("--repeats", type=int, default=5, help="how many later runs")
    parser.add_argument("--explain", action="store_true", help="list the slowest parts")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    command = ["run", "figure1", *(["--planner", arguments.planner] if arguments.planner else [])]
    with TemporaryDirectory() as scratch:
        met = measure(command, Path(scratch), arguments.repeats)
        if arguments.explain:
            explain(command, Path(scratch))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
