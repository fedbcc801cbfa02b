"""Flags that several subcommands share, and that a subcommand gets as one value.

typer makes a flag of each parameter of a function. Under ``with_flag_groups``, a parameter that is
annotated with a ``FlagGroup`` stands for all of the group's flags.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter
from typing import Any


@dataclass(frozen=True, eq=False)
class FlagGroup:
    """``build`` makes the value from the flags, which are by default its own parameters."""

    build: Callable[..., Any]
    declared: Sequence[Parameter] = ()

    @property
    def flags(self) -> Sequence[Parameter]:
        return self.declared or list(inspect.signature(self.build).parameters.values())


def with_flag_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """The subcommand as typer must see it."""
    groups: dict[str, FlagGroup] = {}
    flags: list[Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        group = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(group, FlagGroup):
            groups[name] = group
            flags += group.flags
        else:
            flags.append(parameter)

    @wraps(command)
    def expanded(**given: Any) -> Any:
        values = {
            name: group.build(**{flag.name: given.pop(flag.name) for flag in group.flags})
            for name, group in groups.items()
        }
        return command(**given, **values)

    signature = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    vars(expanded)["__signature__"] = signature
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded
