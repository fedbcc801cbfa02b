"""A column of a table, and its numbers as spreadsheets write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from psmapf_env.errors import brief
from scenarios.formats.text import LineError, Text, integer, plain_number, refuse_rounded

_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,'\s])[0-9]{3}(?:\1[0-9]{3})*+((?!\1)[.,][0-9]+)?")
_DECIMAL = re.compile(r"[0-9]{1,20}([.,][0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
NUMBER = re.compile(r"[-+]?[0-9][0-9.,'\s]*([eE][-+]?[0-9]+)?")
BEFORE_COMMAS = ";\t"
"""Where one of these parts the cells, commas are decimal, however many there are."""


@dataclass(frozen=True)
class Column:
    """The cells under one heading, each with its line. ``what`` is their name in messages."""

    text: Text
    what: str
    heading: str
    cells: list[tuple[int, str]]

    def warn(self, message: str, line: int | None = None) -> None:
        self.text.warn(message, line)

    @property
    def first(self) -> str:
        return self.cells[0][1]

    def fault(self, index: int, message: str) -> LineError:
        """The error for a cell. Its text takes the place of the first ``{}`` in ``message``."""
        line, cell = self.cells[index]
        return LineError(message.replace("{}", brief(cell), 1), line)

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
        commas_part = self.text.delimiter(BEFORE_COMMAS) == ","
        if measured and commas_part:
            decimal.add(".")
        commas_group = commas_part and any(map(str.isdecimal, cells))
        for line, cell in self.cells:
            refuse_rounded(cell, line)
            if (match := _THOUSANDS.fullmatch(cell)) and (mark := match[1]) not in decimal:
                alone = cell.count(mark) == 1 and not match[2]
                if alone and (mark == "." or (mark == "," and not commas_group)):
                    doubt = f"the {self.what} {cell} may have decimals or a thousands separator"
                    raise LineError(f"{doubt}; format the column as plain whole numbers", line)
                cell = cell.replace(mark, "")
            yield line, cell
