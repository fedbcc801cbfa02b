"""A graph with pivots and stations of its own, on which each episode has new agents."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from psmapf_env.problem.display import Pictured
from psmapf_env.problem.documents import check_document, header
from psmapf_env.problem.graph import Graph, Position, check_graph
from psmapf_env.problem.instance import checked_vertices, locate, plain_positions
from psmapf_env.problem.kinds import checked_pivot_kinds, names_of

FORMAT = header("floor")["format"]
_MARKS = ("pivots", "stations")
_FIELDS = (*_MARKS, "pivot_kinds")


@dataclass(frozen=True, eq=False, repr=False)
class Floor(Pictured):
    """A ``layout`` that keeps its pivots and stations. If it lacks either, those are drawn.

    The fields are read-only arrays of vertices, as in ``Instance``. To start from cells or names,
    use ``from_positions`` or ``from_dict``; ``scenarios.load_floor`` reads a file.
    """

    graph: Graph
    pivots: np.ndarray
    stations: np.ndarray
    pivot_kinds: tuple[str, ...] | None = field(default=None, kw_only=True)
    """The kind of each pivot, or None. The setting of that name overrides it."""

    def __post_init__(self) -> None:
        check_graph(self.graph)
        for key in _MARKS:
            vars(self)[key] = checked_vertices(key, getattr(self, key), self.graph)
        vars(self)["pivot_kinds"] = checked_pivot_kinds(self.pivot_kinds, len(self.pivots))

    @classmethod
    def from_positions(
        cls,
        graph: Graph,
        *,
        pivots: Iterable[Position] = (),
        stations: Iterable[Position] = (),
        pivot_kinds: Any = None,
    ) -> Floor:
        """From cells or vertex names."""
        return cls(
            graph,
            locate(graph, "pivots", pivots),
            locate(graph, "stations", stations),
            pivot_kinds=pivot_kinds,
        )

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Floor:
        """From the ``psmapf-floor`` format."""
        check_document(data, "floor", (), ("grid", "vertices", "edges", *_FIELDS))
        marks = {key: data[key] for key in _FIELDS if key in data}
        return cls.from_positions(Graph.from_dict(data), **marks)

    def to_dict(self) -> dict[str, Any]:
        """The ``psmapf-floor`` format, ready for ``json.dump``. Kinds make it version 2."""
        marks = {key: plain_positions(self.graph, getattr(self, key)) for key in _MARKS}
        kinds = {"pivot_kinds": list(self.pivot_kinds)} if self.pivot_kinds else {}
        return {**header("floor", 2 if kinds else 1), **self.graph.to_dict(), **marks, **kinds}

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since pickling would make the arrays writable.
        return partial(Floor, pivot_kinds=self.pivot_kinds), (
            self.graph,
            self.pivots,
            self.stations,
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Floor):
            return NotImplemented
        return (self.graph, self.pivot_kinds) == (other.graph, other.pivot_kinds) and all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in _MARKS
        )

    def __hash__(self) -> int:
        return hash((self.graph, self.pivots.tobytes(), self.stations.tobytes()))

    def __repr__(self) -> str:
        kinds = len(names_of(self.pivot_kinds))
        pivots = f"{len(self.pivots)} pivots" + (f" of {kinds} kinds" if kinds > 1 else "")
        return f"<Floor: {pivots}, {len(self.stations)} stations on {self.graph!r}>"
