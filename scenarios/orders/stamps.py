"""The dates and times of day in a column, all in one format."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from scenarios.formats.text import LineError
from scenarios.orders.cells import Column

NO_YEAR = 4
"""The year of a date that has none. It is a leap year, so that 29 February can be read."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, None)
}
_CLOCK = (
    r"(?P<H>\d{1,4}?)(?P<colon>MARKS)(?P<M>[0-5]\d)"
    r"(?:(?P=colon)(?P<S>[0-5]\d)(?:[.,](?P<f>\d{1,9}))?)?(?: ?(?P<p>[ap]\.? ?m\.?))?"
)
_ZONE = (
    r"(?: ?(?:(?:UTC|GMT)?(?P<z>[-+](?:0?\d|1[0-4])(?::?[0-5]\d)?)"
    r"(?: ?(?:\([^()]+\)|\[[\w/+-]+\]|[a-z]{3,5}))?|(?P<Z>(?-i:Z|[A-Z]{3,5}))))?"
)
_THEN_CLOCK = rf"(?:(?:,? (?:at |- )?|[-T_:]){_CLOCK.replace('MARKS', '[-:.]')}{_ZONE})?"
_WEEKDAY = r"(?:(?P<a>(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?)\.?,? )?"
_YEAR = r"(?P<Y>\d{4}|(?<!-)\d\d)"  # after a dash, two digits may as well be the day
_FORMATS = {
    "year first": r"(?P<Y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[.日]?" + _THEN_CLOCK,
    "day first": rf"(?P<d>\d\d?)(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?{_YEAR}{_THEN_CLOCK}",
    "month first": rf"(?P<m>\d\d?)(?P<mark>[-/])(?P<d>\d\d?)(?P=mark){_YEAR}{_THEN_CLOCK}",
    "month in words": (
        rf"(?:(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?)?(?P<b>{'|'.join(_MONTH_NUMBERS)})\.?"
        r"(?(d)|[-/ ](?P<day_after>\d\d?)(?:st|nd|rd|th)?)(?:,?[-/ ]?(?P<Y>\d{4}|\d\d(?![:.]|\d)))?"
        rf"{_THEN_CLOCK}(?(Y)|(?: (?P<year_after>\d{{4}}))?)"
    ),
    "digits": (
        r"(?P<Y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:[-T_ ]?(?P<H>\d\d)(?P<colon>:?)"
        rf"(?P<M>[0-5]\d)(?:(?P=colon)(?P<S>[0-5]\d)(?:[.,](?P<f>\d{{1,9}}))?)?{_ZONE})?"
    ),
}
"""Each group is named after its directive of ``strptime``."""
_DATES = [re.compile(rf"\[?{_WEEKDAY}{each}\]?", re.IGNORECASE) for each in _FORMATS.values()]
_TIME_OF_DAY = re.compile(
    r"(?:(?P<days>\d{1,4}) days?,? )?" + _CLOCK.replace("MARKS", ":") + _ZONE, re.IGNORECASE
)
_MINUTES = re.compile(r"(?P<M>\d{1,6}):(?P<S>[0-5]\d)(?:[.,](?P<f>\d{1,9}))?")
_MINUTES_HEADING = re.compile(r"(?<![:a-z])(m+|min\w*):s", re.IGNORECASE)
_EXAMPLE = "time_format='%d/%m/%Y %H:%M'"


class Stamp(NamedTuple):
    """What a cell says. ``zone`` is an offset from UTC, or an abbreviation such as CEST."""

    day: date | None
    clock: timedelta
    zone: timedelta | str | None = None


def has_date(cell: str) -> bool:
    """Whether a cell has a date that cannot be taken for a number."""
    return not cell.isdecimal() and any(_match(pattern, cell) for pattern in _DATES)


def has_clock(cell: str) -> bool:
    matches = (_match(pattern, cell) for pattern in (_TIME_OF_DAY, *_DATES))
    return not cell.isdecimal() and any(match and match["H"] for match in matches)


def readings(column: Column) -> dict[str, list[Stamp]]:
    """The column in each format that fits all its cells, by that format as ``strptime`` has it."""
    clock = _MINUTES if _MINUTES_HEADING.search(column.heading) else _TIME_OF_DAY
    found = {}
    faults = []
    for pattern in (clock, *_DATES):
        if first := _match(pattern, column.first):
            try:
                found[_as_directives(first)] = _read_like(first, column)
            except LineError as fault:
                faults.append(fault)
    if not found:
        unknown = column.fault(0, f"expected a time, not {{}}; give its format, as in {_EXAMPLE}")
        raise max(faults, key=lambda fault: fault.line or 0, default=unknown)
    return found


def read_in_format(column: Column, time_format: str) -> list[Stamp]:
    advice = f"does not fit time_format={time_format!r}; correct one of them"
    return _each(column, lambda cell: _strptime(cell, time_format), "{} " + advice)


