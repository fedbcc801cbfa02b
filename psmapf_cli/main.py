"""The entry point: the list of subcommands, and the exit code for each way that one can end."""

import os
import sys
from importlib import import_module
from typing import NoReturn

import typer

from psmapf_cli.advice import Advice
from psmapf_cli.output import (
    BAD_INPUT,
    INTERRUPTED,
    NO_RESULT,
    is_closed_pipe,
    prepare_streams,
    tell,
)
from psmapf_env.errors import InputError
from psmapf_env.interrupts import interruptible

COMMANDS = (
    "run",
    "solve",
    "check",
    "validate",
    "generate",
    "collect",
    "view",
    "evaluate",
    "capacity",
    "bench",
    "list",
    "compile",
)
"""Each is the function ``command`` in the module of that name."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application. Given a subcommand's name, it imports only that one, to start sooner."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(help="Pivot-and-Station Multi-Agent Path Finding.")(lambda: None)
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        app.command(name)(import_module(f"psmapf_cli.{name}").command)
    return app


def run(arguments: list[str]) -> int:
    """Carry out a command line, and give its exit code."""
    arguments = arguments or ["--help"]
    advice = Advice(next((word for word in arguments if word in COMMANDS), COMMANDS[0]))
    try:
        with interruptible(), advice.in_warnings():
            app = build_app(arguments[0])
            return app(arguments, prog_name="psmapf", standalone_mode=False) or 0
    except InputError as error:
        tell(f"error: {advice(str(error))}")
        return BAD_INPUT
    except OSError as error:
        if is_closed_pipe(error):
            return NO_RESULT
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or error}")
        return BAD_INPUT
    except MemoryError:
        tell("error: out of memory")
        return NO_RESULT
    except (KeyboardInterrupt, typer.Abort):
        tell("interrupted")
        return INTERRUPTED
    except Exception as error:
        # typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        tell(f"error: {error.format_message()} (see --help)")
        return BAD_INPUT


def main() -> NoReturn:
    prepare_streams()
    code = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            tell(f"error: {error.strerror}")
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = code or (NO_RESULT if is_closed_pipe(error) else BAD_INPUT)
    sys.exit(code)
