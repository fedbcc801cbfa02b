"""A graph as a list of edges, one to a line."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.distances import components
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_EDGES, check_size
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import Fields, LineError, Text, listing, plain_number, refuse_rounded

_HEADINGS = (("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2"))
_UNIT_WEIGHT = re.compile(r"|\{\}|1([.,]0*)?|\{'weight': 1(\.0)?\}")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_SHEET_ERROR = r"#(?:[A-Z/0]{3,6}[!?]|N/A)"
_COMMENT = re.compile(rf"^[ \t]*(?!{_SHEET_ERROR})[#%].*|[ \t]# .*", re.MULTILINE)


class Arc(NamedTuple):
    """An edge as a file has it."""

    source: str
    target: str
    directed: bool
    line: int


def read_edges(text: Text) -> PartialInstance:
    check_size("lines", text.content.count("\n"), MAX_EDGES)
    listed = _rows(text)
    rows = _under_headings(text, listed)
    if not rows:
        raise InputError("there is no edge; write two vertices on each line")
    edges = [_edge(*row) for row in rows]
    lines: dict[str, int] = {}
    for (line, _), edge in zip(rows, edges, strict=True):
        for name in edge:
            lines.setdefault(name, line)
    names = typed_names(lines)
    if len(edges) > 2 and set(edges[0]).isdisjoint(chain.from_iterable(edges[1:])):
        _doubt_first_row(text, rows[0][0], edges)
    _doubt_names(text, lines)
    if isinstance(names[edges[0][0]], int):
        names = dict(sorted(names.items(), key=lambda item: item[1]))
    arcs = [Arc(*edge, False, line) for (line, _), edge in zip(rows, edges, strict=True)]
    graph = graph_of(text, names, arcs)
    if rows is listed and text.hints.format is None:
        _doubt_bare_numbers(text, arcs, graph)
    return PartialInstance(graph)


def graph_of(text: Text, names: dict[str, int | str], arcs: list[Arc]) -> Graph:
    """Loops and one-way edges are refused, unless the caller asks for an undirected graph."""
    pairs = {(arc.source, arc.target) for arc in arcs if arc.directed}
    pairs |= {pair for arc in arcs if pairs and not arc.directed for pair in (arc[:2], arc[1::-1])}
    loops = [arc for arc in arcs if arc.source == arc.target]
    one_way = [arc for arc in arcs if arc.directed and (arc.target, arc.source) not in pairs]
    if loops and not text.hints.undirected:
        fault = f"this edge joins {brief(loops[0].source)} to itself"
        raise LineError(f"{fault}; remove it, or pass undirected=True", loops[0].line)
    if one_way and not text.hints.undirected:
        source, target, _, line = one_way[0]
        raise LineError(
            f"the edge from {brief(source)} to {brief(target)} is one-way, but agents move both "
            "ways; to read it so, pass undirected=True",
            line,
        )
    if loops:
        text.warn(f"loops are left out: {len(loops)}, from this one on", loops[0].line)
    if one_way:
        text.warn(f"one-way edges go both ways: {len(one_way)}, from this one on", one_way[0].line)
    edges = [(names[arc.source], names[arc.target]) for arc in arcs if arc.source != arc.target]
    return Graph.from_edges(names.values(), edges)


def looks_like_edges(text: Text) -> bool:
    """Whether it has an edge list's headings, or starts with pairs of numbers, not cells."""
    rows = [cells for _, cells in _rows(Text(text.path, text.content[:2000]))]
    if any(map(_named_columns, rows)):
        return True
    pairs = [cells[:2] for cells in rows if len(cells) == 2 or cells[2:] == ["{}"]]
    names = set(chain.from_iterable(pairs))
    return bool(names - {"0", "1"}) and all(map(_INTEGER.fullmatch, names))


def typed_names(names: Iterable[str]) -> dict[str, int | str]:
    """Each name once: as integers if all of them are, else as they are written."""
    distinct = dict.fromkeys(names)
    numeric = all(map(_INTEGER.fullmatch, distinct))
    return {name: int(name) if numeric else name for name in distinct}


