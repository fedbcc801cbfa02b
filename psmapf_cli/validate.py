"""``psmapf validate``: check anybody's plan."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument

from psmapf_cli import options
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.output import NO_RESULT, show, show_json
from psmapf_env import Plan, validate
from scenarios.plans import solution

SHOWN = 20
"""Violations in words, at most. One early fault tends to cause many."""


@with_flag_groups
def command(
    scenario: options.Scenario,
    plan: Annotated[
        Path, Argument(help="A plan: JSON, or the text of mapf-visualizer, LaCAM, EECBS or LNS2.")
    ],
    *,
    rules: options.Rules,
    as_json: options.AsJson = False,
) -> int:
    """Check a plan, and name the agents, the time and the place of each violation."""
    with solution(scenario, plan, rules) as (instance, data):
        violations = validate(instance, data)
        valid = None if violations else Plan.from_dict(data, instance)
    if as_json:
        costs = {cost: getattr(valid, cost, None) for cost in ("makespan", "flowtime")}
        show_json({"valid": not violations, **costs, "violations": list(map(asdict, violations))})
    elif valid is not None:
        show(f"valid: makespan {valid.makespan}, flowtime {valid.flowtime}")
    else:
        show(f"invalid: {len(violations)} violation{'s' if len(violations) > 1 else ''}")
        for violation in violations[:SHOWN]:
            show(violation.message)
        if len(violations) > SHOWN:
            show(f"and {len(violations) - SHOWN} more, which --json lists")
    return NO_RESULT if violations else 0
