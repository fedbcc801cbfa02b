"""A floor drawn cell by cell: typed as ASCII art, or saved from a spreadsheet as CSV."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES, check_size
from scenarios.draft import Draft
from scenarios.formats.text import LineError, Text, on_line, plain_number

LEGEND = ". free, # wall, P pivot, S station, T tasked agent, U untasked agent"
_WALLS = frozenset(["#", "@", "X", "x", "W", "w", "1"])
_BARE = _WALLS | {".", "", "0"}
_MARK = re.compile(r"([PS])|([TU])([0-9]{0,9})")
_MARKS = re.compile(rf"(?:{_MARK.pattern})(?:[+ ]*(?:{_MARK.pattern})){{0,2}}")
_UNSPACED = re.compile(r"[#@.]{2,}")

Row = tuple[int, Sequence[str]]
"""A line's number and its cells."""


class _Agent(NamedTuple):
    number: int | None
    tasked: bool
    vertex: int
    line: int


def read_art(text: Text) -> Draft:
    """A character is a cell, unless there are spaces between the cells."""
    spaced = re.search(r"\S[^\S\n]+\S|[+]|[TUtu][0-9]", text.content)
    rows = ((n, line.split(maxsplit=MAX_VERTICES) if spaced else line) for n, line in text.lines())
    if spaced and (drawn := _UNSPACED.search(text.content)):
        raise LineError(
            f"the cells {brief(drawn[0])} have no spaces between them, but the drawing has spaces "
            "or joined marks; write '.' for a free cell and no title, or space all the cells",
            text.line_at(drawn.start()),
        )
    return _read_cells(_rectangle(_gather(rows)))


def read_sheet(text: Text) -> Draft:
    if (delimiter := text.delimiter()) is None:
        return read_art(text)
    check_size("cells", text.content.count(delimiter), MAX_VERTICES)
    return _read_cells(_without_margins(_gather(text.rows(delimiter))))


def write_art(scenario: Instance | Graph) -> str:
    cells = _cells(scenario)
    size = max(len(cell) for row in cells for cell in row)
    gap = " " if size > 1 else ""
    return "".join(gap.join(cell.ljust(size) for cell in row).rstrip() + "\n" for row in cells)


def write_sheet(scenario: Instance | Graph) -> str:
    return "".join(",".join(row) + "\n" for row in _cells(scenario))


def _gather(rows: Iterable[Row]) -> list[Row]:
    """The rows, as long as they are within the limit, with numbers spelt plainly."""
    kept: list[Row] = []
    size, spelling = 0, cache(plain_number)
    for line, cells in rows:
        size += len(cells)
        check_size("cells", size, MAX_VERTICES)
        kept.append((line, cells if isinstance(cells, str) else list(map(spelling, cells))))
    return kept


def _rectangle(rows: list[Row]) -> list[Row]:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            fix = f"give every cell a mark: {LEGEND}"
            if line == rows[0][0]:
                fix = f"remove any title, and {fix}"
            elif line == rows[-1][0] and len(cells) < width:
                fix = "is the file cut short?"
            raise LineError(
                f"this row has {len(cells)} cells, but others have {width}; {fix}", line
            )
    return rows


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty rows and columns that spreadsheets add, unless they might be floor."""
    marked = [[col for col, cell in enumerate(cells) if cell] for _, cells in rows]
    used = [row for row, columns in enumerate(marked) if columns]
    if not used:
        raise InputError(f"every cell is empty; mark them: {LEGEND}")
    left, right = min(marked[row][0] for row in used), max(marked[row][-1] for row in used) + 1
    inner = rows[used[0] : used[-1] + 1]
    if any(len(cells) < right for _, cells in inner):
        _rectangle(inner)
    plan: list[Row] = [(line, cells[left:right]) for line, cells in inner]
    if all(len(marked[row]) == right - left for row in used):  # free cells are spelt out here
        for line, cells in plan:
            if not cells[0]:
                raise LineError("this row is empty; delete it, or fill it with '.'", line)
        return plan
    sides = (
        ("first row", rows[0][0], used[0] > 0, plan[0][1]),
        ("last row", rows[-1][0], used[-1] < len(rows) - 1, plan[-1][1]),
        ("first column", rows[0][0], left > 0, [cells[0] for _, cells in plan]),
        ("last column", rows[0][0], right < len(inner[0][1]), [cells[-1] for _, cells in plan]),
    )
    for side, line, empty, edge in sides:
        if empty and not _WALLS.issuperset(edge):
            raise LineError(
                f"the {side} is empty, so it may be floor or only a margin; delete it, or type '.' "
                "in one of its cells",
                line,
            )
    return plan


def _read_cells(rows: list[Row]) -> Draft:
    graph = Graph.from_grid(np.array([[cell in _WALLS for cell in cells] for _, cells in rows]))
    places: dict[str, list[int]] = {"P": [], "S": []}
    agents: list[_Agent] = []
    for row, (line, cells) in enumerate(rows):
        for col in (col for col, cell in enumerate(cells) if cell not in _BARE):
            vertex = graph.vertex((row, col))
            for place, agent, number in _marks(cells[col], col, line):
                if place:
                    places[place].append(vertex)
                else:
                    agents.append(
                        _Agent(int(number) if number else None, agent == "T", vertex, line)
                    )
        with on_line(line):
            check_size("agents", len(agents), MAX_AGENTS)
    if agents and not places["S"]:
        raise LineError(
            "there are agents but no stations; mark a cell S for each. T is a tasked agent here: "
            "if it means a tree, add MovingAI's header and name the file .map",
            agents[0].line,
        )
    agents = _in_order(agents)
    return Draft.of(
        graph,
        origins=[agent.vertex for agent in agents],
        tasked=[agent.tasked for agent in agents],
        pivots=places["P"],
        stations=places["S"],
    )


def _marks(cell: str, col: int, line: int) -> list[tuple[str, str, str]]:
    marks = _MARK.findall(cell.upper()) if _MARKS.fullmatch(cell.upper()) else []
    if not marks or len({place for place, _, _ in marks}) < len(marks):
        raise LineError(
            f"cell {col + 1} of this row is {brief(cell)}; the marks are {LEGEND}, or several as "
            "in T+S. A drawing has no title or headings, and an edge list is named .edges",
            line,
        )
    return marks


def _in_order(agents: list[_Agent]) -> list[_Agent]:
    """By their numbers if they have any, else as they are read."""
    if all(agent.number is None for agent in agents):
        return agents
    unused = set(range(len(agents)))
    for agent in agents:
        if agent.number not in unused:
            found = "has no number" if agent.number is None else f"is numbered {agent.number}"
            raise LineError(
                f"an agent here {found}; use each number from 0 to {len(agents) - 1} once, or none",
                agent.line,
            )
        unused.remove(agent.number)
    return sorted(agents)


def _cells(scenario: Instance | Graph) -> list[list[str]]:
    graph = scenario.graph if isinstance(scenario, Instance) else scenario
    assert graph.grid is not None
    marks = defaultdict(list)
    if isinstance(scenario, Instance):
        numbered = (np.diff(scenario.origins) < 0).any()
        for agent, vertex in enumerate(scenario.origins.tolist()):
            marks[vertex].append(
                f"{'T' if scenario.tasked[agent] else 'U'}{agent if numbered else ''}"
            )
        for mark, vertices in (("P", scenario.pivots), ("S", scenario.stations)):
            for vertex in vertices.tolist():
                marks[vertex].append(mark)
    return [
        ["#" if vertex < 0 else "+".join(marks.get(vertex, ".")) for vertex in row]
        for row in graph.grid.vertex_at.tolist()
    ]