def _rows(text: Text) -> list[Fields]:
    text = Text(text.path, _COMMENT.sub("", text.content))
    delimiter = Text(text.path, re.sub(r"\{[^{}\n]*\}", "", text.content[:100_000])).delimiter()
    if delimiter is None:
        return [(number, _words(line)) for number, line in text.lines()]
    rows = [(number, cells) for number, cells in text.rows(delimiter) if any(cells)]
    # Editors mix tabs and spaces, and a spreadsheet may have taken each line for one cell.
    if delimiter == "\t" or not any(any(cells[1:]) for _, cells in rows):
        filled = ((number, [cell for cell in cells if cell]) for number, cells in rows)
        return [(number, cells if cells[1:] else _words(cells[0])) for number, cells in filled]
    return rows


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def _named_columns(cells: list[str]) -> list[int]:
    headings = [cell.lower() for cell in cells]
    pairs = (pair for pair in _HEADINGS if set(pair) <= set(headings))
    return [headings.index(heading) for heading in next(pairs, ())]


def _under_headings(text: Text, rows: list[Fields]) -> list[Fields]:
    """The source and target columns if there are headings, and otherwise the rows as they are."""
    if not rows or not (columns := _named_columns(rows[0][1])):
        for line, cells in rows[1:10]:
            if _HEADINGS[0] in zip(map(str.lower, cells), map(str.lower, cells[1:]), strict=False):
                raise LineError(
                    f"the headings are on line {line}; remove what is above", rows[0][0]
                )
        return rows
    (_, headings), *body = rows
    if others := [name for col, name in enumerate(headings) if name and col not in columns]:
        text.warn(f"every edge is one step, both ways; not using the columns {listing(others)}")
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
    return _name(cells[0], line), _name(cells[1], line)


def _name(cell: str, line: int) -> str:
    if cell[0] == "#" and re.fullmatch(_SHEET_ERROR, cell):
        raise LineError(f"{cell} is a spreadsheet's error, not a vertex; correct that cell", line)
    if "\n" in cell:
        raise LineError(f"the name {brief(cell)} spans lines; is a quote left open?", line)
    refuse_rounded(cell, line)
    return plain_number(cell)


def _doubt_first_row(text: Text, line: int, edges: list[tuple[str, str]]) -> None:
    """It touches no other edge, so it may be a title or headings that we do not know."""
    doubt = f"{brief(edges[0])} touches no other edge; write any headings as source and target"
    numeric = [all(map(_INTEGER.fullmatch, edge)) for edge in edges]
    if all(numeric[1:]) and not numeric[0]:
        raise LineError(doubt, line)
    text.warn(doubt, line)


def _doubt_bare_numbers(text: Text, arcs: list[Arc], graph: Graph) -> None:
    """Pairs of numbers under no headings are also how counts and coordinates are written."""
    if not isinstance(graph.names[0], int):
        return
    settle = "pass format='edges' if this is right"
    first, *rest = arcs
    others = {int(name) for arc in rest for name in arc[:2]}
    if (
        len(rest) > 2
        and int(first.target) == len(rest)
        and int(first.source) - max(others) in (0, 1)
    ):
        doubt = "read as an edge, but it looks like the numbers of vertices and edges"
        text.warn(f"{doubt}; remove it, or {settle}", first.line)
    elif text.path.suffix.lower() not in (".edges", ".edgelist") and components(graph).any():
        text.warn(f"read as edges, which do not connect: are these coordinates? Or {settle}")


def _doubt_names(text: Text, lines: dict[str, int]) -> None:
    """Any word makes a new vertex, so point out likely slips. ``lines`` has each one's first."""
    words = [name for name in lines if not _INTEGER.fullmatch(name)]
    if 0 < len(words) < len(lines) / 2:
        doubt = f"most vertices are numbers, but not {listing(words)}, so all are read as text"
        text.warn(doubt, lines[words[0]])
    if hidden := [word for word in words if not word.isprintable()]:
        doubt = f"{listing(hidden)} hold characters that do not show, which are part of the names"
        text.warn(doubt, lines[hidden[0]])
    spellings = Counter(map(str.casefold, words))
    if alike := [word for word in words if spellings[word.casefold()] > 1]:
        doubt = f"{listing(alike)} differ only in case, and are read as different vertices"
        text.warn(doubt, lines[alike[-1]])
