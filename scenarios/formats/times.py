"""A column of times as people keep them: steps, amounts of a unit, clock times or dates."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import accumulate, pairwise

from psmapf_env.errors import InputError, brief
from scenarios.formats.columns import Column
from scenarios.formats.text import LineError

DAY = 86_400
UNITS = {
    r"ns|nanos(ec(ond)?s?)?": Fraction(1, 10**9),
    r"[uµμ]s|micros(ec(ond)?s?)?": Fraction(1, 10**6),
    r"ms|millis(ec(ond)?s?)?|msecs?": Fraction(1, 10**3),
    r"s|sec(ond)?s?": Fraction(1),
    r"min(ute)?s?": Fraction(60),
    r"h|hrs?|hours?": Fraction(3600),
    r"d|days?": Fraction(DAY),
}
"""The seconds in each unit that a heading may name."""

_NEEDS_STEP = "say how long a step lasts with step_seconds=N"
_CLOCK = re.compile(
    r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b,?(.*)")
_DATE = re.compile(
    r"\d[-/.] ?\d\d?[-/.] ?\d\d|\d{8}T\d\d|\d\W+[a-z]{3,9}\W+\d\d|[a-z]{3}\W+\d.*\d{4}",
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNIX_TIMES = (10**9, 4 * 10**9)
"""The seconds since 1970 that are taken for dates, from 2001 to 2096."""
_SHEET_DAYS = (36_526, 73_050)
"""A spreadsheet's numbers for the days from 2000 to 2099."""


