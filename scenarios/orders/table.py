"""Finding the row of headings in a log, and which column is which."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from numbers import Integral
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.problem.limits import check_size
from psmapf_env.tables import unescaped
from scenarios.formats.text import Fields, LineError, Text, listing
from scenarios.orders.cells import BEFORE_COMMAS, Column
from scenarios.orders.stamps import has_clock, has_date
from scenarios.orders.times import UNITS

MAX_ROWS = 10_000_000
MAX_TITLE_ROWS = 30
MAX_HEADINGS_SHOWN = 50

_UNIT = f"(in)?({'|'.join(UNITS)}|steps|utc|local)"
_EVENT = r"((request|releas|order|creat|receiv|arriv|plac|call|event|start)(e|ed|al|ion)?)"
_TIME = re.compile(
    rf"({_EVENT}|unix|epoch)?(ts?|times?|timestamp|datetime|timeofday|clock)({_UNIT})?"
    rf"|(request|release|arrival)?(step|timestep|tick)s?|(date)?time{_EVENT}"
    rf"|{_EVENT}{{1,2}}(at|on)({_UNIT})?|created|requested|epoch({_UNIT})?"
)
_DATE = re.compile(rf"{_EVENT}?(date|day)|date(of)?{_EVENT}")
_BARE_UNIT = re.compile(r"(milli)?seconds|ms|minutes|hours?")
_AGENT = re.compile(
    r"(agent|robot|bot|pod|agv|amr|vehicle|car|shelf|rack)s?(id|no|nr|num|number|index|name)?"
)
_KIND = re.compile(
    r"(task|order|job|request|errand|work|(work)?station|pivot)?(kind|type|category)"
    r"|activity|operation|process|zone"
)
_OUR_LOG = ["agent", "time", "taken_up", "served"]

Named = dict[str, str | int]
"""The heading or the number of each of the time, the date, the agent and the kind."""


def checked_columns(columns: Any) -> Named:
    """The keyword ``columns``, with a pair taken apart into the date and the time."""
    if not isinstance(columns, Mapping | None):
        example = "{'time': 'Released', 'agent': 'Pod'}"
        raise InputError(f"columns must be a dict such as {example}, not {brief(columns)}")
    named = dict(columns or {})
    for role in named:
        if role not in ("time", "agent", "kind"):
            raise unknown_name("key of columns", role, ("time", "agent", "kind"))
    if isinstance(named.get("time"), list | tuple) and len(named["time"]) == 2:
        named["date"], named["time"] = named["time"]
    for role, name in named.items():
        is_number = isinstance(name, Integral) and not isinstance(name, bool) and int(name) >= 0
        if not (is_number or isinstance(name, str)):
            raise InputError(
                f"the {role}'s column must be a heading or a number from 0, not {brief(name)}"
            )
    return named


def read_columns(text: Text, named: Named) -> dict[str, Column]:
    """The columns of the time and the agent, and those of the date and the kind if it has any."""
    rows = _rows(text)
    with text.doubted("requests", "requests"):
        opening = list(islice(rows, MAX_TITLE_ROWS))
        start = _first_order(opening, named)
    top, headings = opening[start - 1] if start else (opening[0][0], [])
    if start > 1:
        text.warn("not using what is above these headings", top)
    # Joined files repeat their headings.
    body = (row for row in chain(opening[start:], rows) if row[1] != headings)
    table = list(islice(body, MAX_ROWS + 1))
    check_size("rows", len(table), MAX_ROWS)
    if not headings and not {"time", "agent"} <= named.keys():
        table = [_as_pair(row) for row in table]
        named = {"time": 0, "agent": 1} | named
    if headings[: len(_OUR_LOG)] == _OUR_LOG:
        named = {role: role for role in ("time", "agent", "kind") if role in headings} | named
    sample = table[0][1] if table else []
    places = _places(top, headings, sample + [""] * len(headings), named)
    last = max(places.values())
    for line, cells in table:
        if len(cells) <= last or (headings and any(cells[len(headings) :])):
            needed = f"under {len(headings)} headings" if headings else f"and no column {last}"
            raise LineError(f"this row has {len(cells)} fields {needed}; correct it", line)
    _tell_unused(text, (top, headings), table, places, named)
    return {
        role: Column(
            text=text,
            what=role,
            heading=headings[at] if headings else "",
            cells=[(line, cells[at]) for line, cells in table],
        )
        for role, at in places.items()
    }


def plain(cell: str) -> str:
    """With ordinary digits and spaces in place of wide and unbreakable ones."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def _rows(text: Text) -> Iterator[Fields]:
    """The rows that hold anything but a comment or a ruled line."""
    delimiter = text.delimiter(BEFORE_COMMAS)
    if delimiter is None:
        rows: Iterator[Fields] = ((n, line.split()) for n, line in text.unpadded_lines())
    else:
        rows = text.rows(delimiter)
    for line, cells in rows:
        if not re.match(r"#\s", cells[0]) and not re.fullmatch(
            r"(:?-{3}[-+: ]*+)?", "".join(cells)
        ):
            yield line, [unescaped(cell) for cell in cells]


