"""Writes a folder's report and plots, from all the rows that it has."""

import os
import platform
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from planners.evaluation.experiments import sweeps, table1
from planners.evaluation.experiments.results import BenchFolder
from psmapf_env.files import replacing, replacing_files, write_text


def write_summary(folder: BenchFolder, tell: Callable[[str], None]) -> tuple[list[str], list[Path]]:
    """Gives the report's lines, and the files that hold the results."""
    settings = folder.settings
    title, report = ("Table 1", table1) if settings.suite == "table1" else ("Sweeps", sweeps)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} CPUs"
    lines = [
        f"# {title}",
        "",
        f"Seed {settings.seed}; {machine}; Python {platform.python_version()}.",
        *report.report(folder.rows, settings),
    ]
    with replacing_files(folder.path, stale=[f"{row.group}.png" for row in folder.rows]) as draft:
        write_text(draft / "report.md", "\n".join(lines))
        names = ["report.md", *_write_plots(folder, draft, tell)]
    return lines, [folder.table, *(folder.path / name for name in names)]


def _write_plots(folder: BenchFolder, into: Path, tell: Callable[[str], None]) -> list[str]:
    if find_spec("matplotlib") is None:
        tell("for plots, install matplotlib (the plots extra) and run this again")
        return []
    from planners.evaluation.experiments.plots import figures

    names = []
    for name, figure in figures(folder.rows, folder.settings.suite):
        names.append(f"{name}.png")
        with replacing(into / names[-1]) as draft:
            figure.savefig(draft, dpi=110)
    return names
