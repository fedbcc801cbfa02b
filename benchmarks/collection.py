"""How fast ``psmapf collect`` writes demonstrations, and how it grows, as a Markdown table.

Each run is the command in a new process, timed from start to exit, so start-up and writing count.
Memory is the peak, over time, of the sum over its processes. Run it on an idle machine.

    python benchmarks/collection.py
    python benchmarks/collection.py --episodes 100 --planner pibt
"""

import argparse
import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = ["--env", "PSMAPF-Medium-v0", "--observation", "local"]  # 32x32, 32 agents
SAMPLE_SECONDS = 0.25
WARM_UP = 200
"""Episodes, untimed: enough to meet the kernels that the expert needs only now and then."""


class Run(NamedTuple):
    jobs: int
    seconds: float
    memory: int
    summary: dict[str, Any]

    @property
    def rate(self) -> float:
        return self.summary["agent_steps"] / self.seconds


def resident_bytes(parent: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):  # a process may end at any moment
        for process in (parent, *parent.children(recursive=True)):
            total += process.memory_info().rss
    return total


def collect(planner: str, episodes: int, jobs: int) -> Run:
    flags = ["--planner", planner, "--episodes", str(episodes), "--jobs", str(jobs), "--json"]
    command = [sys.executable, "-m", "psmapf_cli", "collect", "psmapf/bench-v0", *SETTINGS, *flags]
    with TemporaryDirectory() as folder, TemporaryFile() as out:
        start, memory = time.perf_counter(), 0
        variables = os.environ | {"MINARI_DATASETS_PATH": folder, "PYTHONPATH": str(ROOT)}
        streams = {"stdout": out, "stdin": subprocess.DEVNULL}
        process = psutil.Popen(command, cwd=ROOT, env=variables, **streams)
        while process.poll() is None:
            memory = max(memory, resident_bytes(process))
            time.sleep(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"psmapf collect failed with exit code {process.returncode}")
        out.seek(0)
        return Run(jobs, seconds, memory, json.load(out))


def show_runs(runs: list[Run]) -> None:
    print("| Episodes | Jobs | Seconds | Agent-steps/s | Bytes an agent-step | Peak memory, MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    for run in runs:
        size = run.summary["size"] / run.summary["agent_steps"]
        print(
            f"| {run.summary['episodes']:,} | {run.jobs} | {run.seconds:.1f} | {run.rate:,.0f} "
            f"| {size:.1f} | {run.memory / 1e6:.0f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--planner", default="auto")
    parser.add_argument("--episodes", type=int, default=1000, help="the last run has ten times")
    arguments = parser.parse_args()
    planner, episodes = arguments.planner, arguments.episodes
    collect(planner, min(episodes, WARM_UP), 1)
    runs = [
        collect(planner, *terms) for terms in ((episodes, 1), (episodes, 2), (10 * episodes, 2))
    ]
    show_runs(runs)
    print(
        "\nOf {requested:,} instances, {failed:,} got no plan "
        "and {optimal:,} makespans are proved optimal.".format(**runs[-1].summary)
    )


if __name__ == "__main__":
    main()