def _first_order(opening: list[Fields], named: Named) -> int:
    """The index of the row after the headings, or 0 if there are none."""
    if not opening:
        raise InputError("every cell is empty; write the time and the agent on each row")
    time = named.get("time")
    agent = named.get("agent")
    by_number = isinstance(time, Integral) and isinstance(agent, Integral)
    for index, (_, cells) in enumerate(opening):
        if by_number:
            if _places_of(agent, cells) and any(
                _is_time(cells[at]) for at in _places_of(time, cells)
            ):
                return index
        elif _places_of(time, cells, _TIME, _DATE, _BARE_UNIT) and _places_of(agent, cells, _AGENT):
            return index + 1
    filled = [cell for cell in opening[0][1] if cell]
    if not named and len(filled) == 2 and _is_time(filled[0]):
        return 0
    # The headings are the first row that is nearly as full as any, which no title is.
    sizes = [sum(map(bool, cells)) for _, cells in opening]
    line, cells = next(row for row, n in zip(opening, sizes, strict=True) if n > 0.7 * max(sizes))
    wanted = {"time": (_TIME, _DATE, _BARE_UNIT), "agent": (_AGENT,)}
    missing = [
        f"column {brief(named[role])}" if role in named else f"known heading for the {role}"
        for role, patterns in wanted.items()
        if not _places_of(named.get(role), cells, *patterns)
    ]
    shown = listing(cells, MAX_HEADINGS_SHOWN)
    raise LineError(
        f"there is no {' and no '.join(missing) or 'time'} among {shown}; "
        "name the two columns by heading, or by number from 0, with "
        "columns={'time': 'NAME', 'agent': 'NAME'}",
        line,
    )


def _is_time(cell: str) -> bool:
    return bool(re.match(r"[-+]?\d", cell)) or has_date(plain(cell))


def _as_pair(row: Fields) -> Fields:
    line, cells = row
    filled = [cell for cell in cells if cell]
    if len(filled) != 2:
        raise LineError(f"expected the time and the agent, not {listing(filled)}; correct it", line)
    return line, filled


def _places_of(name: Any, headings: Sequence[str], *patterns: re.Pattern[str]) -> list[int]:
    """The columns that have this heading or number. For None, those that fit a pattern."""
    if name is None:
        words = [re.sub(r"[(\[].*|[\W_]", "", plain(cell).lower()) for cell in headings]
        return [at for at, word in enumerate(words) if any(p.fullmatch(word) for p in patterns)]
    if not isinstance(name, str):
        return [int(name)] if name < len(headings) else []
    folded = [plain(cell).casefold().split() for cell in (*headings, name)]
    exact = [at for at, cell in enumerate(headings) if cell == name]
    return exact or [at for at, words in enumerate(folded[:-1]) if words == folded[-1]]


