"""The forms in which users give a layout of their own."""

import logging
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief
from psmapf_env.generation.drawing import gather, read_cells, rectangle, split_cells
from psmapf_env.generation.floor import FORMAT, Floor
from psmapf_env.generation.legends import doubtful_wall, foreign_legend
from psmapf_env.problem.documents import ItemError
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.grids import FREE_CHARACTERS, WALL_CHARACTERS
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.rules import RULES

_MOVINGAI = FREE_CHARACTERS + WALL_CHARACTERS
_AS_POGEMA = "scenarios.load_floor(drawing, format='pogema')"


def own_layout(layout: Any) -> Graph | Floor:
    """From a Floor or a Graph, their dicts, a drawing, a table of 0 and 1, or a networkx graph."""
    if isinstance(layout, Graph):
        return layout
    if isinstance(layout, Floor):
        return layout if len(layout.pivots) or len(layout.stations) else layout.graph
    if isinstance(layout, str):
        return _from_drawing(layout)
    if isinstance(layout, Mapping):
        if layout.get("format") == FORMAT:
            return own_layout(Floor.from_dict(layout))
        _warn_of_marks(layout, f'add "format": "{FORMAT}", and leave out any agents')
        return Graph.from_dict(layout)
    if "networkx" in sys.modules and isinstance(layout, sys.modules["networkx"].Graph):
        _warn_of_marks(layout.graph, "pass Floor.from_positions(Graph.from_networkx(...), ...)")
        return Graph.from_networkx(layout)
    if isinstance(layout, os.PathLike):
        raise not_a_file(os.fspath(layout))
    if isinstance(layout, Instance):
        raise InputError(
            "an Instance is not a layout; pass it as instance=, or for new agents at each reset "
            "pass layout=Floor(instance.graph, instance.pivots, instance.stations)"
        )
    is_table = isinstance(layout, np.ndarray) and layout.dtype.kind in "biuf"
    return Graph.from_grid(layout) if is_table or not np.iterable(layout) else _from_rows(layout)


def is_drawing(text: str) -> bool:
    """Whether a string is a picture of a floor, not a name."""
    return "\n" in text.strip() or bool(re.fullmatch(r"[.#@$!PSTU+\s]{3,}", text) and text.strip())


def not_a_file(name: str) -> InputError:
    return InputError(
        f"layout {brief(name)} is not a built-in name; for a file, pass "
        "layout=scenarios.load_floor(path), or scenarios.load_map(path) for its walls alone"
    )


def _from_rows(layout: Any) -> Graph | Floor:
    rows = list(layout)
    if rows and all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return _from_table(rows)
    if not rows or not all(isinstance(row, str) for row in rows):
        return Graph.from_grid(rows)  # which says what is wrong
    if any(row.strip(_MOVINGAI) for row in rows):
        return _from_drawing("\n".join(rows))
    graph = Graph.from_grid(rows)
    if any("S" in row for row in rows):
        _warn(
            "these rows are valid MovingAI, where S is plain floor; "
            "for stations, join them into one string with newlines"
        )
    return graph


def _from_table(rows: list[Any]) -> Graph:
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {number} of the layout has {len(row)} cells, but row 0 has {len(rows[0])}; "
                "make them equally long"
            )
    try:
        table = np.array(rows)
    except ValueError:  # a cell is a list in its turn
        table = np.array(None)
    if table.dtype.kind not in "biuf":
        raise InputError(
            "nested lists as a layout hold 1 at walls and 0 elsewhere; "
            "for a drawing, give each row as one string"
        )
    return Graph.from_grid(table)


def _from_drawing(content: str) -> Graph | Floor:
    if not content.strip():
        raise InputError("the layout's drawing is empty")
    try:
        if (legend := foreign_legend(content)) is not None:
            drawing = legend.read_text(content)
        else:
            drawing = read_cells(rectangle(gather(split_cells(content))))
    except ItemError as error:
        raise InputError(f"line {error.keys[0]} of the layout: {error}") from None
    if legend is None and (doubt := doubtful_wall(content)):
        _warn("; ".join(doubt).replace("format='pogema'", _AS_POGEMA))
    if drawing.origins:
        _warn(f"its {len(drawing.origins)} agents are left out, since a layout gets new ones")
    return own_layout(Floor(drawing.graph, np.array(drawing.pivots), np.array(drawing.stations)))


def _warn_of_marks(data: Mapping[str, Any], fix: str) -> None:
    if marks := [key for key in ("pivots", "pivot_kinds", "stations") if key in data]:
        _warn(f"its {' and '.join(marks)} are left out, and others are drawn; to keep them, {fix}")
    if rules := [f"{key}={data[key]}" for key in RULES if key in data]:
        _warn(
            f"a layout has no rules, so its own are left out; to keep them, pass {', '.join(rules)}"
        )


def _warn(message: str) -> None:
    logging.getLogger("psmapf").warning("psmapf: layout: %s", message)
