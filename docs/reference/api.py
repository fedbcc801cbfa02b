"""Write ``api.md`` from the public names and their docstrings. A test keeps it current.

python docs/reference/api.py
"""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from psmapf_env.world.keywords import SETTINGS

PAGE = Path(__file__).with_suffix(".md")
MODULES = ("psmapf_env", "psmapf_env.parallel", "psmapf_env.epymarl", "scenarios", "planners")
RETURNED = (
    "planners.evaluation.scores:Evaluation",
    "planners.evaluation.scores:Score",
    "planners.evaluation.scores:Estimate",
    "planners.evaluation.suites:Case",
    "planners.evaluation.sizing.results:Sizing",
    "planners.demonstrations:Episode",
    "planners.demonstrations:Decisions",
    "planners.demonstrations:Summary",
)
"""Classes that public functions give, and that users never make themselves."""
PREFACE = """# Every public name

A program written against these works in every later release; other modules
may change. `help(name)` has more, and [the command](cli.md) has a page of its own.
`**settings` stands for [the keywords](environment.md) of `PSMAPFEnv`.
`python docs/reference/api.py` writes this page from the code.
"""
INHERITED = {"reset", "step", "render", "close", "close_extras", "metadata", "spec"}
"""These do what Gymnasium or PettingZoo says."""


def call(name: str, function: Any) -> str:
    """The call with its defaults, but without annotations. Only one spells out the settings."""
    signature = inspect.signature(function)
    takes_settings = "settings" in signature.parameters and name != "PSMAPFEnv"
    parameters = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls") and not each.name.startswith("_")
        if not (takes_settings and each.name in SETTINGS and each.kind == each.KEYWORD_ONLY)
    ]
    text = re.sub(r"=<[^>]*>+", "=...", str(inspect.Signature(parameters)))
    return f"`{name}{text}`".replace("'", '"').replace("|", "\\|")


def summary(value: Any) -> str:
    """The first paragraph of its docstring."""
    paragraph = inspect.cleandoc(value.__doc__).split("\n\n")[0]
    return " ".join(paragraph.replace("``", "`").replace("|", "\\|").split())


def members(kind: type) -> Iterator[str]:
    if issubclass(kind, Enum):
        yield from (f"`{each.name}`" for each in kind)
        return
    taken = inspect.signature(kind).parameters if dataclasses.is_dataclass(kind) else ()
    ours = [base for base in kind.__mro__ if base.__module__.startswith(MODULES)]
    for name, value in {k: v for base in ours for k, v in vars(base).items()}.items():
        if name.startswith("_") or name in INHERITED or name in taken:
            continue
        if inspect.isroutine(value) and not isinstance(value, cached_property):
            yield call(name, getattr(kind, name))
        else:
            yield f"`{name}`"


def row(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return f"| {call(name, value)} | {summary(value)} |"
    is_made = not issubclass(value, Enum | BaseException)
    has = ", ".join(members(value))
    title = call(name, value) if is_made else f"`{name}`"
    return f"| {title} | {summary(value)}{has and f' It has {has}.'} |"


def returned_row(path: str) -> str:
    module, name = path.split(":")
    kind = getattr(import_module(module), name)
    fields = inspect.signature(kind).parameters if dataclasses.is_dataclass(kind) else ()
    has = [*(f"`{each}`" for each in fields if not each.startswith("_")), *members(kind)]
    return f"| `{name}` | {summary(kind)} It has {', '.join(has)}. |"


def page() -> str:
    lines = [PREFACE]
    for module in map(import_module, MODULES):
        lines += [f"## `{module.__name__}`\n", "| Name | Is |\n|---|---|"]
        lines += [row(name, getattr(module, name)) for name in sorted(module.__all__)]
        lines.append("")
    lines += ["## What functions give back\n", "| Name | Is |\n|---|---|"]
    return "\n".join([*lines, *map(returned_row, RETURNED), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
