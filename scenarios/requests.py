"""A list of requests from a log of orders: a table of time and agent, as a spreadsheet saves it."""

import csv
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.files import PathLike, replacing
from psmapf_env.problem.graph import Graph
from scenarios.finding import find
from scenarios.formats.columns import Column, read_columns
from scenarios.formats.text import LineError, reading
from scenarios.formats.times import UNITS, is_clock, is_date, read_steps

AGENT_HEADINGS = (
    r"(agent|robot)s?(id|no|number|index)?",
    r"(agent|robot|bot|pod|agv|amr|vehicle|car|shelf|rack)s?(id|no|nr|num|number|index|name)?",
)
_UNIT = f"(in)?({'|'.join(UNITS)}|steps|utc)"
_EVENT = r"(request|release|order|creat|receiv|arriv|call|event|start)(e|ed|al|ion)?"
_HEADINGS = {
    "time": (
        r"(request|release|arrival)?(t|time|step|timestep|tick)s?",
        rf"({_EVENT}|unix|epoch)?(t|time|timestamp|datetime|timeofday|clock)({_UNIT})?",
        rf"{_EVENT}(at|on)|created|requested|epoch({_UNIT})?|(milli)?seconds|ms|minutes",
        rf"({_EVENT})?date",
    ),
    "agent": AGENT_HEADINGS,
    "date": (rf"({_EVENT})?(date|day)",),
}
_NO_NAME = re.compile(r"\W*|n/?a|nan|null|none|#.*[!?A]|(sub|grand )?total", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,'\s]*([eE][-+][0-9]+)?")


def load_requests(
    path: PathLike,
    *,
    num_agents: int | None = None,
    step_seconds: float | None = None,
    first_agent: int = 0,
) -> list[tuple[int, int]]:
    """The ``(time, agent)`` of each row, for an environment's ``requests``. Both count from 0.

    Under headings the columns may be in any order, among others. Without, the time comes first.
    ``step_seconds`` is how long a step lasts. It turns clock times, dates and a heading's unit into
    steps, and the earliest clock time or date is step 0. ``first_agent`` is the number that the
    file gives to agent 0. Agents that have names are numbered in the order of their names. Given
    ``num_agents``, a request for an agent beyond them is refused with its line.
    """
    if num_agents is not None:
        whole_number("num_agents", num_agents, 1)
    whole_number("first_agent", first_agent)
    step = None
    if step_seconds is not None:
        step = _exactly(positive_number("step_seconds", step_seconds))
    # A spreadsheet's code page can change only how a name is shown.
    with reading(find(path), "requests", "latin-1") as text, text.doubted("requests", "requests"):
        columns = read_columns(text, _HEADINGS)
        if not columns["time"].cells:
            return []
        times = read_steps(_with_dates(columns["time"], columns.get("date")), step)
        return list(zip(times, read_agents(columns["agent"], num_agents, first_agent), strict=True))


def save_request_log(log: Iterable[Mapping[str, Any]], graph: Graph, path: PathLike) -> None:
    """An environment's ``request_log()`` as CSV, which ``load_requests`` reads back."""
    columns = ("agent", "time", "taken_up", "served", "pivot", "parked")
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for request in log:
            pivot = request["pivot"]
            writer.writerow({**request, "pivot": None if pivot is None else graph.position(pivot)})


def positive_number(name: str, value: object) -> float:
    """``value`` as a finite float above 0, or an error that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {brief(value)}")
    return float(value)


def _exactly(seconds: float) -> Fraction:
    """A tenth for 0.1 and a third for 1 / 3, which floats only come near."""
    return Fraction(seconds).limit_denominator(10**9) or Fraction(seconds)


def read_agents(agents: Column, count: int | None, first: int) -> list[int]:
    """The agent of each row, from 0, whether the file has numbers or names."""
    names = [cell for _, cell in agents.cells if not _NUMBER.fullmatch(cell)]
    if len(names) > len(agents.cells) / 2:
        return _by_name(agents, count)
    numbers = agents.whole_numbers()
    low, high = min(numbers), max(numbers)
    for (line, _), number in zip(agents.cells, numbers, strict=True):
        if number < first:
            raise LineError(f"there is no agent {number}, since first_agent={first}", line)
        if count is not None and number >= first + count:
            fault = f"there is no agent {number}; they are {first} to {first + count - 1}"
            if low > first and high - low < count:
                start = 1 if high == count else low
                fault += (
                    f". These seem to count from {start}: to read them so, pass first_agent={start}"
                )
            raise LineError(fault, line)
    return [number - first for number in numbers]


def _by_name(agents: Column, count: int | None) -> list[int]:
    """AGV-2 comes before AGV-10, and case does not matter."""
    spellings: dict[str, str] = {}
    for line, name in agents.cells:
        if _NO_NAME.fullmatch(name):
            raise LineError(
                f"expected an agent, not {brief(name)}; name it, or remove the row", line
            )
        spellings.setdefault(name.casefold(), name)
        if count is not None and len(spellings) > count:
            raise LineError(f"there are {count} agents, and {brief(name)} would be one more", line)
    ordered = sorted(spellings, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    numbers = {name: number for number, name in enumerate(ordered)}
    listing = ", ".join(f"{spellings[name]!r} is {number}" for name, number in numbers.items())
    agents.warn(f"the agents are numbered in the order of their names: {listing}")
    return [numbers[name.casefold()] for _, name in agents.cells]


def _with_dates(times: Column, dates: Column | None) -> Column:
    """A log may have the date in one column, and the time of day in another."""
    if dates is None:
        return times
    if not is_clock(times.cells[0][1]):
        if not is_date(times.cells[0][1]):
            times.warn(f"not using the column {brief(dates.heading)}, as the times are numbers")
        return times
    both = zip(dates.cells, times.cells, strict=True)
    return replace(times, cells=[(line, f"{date} {time}") for (_, date), (line, time) in both])
