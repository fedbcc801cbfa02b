"""Runs what a folder still lacks, on several cores, and stores each case as it ends."""

import time
from collections.abc import Callable
from functools import partial

from planners.evaluation.experiments.design import Experiment
from planners.evaluation.experiments.measure import checksum, measure, warm_up
from planners.evaluation.experiments.results import ERROR, BenchFolder
from planners.processes import WorkerDiedError, process_pool
from psmapf_env.errors import InputError

ESTIMATE_SECONDS = 15


def run(
    experiment: Experiment, folder: BenchFolder, jobs: int | None, tell: Callable[[str], None]
) -> int:
    """Gives the number of runs that ended in an error. ``tell`` hears of progress and faults."""
    import joblib

    settings = experiment.settings
    _check_instances(experiment, folder)
    done = {(row.case, row.planner) for row in folder.rows}
    waiting = [
        (case, missing)
        for case, variants in experiment.runs
        if (missing := tuple(name for name in variants if (case.name, name) not in done))
    ]
    if not waiting:
        return 0
    cores = joblib.cpu_count(only_physical_cores=True)
    jobs = min(jobs or max(1, cores // settings.workers), len(waiting))
    tell(f"{len(waiting)} cases to run, {jobs} at a time; {len(done)} runs are done already")
    for variant in sorted({name for _, missing in waiting for name in missing}):
        warm_up(variant, settings)  # here first, so that the workers find it compiled
    tasks = (partial(measure, case, variants, settings) for case, variants in waiting)
    start = told = time.monotonic()
    try:
        with process_pool(jobs, apart=True) as pool:
            for count, outcomes in enumerate(pool.map(tasks, ordered=False), 1):
                folder.add([row for row, _ in outcomes])
                for row, fault in outcomes:
                    if fault:
                        tell(f"error: {row.planner} on {row.case}: {fault}")
                if time.monotonic() - told >= ESTIMATE_SECONDS:
                    told = time.monotonic()
                    left = (told - start) * (len(waiting) - count) / count
                    tell(f"{count} of {len(waiting)} cases; about {left / 60:.1f} min left")
    except WorkerDiedError:
        tell("error: a worker was killed, perhaps for memory; run again with fewer --jobs")
        return 1
    return sum(row.status == ERROR for row in folder.rows)


def _check_instances(experiment: Experiment, folder: BenchFolder) -> None:
    """Draw again one stored case of each group, to see that it is still the same instance."""
    stored = {row.case: row.checksum for row in folder.rows}
    samples = {case.group: case for case, _ in experiment.runs if case.name in stored}
    for case in samples.values():
        if checksum(case.instance()) != stored[case.name]:
            raise InputError(
                f"{case.name} is not the instance that {folder.path} has results for: its map or "
                "the release of psmapf has changed; give another --out"
            )
