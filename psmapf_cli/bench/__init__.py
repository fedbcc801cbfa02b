"""``psmapf bench``: run one of the paper's suites, and write a CSV, tables and plots."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from psmapf_cli import options
from psmapf_cli.bench.experiment import design
from psmapf_cli.bench.results import Folder
from psmapf_cli.bench.runner import run
from psmapf_cli.bench.summary import write_summary
from psmapf_cli.output import NO_RESULT, show, show_json, tell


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
        Option(min=1, help="Instances a map or a point; the paper's number if not given."),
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
    experiment = design(suite, maps, only, planners, instances, time_limit, workers, seed, quick)
    out = out or Path(f"bench-{experiment.settings.suite}{'-quick' if quick else ''}")
    with Folder(out, experiment.settings) as folder:
        try:
            errors = run(experiment, folder, jobs)
        finally:  # an interrupted run has its report too
            lines, files = write_summary(folder)
            tell(f"wrote {', '.join(file.name for file in files)} in {out}")
    if as_json:
        show_json({"runs": len(folder.rows), "errors": errors, "files": list(map(str, files))})
    else:
        for line in lines:
            show(line)
    return NO_RESULT if errors else 0
