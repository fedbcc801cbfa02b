"""The CSV files that we write, in which a user's text never becomes a spreadsheet's formula.

Text that starts as a formula does gets an apostrophe in front, as OWASP advises. Reading takes
that apostrophe off again, so every cell reads back as it was given.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TextIO

from psmapf_env.files import PathLike, replacing

_FORMULA = re.compile(r"['\s]*[-+=@＝＋－＠]|'*[\t\r]")  # noqa: RUF001
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def escaped(cell: Any) -> Any:
    """A value as it is written. Numbers are left as they are, whatever their sign."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def unescaped(cell: str) -> str:
    """The text that ``escaped`` was given."""
    return cell[1:] if cell.startswith("'") and escaped(cell[1:]) == cell else cell


def write_rows(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """Add rows to a file that was opened with ``newline=""``. None is an empty cell."""
    csv.writer(file, lineterminator="\n").writerows(map(escaped, row) for row in rows)


def read_rows(lines: Iterable[str]) -> Iterator[list[str]]:
    """The rows that ``write_rows`` wrote, as text."""
    for row in csv.reader(lines):
        yield [unescaped(cell) for cell in row]


def write_csv(
    path: PathLike, rows: Iterable[Mapping[str, Any]], columns: Iterable[str] | None = None
) -> None:
    """Write a table under headings, whole or not at all. By default every key is a column."""
    rows = list(rows)
    headings = list(columns or dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [headings, *(map(row.get, headings) for row in rows)])


def read_csv(path: PathLike) -> list[dict[str, str]]:
    """Each row that ``write_csv`` wrote, as text under its headings."""
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        rows = read_rows(file)
        headings = next(rows, [])
        return [dict(zip(headings, row, strict=True)) for row in rows if row]
