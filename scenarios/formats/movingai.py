"""MovingAI's ``.map`` and ``.scen`` files (Sturtevant 2012; Stern et al. 2019).

A map with any ``E`` is the League of Robot Runners', where ``E`` and ``S`` are marks.
One with any ``e`` has RHCR's marks.
"""

import re
from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation.legends import ROBOT_RUNNERS, kiva_legend
from psmapf_env.problem.documents import ItemError
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES, check_size
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, integer, keyed_by_line, on_line, plain_number

_HEADER_LINE = re.compile(r"([a-z]+)[\s:=,;]++([^\s;]+)", re.IGNORECASE)
_NO_SEPARATORS = str.maketrans("", "", " \t,;")
_HEADER_KEYS = ("type", "height", "width")
_COLUMNS = ("width", "height", "start x", "start y", "goal x", "goal y")


def read_map(text: Text) -> PartialInstance:
    lines = text.unpadded_lines()
    header: dict[str, int] = {}
    number = 1
    line = ""
    for number, line in lines:
        if not (match := _HEADER_LINE.fullmatch(line)):
            break
        _add_to_header(header, match[1].lower(), match[2], number)
    for key in ("height", "width"):
        if key not in header:
            raise LineError(
                f"expected a line such as '{key} 32' by here, not {brief(line)}; a map starts with "
                "its type, height and width, and the word map",
                number,
            )
    height = header["height"]
    width = header["width"]
    with on_line(number):
        check_size("cells", height * width, MAX_VERTICES)
    started = line.lower().rstrip(":") != "map" and not _HEADER_LINE.fullmatch(line)
    rows = map_rows(chain([(number, line)] if started else [], lines), max(height, width))
    check_shape(rows, height, width, number)
    marks = "".join(row for _, row in rows)
    if "E" in marks or "e" in marks:
        legend = ROBOT_RUNNERS if "E" in marks else kiva_legend(marks)
        with keyed_by_line():
            return PartialInstance.drawn(legend.read(list(rows)))
    try:
        return PartialInstance(Graph.from_grid([row for _, row in rows]))
    except ItemError as error:
        raise LineError(str(error), rows[error.keys[-1]][0]) from None


def write_map(graph: Graph) -> str:
    rows = graph.to_dict()["grid"]
    header = ["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map"]
    return "\n".join([*header, *rows, ""])


def _add_to_header(header: dict[str, int], key: str, value: str, line: int) -> None:
    if key not in _HEADER_KEYS:
        raise LineError(str(unknown_name("header line", key, _HEADER_KEYS)), line)
    if key in header:
        raise LineError(f"the {key} is given twice; remove one", line)
    if key != "type":
        header[key] = integer(value, f"the {key}", line)
        if header[key] == 0:
            raise LineError(f"the {key} must be at least 1", line)


def map_rows(lines: Iterable[tuple[int, str]], most: int) -> list[tuple[int, str]]:
    """The rows without separators, and one more than ``most`` if there are too many."""
    return [(number, row.translate(_NO_SEPARATORS)) for number, row in islice(lines, most + 1)]


def check_shape(rows: list[tuple[int, str]], height: int, width: int, header_end: int) -> None:
    if height != width == len(rows) and all(len(row) == height for _, row in rows):
        raise LineError(
            f"the header says height {height} and width {width}, but there are {width} rows of "
            f"{height} cells; exchange height and width",
            header_end,
        )
    for index, (line, row) in enumerate(rows):
        if index == height:
            raise LineError(f"more rows than the height of {height}; correct one of them", line)
        if len(row) != width:
            cut = index == len(rows) - 1 and len(row) < width
            fix = "the file is cut short; copy it again" if cut else "add or remove cells"
            raise LineError(f"this row has {len(row)} cells, but the width is {width}; {fix}", line)
    if len(rows) < height:
        raise LineError(
            f"the file is cut short: it has {len(rows)} of its {height} rows; copy it again, or "
            "correct the height",
            rows[-1][0] if rows else header_end,
        )


class Trip(NamedTuple):
    """An agent of classic MAPF, as a line of a file gives it. Cells are (row, col)."""

    line: int
    start: tuple[int, int]
    goal: tuple[int, int]


class _Row(NamedTuple):
    map_name: str
    shape: tuple[int, int]
    trip: Trip


