"""A graph with pivots and stations of its own, on which each episode has new agents."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from psmapf_env.problem.display import Pictured
from psmapf_env.problem.documents import check_document, header
from psmapf_env.problem.graph import Graph, Position, check_graph
from psmapf_env.problem.instance import checked_vertices, locate, plain_positions

FORMAT = header("floor")["format"]
_MARKS = ("pivots", "stations")


@dataclass(frozen=True, eq=False, repr=False)
class Floor(Pictured):
    """A ``layout`` that keeps its pivots and stations. If it has none of a kind, those are drawn.

    The fields are read-only arrays of vertices, as in ``Instance``. To start from cells or names,
    use ``from_positions`` or ``from_dict``; ``scenarios.load_floor`` reads a file.
    """

    graph: Graph
    pivots: np.ndarray
    stations: np.ndarray

    def __post_init__(self) -> None:
        check_graph(self.graph)
        for field in _MARKS:
            object.__setattr__(
                self, field, checked_vertices(field, getattr(self, field), self.graph)
            )

    @classmethod
    def from_positions(
        cls, graph: Graph, *, pivots: Iterable[Position] = (), stations: Iterable[Position] = ()
    ) -> Floor:
        """From cells or vertex names."""
        return cls(graph, locate(graph, "pivots", pivots), locate(graph, "stations", stations))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Floor:
        """From the ``psmapf-floor`` format."""
        check_document(data, "floor", (), ("grid", "vertices", "edges", *_MARKS))
        marks = {key: data[key] for key in _MARKS if key in data}
        return cls.from_positions(Graph.from_dict(data), **marks)

    def to_dict(self) -> dict[str, Any]:
        """The ``psmapf-floor`` format, ready for ``json.dump``."""
        marks = {key: plain_positions(self.graph, getattr(self, key)) for key in _MARKS}
        return {**header("floor"), **self.graph.to_dict(), **marks}

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since pickling would make the arrays writable.
        return Floor, (self.graph, self.pivots, self.stations)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Floor):
            return NotImplemented
        return self.graph == other.graph and all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in _MARKS
        )

    def __hash__(self) -> int:
        return hash((self.graph, self.pivots.tobytes(), self.stations.tobytes()))

    def __repr__(self) -> str:
        counts = f"{len(self.pivots)} pivots, {len(self.stations)} stations"
        return f"<Floor: {counts} on {self.graph!r}>"
