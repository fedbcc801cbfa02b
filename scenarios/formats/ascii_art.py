"""A floor drawn cell by cell: typed as ASCII art, or saved from a spreadsheet as CSV."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.generation.drawing import (
    LEGEND,
    WALLS,
    Row,
    gather,
    read_cells,
    rectangle,
    split_cells,
)
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.legends import doubtful_wall
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.limits import MAX_VERTICES, check_size
from scenarios.formats.adjacency import may_be_adjacency
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, keyed_by_line, plain_number

Drawable = Instance | Floor | Graph


def read_drawing(text: Text) -> PartialInstance:
    """ASCII art, or a spreadsheet's export if something parts the cells."""
    is_sheet = text.path.suffix.lower() in (".csv", ".tsv") or re.search("[,;]", text.content)
    with keyed_by_line():
        if is_sheet and (delimiter := text.delimiter()):
            check_size("cells", text.content.count(delimiter), MAX_VERTICES)
            rows = _without_margins(_gather(text.rows(delimiter)))
        else:
            rows = rectangle(_gather(split_cells(text.content)))
        partial = PartialInstance.drawn(read_cells(rows))
    if text.hints.format is None:
        settle = "or format='drawing' if this is right"
        if doubt := doubtful_wall(text.content):
            text.warn(f"{'; '.join(doubt)}, {settle}")
        if may_be_adjacency(rows):
            text.warn(
                "read as a grid with walls at the 1s, but it looks like a graph's adjacency "
                f"matrix; pass format='adjacency' for that, {settle}"
            )
    return partial


def write_art(scenario: Drawable) -> str:
    cells = _cells(scenario)
    size = max(len(cell) for row in cells for cell in row)
    gap = " " if size > 1 else ""
    return "".join(gap.join(cell.ljust(size) for cell in row).rstrip() + "\n" for row in cells)


def write_sheet(scenario: Drawable) -> str:
    return "".join(",".join(row) + "\n" for row in _cells(scenario))


def _gather(rows: Iterable[Row]) -> list[Row]:
    """The rows, as long as they are within the limit, with numbers spelt plainly."""
    spelling = cache(plain_number)
    return [
        (line, cells if isinstance(cells, str) else list(map(spelling, cells)))
        for line, cells in gather(rows)
    ]


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty rows and columns that spreadsheets add, unless they might be floor."""
    marked = [[col for col, cell in enumerate(cells) if cell] for _, cells in rows]
    used = [row for row, columns in enumerate(marked) if columns]
    if not used:
        raise InputError(f"every cell is empty; mark them: {LEGEND}")
    left = min(marked[row][0] for row in used)
    right = max(marked[row][-1] for row in used) + 1
    inner = rows[used[0] : used[-1] + 1]
    if any(len(cells) < right for _, cells in inner):
        rectangle(inner)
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
        if empty and not WALLS.issuperset(edge):
            raise LineError(
                f"the {side} is empty, so it may be floor or only a margin; delete it, or type '.' "
                "in one of its cells",
                line,
            )
    return plan


def _cells(scenario: Drawable) -> list[list[str]]:
    graph = scenario if isinstance(scenario, Graph) else scenario.graph
    assert graph.grid is not None
    marks = defaultdict(list)
    if isinstance(scenario, Instance):
        numbered = (np.diff(scenario.origins) < 0).any()
        for agent, vertex in enumerate(scenario.origins.tolist()):
            marks[vertex].append(
                f"{'T' if scenario.tasked[agent] else 'U'}{agent if numbered else ''}"
            )
    if not isinstance(scenario, Graph):
        for mark, vertices in (("P", scenario.pivots), ("S", scenario.stations)):
            for vertex in vertices.tolist():
                marks[vertex].append(mark)
    return [
        ["#" if vertex < 0 else "+".join(marks.get(vertex, ".")) for vertex in row]
        for row in graph.grid.vertex_at.tolist()
    ]
