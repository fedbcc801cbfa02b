"""Placing times in order, across midnight, a new year and a change of the clocks."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from scenarios.orders.cells import Column
from scenarios.orders.stamps import NO_YEAR, Stamp

_ZERO = timedelta()
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_AROUND_NEW_YEAR = 62 * _DAY
_NAME_THE_ZONE = "name the zone, as in timezone='Europe/Berlin'"

Doubts = dict[str, int]
"""Warnings, each with the index of its cell. They are told once the column's format is settled."""


def place(
    column: Column, stamps: list[Stamp], zone: ZoneInfo | None, one_day: str | None, doubts: Doubts
) -> list[timedelta]:
    """How long after the earliest each one is.

    ``one_day`` is the ``time_format`` that would vouch for a log that is out of order, or None
    if one was given.
    """
    for index, stamp in enumerate(stamps):
        if zone is None and (stamp.zone is None) != (stamps[0].zone is None):
            raise column.fault(
                index, f"only some times have a time zone, as of {{}}; {_NAME_THE_ZONE}"
            )
        if isinstance(stamp.zone, str) and (zone is None or stamp.day is None):
            raise column.fault(index, f"{{}} has letters that may be any zone's; {_NAME_THE_ZONE}")
    if stamps[0].day is None:
        if zone is not None:
            doubts["the times have no dates, so the time zone is not used"] = 0
        clocks = [s.clock - s.zone if isinstance(s.zone, timedelta) else s.clock for s in stamps]
        times = _across_midnight(column, clocks, one_day, doubts)
    else:
        days = _with_years(column, [stamp.day or date.min for stamp in stamps], zone, doubts)
        local = [(day - date.min) + stamp.clock for day, stamp in zip(days, stamps, strict=True)]
        offsets = _offsets(column, stamps, local, zone, doubts)
        times = [time - offset for time, offset in zip(local, offsets, strict=True)]
    earliest = min(times)
    return [time - earliest for time in times]


def _oldest_first(changes: list[timedelta]) -> range:
    """The rows' indices, backwards if the changes from row to row show the newest to be first."""
    falls = sum(change < _ZERO for change in changes)
    rises = sum(change > _ZERO for change in changes)
    rows = range(len(changes) + 1)
    return rows[::-1] if falls > max(rises, 1) else rows


def _across_midnight(
    column: Column, clocks: list[timedelta], one_day: str | None, doubts: Doubts
) -> list[timedelta]:
    """In a log that is in order, a clock that goes back by over half a day has passed midnight."""
    changes = [(after - before + _DAY / 2) % _DAY - _DAY / 2 for before, after in pairwise(clocks)]
    rows = _oldest_first(changes)
    times = list(clocks)
    days = _ZERO
    setbacks = {}
    midnights = []
    wraps = max(clocks) < _DAY
    for before, after in pairwise(rows):
        change = clocks[after] - clocks[before]
        if wraps and change < -_DAY / 2:
            days += _DAY
            midnights.append(after)
        elif days and change > _DAY - _HOUR:  # a row from just before midnight was logged late
            days -= _DAY
        times[after] += days
        if times[after] < times[before]:
            setbacks[after] = times[before] - times[after]
    far = [index for index, setback in setbacks.items() if setback > _HOUR]
    if far:
        doubt = "the log is out of order here, or passes midnight"
        is_shuffled = len(setbacks) > max(2, len(rows) / 3)
        if one_day is not None and not is_shuffled:
            settle = f"add dates, or if it is all of one day, pass time_format={one_day!r}"
            raise column.fault(far[0], f"{doubt}, at {{}}; {settle}")
        doubts[f"{doubt}; all is read as of one day, and if it is not, add dates"] = far[0]
        return clocks
    if midnights:
        doubts["midnight is taken to have passed here; if it has not, add dates"] = midnights[0]
    if setbacks:
        doubt = "the clock goes back here; if the clocks changed, add dates and a timezone"
        doubts[doubt] = next(iter(setbacks))
    return times


def _with_years(
    column: Column, days: list[date], zone: ZoneInfo | None, doubts: Doubts
) -> list[date]:
    """Dates need no year as long as every year would put them equally far apart."""
    bare = [index for index, day in enumerate(days) if day.year == NO_YEAR]
    if not bare:
        return days
    fault = column.fault(bare[0], "{} has no year, and these dates need one; add the year")
    if len(bare) < len(days) or zone is not None:
        raise fault
    leap_day = date(NO_YEAR, 2, 29)
    if max(days) - min(days) > 366 * _DAY - _AROUND_NEW_YEAR and leap_day not in days:
        days = [day if day.month > 2 else day.replace(year=NO_YEAR + 1) for day in days]
        doubts["the dates have no year, and January is taken to follow December"] = 0
        if max(days) - min(days) > _AROUND_NEW_YEAR:
            raise fault
    if min(days) < leap_day < max(days) and leap_day not in days:
        raise fault
    return days


def _offsets(
    column: Column,
    stamps: list[Stamp],
    local: list[timedelta],
    zone: ZoneInfo | None,
    doubts: Doubts,
) -> list[timedelta]:
    """How far ahead of UTC each row's clock is."""
    offsets = [stamp.zone if isinstance(stamp.zone, timedelta) else _ZERO for stamp in stamps]
    rows = _oldest_first([after - before for before, after in pairwise(local)])
    if zone is None:
        back = [b for a, b in pairwise(rows) if _ZERO < local[a] - local[b] <= _HOUR]
        if back and stamps[0].zone is None:
            at_night = min(back, key=lambda index: abs(stamps[index].clock - 2 * _HOUR))
            doubts[f"the clock goes back here; if the clocks changed, {_NAME_THE_ZONE}"] = at_night
        return offsets
    twice: dict[date, dict[int, timedelta]] = defaultdict(dict)
    for index in rows:
        if not isinstance(stamps[index].zone, timedelta):
            moment = datetime.min + min(local[index], datetime.max - datetime.min)
            offsets[index], *later = _possible_offsets(column, index, moment, zone, stamps[index])
            if later:
                twice[moment.date()][index] = later[0]
    for repeated in twice.values():
        # The second pass through the hour starts where the clock goes back the furthest.
        indices = list(repeated)
        setbacks = [_ZERO, *(local[a] - local[b] for a, b in pairwise(indices))]
        if max(setbacks) > _ZERO:
            for index in indices[setbacks.index(max(setbacks)) :]:
                offsets[index] = repeated[index]
        if sum(setback > _ZERO for setback in setbacks) != 1:
            doubt = f"this hour came twice in {zone}, and the rows' order does not show which it is"
            doubts[f"{doubt}; it may be read an hour out, unless you add offsets"] = indices[0]
    return offsets


def _possible_offsets(
    column: Column, index: int, moment: datetime, zone: ZoneInfo, stamp: Stamp
) -> list[timedelta]:
    """One, or two in the hour that is repeated as the clocks go back."""
    passes = [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    offsets = {each.utcoffset() or _ZERO: each.tzname() for each in passes}
    if list(offsets) != sorted(offsets, reverse=True):
        raise column.fault(index, f"the clocks skipped {{}} in {zone}; is that the log's timezone?")
    if not (named := [offset for offset, name in offsets.items() if stamp.zone in (None, name)]):
        raise column.fault(index, f"{{}} is not a time of {zone}; is that the log's timezone?")
    return named
