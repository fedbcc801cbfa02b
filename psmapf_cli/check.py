"""``psmapf check``: whether a scenario has a plan, why, and how good one could be."""

from functools import partial
from typing import Annotated

from typer import Option

import planners
import scenarios
from planners.bounds import lower_bound
from psmapf_cli import options
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.output import INTERRUPTED, NO_RESULT, show, show_json, tell
from psmapf_cli.progress import status_line
from psmapf_env import Instance, check_solvable

BEST = {"lower_bound": "makespan", "flowtime_lower_bound": "flowtime"}
"""The best that is proved without planning, which also knows dead ends and corridors."""
BOUNDS = {"pivot_bound": "makespan", "flow_bound": "makespan", "flowtime_bound": "flowtime"} | BEST
"""The cost that each bounds. All but the best are functions of ``planners``, the quickest first."""


@with_flag_groups
def command(
    scenario: options.Scenario,
    *,
    rules: options.Rules,
    bounds: Annotated[
        bool, Option(help="Work out the lower bounds, which is slow for a large fleet.")
    ] = True,
    as_json: options.AsJson = False,
) -> int:
    """Say whether a scenario is solvable and well-formed, why, and its lower bounds."""
    instance = scenarios.load(scenario, **rules)
    verdict = check_solvable(instance)
    if not as_json:
        show(f"{'solvable' if verdict else 'unsolvable'}: {verdict.reason}")
        show("well-formed" if verdict.well_formed else "not well-formed")
    values: dict[str, int | None] = dict.fromkeys(BOUNDS)
    code = 0 if verdict else NO_RESULT
    try:
        for name, cost in BOUNDS.items() if verdict and bounds else ():
            with status_line(partial(_working, name, values)):
                values[name] = _bound(name, instance, values)
            if not as_json:
                show(f"{cost} at least {values[name]} ({name})")
    except KeyboardInterrupt:
        tell("interrupted: the other bounds are left out")
        code = INTERRUPTED
    if as_json:
        show_json(verdict.to_dict() | values)
    return code


def _bound(name: str, instance: Instance, values: dict[str, int | None]) -> int:
    if name in BEST:
        return max(lower_bound(instance, BEST[name]), _highest(BEST[name], values))
    return int(getattr(planners, name)(instance))


def _highest(cost: str, values: dict[str, int | None]) -> int:
    return max(values[name] or 0 for name in BOUNDS if BOUNDS[name] == cost)


def _working(name: str, values: dict[str, int | None]) -> str:
    return f"working out {name}: {BOUNDS[name]} at least {_highest(BOUNDS[name], values)}"