def read_steps(times: Column, step_seconds: Fraction | None) -> list[int]:
    """The step during which each time falls. The earliest clock time or date is step 0."""
    times = _with_unit_in_heading(times)
    if (seconds := _moments(times)) is not None:
        if step_seconds is None:
            line, first = times.cells[0]
            raise LineError(f"{brief(first)} is a time of day or a date; {_NEEDS_STEP}", line)
    elif (seconds := _amounts(times, step_seconds)) is None:
        return times.whole_numbers()
    assert step_seconds is not None
    return [second // step_seconds for second in seconds]


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.match(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.search(cell))


def _with_unit_in_heading(times: Column) -> Column:
    """For a column in which every number is followed by the same unit, as in 5 s."""
    if not (first := re.fullmatch(rf"[\d.,' ]+({'|'.join(UNITS)})", times.cells[0][1])):
        return times
    cells = [(line, cell.removesuffix(first[1]).strip()) for line, cell in times.cells]
    return replace(times, heading=f"time ({first[1]})", cells=cells)


def _moments(times: Column) -> list[Fraction] | None:
    """The seconds since the earliest, if the column has clock times or dates."""
    first = times.cells[0][1]
    if is_date(first):
        return _since_earliest(_dates(times))
    if "(mm:ss" in times.heading.lower().replace("[", "("):
        times = replace(times, cells=[(line, f"0:{cell}") for line, cell in times.cells])
    if _CLOCK.fullmatch(first):
        return _since_earliest(_past_midnight(times, times.each(_clock, "a time of day")))
    return None


def _amounts(times: Column, step_seconds: Fraction | None) -> list[Fraction] | None:
    """The seconds that the column's numbers stand for, or None if they are to be taken as steps."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", times.heading).lower())
    if any(re.fullmatch(r"(time)?steps?|ticks?", word) for word in words):
        return None
    unit = next(
        (size for name, size in UNITS.items() for w in words if re.fullmatch(name, w)), None
    )
    numbers = times.numbers(measured=unit is not None and unit >= 1)
    kind, seconds = _numbered_dates(numbers, unit)
    if step_seconds is None and (kind or unit):
        doubt = f"look like {kind}" if kind else f"are under the heading {brief(times.heading)}"
        if any(number.denominator > 1 for number in numbers):
            raise InputError(f"the times {doubt}; {_NEEDS_STEP}")
        times.warn(f"the times are read as steps, but they {doubt}; to convert them, {_NEEDS_STEP}")
    elif kind:
        times.warn(f"the times are read as {kind}; if they are steps, name the column step")
        return _since_earliest(seconds)
    elif unit:
        return [number * unit for number in numbers]
    elif step_seconds not in (None, 1):
        times.warn("the times are read as steps; if they are seconds, name the column 'time (s)'")
    return None


def _numbered_dates(numbers: list[Fraction], unit: Fraction | None) -> tuple[str, list[Fraction]]:
    """The kind of date that all the numbers look like, if any, and their seconds as such."""
    low, high = min(numbers), max(numbers)
    for scale in [unit] if unit else [Fraction(1, 1000**power) for power in range(4)]:
        if _UNIX_TIMES[0] <= low * scale and high * scale < _UNIX_TIMES[1]:
            return "Unix times", [number * scale for number in numbers]
    if unit is not None:
        return "", []
    if any(number.denominator > 1 for number in numbers):
        if _SHEET_DAYS[0] <= low and high < _SHEET_DAYS[1]:  # its days are rounded, so ours are too
            return "a spreadsheet's dates", [Fraction(round(number * DAY)) for number in numbers]
    elif all(re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", str(number)) for number in (low, high)):
        with suppress(ValueError):
            written = (f"{str(number)[:8]}T{str(number)[8:] or '00'}" for number in numbers)
            return f"dates such as {low}", [_seconds(_date(date)) for date in written]
    return "", []


def _since_earliest(seconds: list[Fraction]) -> list[Fraction]:
    earliest = min(seconds)
    return [second - earliest for second in seconds]


def _clock(cell: str) -> Fraction:
    if not (match := _CLOCK.fullmatch(cell)):
        raise ValueError
    hours, half = int(match[1]), match[4]
    if half:
        if hours > 12:
            raise ValueError
        hours = hours % 12 + 12 * (half.lower() == "p")
    return 3600 * hours + 60 * int(match[2]) + Fraction((match[3] or "0").replace(",", "."))


def _past_midnight(times: Column, seconds: list[Fraction]) -> list[Fraction]:
    """In a log that is in order, a jump of over half a day against that order is a new day."""
    changes = [after - before for before, after in pairwise(seconds)]
    small = [change for change in changes if abs(change) <= DAY / 2]
    if len(small) == len(changes) or max(seconds) >= DAY:
        return seconds
    newest_first = sum(change < 0 for change in small) > len(small) / 2
    order = -1 if newest_first else 1
    turns = [order * change < -DAY / 2 for change in changes]
    if not any(turns):
        return seconds
    if any(order * change < -DAY / 24 for change in small):
        times.warn("the times are in no order, so all are read as of one day; if not, add dates")
        return seconds
    line = times.cells[turns.index(True) + 1][0]
    times.warn("midnight is taken to have passed here; if it has not, add dates", line)
    days = accumulate(turns, initial=0)
    return [second + order * day * DAY for second, day in zip(seconds, days, strict=True)]


def _dates(times: Column) -> list[Fraction]:
    """Whether 04/03 is in April or in March is settled by the whole column, or is an error."""
    if not _DAY_AND_MONTH.match(times.cells[0][1]):
        return _read_dates(times, _date)
    readings, faults = [], []
    for day_first in (True, False):
        try:
            readings.append(_read_dates(times, lambda cell: _date(_as_iso(cell, day_first))))  # noqa: B023
        except LineError as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: fault.line or 0)
    dotted = "." in times.cells[0][1][:3]  # which only those who put the day first write
    if not dotted and _since_earliest(readings[0]) != _since_earliest(readings[-1]):
        line, first = times.cells[0]
        doubt = f"{brief(first)} may have its day or its month first"
        raise LineError(f"{doubt}; format the dates as in 2025-03-04", line)
    return readings[0]


def _read_dates(times: Column, parse: Callable[[str], datetime]) -> list[Fraction]:
    dates = times.each(parse, "a date")
    for (line, cell), date in zip(times.cells, dates, strict=True):
        if (date.tzinfo is None) != (dates[0].tzinfo is None):
            raise LineError(f"only some times have a time zone, as of {brief(cell)}; add it", line)
    return [_seconds(date) for date in dates]


def _as_iso(cell: str, day_first: bool) -> str:
    if not (match := _DAY_AND_MONTH.fullmatch(cell)):
        raise ValueError
    first, mark, second, year, rest = match.groups()
    if mark == "-" and len(year) == 2:  # the year may as well be first
        raise ValueError
    day, month = (first, second) if day_first else (second, first)
    date = datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return f"{date:%Y-%m-%d}{rest}"


def _date(cell: str) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    from dateutil import parser

    if not is_date(cell) or _DAY_AND_MONTH.match(cell):  # the parser would guess
        raise ValueError
    with warnings.catch_warnings():
        warnings.simplefilter("error", parser.UnknownTimezoneWarning)
        try:
            return parser.parse(cell, default=datetime(2000, 1, 1))
        except (OverflowError, parser.UnknownTimezoneWarning):
            raise ValueError from None


def _seconds(date: datetime) -> Fraction:
    since = date.replace(tzinfo=date.tzinfo or UTC) - _EPOCH
    return Fraction(since // timedelta(microseconds=1), 10**6)
