"""The one place where bytes become lines, and where a fault gets its file and its line."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.drawing import numbered_lines
from psmapf_env.problem.documents import ItemError
from psmapf_env.problem.limits import MAX_FILE_BYTES, check_size
from scenarios.formats import lookalikes
from scenarios.formats.hints import NO_HINTS, Hints

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LEGACY_XML = re.compile(
    rb"""<\?xml[^>]{0,80}encoding=["']((?:iso|latin|windows|cp|gb|big|shift|euc|koi)[-\w]*)""", re.I
)
_EXPORTED_NUMBER = re.compile(
    r"-?[0-9]{1,15}[.,](0{1,2}|0{4,20})|-?[0-9]([.,][0-9]{1,20})?[eE]\+0[0-9]|0[.,]000"
)
_ROUNDED = re.compile(r"[0-9]([.,][0-9]{1,5})?E\+(09|[1-9][0-9])")
MAX_NAMES = 10

Fields = tuple[int, list[str]]
"""A row of a table: its line's number, and its cells."""


class LineError(InputError):
    """A fault on a line, counted from 1."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@dataclass(frozen=True)
class Text:
    """A file's text, with a plain newline at each line's end."""

    path: Path
    content: str
    hints: Hints = NO_HINTS

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, stripped, each with its number."""
        return numbered_lines(self.content)

    def unpadded_lines(self) -> Iterator[tuple[int, str]]:
        """The lines, without the quotes and the empty cells that a spreadsheet adds."""
        for number, line in self.lines():
            if line := line.replace('"', " ").strip(" \t,;"):
                yield number, line

    def rows(self, delimiter: str) -> Iterator[Fields]:
        """The rows of a spreadsheet's export, with stripped cells, each with its line."""
        reader = csv.reader(io.StringIO(self.content), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if cells not in ([], [""]) and not cells[0].lower().startswith("sep="):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise LineError(f"{error}; is a quote left open?", reader.line_num) from None

    def delimiter(self, prefer: str = "") -> str | None:
        """The commonest of the characters that spreadsheets put between cells.

        One of ``prefer`` wins even so, if it is on most lines.
        """
        unquoted = re.sub(r'"[^"\n]*"', "_", self.content[:100_000])
        sample = "".join(map(str.strip, unquoted.split("\n")))
        lines = [line for line in map(str.strip, unquoted.split("\n")) if line]
        for mark in prefer:
            if sum(mark in line for line in lines) > len(lines) / 2:
                return mark
        best = max(",;\t|", key=sample.count)
        return best if best in sample else None

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def warn(self, message: str, line: int | None = None) -> None:
        warn(self.path, message, line)

    def blamed(self) -> AbstractContextManager[None]:
        return blamed(self.path)

    @contextmanager
    def doubted(self, wanted: str, format_name: str) -> Iterator[None]:
        """If the block finds a fault in a file that is not plausibly ours, say that instead."""
        try:
            yield
        except InputError:
            if fault := lookalikes.foreign_fault(self.content, wanted, format_name):
                raise InputError(fault) from None
            raise


def warn(path: Path, message: str, line: int | None = None) -> None:
    """Say that something in a file was left out, or may be a slip."""
    logging.getLogger("psmapf").warning("psmapf: %s: %s", repr(_place(path, line))[1:-1], message)


@contextmanager
def reading(path: Path, wanted: str, fallback: str | None = None) -> Iterator[Text]:
    """A file's text. Any fault that the block finds is given the file's name."""
    with blamed(path):
        yield Text(path, decode(read_bytes(path), wanted, fallback))


@contextmanager
def blamed(path: Path) -> Iterator[None]:
    """Put any fault that the block finds down to a file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{_place(path, getattr(error, 'line', None))}: {error}") from None


@contextmanager
def on_line(line: int) -> Iterator[None]:
    """Put any fault that the block finds down to a line."""
    try:
        yield
    except InputError as error:
        raise LineError(str(error), line) from None


@contextmanager
def keyed_by_line() -> Iterator[None]:
    """For the readers of drawings, which give a fault's line as its key."""
    try:
        yield
    except ItemError as error:
        raise LineError(str(error), error.keys[0]) from None


def plain_number(field: str) -> str:
    """7 for the 7.0, 7,00 and 7.000e+00 of spreadsheets and NumPy. Anything else as it is.

    7.000 stays, since it may be seven thousand.
    """
    if _EXPORTED_NUMBER.fullmatch(field) and (value := float(field.replace(",", "."))) % 1 == 0:
        return str(int(value))
    return field


def refuse_rounded(field: str, line: int) -> None:
    if _ROUNDED.fullmatch(field):
        fix = "format the column as text or as plain whole numbers"
        raise LineError(f"a spreadsheet has rounded {brief(field)}; {fix}", line)


def listing(
    names: Collection[str], most: int = MAX_NAMES, show: Callable[[str], str] = brief
) -> str:
    """The first few names for a message, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(show, islice(names, most))) + more


def integer(field: str, what: str, line: int) -> int:
    if re.fullmatch(r"[0-9]{1,18}", digits := plain_number(field)):
        return int(digits)
    raise LineError(f"{what} must be a whole number, 0 or more, not {brief(field)}", line)


def _place(path: Path, line: int | None) -> str:
    return f"{path}, line {line}" if line else str(path)


def read_bytes(path: Path) -> bytes:
    try:
        check_size("bytes", path.stat().st_size, MAX_FILE_BYTES)
        with path.open("rb") as file:
            data = bytearray()
            while chunk := file.read(1 << 20):  # a pipe does not know its size
                data += chunk
                check_size("bytes", len(data), MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    return bytes(data)


def decode(data: bytes, wanted: str, fallback: str | None = None) -> str:
    """``fallback`` is the encoding of a file that states none and is not UTF-8."""
    readable = lookalikes.READABLE[wanted]
    if fault := lookalikes.known_binary(data):
        raise InputError(f"{fault}. {readable}")
    encoding = _encoding(data)
    if encoding == "utf-8" and lookalikes.looks_binary(data):
        raise InputError(f"this is a binary file, not text. {readable}")
    try:
        content = data.decode(encoding)
    except LookupError:
        raise LineError(f"the encoding {encoding} is unknown; save the file as UTF-8", 1) from None
    except UnicodeDecodeError as error:
        if fallback is not None and encoding == "utf-8":
            return decode(data.removeprefix(codecs.BOM_UTF8).decode(fallback).encode(), wanted)
        if lookalikes.looks_binary(data):
            raise InputError(f"this is a binary file, not text. {readable}") from None
        raise LineError(
            f"byte {data[error.start]:#04x} is not {encoding.upper()} text; save the file as UTF-8",
            data.count(b"\n", 0, error.start) + 1,
        ) from None
    # Joined files have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
    content = re.sub(r"\r\r?\n|\r", "\n", content).replace("\ufeff", "").rstrip("\x1a")
    if re.match(r"\s*<(!doctype )?html", content, re.IGNORECASE):
        raise InputError("this is a web page; download the raw file that it shows")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise LineError("a zero byte: the file is damaged or not text; save it as UTF-8", line)
    if content.lstrip().startswith("```"):  # copied from a page with its code fence
        content = re.sub(r"^ *```\w* *$", "", content, flags=re.M)
    if not content or content.isspace():
        raise InputError("the file is empty; save or copy it again")
    return unicodedata.normalize("NFC", content)  # macOS stores an accent apart from its letter


def _encoding(data: bytes) -> str:
    """What the file says that it is, by its mark, its zero bytes or its XML declaration."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _LEGACY_XML.match(data)
    return declared[1].decode() if declared else "utf-8"
