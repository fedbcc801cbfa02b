"""Requests from a log of orders, and the log of what became of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time
from fractions import Fraction
from numbers import Real
from typing import Any

from psmapf_env.errors import InputError, brief, switch, whole_number
from psmapf_env.files import PathLike
from psmapf_env.problem.graph import Graph
from psmapf_env.tables import write_csv
from scenarios.finding import find
from scenarios.formats.text import reading
from scenarios.orders.agents import read_agents
from scenarios.orders.cells import Column
from scenarios.orders.table import checked_columns, plain, read_columns
from scenarios.orders.times import Timing, checked_format, checked_zone, read_steps

_LOG_COLUMNS = ("agent", "time", "taken_up", "served", "pivot", "parked")


class LoggedRequest(tuple[Any, ...]):
    """A request, as ``(time, agent)`` or ``(time, agent, kind)``, that knows where it came from."""

    order: dict[str, Any]
    """Its ``row`` in the file, and its agent's ``name`` and its ``clock`` time as written there."""
    start: datetime | time | None
    """What the log's clock showed at step 0: the date too if that is certain, or None."""


def load_requests(
    path: PathLike,
    *,
    num_agents: int | None = None,
    step_seconds: float | None = None,
    first_agent: int = 0,
    columns: Mapping[str, str | int | Sequence[str | int]] | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    renumber: bool = False,
) -> list[tuple[Any, ...]]:
    """The ``(time, agent)`` of each row, for an environment's ``requests``. Both count from 0.

    ``columns`` gives the heading, or the number from 0, of the ``"time"``, the ``"agent"`` and
    the ``"kind"``. The time may be a pair, of a date and a time of day. With a kind, each request
    is ``(time, agent, kind)``. Usual headings need no naming, and without any the time is first.

    ``step_seconds`` is how long a step lasts. It turns clock times, dates and units into steps,
    and the earliest clock time or date is step 0. ``time_format`` is a format of ``strptime``, or a
    unit such as ``"ms"``. ``timezone`` is an IANA name, for times that have no offset.

    ``first_agent`` is the number that the file gives to agent 0. Agents that have names are
    numbered in the order of their names, and ``renumber`` says that numbers are names too. Given
    ``num_agents``, a request for an agent beyond them is refused with its line.
    """
    if num_agents is not None:
        whole_number("num_agents", num_agents, 1)
    whole_number("first_agent", first_agent)
    if switch("renumber", renumber) and first_agent:
        raise InputError("renumber=True numbers the agents from 0; leave out first_agent")
    named = checked_columns(columns)
    timing = Timing(_exactly(step_seconds), checked_format(time_format), checked_zone(timezone))
    # A spreadsheet's code page can change only how a name is shown.
    with reading(find(path), "requests", "latin-1") as text:
        written = read_columns(text, named)
        if not written["time"].cells:
            return []
        table = {role: _plain(column) for role, column in written.items()}
        steps, start = read_steps(table["time"], table.get("date"), timing)
        agents = read_agents(table["agent"], num_agents, first_agent, renumber)
    parts: list[Sequence[Any]] = [steps, agents]
    if "kind" in written:
        parts.append([cell or None for _, cell in written["kind"].cells])
    requests = [LoggedRequest(request) for request in zip(*parts, strict=True)]
    times = [written[role].cells for role in ("date", "time") if role in written]
    for request, (line, name), *cells in zip(requests, written["agent"].cells, *times, strict=True):
        request.order = {"row": line, "name": name, "clock": " ".join(cell for _, cell in cells)}
        request.start = start
    return list(requests)


def save_request_log(log: Iterable[Mapping[str, Any]], graph: Graph, path: PathLike) -> None:
    """An environment's ``request_log()`` as CSV, which ``load_requests`` reads back."""
    rows = [
        {**request, "pivot": None if request["pivot"] is None else graph.position(request["pivot"])}
        for request in log
    ]
    write_csv(path, rows, dict.fromkeys([*_LOG_COLUMNS, *(key for row in rows for key in row)]))


def _plain(column: Column) -> Column:
    return replace(column, cells=[(line, plain(cell)) for line, cell in column.cells])


def _exactly(seconds: object) -> Fraction | None:
    """A tenth for 0.1 and a third for 1 / 3, which floats only come near."""
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 < seconds < 1e300:  # type: ignore[operator]
        raise InputError(f"step_seconds must be a number above 0, not {brief(seconds)}")
    exact = Fraction(float(seconds))
    return exact.limit_denominator(10**9) or exact
