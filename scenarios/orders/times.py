"""From a column of times to steps. They may be steps, amounts of a unit, times of day or dates."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from psmapf_env.errors import InputError, brief, unknown_name
from scenarios.formats.text import plain_number
from scenarios.orders.cells import NUMBER, Column
from scenarios.orders.stamps import NO_YEAR, Stamp, fits, has_date, read_in_format, readings
from scenarios.orders.timeline import Doubts, place

_DAY_SECONDS = 86_400
UNITS = {
    r"ns|nanos(ec(ond)?s?)?": Fraction(1, 10**9),
    r"[uµμ]s|micros(ec(ond)?s?)?": Fraction(1, 10**6),
    r"ms|millis(ec(ond)?s?)?|msecs?": Fraction(1, 10**3),
    r"s|sec(ond)?s?": Fraction(1),
    r"min(ute)?s?": Fraction(60),
    r"h|hrs?|hours?": Fraction(3600),
    r"d|days?": Fraction(_DAY_SECONDS),
}
"""The seconds in each unit that a heading, a cell or ``time_format`` may name."""

_STEPS = re.compile(r"(time)?steps?|ticks?")
_NEEDS_STEP = "say how long a step lasts with step_seconds=N"
_UNIX_TIMES = (10**9, 4 * 10**9)
"""The seconds since 1970 that are taken for dates, from 2001 to 2096."""
_SHEET_DAYS = (36_526, 73_050)
"""A spreadsheet's numbers for the days from 2000 to 2099."""
_SHEET_START = date(1899, 12, 30)

Readings = dict[str, list[Stamp]]
"""A column in each format that fits it."""


@dataclass(frozen=True)
class Timing:
    """The keywords of ``load_requests`` that say how to read times."""

    step_seconds: Fraction | None
    time_format: str | None
    zone: ZoneInfo | None

    @property
    def directives(self) -> str | None:
        """``time_format``, unless it names a unit."""
        return self.time_format if "%" in (self.time_format or "") else None


def checked_format(time_format: Any) -> str | None:
    if time_format is None:
        return None
    if isinstance(time_format, str):
        if time_format == "%s":
            return "s"
        used = re.findall("%(.?)", time_format.replace("%%", ""))
        if used and set(used) <= set("aAbBcdfGHIjmMpSuUVwWxXyYzZ") and len(set(used)) == len(used):
            if ("I" in used) != ("p" in used):
                raise InputError(
                    f"time_format {time_format!r} needs %I and %p together, or %H alone"
                )
            if set(used) & set("aAuw") and not set(used) & set("djUVW"):
                raise InputError(f"time_format {time_format!r} has a weekday, but needs a date")
            return time_format
        if _STEPS.fullmatch(time_format) or _size_of(time_format):
            return time_format
    raise InputError(
        "time_format must be a format of strptime, such as '%d/%m/%Y %H:%M', or one of the units "
        f"steps, ns, us, ms, s, min, h and d, not {brief(time_format)}"
    )


def checked_zone(name: Any) -> ZoneInfo | None:
    if name is None or isinstance(name, ZoneInfo):
        return name
    known = available_timezones() - {"localtime"}  # which is the machine's own
    if not isinstance(name, str) or name not in known:
        close = str(unknown_name("timezone", name, sorted(known))).partition("choose from")[0]
        raise InputError(f"{close}give an IANA name, such as 'Europe/Berlin' or 'UTC'")
    return ZoneInfo(name)


