"""A graph as a list of edges, one to a line."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_EDGES, check_size
from scenarios.draft import Draft
from scenarios.formats.text import LineError, Text

_HEADINGS = (("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2"))
_UNIT_WEIGHT = re.compile(r"|\{\}|1([.,]0*)?|\{'weight': 1(\.0)?\}")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")

Row = tuple[int, list[str]]


def read_edges(text: Text) -> Draft:
    check_size("lines", text.content.count("\n"), MAX_EDGES)
    rows = list(_rows(text))
    if rows and (columns := _named_columns(rows[0][1])):
        rows = _select(text, rows, columns)
    if not rows:
        raise InputError("there is no edge; write two vertices on each line")
    edges = [_edge(*row) for row in rows]
    if len(edges) > 2 and set(edges[0]).isdisjoint(chain.from_iterable(edges[1:])):
        _doubt_first_row(text, rows[0][0], edges)
    names = typed_names(chain.from_iterable(edges))
    vertices = list(names.values())
    if isinstance(vertices[0], int):
        vertices.sort()
    return Draft(Graph.from_edges(vertices, [(names[u], names[v]) for u, v in edges]))


def looks_like_edges(text: Text) -> bool:
    """Whether it starts with an edge list's headings, or with two numbers that are not cells."""
    start = Text(text.path, text.content[:2000])
    rows = [cells for _, cells in _rows(start)]
    if rows and _named_columns(rows[0]):
        return True
    pairs = [cells[:2] for cells in rows if len(cells) == 2 or cells[2:] == ["{}"]]
    names = set(chain.from_iterable(pairs))
    return bool(names - {"0", "1"}) and all(map(_INTEGER.fullmatch, names))


def typed_names(names: Iterable[str]) -> dict[str, int | str]:
    """Each name once: as integers if all of them are, else as they are written."""
    distinct = dict.fromkeys(names)
    numeric = all(map(_INTEGER.fullmatch, distinct))
    return {name: int(name) if numeric else name for name in distinct}


def _rows(text: Text) -> Iterator[Row]:
    text = Text(text.path, re.sub(r"^[ \t]*[#%].*|[ \t]# .*", "", text.content, flags=re.M))
    delimiter = Text(text.path, re.sub(r"\{[^{}\n]*\}", "", text.content[:100_000])).delimiter()
    if delimiter is None:
        return ((number, _words(line)) for number, line in text.lines())
    rows = ((number, cells) for number, cells in text.rows(delimiter) if any(cells))
    if delimiter != "\t":
        return rows
    # Editors mix tabs and spaces.
    filled = ((number, [cell for cell in cells if cell]) for number, cells in rows)
    return ((number, cells if cells[1:] else _words(cells[0])) for number, cells in filled)


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _named_columns(cells: list[str]) -> list[int]:
    headings = [cell.lower() for cell in cells]
    pairs = (pair for pair in _HEADINGS if set(pair) <= set(headings))
    return [headings.index(heading) for heading in next(pairs, ())]


def _select(text: Text, rows: list[Row], columns: list[int]) -> list[Row]:
    (_, headings), *body = rows
    if others := [name for col, name in enumerate(headings) if name and col not in columns]:
        text.warn(f"every edge is one step, both ways; not using the columns {brief(others)}")
    for line, cells in body:
        if len(cells) <= max(columns) or any(cells[len(headings) :]):
            message = f"this row has {len(cells)} fields under {len(headings)} headings; correct it"
            raise LineError(message, line)
    return [(line, [cells[col] for col in columns]) for line, cells in body]


def _edge(line: int, cells: list[str]) -> tuple[str, str]:
    if len(cells) < 2 or not all(cells[:2]):
        raise LineError(f"an edge needs two vertices, not {brief(cells)}; is it cut short?", line)
    if not _UNIT_WEIGHT.fullmatch(rest := " ".join(cells[2:]).strip()):
        raise LineError(
            f"{brief(rest)} follows the two vertices; every edge is one step, so remove weights, "
            "and put a name with spaces in double quotes",
            line,
        )
    if cells[0] == cells[1]:
        raise LineError(f"this edge joins {brief(cells[0])} to itself; remove it", line)
    return cells[0], cells[1]


def _doubt_first_row(text: Text, line: int, edges: list[tuple[str, str]]) -> None:
    """It touches no other edge, so it may be a title or headings that we do not know."""
    doubt = (
        f"{brief(edges[0])} touches no other edge; if these are headings, write source and target"
    )
    numeric = [all(map(_INTEGER.fullmatch, edge)) for edge in edges]
    if all(numeric[1:]) and not numeric[0]:
        raise LineError(doubt, line)
    text.warn(f"line {line}: {doubt}")