def _places(line: int, headings: list[str], sample: list[str], named: Named) -> dict[str, int]:
    """Where each column is. ``sample`` is the first order's row."""
    found = {role: _places_of(name, headings or sample) for role, name in named.items()}
    taken = set(chain.from_iterable(found.values()))
    free = ["" if at in taken else heading for at, heading in enumerate(headings)]
    found.setdefault("agent", _places_of(None, free, _AGENT))
    if "time" not in found:
        found |= _times_and_dates(free, [plain(cell) for cell in sample])
    for role, places in found.items():
        if not places:
            shown = listing(headings or sample, MAX_HEADINGS_SHOWN)
            raise LineError(
                f"there is no column {brief(named.get(role, role))} among {shown}", line
            )
    for role in sorted(found, reverse=True):
        if len(found[role]) > 1:
            alike = [headings[at] for at in found[role]]
            choice: Any = alike[0] if len(set(alike)) > 1 else found[role][0]
            if role == "date":
                choice = (choice, headings[found["time"][0]])
            settled = {role.replace("date", "time"): choice}
            doubt = f"each of {listing(alike)} may be the {role}"
            pair = ", or give a pair of a date and a time of day" if role == "time" else ""
            raise LineError(f"{doubt}; say which, as in columns={settled}{pair}", line)
    if len({at for (at,) in found.values()}) < len(found):
        raise LineError(f"the {' and the '.join(found)} need a column each; name others", line)
    return {role: at for role, (at,) in found.items()}


def _times_and_dates(headings: list[str], sample: list[str]) -> dict[str, list[int]]:
    """The columns that may be the time, and those that may be its date if it has none."""
    dated = [at for at, heading in enumerate(headings) if heading and has_date(sample[at])]
    named_dates = _places_of(None, headings, _DATE)
    known = _places_of(None, headings, _TIME, _DATE)
    dates = [at for at in known if at in named_dates or (at in dated and not has_clock(sample[at]))]
    times = [at for at in known if at not in dates]
    if not times and not any(has_clock(sample[at]) for at in dates):
        # A bare unit may head a duration, and a date may have its time under any heading.
        clocks = [at for at, heading in enumerate(headings) if heading and has_clock(sample[at])]
        times = _places_of(None, headings, _BARE_UNIT)
        if clocks:
            return {"time": sorted({*times, *dates, *clocks})}
    if not times:
        return {"time": dates}
    if dates and not any(at in dated for at in times):
        return {"time": times, "date": dates}
    return {"time": times + [at for at in dates if has_clock(sample[at])]}


def _tell_unused(
    text: Text, top: Fields, table: list[Fields], places: dict[str, int], named: Named
) -> None:
    line, headings = top
    unused = {at: name for at, name in enumerate(headings) if name and at not in places.values()}
    time = plain(table[0][1][places["time"]]) if table else ""
    if "date" not in places and has_clock(time) and not has_date(time):
        for at, name in unused.items():
            days = [plain(cells[at]) for _, cells in table if at < len(cells)]
            if len(set(days)) > 1 and (has_date(days[0]) or _places_of(None, [name], _DATE)):
                pair = {"time": (name, headings[places["time"]])}
                doubt = f"{brief(name)} may hold the times' dates; if so, pass columns={pair}"
                if "time" not in named:
                    raise LineError(f"{doubt}, and if not, name the time alone", line)
                text.warn(doubt, line)
                break
    free = [unused.get(at, "") for at in range(len(headings))]
    if "kind" not in places and (kinds := _places_of(None, free, _KIND)):
        settled = {"kind": headings[kinds[0]]}
        text.warn(f"any pivot will do; for the kinds in this file, pass columns={settled}", line)
    if unused and not {"time", "agent"} <= named.keys():
        text.warn(f"not using the columns {listing(unused.values())}", line)
