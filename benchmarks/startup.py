"""Processor seconds to a first result, with an empty cache of kernels and with a full one.

Every run is a new process, with a scratch cache, so your own stays as it is. Each figure is a
median. Run it on an idle machine.

    python benchmarks/startup.py
    python benchmarks/startup.py --beside HEAD~ # in turns with a commit
    python benchmarks/startup.py --explain      # what the README's example compiles
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from checkouts import ROOT, checkout

STEP = """
import gymnasium as gym, psmapf_env
env = gym.make("PSMAPF-Small-v0", observation="{}")
observation, _ = env.reset(seed=0)
env.step(env.action_space.sample())
"""
EXAMPLE = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
COMMAND = "from psmapf_cli.main import run; run({!r}.split())"
PROGRAMS = {
    **{
        f'The first step of Small, `"{observation}"`': STEP.format(observation)
        for observation in ("global", "local", "graph", "guided", "onboard")
    },
    "The README's first example": EXAMPLE,
    "`psmapf compile`": COMMAND.format("compile --jobs 1"),
}
TIMED_KERNELS = """
import time
from numba.core.dispatcher import Dispatcher

def timed(self, signature, compile=Dispatcher.compile):
    known, start = len(self.overloads), time.process_time()
    entry = compile(self, signature)
    name = f"{self.__module__}.{self.__name__}"
    if self.targetoptions.get("nogil"):
        print(f"{time.process_time() - start:6.2f} s  {name}{' again' * bool(known)}")
    elif 0 < known < len(self.overloads) and not name.startswith("numba"):
        print(f"{time.process_time() - start:6.2f} s  the routine {name} again")
    return entry

Dispatcher.compile = timed
"""


def launch(program: str, code: Path, cache: str) -> tuple[float, str]:
    variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(code)}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-P", "-c", f"{program}\nimport time; print(time.process_time())"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"the program failed:\n{done.stdout}{done.stderr}")
    printed, _, seconds = done.stdout.strip().rpartition("\n")
    return float(seconds), printed


def cold_and_warm(program: str, code: Path) -> tuple[float, float]:
    with TemporaryDirectory() as cache:
        return launch(program, code, cache)[0], launch(program, code, cache)[0]


def compare(programs: dict[str, str], checkouts: list[Path], turns: int) -> None:
    columns = ["Empty cache", "Full cache", "Empty, beside", "Full, beside"][: 2 * len(checkouts)]
    print("| Processor seconds |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    for title, program in programs.items():
        runs = [
            [seconds for code in checkouts for seconds in cold_and_warm(program, code)]
            for _ in range(turns)
        ]
        medians = (f"{median(column):.1f}" for column in zip(*runs, strict=True))
        print(f"| {title} |", " | ".join(medians), "|", flush=True)


def explain(program: str) -> None:
    with TemporaryDirectory() as cache:
        _, lines = launch(TIMED_KERNELS + program, ROOT, cache)
    print(*sorted(lines.splitlines(), reverse=True), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only", default="", help="the rows whose titles have this text")
    parser.add_argument("--beside", metavar="COMMIT")
    parser.add_argument("--explain", action="store_true", help="list the kernels, slowest first")
    arguments = parser.parse_args()
    programs = {title: text for title, text in PROGRAMS.items() if arguments.only in title}
    if arguments.turns < 1 or not programs:
        parser.error("--turns must be 1 or more, and --only part of a row's title")
    if arguments.explain:
        explain(next(iter(programs.values())) if arguments.only else EXAMPLE)
    else:
        beside = [checkout(arguments.beside)] if arguments.beside else []
        compare(programs, [ROOT, *beside], arguments.turns)


if __name__ == "__main__":
    main()
