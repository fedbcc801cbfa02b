"""``psmapf solve``: plan for a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Option

import scenarios
from psmapf_cli import options
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.output import INTERRUPTED, NO_RESULT, show, show_json, tell
from psmapf_cli.progress import solve_in_view
from psmapf_cli.report import describe
from scenarios.saving import PLAN_SUFFIXES, check_target


@with_flag_groups
def command(
    scenario: options.Scenario,
    *,
    rules: options.Rules,
    terms: options.Planning,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="Write the plan: .json, or .txt for mapf-visualizer.")
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Plan for a scenario, and print each cost beside its lower bound.

    Ctrl-C stops planning, and keeps the best plan so far.
    """
    instance = scenarios.load(scenario, **rules)
    if out is not None:
        check_target(out, PLAN_SUFFIXES, instance.graph)
    usual = {"planner": "auto", "objective": "makespan"}
    result, interrupted = solve_in_view(instance, seed=seed, **usual | terms)
    if out is not None and result.plan is not None:
        scenarios.save_plan(result.plan, out)
        tell(f"wrote {out}")
    if as_json:
        show_json(result.to_dict())
    else:
        for line in describe(result):
            show(line)
    return INTERRUPTED if interrupted else NO_RESULT if result.plan is None else 0
