"""Tables as spreadsheets save them: finding the columns by their headings, and reading numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from typing import TypeVar

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.limits import check_size
from scenarios.formats.text import LineError, Text, integer, plain_number

MAX_ROWS = 10_000_000
MAX_TITLE_ROWS = 10
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,'\s])[0-9]{3}(?:\1[0-9]{3})*+((?!\1)[.,][0-9]+)?")
_DECIMAL = re.compile(r"[0-9]{1,20}([.,][0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
_ROUNDED = re.compile(r"[0-9]([.,][0-9]{1,5})?E\+(09|[1-9][0-9])")
_BEFORE_COMMAS = ";\t"
"""Where one of these parts the cells, commas are decimal, however many there are."""

Row = tuple[int, list[str]]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Column:
    """The cells under one heading, each with its line. ``what`` is their name in messages."""

    text: Text
    what: str
    heading: str
    cells: list[tuple[int, str]]

    def warn(self, message: str, line: int | None = None) -> None:
        self.text.warn(message, line)

    def each(self, parse: Callable[[str], Value], kind: str) -> list[Value]:
        """``parse`` raises a ``ValueError`` for a cell that is not ``kind``."""
        values = []
        for line, cell in self.cells:
            try:
                values.append(parse(cell))
            except ValueError:
                raise LineError(f"expected {kind}, not {brief(cell)}; correct it", line) from None
        return values

    def whole_numbers(self) -> list[int]:
        return [integer(cell, f"the {self.what}", line) for line, cell in self._ungrouped()]

    def numbers(self, measured: bool = False) -> list[Fraction]:
        """Exact, so that 0.3 seconds are three steps of 0.1. ``measured`` ones have decimals."""
        return [
            Fraction(cell.replace(",", "."))
            if _DECIMAL.fullmatch(cell)
            else Fraction(integer(cell, f"the {self.what}", line))
            for line, cell in self._ungrouped(measured)
        ]

    def _ungrouped(self, measured: bool = False) -> Iterator[tuple[int, str]]:
        """The cells without thousands separators. The rest of the column shows what 1,200 is."""
        cells = [cell for _, cell in self.cells]
        decimal = {
            mark
            for cell in cells
            if not cell.isdecimal()
            and not _THOUSANDS.fullmatch(cell)
            and plain_number(cell) == cell
            for mark in ".,"
            if mark in cell and _DECIMAL.fullmatch(cell)
        }
        commas_part = self.text.delimiter(_BEFORE_COMMAS) == ","
        if measured and commas_part:
            decimal.add(".")
        commas_group = commas_part and any(map(str.isdecimal, cells))
        for line, cell in self.cells:
            if _ROUNDED.fullmatch(cell):
                fault = f"a spreadsheet has rounded {brief(cell)}"
                raise LineError(f"{fault}; format the column as plain whole numbers", line)
            if (match := _THOUSANDS.fullmatch(cell)) and (mark := match[1]) not in decimal:
                alone = cell.count(mark) == 1 and not match[2]
                if alone and (mark == "." or (mark == "," and not commas_group)):
                    doubt = f"the {self.what} {cell} may have decimals or a thousands separator"
                    raise LineError(f"{doubt}; format the column as plain whole numbers", line)
                cell = cell.replace(mark, "")
            yield line, cell


def read_columns(text: Text, names: Mapping[str, Sequence[str]]) -> dict[str, Column]:
    """The columns that ``names`` has patterns of headings for, the likeliest pattern first.

    The first two are required. In a table with no headings, they are its two columns.
    """
    rows = _rows(text)
    opening = list(islice(rows, MAX_TITLE_ROWS))
    first, second = required = list(names)[:2]
    if not opening:
        raise InputError(f"every cell is empty; write the {first} and the {second} on each row")
    for index, (top, headings) in enumerate(opening):
        places = _places(top, headings, names)
        if first in places and second in places:
            if index:
                text.warn("not using what is above these headings", top)
            body = _under_headings(chain(opening[index + 1 :], rows), headings, places)
            others = [
                name for at, name in enumerate(headings) if name and at not in places.values()
            ]
            if others:
                text.warn(
                    f"using only the {first} and the {second}, not the columns {brief(others)}", top
                )
            break
    else:
        headings, places = ["", ""], {first: 0, second: 1}
        body = _in_pairs(chain(opening, rows), required)
    table = list(islice(body, MAX_ROWS + 1))
    check_size("rows", len(table), MAX_ROWS)
    return {
        name: Column(text, name, headings[at], [(line, _plain(row[at])) for line, row in table])
        for name, at in places.items()
    }


def _plain(cell: str) -> str:
    """With ordinary digits and spaces in place of wide and unbreakable ones."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def _rows(text: Text) -> Iterator[Row]:
    """The rows that hold anything but a comment."""
    delimiter = text.delimiter(_BEFORE_COMMAS)
    if delimiter is None:
        rows: Iterator[Row] = ((n, line.split()) for n, line in text.unpadded_lines())
    else:
        rows = text.rows(delimiter)
    return (row for row in rows if any(row[1]) and not re.match(r"#\s", row[1][0]))


def _places(line: int, cells: list[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Where each column is, if this is the row of headings."""
    words = [re.sub(r"[(\[].*|[\W_]", "", cell.lower()) for cell in cells]
    found: dict[str, list[int]] = {}
    for name, patterns in names.items():
        taken = set(chain.from_iterable(found.values()))
        for pattern in patterns:
            places = [at for at, word in enumerate(words) if re.fullmatch(pattern, word)]
            if places := [at for at in places if at not in taken]:
                found[name] = places
                break
    required = set(islice(names, 2))
    for name, places in found.items():
        if len(places) > 1 and name in required and required <= found.keys():
            alike = brief([cells[at] for at in places])
            raise LineError(f"each of {alike} may be the {name}; rename all but one", line)
    return {name: places[0] for name, places in found.items()}


def _under_headings(
    rows: Iterator[Row], headings: list[str], places: dict[str, int]
) -> Iterator[Row]:
    last = max(places.values())
    for line, cells in rows:
        if cells == headings:  # two files were joined
            continue
        if len(cells) <= last or any(cells[len(headings) :]):
            fault = f"this row has {len(cells)} fields under {len(headings)} headings"
            raise LineError(f"{fault}; correct it", line)
        yield line, cells


def _in_pairs(rows: Iterator[Row], names: list[str]) -> Iterator[Row]:
    for index, (line, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        if len(filled) != 2 or (index == 0 and not re.match(r"-?\d", filled[0])):
            raise LineError(
                f"expected the {' and the '.join(names)}, not {brief(filled)}; "
                f"name the two columns {' and '.join(names)} in a row of headings",
                line,
            )
        yield line, filled
