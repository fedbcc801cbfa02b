"""``psmapf list``: the names that the other commands take."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Argument

from planners.catalogue import PLANNERS
from planners.evaluation.policies import BASELINES
from planners.evaluation.suites import FROZEN_SUITES
from psmapf_cli import options
from psmapf_cli.output import show, show_json
from psmapf_env.errors import unknown_name
from psmapf_env.generation.layouts import FAMILIES
from psmapf_env.registration import PRESETS
from scenarios.examples import EXAMPLES
from scenarios.suites import SUITES


def command(
    kind: Annotated[
        str | None, Argument(help="examples, layouts, planners, environments, suites or policies.")
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """List the examples, layouts, planners, environments, suites and policies."""
    names = {
        "examples": EXAMPLES,
        "layouts": {family.pattern: family.description for family in FAMILIES.values()},
        "planners": {name: entry.description for name, entry in PLANNERS.items()},
        "environments": {name: _preset(settings) for name, settings in PRESETS.items()},
        "suites": SUITES
        | {name: f"evaluate: {each.description}" for name, each in FROZEN_SUITES.items()},
        "policies": BASELINES,
    }
    if kind is not None:
        if kind not in names:
            raise unknown_name("kind", kind, names)
        names = {kind: names[kind]}
    if as_json:
        show_json(names)
        return 0
    for heading, entries in names.items():
        show(f"{heading}:")
        width = max(map(len, entries))
        for name, description in entries.items():
            show(f"  {name:{width}}  {description}")
    return 0


def _preset(settings: Mapping[str, Any]) -> str:
    if "layout" not in settings:
        return "a small random world, or your own settings"
    return f"{settings['num_agents']} agents on {settings['layout']}"
