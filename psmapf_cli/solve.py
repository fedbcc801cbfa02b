"""``psmapf solve``: plan for a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Option

import scenarios
from psmapf_cli import options
from psmapf_cli.output import INTERRUPTED, NO_RESULT, show, show_json, tell
from psmapf_cli.progress import solve_in_view
from psmapf_cli.report import describe
from scenarios.saving import PLAN_SUFFIXES, check_target


def command(
    scenario: options.Scenario,
    service_time: options.ServiceTime = None,
    following: options.Following = None,
    planner: options.Planner = "auto",
    time_limit: options.TimeLimit = None,
    objective: options.Objective = "makespan",
    seed: options.Seed = 0,
    order: options.Order = None,
    workers: options.Workers = None,
    effort: options.Effort = None,
    out: Annotated[
        Path | None, Option(help="Write the plan: .json, or .txt for mapf-visualizer.")
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Plan for a scenario, and print each cost beside its lower bound.

    Ctrl-C stops planning, and keeps the best plan so far.
    """
    instance = scenarios.load(scenario, service_time=service_time, following=following)
    if out is not None:
        check_target(out, PLAN_SUFFIXES, instance.graph)
    own = options.planner_options(order, workers, effort)
    result, interrupted = solve_in_view(
        instance, planner, objective, time_limit=time_limit, seed=seed, **own
    )
    if out is not None and result.plan is not None:
        scenarios.save_plan(result.plan, out)
        tell(f"wrote {out}")
    if as_json:
        show_json(result.to_dict())
    else:
        for line in describe(result):
            show(line)
    return INTERRUPTED if interrupted else NO_RESULT if result.plan is None else 0
