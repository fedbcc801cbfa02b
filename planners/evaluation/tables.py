"""Grouping rows, averaging them, and setting the figures as Markdown."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

Row = TypeVar("Row")


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(sorted(groups.items()))


def mean(values: Iterable[float | None]) -> float:
    """Of those that are not None; NaN if there are none."""
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else math.nan


def median(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else math.nan


def percent(flags: Iterable[bool]) -> float:
    return 100 * mean(flags)


def fixed(value: float, places: int = 1) -> str:
    return f"{value:,.{places}f}" if math.isfinite(value) else "-"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def significant(value: float) -> str:
    """Three figures, for times that run from milliseconds to minutes."""
    if not math.isfinite(value) or value <= 0:
        return fixed(value, 0)
    return fixed(value, max(0, 2 - math.floor(math.log10(value))))


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """A table whose columns line up in a terminal too, and a blank line after it."""
    cells = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = (
        [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])] for first, *others in cells
    )
    return [*(f"| {' | '.join(line)} |" for line in lines), ""]