def read_steps(
    times: Column, dates: Column | None, timing: Timing
) -> tuple[list[int], datetime | time | None]:
    """The step during which each time falls, and what the log's clock showed at step 0."""
    times = _with_unit_in_heading(times)
    found: Readings | list[Fraction] | None
    if timing.directives:
        found = _in_format(times, dates, timing.directives)
    elif NUMBER.fullmatch(times.first) and not has_date(times.first):
        found = _numbers(times, dates, timing)
    else:
        found = _on_dates(readings(times), dates)
    if found is None:
        return times.whole_numbers(), None
    if timing.step_seconds is None:
        raise times.fault(0, f"{{}} is a time of day or a date; {_NEEDS_STEP}")
    if isinstance(found, list):
        return [seconds // timing.step_seconds for seconds in found], None
    elapsed, start = _settled(times, dates or times, found, timing)
    step = timing.step_seconds * 10**6
    return [each // timedelta(microseconds=1) // step for each in elapsed], start


def _settled(
    times: Column, dates: Column, found: Readings, timing: Timing
) -> tuple[list[timedelta], datetime | time]:
    """Whether 04/03 is in April or in March must be shown by the column, or make no difference."""
    placed = []
    faults = []
    for directives, stamps in found.items():
        doubts: Doubts = {}
        one_day = None if timing.directives else directives
        try:
            placed.append((place(times, stamps, timing.zone, one_day, doubts), stamps, doubts))
        except InputError as fault:
            faults.append(fault)
    if not placed:
        raise faults[0]
    elapsed, stamps, doubts = placed[0]
    if faults or elapsed != placed[-1][0]:
        either = " or ".join(f"time_format={directives!r}" for directives in found)
        raise dates.fault(0, f"{{}} may have its day or its month first; pass {either}")
    for doubt, index in doubts.items():
        times.warn(doubt, times.cells[index][0])
    first = elapsed.index(timedelta())
    return elapsed, _start(stamps[first], timing.zone, placed[-1][1][first] == stamps[first])


def _start(stamp: Stamp, zone: ZoneInfo | None, is_certain: bool) -> datetime | time:
    if stamp.day is None or not is_certain or not NO_YEAR < stamp.day.year < date.max.year:
        return (datetime.min + stamp.clock).time()
    own = timezone(stamp.zone) if isinstance(stamp.zone, timedelta) else zone
    moment = datetime.combine(stamp.day, time(), own) + stamp.clock
    return moment.astimezone(zone) if zone else moment


def _in_format(times: Column, dates: Column | None, directives: str) -> Readings:
    """Where the date has a column of its own, the format may be of either column, or of both."""
    if dates is not None and fits(dates.first, directives):
        return _joined(readings(times), {directives: read_in_format(dates, directives)}, dates)
    if dates is not None and not fits(times.first, directives):
        both = zip(dates.cells, times.cells, strict=True)
        times = replace(times, cells=[(line, f"{day} {cell}") for (_, day), (line, cell) in both])
        dates = None
    return _on_dates({directives: read_in_format(times, directives)}, dates)


def _on_dates(clocks: Readings, dates: Column | None) -> Readings:
    if dates is None:
        return clocks
    dates = replace(dates, cells=[(line, plain_number(cell)) for line, cell in dates.cells])
    is_serial = re.fullmatch(r"\d{5}|\d\d[,. ]\d{3}", dates.first)
    return _joined(clocks, _sheet_dates(dates.numbers()) if is_serial else readings(dates), dates)


def _joined(clocks: Readings, days: Readings, dates: Column) -> Readings:
    """The days of one column with the times of day of another."""
    times = next(iter(clocks.values()))
    for stamps in days.values():
        for index, (stamp, of_day) in enumerate(zip(stamps, times, strict=True)):
            if stamp.day is None or stamp.clock not in (timedelta(), of_day.clock):
                alone = {"time": dates.heading}
                fix = f"if that column is the whole time, pass columns={alone}"
                raise dates.fault(index, f"expected a date alone, not {{}}; {fix}")
    return {
        directives: [clock._replace(day=s.day) for s, clock in zip(stamps, times, strict=True)]
        for directives, stamps in days.items()
    }


def _with_unit_in_heading(times: Column) -> Column:
    """For a column in which every number is followed by the same unit, as in 5 s."""
    if not (first := re.fullmatch(rf"[\d.,' ]+({'|'.join(UNITS)})", times.first)):
        return times
    cells = [(line, cell.removesuffix(first[1]).strip()) for line, cell in times.cells]
    return replace(times, heading=f"time ({first[1]})", cells=cells)


def _size_of(word: str) -> Fraction | None:
    return next((size for name, size in UNITS.items() if re.fullmatch(name, word)), None)


def _words(heading: str) -> list[str]:
    """Those that may be units: not the US of US Eastern, nor the day of Time of day."""
    if not heading.isupper():
        heading = re.sub(r"\bUS\b", "", heading)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).lower()
    return re.findall(r"(?:[^\W\d]|['/:])+", re.sub(r"\bof (the )?day\b|\bday time\b", "", spaced))


def _numbers(
    times: Column, dates: Column | None, timing: Timing
) -> Readings | list[Fraction] | None:
    """The dates or the seconds that a column of numbers stands for, or None if they are steps."""
    words = [timing.time_format] if timing.time_format else _words(times.heading)
    if any(map(_STEPS.fullmatch, words)):
        return None
    unit = next(filter(None, map(_size_of, words)), None)
    numbers = times.numbers(measured=unit is not None and unit >= 1)
    what, dated = _numbered_dates(times, numbers, unit, "date" in words)
    if not (dated or unit):
        of_day = re.search(r"(?i)of\W?_?day|clock", times.heading)
        if of_day or (dates is not None and timing.step_seconds is not None):
            options = "time_format='h', time_format='%H%M' or time_format='steps'"
            raise times.fault(0, f"the time {{}} has no unit; give one, such as {options}")
        if timing.step_seconds not in (None, 1):
            times.warn("the times are read as steps; if they are seconds, pass time_format='s'")
        return None
    if timing.step_seconds is None:
        doubt = f"look like {what}" if dated else f"are under the heading {brief(times.heading)}"
        if timing.time_format or any(number.denominator > 1 for number in numbers):
            raise InputError(f"the times {'have a unit' if unit else doubt}; {_NEEDS_STEP}")
        times.warn(f"the times are read as steps, but they {doubt}; to convert them, {_NEEDS_STEP}")
        return None
    if unit is None or dated:
        if not timing.time_format:
            times.warn(f"the times are read as {what}; if they are steps, pass time_format='steps'")
        return dated
    seconds = [number * unit for number in numbers]
    if dates is None or len({cell for _, cell in dates.cells}) == 1:
        return seconds
    if not timing.time_format or max(seconds) >= _DAY_SECONDS:
        raise times.fault(
            0,
            f"{{}} may count from each date's midnight, or from the log's start; pass "
            f"time_format={next(filter(_size_of, words))!r} for the one, or "
            f"columns={ {'time': times.heading} } for the other",
        )
    return _on_dates({"": [Stamp(None, timedelta(seconds=float(s))) for s in seconds]}, dates)


def _numbered_dates(
    times: Column, numbers: list[Fraction], unit: Fraction | None, says_date: bool
) -> tuple[str, Readings]:
    """The dates that all the numbers look like, if any, and what to call them."""
    ordered = sorted(numbers, key=float)
    low = ordered[0]
    middle = ordered[len(ordered) // 2]
    high = ordered[-1]
    for scale in [unit] if unit else [Fraction(1, 1000**power) for power in range(4)]:
        if _UNIX_TIMES[0] <= middle * scale < _UNIX_TIMES[1]:
            odd = [n for n in (low, high) if not _UNIX_TIMES[0] / 2 <= n * scale < _UNIX_TIMES[1]]
            if odd:
                fix = "correct it, or pass time_format='steps'"
                raise times.fault(
                    numbers.index(odd[0]), f"{{}} is no Unix time, as others are; {fix}"
                )
            since = (timedelta(microseconds=int(number * scale * 10**6)) for number in numbers)
            return "Unix times", {"": [Stamp(date(1970, 1, 1), s, timedelta()) for s in since]}
    if unit is None and _SHEET_DAYS[0] <= low and high < _SHEET_DAYS[1]:
        if says_date or any(number.denominator > 1 for number in numbers):
            return "a spreadsheet's dates", _sheet_dates(numbers)
    elif unit is None and all(map(_is_date_in_digits, (low, high))):
        cells = [(line, str(n)) for (line, _), n in zip(times.cells, numbers, strict=True)]
        return f"dates such as {low}", readings(replace(times, cells=cells))
    return "", {}


def _is_date_in_digits(number: Fraction) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?", str(number)))


def _sheet_dates(numbers: list[Fraction]) -> Readings:
    """A spreadsheet rounds its days, so ours are rounded to the second."""
    if max(numbers) >= 10**6:
        raise InputError(f"{max(numbers)} is not a spreadsheet's date, as others are; correct it")
    parts = (divmod(round(number * _DAY_SECONDS), _DAY_SECONDS) for number in numbers)
    return {"": [Stamp(_SHEET_START + timedelta(d), timedelta(seconds=s)) for d, s in parts]}