def fits(cell: str, time_format: str) -> bool:
    with suppress(ValueError):
        return bool(_strptime(cell, time_format))
    return False


def _match(pattern: re.Pattern[str], cell: str) -> re.Match[str] | None:
    return pattern.fullmatch(" ".join(cell.split()))


def _read_like(first: re.Match[str], column: Column) -> list[Stamp]:
    """Every cell in the format of the first. Seconds may be left out, and so may a midnight."""
    halves: set[bool] = set()

    def read(cell: str) -> Stamp:
        if not (match := _match(first.re, cell)):
            raise ValueError
        parts = {name: part for name, part in match.groupdict().items() if part}
        if "H" in parts:
            halves.add("p" in parts)
        if len(halves) > 1:
            raise ValueError
        return _stamp(parts)

    what = "a date" if "Y" in first.re.groupindex else "a time of day"
    fix = f"correct it, or give the column's format, as in {_EXAMPLE}"
    stamps = _each(column, read, f"expected {what}, not {{}}; {fix}")
    # A slot from 08:00 to 09:00 has the form of a time with an offset.
    is_slot = re.search(r"(^| )\d\d?:\d\d-\d\d?:\d\d$", column.first)
    if is_slot and all(isinstance(s.zone, timedelta) and -s.zone > s.clock for s in stamps):
        raise column.fault(0, "{} may be a span of time; write the time at which it starts")
    return stamps


def _each(column: Column, read: Callable[[str], Stamp], fault: str) -> list[Stamp]:
    stamps = []
    for index, (_, cell) in enumerate(column.cells):
        try:
            stamps.append(read(cell))
        except ValueError:
            raise column.fault(index, fault) from None
    return stamps


def _stamp(parts: dict[str, str]) -> Stamp:
    hours, minutes, seconds = (int(parts.get(name, 0)) for name in "HMS")
    if "p" in parts:
        if hours > 12:
            raise ValueError
        hours = hours % 12 + (12 if parts["p"][0] in "Pp" else 0)
    clock = timedelta(
        days=int(parts.get("days", 0)),
        seconds=3600 * hours + 60 * minutes + seconds,
        microseconds=int(parts.get("f", "").ljust(6, "0")[:6]),
    )
    day = None
    if "m" in parts or "b" in parts:
        if clock > timedelta(days=1):
            raise ValueError
        year = parts.get("Y") or parts.get("year_after")
        day = date(
            year=NO_YEAR if year is None else _year(year),
            month=int(parts.get("m") or _MONTH_NUMBERS.get(parts["b"].lower(), 0)),
            day=int(parts.get("d") or parts["day_after"]),
        )
    return Stamp(day, clock, _offset(parts["z"]) if "z" in parts else _named_zone(parts.get("Z")))


def _year(digits: str) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) == 4 else 1969 + (int(digits) - 69) % 100


def _offset(written: str) -> timedelta:
    digits = written[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    size = timedelta(hours=hours, minutes=minutes)
    return -size if written[0] == "-" else size


def _named_zone(name: str | None) -> timedelta | str | None:
    return timedelta() if name in ("Z", "UTC", "GMT") else name


def _as_directives(match: re.Match[str]) -> str:
    """The format of a cell that was matched, to offer in a message."""
    parts = match.groupdict()
    names = [name for name, part in parts.items() if part and len(name) == 1]
    spelt = {
        "H": "I" if parts.get("p") else "H",
        "Y": "Y" if len(parts.get("Y") or "") == 4 else "y",
    }
    text = match.string
    for name in sorted(names, key=match.start, reverse=True):
        text = f"{text[: match.start(name)]}%{spelt.get(name, name)}{text[match.end(name) :]}"
    return text


def _strptime(cell: str, time_format: str) -> Stamp:
    """As ``strptime`` reads it, but for what that takes from the machine or cannot hold."""
    used = set(re.findall("%(.)", time_format))
    zone = None
    if "Z" in used:  # which knows only the names of the machine's own zone
        zone = (re.findall(r"(?<![A-Za-z])(?:Z|[A-Z]{3,5})(?![A-Za-z])", cell) or ["UTC"])[-1]
        time_format = time_format.replace("%Z", zone)
    if "f" in used:
        cell = re.sub(r"(?<=[.,]\d{6})\d{1,3}(?!\d)", "", cell)
    if digits := re.search(r"(?:^| )(%H%M(%S)?)$", time_format):  # 805 is 08:05, and 125 is 01:25
        cell = re.sub(r"\d+$", lambda number: number[0].zfill(len(digits[1])), cell)
    if not used & set("YyGxc"):
        cell = f"{NO_YEAR:04}|{cell}"
        time_format = f"%Y|{time_format}"
    moment = datetime.strptime(cell, time_format)
    return Stamp(
        day=moment.date() if used & set("djmbBYyGxc") else None,
        clock=moment - moment.replace(hour=0, minute=0, second=0, microsecond=0),
        zone=moment.utcoffset() if moment.tzinfo else _named_zone(zone),
    )
