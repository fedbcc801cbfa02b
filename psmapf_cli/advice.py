"""The library's advice names Python keywords. Here it is put in the flags of a command."""

import ast
import logging
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import import_module
from typing import Any

import typer

from psmapf_cli.output import plain

ALIASES = {
    "num_agents": "agents",
    "num_pivots": "pivots",
    "num_stations": "stations",
    "tasked_fraction": "tasked",
}
"""Keywords whose flags have other names. Any other is found by its own."""
CONVERTER = "generate"
"""The command that has the flags for reading and completing a file."""

_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_MENTION = re.compile(
    rf"""{_QUOTED} | (?:--set|choose\ from:).*?(?=;|$)  # these stay as they are
    | (?<![^\s(]) (?:
        (?P<keyword>[a-z][a-z_]*) =
        (?P<value>{_QUOTED}|\{{(?:{_QUOTED}|[^}}])*\}}|[^\s,;:()]*+(?!\())
        | (?P<bare>
            [a-z]+(?:_[a-z]+)+  # a single word may be plain English, unless it stands like these
            | (?:^|(?<=:\ )) [a-z]+ (?=\ must\ be)
            | (?<=leave\ out\ ) [a-z]+$
        ) (?![^\s,;)])
    )""",
    re.VERBOSE,
)


class Advice:
    """Rewrites messages for one command."""

    def __init__(self, command: str) -> None:
        self._command = command

    def __call__(self, message: str) -> str:
        borrowed = False

        def rewrite(match: re.Match[str]) -> str:
            nonlocal borrowed
            if (keyword := match["keyword"] or match["bare"]) is None:
                return match[0]
            if option := _find(self._own, keyword):
                return _spell(option, match["value"])
            if _find(self._own, "set") and keyword in _settings():
                return (
                    f"--set {keyword}=" + match["value"].strip("'") if match["value"] else keyword
                )
            if option := _find(_options(CONVERTER), keyword):
                borrowed = True
                return _spell(option, match["value"])
            return match[0]

        rewritten = _MENTION.sub(rewrite, message)
        if rewritten != message:
            rewritten = rewritten.replace(", or None, not", ", not")
        note = f" (with psmapf {CONVERTER} FILE --out NEW.json, and then use that file)"
        return rewritten + note if borrowed else rewritten

    @contextmanager
    def in_warnings(self) -> Iterator[None]:
        """Rewrite what the library logs, and tell each warning once."""
        seen: set[str] = set()

        def rewrite(record: logging.LogRecord) -> bool:
            record.msg = plain(self(record.getMessage()))
            record.args = ()
            fresh = record.msg not in seen
            seen.add(record.msg)
            return fresh

        logger = logging.getLogger("psmapf")
        logger.addFilter(rewrite)
        try:
            yield
        finally:
            logger.removeFilter(rewrite)

    @cached_property
    def _own(self) -> list[Any]:
        return _options(self._command)


def _options(command: str) -> list[Any]:
    app = typer.Typer(add_completion=False)
    app.command()(import_module(f"psmapf_cli.{command}").command)
    return [each for each in typer.main.get_command(app).params if each.opts[0].startswith("--")]


def _settings() -> tuple[str, ...]:
    from psmapf_env.world.keywords import SETTINGS

    return tuple(SETTINGS)


def _find(options: list[Any], keyword: str) -> Any:
    name = ALIASES.get(keyword, keyword)
    flag = "--" + name.replace("_", "-")
    return next((option for option in options if flag in option.opts or option.name == name), None)


def _spell(option: Any, value: str | None) -> str:
    flag: str = option.opts[0]
    if option.is_flag:
        return flag if value != "False" else (option.secondary_opts or [f"no {flag}"])[0]
    if value == "None":
        return f"no {flag}"
    if value and value[0] in "{'\"":
        with suppress(ValueError, SyntaxError):
            value = shlex.quote(_as_typed(ast.literal_eval(value)))
    return f"{flag} {value}" if value else flag


def _as_typed(value: Any) -> str:
    """A dict is typed as in ``time=Date+Time,agent=Pod``."""
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_typed(each)}" for key, each in value.items())
    return "+".join(map(str, value)) if isinstance(value, tuple) else str(value)
