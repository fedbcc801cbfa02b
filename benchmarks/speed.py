"""Agent-steps a second, beside POGEMA and PufferLib and over many layouts, as a Markdown table.

Observations and resets are timed; drawing random actions is not. A machine's speed drifts, so the
contenders of a row take short turns, and a ratio is the median of those within a round of turns.
Run it on an idle machine.

    python benchmarks/speed.py                  # installs each peer in a .venv-* of its own, once
    python benchmarks/speed.py --rows tiny 64   # only the rows whose titles hold these words
    python benchmarks/speed.py --against HEAD~3 # each row beside that commit, and not its rival
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from checkouts import ROOT, checkout

REQUIREMENTS = {
    "pogema": [["pogema==1.4.0"]],
    "pufferlib": [["numpy<2"], ["--no-deps", "--only-binary", ":all:", "pufferlib==2.0.2"]],
}
"""Arguments of ``pip install``. Both pin old libraries, so neither can share our environment."""

Work = dict[str, Any]
Contender = tuple[str, Work]
"""Who plays, and what."""


class Row(NamedTuple):
    title: str
    ours: Work
    rival_title: str = ""
    rival: Contender | None = None


def floor(agents: int, height: int, width: int, radius: int = 5, **more: Any) -> Work:
    """Random maps with 20% walls, and a new one every 256 steps."""
    fleet = {"num_agents": agents, "num_pivots": max(1, agents // 8), "max_steps": 256}
    view = {"observation": "local", "radius": radius}
    return {"layout": f"random-{height}-{width}-20"} | fleet | view | more


def vector(worlds: int, threads: int) -> Work:
    return {"kind": "vector", "worlds": worlds, "num_threads": threads}


def pogema(agents: int, side: int) -> tuple[str, Contender]:
    return "POGEMA", ("pogema", {"agents": agents, "side": side, "radius": 5, "max_steps": 256})


def resets(layout: str, agents: int, **more: Any) -> Row:
    """What episodes of 20 steps keep of the rate that they have without resets."""
    work = vector(128, 2) | {"layout": layout, "num_agents": agents, **more}
    work |= {"observation": "local", "radius": 2, "max_steps": 20}
    title = f"Resets: 128 worlds of {agents} agents on {layout}"
    return Row(title, work, "no resets", ("ours", work | {"max_steps": 10**9}))


def kinds(title: str, work: Work) -> Row:
    """What a kind for each pivot keeps of the rate without kinds, resets included."""
    return Row(f"Kinds: {title}", work | {"pivot_kinds": "each"}, "no kinds", ("ours", work))


SINGLE, STORED = {"kind": "single"}, {"start": "stations", "tasked_fraction": 0.2}
SMALL = {"layout": "random-16-16-20", "num_agents": 16, "num_pivots": 3, "max_steps": 128}
MEDIUM = {"layout": "random-32-32-20", "num_agents": 32, "num_pivots": 4, "max_steps": 256}
RAW = {"observation": "onboard", "features": "raw"}
TINY, CROWD = vector(1024, 1) | floor(8, 16, 20, radius=1), floor(64, 32, 32)
PUFFERLIB = "PufferLib", ("pufferlib", {"worlds": 1024, "agents": 8})
SHELVES = ["." * 20] + [".@@" * 6 + ".."] * 6 + ["." * 20] * 2 + [".@@" * 6 + ".."] * 6 + ["." * 20]
ROWS = (
    Row("1,024 tiny worlds of 8 agents on one map", TINY | {"layout": SHELVES}, *PUFFERLIB),
    Row("1,024 tiny worlds of 8 agents, each on its own map", TINY, *PUFFERLIB),
    Row("128 worlds of 64 agents, two threads", vector(128, 2) | CROWD, *pogema(64, 32)),
    Row("128 worlds of 64 agents, one thread", vector(128, 1) | CROWD, *pogema(64, 32)),
    Row("One world of 8 agents", SINGLE | floor(8, 16, 16), *pogema(8, 16)),
    Row("One world of 64 agents", SINGLE | CROWD, *pogema(64, 32)),
    Row("One world of 1,024 agents", SINGLE | floor(1024, 128, 128), *pogema(1024, 128)),
    *(
        Row(f"{title} of 64 agents, {seen}", kind | CROWD | {"observation": seen}, *pogema(64, 32))
        for seen in ("guided", "onboard")
        for title, kind in (("One world", SINGLE), ("64 worlds", vector(64, 2)))
    ),
    *(
        Row(f"{title} of 64 agents, onboard, raw", kind | CROWD | RAW, *pogema(64, 32))
        for title, kind in (("One world", SINGLE), ("64 worlds", vector(64, 2)))
    ),
    Row("64 worlds of Medium, guided", vector(64, 2) | MEDIUM | {"observation": "guided"}),
    kinds("one world of Small", SINGLE | SMALL | {"observation": "local"}),
    kinds("128 worlds of Small, global", vector(128, 1) | SMALL),
    kinds("128 worlds of 64 agents", vector(128, 1) | CROWD),
    kinds("64 worlds of Medium, guided", vector(64, 1) | MEDIUM | {"observation": "guided"}),
    resets("random-16-16-20", 16),
    resets("random-32-32-20", 64),
    resets("random-128-128-20", 512),
    resets("room-32-32-8", 64),
    resets("maze-31-31-1", 16),
    resets("maze-32-32-2", 64),
    resets("warehouse-5-8-6-2-1", 64),
    resets("lanes-8-4", 57, **STORED),
    resets("garage-12-12-2", 127, **STORED),
    resets("pods-4-4", 144, **STORED),
    *(
        Row(f"The expert with {name}, 64 worlds of Small", expert | {"planner": name})
        for expert in [{"kind": "expert", "worlds": 64} | SMALL]
        for name in ("pibt", "auto")
    ),
    Row("Labels from auto in dagger on Medium", {"kind": "labels"} | MEDIUM),
)


def install(peer: str) -> Path:
    folder = ROOT / f".venv-{peer}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    for arguments in REQUIREMENTS[peer]:
        command = [str(python), "-m", "pip", "install", "-q", *arguments]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return python


class Players:
    """A process for each side, started when it is first needed."""

    def __init__(self, stack: ExitStack, pythons: dict[str, Path | None]) -> None:
        self._stack, self._pythons = stack, pythons
        self._processes: dict[str, subprocess.Popen[str]] = {}

    def turn(self, who: str, work: Work, seconds: float) -> float:
        if who not in self._processes:
            self._processes[who] = self._stack.enter_context(self._start(who))
        process = self._processes[who]
        assert process.stdout is not None
        print(json.dumps(work | {"seconds": seconds}), file=process.stdin, flush=True)
        return float(process.stdout.readline() or sys.exit(f"{who} failed on {work}"))

    def _start(self, who: str) -> subprocess.Popen[str]:
        if who in REQUIREMENTS:
            python, script, code = self._pythons[who] or install(who), who, ""
        else:
            python, script = Path(sys.executable), "psmapf"
            code = str(ROOT if who == "ours" else checkout(who))
        command = [python, ROOT / "benchmarks" / f"speed_of_{script}.py"]
        variables, pipe = os.environ | {"PYTHONPATH": code}, subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables)


def measure(row: Row, turn: Callable[[str, Work], float], turns: int) -> list[str]:
    def rates(info: str) -> list[float]:
        return [turn(who, work | {"info": info} if "kind" in work else work) for who, work in sides]

    sides = [("ours", row.ours), *filter(None, [row.rival])]
    minimal, full = np.array([(rates("minimal"), rates("full")) for _ in range(turns)]).T.swapaxes(
        0, 1
    )
    ours, theirs = (f"{float(f'{np.median(each):.3g}'):,.0f}" for each in minimal[[0, -1]])
    if row.rival is None:
        return [row.title, ours, "", "", ""]
    ratios = (f"{np.median(each[0] / each[1]):.3g}" for each in (minimal, full))
    return [row.title, ours, f"{row.rival_title}: {theirs}", *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for peer in REQUIREMENTS:
        parser.add_argument(f"--{peer}-python", type=Path, help=f"a Python that has {peer}")
    parser.add_argument("--rows", nargs="+", default=[""], metavar="WORD")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--turns", type=int, default=9, help="how many turns each contender has")
    parser.add_argument("--seconds", type=float, default=0.3, help="the least length of a turn")
    arguments = parser.parse_args()
    if arguments.turns < 1 or not arguments.seconds > 0:
        parser.error("--turns and --seconds must be over 0")
    rows = [row for row in ROWS if any(word in row.title for word in arguments.rows)]
    if not rows:
        parser.error("no row's title holds any of --rows")
    if commit := arguments.against:
        rows = [Row(row.title, row.ours, commit, (commit, row.ours)) for row in rows]
    pythons = {peer: getattr(arguments, f"{peer}_python") for peer in REQUIREMENTS}
    for python in pythons.values():
        if python is not None and not python.is_file():
            parser.error(f"there is no Python at {python}")
    print("| Work | Agent-steps/s | Beside | Median ratio | The same with full `info` |")
    print("|---|--:|---|--:|--:|")
    with ExitStack() as stack:
        turn = partial(Players(stack, pythons).turn, seconds=arguments.seconds)
        for row in rows:
            print(f"| {' | '.join(measure(row, turn, arguments.turns))} |", flush=True)


if __name__ == "__main__":
    main()
