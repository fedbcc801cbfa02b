"""A floor drawn cell by cell, in our own marks or in those of another warehouse simulator.

Layouts and files are both read here. A fault in a row is an ``ItemError`` whose key is its line.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psmapf_env.errors import brief
from psmapf_env.problem.documents import ItemError, inside
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_AGENTS, MAX_VERTICES, check_size

LEGEND = ". free, # wall, P pivot, S station, T tasked agent, U untasked agent"
WALLS = frozenset(["#", "@", "X", "x", "W", "w", "1"])
_BARE = WALLS | {".", "", "0"}
_MARK = re.compile(r"([PS])|([TU])([0-9]{0,9})")
_MARKS = re.compile(rf"(?:{_MARK.pattern})(?:[+ ]*(?:{_MARK.pattern})){{0,2}}")
_UNSPACED = re.compile(r"[#@.]{2,}")

Row = tuple[int, Sequence[str]]
"""A line's number and its cells."""


class Drawing(NamedTuple):
    """A graph and what is marked on it, as vertices."""

    graph: Graph
    pivots: Sequence[int] = ()
    stations: Sequence[int] = ()
    origins: Sequence[int] = ()
    tasked: Sequence[bool] = ()


class _Agent(NamedTuple):
    number: int | None
    tasked: bool
    vertex: int
    line: int


def numbered_lines(content: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its number."""
    number = 1
    start = 0
    for match in re.finditer(r"\S.*", content):
        number += content.count("\n", start, match.start())
        start = match.start()
        yield number, match[0].rstrip()


def split_cells(content: str) -> Iterator[Row]:
    """A character is a cell, unless there are spaces between the cells."""
    spaced = re.search(r"\S[^\S\n]+\S|[+]|[TUtu][0-9]", content)
    if spaced and (drawn := _UNSPACED.search(content)):
        raise ItemError(
            f"the cells {brief(drawn[0])} have no spaces between them, but the drawing has spaces "
            "or joined marks; write '.' for a free cell and no title, or space all the cells",
            content.count("\n", 0, drawn.start()) + 1,
        )
    for number, line in numbered_lines(content):
        yield number, line.split(maxsplit=MAX_VERTICES) if spaced else line


def gather(rows: Iterable[Row]) -> list[Row]:
    """The rows, as long as they are within the limit."""
    kept = []
    size = 0
    for row in rows:
        size += len(row[1])
        check_size("cells", size, MAX_VERTICES)
        kept.append(row)
    return kept


def rectangle(rows: list[Row], legend: str = LEGEND) -> list[Row]:
    """The rows, if they are equally long."""
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            fix = f"give every cell a mark: {legend}"
            if line == rows[0][0]:
                fix = f"remove any title, and {fix}"
            elif line == rows[-1][0] and len(cells) < width:
                fix = "is the file cut short?"
            raise ItemError(
                f"this row has {len(cells)} cells, but others have {width}; {fix}", line
            )
    return rows


def read_cells(rows: list[Row]) -> Drawing:
    """From equally long rows in our own marks."""
    graph = Graph.from_grid(np.array([[cell in WALLS for cell in cells] for _, cells in rows]))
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
        with inside(line):
            check_size("agents", len(agents), MAX_AGENTS)
    if agents and not places["S"]:
        raise ItemError(
            "there are agents but no stations; mark a cell S for each. T is a tasked agent here: "
            "if it means a tree, add MovingAI's header and name the file .map",
            agents[0].line,
        )
    agents = _in_order(agents)
    return Drawing(
        graph,
        pivots=places["P"],
        stations=places["S"],
        origins=[agent.vertex for agent in agents],
        tasked=[agent.tasked for agent in agents],
    )


def _marks(cell: str, col: int, line: int) -> list[tuple[str, str, str]]:
    marks = _MARK.findall(cell.upper()) if _MARKS.fullmatch(cell.upper()) else []
    if not marks or len({place for place, _, _ in marks}) < len(marks):
        raise ItemError(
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
            raise ItemError(
                f"an agent here {found}; use each number from 0 to {len(agents) - 1} once, or none",
                agent.line,
            )
        unused.remove(agent.number)
    return sorted(agents)
