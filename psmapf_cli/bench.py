"""``psmapf bench``: run one of the paper's suites, and write a CSV, tables and plots."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from planners.evaluation.experiments.design import BenchSettings, design, shuffled
from planners.evaluation.experiments.results import BenchFolder
from planners.evaluation.experiments.runner import run
from planners.evaluation.experiments.summary import write_summary
from psmapf_cli import options
from psmapf_cli.output import NO_RESULT, show, show_json, tell
from psmapf_env.errors import InputError, unknown_name
from scenarios.suites import SUITES, SWEEPS, TABLE1_MAPS, PaperCase, sweep, table1


def command(
    suite: Annotated[
        str, Argument(help="table1, sweeps, or some of agents,pivots,obstacles,stations,size.")
    ] = "table1",
    out: Annotated[
        Path | None, Option(help="The folder for the results. A run that is there is resumed.")
    ] = None,
    maps: Annotated[
        Path | None, Option(help="table1: the folder of MovingAI maps, in place of built-in ones.")
    ] = None,
    only: Annotated[
        str | None, Option(help="table1: only these maps, as in empty,random,warehouse.")
    ] = None,
    planners: Annotated[
        str | None, Option(help="As in ba,ppp,flow. ppp is all five orders, and ppp-mc is one.")
    ] = None,
    instances: Annotated[
        int | None,
        Option(min=1, max=10_000, help="Instances a map or a point. The paper's number."),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(min=0, help="Seconds a run: 10 in table1, but none for ba and ppp; 60 in sweeps."),
    ] = None,
    workers: Annotated[int, Option(min=1, help="Threads for each run of sat.")] = 1,
    jobs: Annotated[
        int | None, Option(min=1, help="Runs at a time; enough to fill the cores if not given.")
    ] = None,
    seed: options.Seed = 0,
    quick: Annotated[
        bool, Option("--quick", help="Few instances and a short limit: a few minutes.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Reproduce the paper's Table 1 or its sweeps. Run it again to resume or to add planners."""
    is_table = suite == "table1"
    if quick and instances is None:
        instances = 10 if is_table else 1
    if time_limit is None:
        time_limit = 2.0 if quick else 10.0 if is_table else 60.0
    if not math.isfinite(time_limit):
        raise InputError(f"--time-limit must be a number of seconds, not {time_limit}")
    kind = "table1" if is_table else "sweeps"
    experiment = design(
        BenchSettings(
            suite=kind,
            seed=seed,
            instances=instances,
            time_limit=time_limit,
            workers=workers,
            real_maps=maps is not None,
        ),
        _cases(suite, maps, only, instances, seed),
        None if planners is None else _names(planners),
    )
    out = out or Path(f"bench-{kind}{'-quick' if quick else ''}")
    with BenchFolder(out, experiment.settings) as folder:
        try:
            errors = run(experiment, folder, jobs, tell)
        finally:  # an interrupted run has its report too
            lines, files = write_summary(folder, tell)
            tell(f"wrote {', '.join(file.name for file in files)} in {out}")
    if as_json:
        show_json({"runs": len(folder.rows), "errors": errors, "files": list(map(str, files))})
    else:
        for line in lines:
            show(line)
    return NO_RESULT if errors else 0


def _cases(
    suite: str, maps: Path | None, only: str | None, instances: int | None, seed: int
) -> list[PaperCase]:
    if suite == "table1":
        groups = (table1(name, maps, seed) for name in _maps(only))
        return [case for group in groups for case in shuffled(group)[:instances]]
    if maps is not None or only is not None:
        raise InputError("the sweeps draw their own grids; --maps and --only are for table1")
    return [case for name in _sweeps(suite) for case in sweep(name, instances, seed)]


def _names(listed: str) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in listed.split(",")))


def _maps(only: str | None) -> list[str]:
    short = {name.partition("-")[0]: name for name in TABLE1_MAPS}
    names = _names(only) if only is not None else short
    return list(dict.fromkeys(short.get(name, name) for name in names))


def _sweeps(suite: str) -> list[str]:
    names = list(SWEEPS) if suite == "sweeps" else _names(suite)
    for name in names:
        if name not in SWEEPS:
            raise unknown_name("suite", name, SUITES if len(names) == 1 else SWEEPS)
    return names