def read_scen(
    text: Text, find_map: Callable[[str], Graph], num_agents: int | None, num_stations: int | None
) -> PartialInstance:
    rows = _scen_rows(text)
    trips = [row.trip for row in rows]
    with on_line(trips[0].line):
        graph = find_map(rows[0].map_name)
    for row in rows:
        with on_line(row.trip.line):
            _check_map(row, rows[0].map_name, graph)
    check_trips(trips, graph)
    return from_trips(graph, trips, num_agents, num_stations)


def from_trips(
    graph: Graph, trips: list[Trip], num_agents: int | None, num_stations: int | None
) -> PartialInstance:
    """The first starts as origins, and the first goals as stations."""
    agents = num_agents or len(trips)
    stations = num_stations or agents
    if max(agents, stations) > len(trips):
        raise InputError(f"it has only {len(trips)} rows; ask for no more agents or stations")
    return PartialInstance(
        graph,
        origins=_distinct(graph, trips[:agents], "start"),
        stations=_distinct(graph, trips[:stations], "goal"),
    )


def _scen_rows(text: Text) -> list[_Row]:
    rows: list[_Row] = []
    for number, line in text.unpadded_lines():
        if not rows and (version := re.fullmatch(r"version[\s:=,;]*+(.*)", line, re.IGNORECASE)):
            if plain_number(version[1]) != "1":
                raise LineError(f"{brief(line)} is not a version that we read; 1 is", number)
        elif not rows and not line[0].isdecimal():
            message = (
                f"expected 'version 1' or a row, not {brief(line)}; remove titles and headings"
            )
            raise LineError(message, number)
        else:
            commas = line.count(",") > 2 and not re.search(r"[\t;]", line)  # else they are decimal
            rows.append(_scen_row(re.split(r"[\s,]+" if commas else r"[\s;]+", line), number))
            check_size("rows", len(rows), MAX_AGENTS)
    if not rows:
        raise LineError("the file is cut short: no row follows the version; copy it again", 1)
    return rows


def _scen_row(fields: list[str], line: int) -> _Row:
    if len(fields) < 9:
        raise LineError(
            f"this row has {len(fields)} of the 9 fields (bucket, map, {', '.join(_COLUMNS)}, "
            "length); is one empty, or the file cut short?",
            line,
        )
    # Counted from the end, since a map's path may have spaces in it.
    numbers = zip(fields[-7:-1], _COLUMNS, strict=True)
    width, height, *points = (integer(field, what, line) for field, what in numbers)
    start_x, start_y, goal_x, goal_y = points
    name = " ".join(fields[1:-7])
    return _Row(name, (height, width), Trip(line, (start_y, start_x), (goal_y, goal_x)))


def _check_map(row: _Row, first_name: str, graph: Graph) -> None:
    if row.map_name != first_name:
        names = f"{brief(row.map_name)}, but the first names {brief(first_name)}"
        raise InputError(f"this row names the map {names}; keep one map to a file")
    if graph.shape is not None and graph.shape != row.shape:
        fix = "exchange them" if row.shape[::-1] == graph.shape else "is it the right map?"
        sizes = (f"width {width} and height {height}" for height, width in (row.shape, graph.shape))
        raise InputError("this row says {}, but the map has {}; ".format(*sizes) + fix)


def check_trips(trips: list[Trip], graph: Graph) -> None:
    """Refuse a start or a goal that is no free cell."""
    if graph.shape is None:
        raise InputError("its map must be a grid, not a graph")
    height, width = graph.shape
    ends = [(trip.line, what, getattr(trip, what)) for trip in trips for what in ("start", "goal")]
    for line, what, (y, x) in ends:
        if not graph.is_free(y, x):
            fault = "on a wall" if y < height and x < width else "outside the map"
            fix = (
                "every row would fit with x and y exchanged, so exchange them"
                if all(graph.is_free(*cell[::-1]) for _, _, cell in ends)
                else "move it, or check that this is the right map"
            )
            message = f"the {what} x={x}, y={y} is {fault} (x is the column, from 0); {fix}"
            raise LineError(message, line)


def _distinct(graph: Graph, rows: list[Trip], what: str) -> np.ndarray:
    lines: dict[tuple[int, int], int] = {}
    for row in rows:
        if (first := lines.setdefault(getattr(row, what), row.line)) != row.line:
            raise LineError(
                f"this {what} is also that of line {first}; remove the row, or take no more than "
                f"{len(lines)} agents",
                row.line,
            )
    return graph.locate(list(lines), str)
