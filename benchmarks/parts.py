"""The command line of a benchmark that has several parts, each of which prints a table."""

import argparse
from collections.abc import Callable, Iterator

from planners.evaluation.tables import markdown

Rows = Iterator[list[object]]
"""A table, headings first."""
Part = Callable[[argparse.Namespace], Rows]


def parser_of(description: str | None) -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=formatter)
    parser.add_argument("parts", nargs="*", help="by default, all")
    return parser


def run_parts(parser: argparse.ArgumentParser, *parts: Part) -> None:
    arguments, by_name = parser.parse_args(), {part.__name__: part for part in parts}
    if not set(arguments.parts) <= set(by_name):
        parser.error(f"the parts are {', '.join(by_name)}")
    for name in arguments.parts or by_name:
        headings, *rows = by_name[name](arguments)
        print(f"{name}:", "", *markdown(list(map(str, headings)), rows), sep="\n", flush=True)
