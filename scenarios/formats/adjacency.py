"""A graph as a square table, with a 1 where the row's vertex is joined to the column's."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.drawing import Row, gather
from psmapf_env.problem.limits import MAX_VERTICES, check_size
from scenarios.formats.edge_list import Arc, graph_of, typed_names
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, plain_number

_ENTRIES = {"1": True, "true": True, "0": False, "false": False, "": False}
_MARKS = re.compile(r"[.#@01xw]?|[pstu+ ]+")
_ROWS_SEEN = 10


def read_adjacency(text: Text) -> PartialInstance:
    """Vertices are numbered from 0, unless the first row and column name them."""
    check_size("cells", text.content.count(text.delimiter() or " "), MAX_VERTICES)
    if not (rows := _rows(text)):
        raise InputError("every cell is empty; write 1 for an edge, and 0 for none")
    names = [str(vertex) for vertex in range(len(rows))]
    columns = names
    if _labelled(rows):
        names, columns = _labels(rows)
        rows = [(line, cells[1:]) for line, cells in rows[1:]]
    arcs = []
    for name, (line, cells) in zip(names, rows, strict=True):
        if len(cells) < len(names) or any(cells[len(names) :]):
            message = f"this row has {len(cells)} entries, but there are {len(names)} rows"
            raise LineError(f"{message}; is the file cut short?", line)
        for other, cell in zip(columns, cells, strict=False):
            if cell.lower() not in _ENTRIES:
                message = f"an entry is {brief(cell)}; every edge is one step, so write 1 or 0"
                raise LineError(message, line)
            if _ENTRIES[cell.lower()]:
                arcs.append(Arc(name, other, True, line))
    return PartialInstance(graph_of(text, typed_names(names), arcs))


def has_labels(text: Text) -> bool:
    """Whether the first row has the names that the first column starts with, as no drawing has."""
    opening = "\n".join(line for _, line in islice(text.lines(), _ROWS_SEEN))
    try:
        rows = _rows(Text(text.path, opening))
    except InputError:
        return False
    wide = [cells for _, cells in rows if sum(map(bool, cells)) >= 3]  # titles are narrower
    if len(wide) < 4 or len(wide[0]) < 4:
        return False
    names = {cells[0].casefold() for cells in wide[1:4]}
    headings = {cell.casefold() for cell in wide[0]}
    return len(names) == 3 and names <= headings and not all(map(_MARKS.fullmatch, names))


def may_be_adjacency(rows: Sequence[Row]) -> bool:
    """Whether a drawing is all 0 and 1, square and symmetric, with no loop or with every loop."""
    if any(len(cells) != len(rows) or not set(cells) <= {"0", "1", ""} for _, cells in rows):
        return False
    table = np.array([[cell == "1" for cell in cells] for _, cells in rows])
    loops = table.trace()
    return bool(loops in (0, len(table)) and table.sum() > loops and (table == table.T).all())


def may_be_weighted(text: Text) -> bool:
    """Whether a text is a square of numbers, not all 0 or 1, with 0 all down its diagonal."""
    try:
        table = np.array([cells for _, cells in _rows(text)], float)
    except ValueError:  # an InputError among them
        return False
    is_square = table.shape == (len(table), len(table)) and len(table) > 2
    return is_square and not table.diagonal().any() and not np.isin(table, (0, 1)).all()


def _rows(text: Text) -> list[Row]:
    delimiter = text.delimiter()
    if delimiter is None:
        spaced = any(" " in line for _, line in text.lines())
        found = ((n, line.split() if spaced else list(line)) for n, line in text.lines())
        rows = gather(found)
    else:
        rows = gather(row for row in text.rows(delimiter) if any(row[1]))
    return [(line, [plain_number(cell) for cell in cells]) for line, cells in rows]


def _labelled(rows: list[Row]) -> bool:
    first = rows[0][1]
    return len(rows) > 1 and (first[0] == "" or first[0].lower() not in _ENTRIES)


def _labels(rows: list[Row]) -> tuple[list[str], list[str]]:
    """The vertices of the rows, and those of the columns, which may be in another order."""
    (top, headings), *body = rows
    names = [cells[0] for _, cells in body]
    columns = [name for name in headings[1:] if name]
    if len(columns) < 2:
        raise LineError("expected the vertices' names, or 0s and 1s; remove any title", top)
    unmatched = set(columns)
    if len(unmatched) < len(columns):
        raise LineError("a vertex is named twice in this row; rename one", top)
    for (line, _), name in zip(body, names, strict=True):
        if name not in unmatched:
            message = f"this row is named {brief(name)}, but no column is, or another row is too"
            raise LineError(f"{message}; spell the headings alike, or remove it", line)
        unmatched.remove(name)
    if unmatched:
        message = f"the column {brief(min(unmatched))} has no row"
        raise LineError(f"{message}; remove it, or is the file cut short?", top)
    return names, columns
