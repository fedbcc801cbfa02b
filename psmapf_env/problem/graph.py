"""The floor that agents move on: an undirected graph as flat arrays, with names at its edge."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.arrays import all_read_only, indices, integers, out_of_range, read_only
from psmapf_env.problem.documents import ItemError, as_list
from psmapf_env.problem.grids import Grid, number_cells
from psmapf_env.problem.limits import MAX_EDGES, check_size
from psmapf_env.problem.positions import (
    are_plain_cells,
    edge_ends,
    index_names,
    is_cell,
    is_integer,
    is_name,
    named_edges,
    node_names,
)

if TYPE_CHECKING:
    import networkx as nx

Position = tuple[int, int] | int | str
"""``(row, col)`` on a grid; the vertex's name on a graph."""

NOBODY = -1
"""In place of an agent or a vertex, where there is none."""


class Adjacency(NamedTuple):
    """Vertex ``v`` leads to ``targets[offsets[v]:offsets[v + 1]]``. Both arrays are int32."""

    offsets: np.ndarray
    targets: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph on the vertices ``0 .. num_vertices - 1``.

    Build one with ``from_grid``, ``from_edges``, ``from_networkx`` or ``from_dict``.
    ``vertex`` and ``position`` translate between vertices and what users call them.
    Its arrays are read-only.
    """

    moves: Adjacency
    """Where each action after 0 leads. On a grid, a move into a wall leads to the vertex itself."""
    grid: Grid | None = None
    names: tuple[int | str, ...] = ()

    def __post_init__(self) -> None:
        """Arrays from outside are checked and copied."""
        if self.grid is None:
            moves = _checked_adjacency(self.moves)
            count = len(moves.offsets) - 1
            names = tuple(index_names(as_list("names", self.names) or list(range(count))))
            if len(names) != count:
                raise InputError(f"{count} vertices need {count} names, not {len(names)}")
            self.__setstate__({"moves": moves, "grid": None, "names": names})
            return
        if not isinstance(self.grid, Grid):
            raise InputError("grid must be that of another graph; use Graph.from_grid")
        rebuilt = Graph.from_grid(self.to_dict()["grid"])
        given = self.moves if isinstance(self.moves, tuple) and len(self.moves) == 2 else (0, 0)
        if rebuilt != self or not all(map(np.array_equal, given, rebuilt.moves)):
            raise InputError("these are not the moves of this grid; use Graph.from_grid")
        self.__setstate__(rebuilt.__getstate__())

    @classmethod
    def _unchecked(cls, moves: Adjacency, grid: Grid | None, names: tuple[int | str, ...]) -> Graph:
        """From arrays that are right and are nobody else's. A reset has no time for the checks."""
        graph = object.__new__(cls)
        graph.__setstate__({"moves": moves, "grid": grid, "names": names})
        return graph

    @classmethod
    def from_grid(cls, grid: Sequence[str] | np.ndarray) -> Graph:
        """From rows of MovingAI characters, or a 2-D array that is 1 or True at walls."""
        numbered, targets = number_cells(grid)
        offsets = np.arange(0, len(targets) + 1, 4, dtype=np.int32)
        return cls._unchecked(Adjacency(offsets, targets), numbered, ())

    @classmethod
    def from_edges(cls, vertices: Iterable[int | str], edges: Iterable[Sequence[Any]]) -> Graph:
        """From vertex names, integers or strings, and pairs of them. Repeated edges merge."""
        index = index_names(as_list("vertices", vertices))
        pairs = as_list("edges", edges)
        check_size("edges", len(pairs), MAX_EDGES)
        ends = np.array([edge_ends(i, edge, index) for i, edge in enumerate(pairs)], np.int64)
        tails, heads = ends.reshape(-1, 2).T
        count = len(index)
        arcs = np.unique(np.concatenate([tails * count + heads, heads * count + tails]))
        offsets = np.searchsorted(arcs, np.arange(count + 1) * count)
        moves = Adjacency(offsets.astype(np.int32), (arcs % count).astype(np.int32))
        return cls._unchecked(moves, None, tuple(index))

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Graph:
        """From an undirected networkx graph. A grid from ``to_networkx`` comes back as a grid."""
        check_networkx(graph)
        if graph.is_directed():
            raise InputError("the graph is directed; pass graph.to_undirected()")
        _warn_of_weights(graph)
        if "grid" in graph.graph:
            grid = cls.from_grid(graph.graph["grid"])
            original = grid.to_networkx()
            if original.nodes.keys() == graph.nodes.keys() and all(
                original[cell].keys() == graph[cell].keys() for cell in original
            ):
                return grid
        return cls.from_edges(node_names(graph).values(), named_edges(graph))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Graph:
        """From the ``grid``, or the ``vertices`` and ``edges``, of an instance's dict."""
        if not isinstance(data, Mapping):
            raise InputError(f"expected a graph's dict, not {brief(data)}")
        given = {"grid", "vertices", "edges"} & data.keys()
        if given == {"grid"}:
            return cls.from_grid(data["grid"])
        if given == {"vertices", "edges"}:
            return cls.from_edges(data["vertices"], data["edges"])
        found = ", ".join(map(repr, sorted(given))) or "none of them"
        raise InputError(f"give either 'grid', or both 'vertices' and 'edges'; found {found}")

    def to_dict(self) -> dict[str, Any]:
        if self.grid is not None:
            return {"grid": [row.tobytes().decode() for row in self.grid.characters]}
        edges = [self.positions(edge) for edge in self.edges.tolist()]
        return {"vertices": list(self.names), "edges": edges}

    def to_networkx(self) -> nx.Graph:
        """A networkx graph whose nodes are positions."""
        import networkx as nx

        graph = nx.Graph(**(self.to_dict() if self.grid is not None else {}))
        nodes = self.positions(range(self.num_vertices))
        graph.add_nodes_from(nodes)
        graph.add_edges_from((nodes[u], nodes[v]) for u, v in self.edges.tolist())
        return graph

    @property
    def num_vertices(self) -> int:
        return len(self.moves.offsets) - 1

    @property
    def shape(self) -> tuple[int, int] | None:
        """``(height, width)`` of a grid; None for other graphs."""
        return None if self.grid is None else self.grid.vertex_at.shape

    @cached_property
    def num_actions(self) -> int:
        """Wait, and one action for each neighbour of the best-connected vertex. 5 on a grid."""
        return 5 if self.grid is not None else 1 + int(np.diff(self.moves.offsets).max())

    @cached_property
    def adjacency(self) -> Adjacency:
        """The neighbours of each vertex: ``moves`` without the moves into walls."""
        if self.grid is None:
            return self.moves
        offsets, targets = map(np.empty_like, self.moves)
        _drop_loops(self.moves, offsets, targets)
        return all_read_only(Adjacency(offsets, targets[: offsets[-1]]))

    @cached_property
    def edges(self) -> np.ndarray:
        """Each edge once, as ``(edges, 2)`` vertices with the lower one first."""
        offsets, heads = self.moves
        tails = np.repeat(np.arange(self.num_vertices, dtype=np.int32), np.diff(offsets))
        return read_only(np.stack([tails, heads], axis=1)[tails < heads])

    def neighbours(self, vertex: int) -> np.ndarray:
        """The adjacent vertices, in an array that is the caller's own."""
        offsets, targets = self.adjacency
        vertex = self._checked(vertex)
        return targets[offsets[vertex] : offsets[vertex + 1]].copy()

    def position(self, vertex: int) -> Position:
        vertex = self._checked(vertex)
        if self.grid is None:
            return self.names[vertex]
        row, col = self.grid.cells[vertex].tolist()
        return row, col

    def positions(self, vertices: Iterable[int]) -> list[Position]:
        return [self.position(vertex) for vertex in as_list("vertices", vertices)]

    def vertex(self, position: Any, what: str = "position") -> int:
        """The vertex at a position. ``what`` names the item in the error if there is none."""
        if self.grid is None:
            if not is_name(position) or position not in self._index:
                hint = self._lookalike(position)
                raise InputError(
                    f"{what} {brief(position)} is not one of the graph's vertices{hint}"
                )
            return self._index[position]
        if not is_cell(position):
            raise InputError(f"{what} must be [row, col], two whole numbers, not {brief(position)}")
        row, col = map(int, position)
        if self.is_free(row, col):
            return int(self.grid.vertex_at[row, col])
        height, width = self.grid.vertex_at.shape
        inside = 0 <= row < height and 0 <= col < width
        fault = "is on a wall" if inside else f"is outside the {height}x{width} grid"
        swapped = f", and ({col}, {row}) is free: are they exchanged?"
        hint = swapped if self.is_free(col, row) else ""
        raise InputError(
            f"{what} {brief((row, col))} {fault}; positions are (row, col) from 0{hint}"
        )

    def locate(self, positions: list[Any], what: Callable[[int], str]) -> np.ndarray:
        """The vertex at each position. ``what(i)`` names the i-th in the error if it has none."""
        if self.grid is not None and are_plain_cells(positions, self.grid.vertex_at.shape):
            rows, cols = np.array(positions).T
            if (vertices := self.grid.vertex_at[rows, cols]).min() >= 0:
                return vertices
        vertices = np.empty(len(positions), np.int32)
        for number, position in enumerate(positions):
            try:
                vertices[number] = self.vertex(position, what(number))
            except InputError as error:
                raise ItemError(str(error), number) from None
        return vertices

    def actions_between(self, here: np.ndarray, there: np.ndarray) -> np.ndarray:
        """The joint action that takes each agent from ``here`` to ``there``.

        An agent whose two vertices are not adjacent waits.
        """
        tails, heads = (integers("vertices", each).astype(np.int64) for each in (here, there))
        if len(tails) != len(heads):
            raise InputError(f"here has {len(tails)} vertices, but there has {len(heads)}")
        actions = np.empty(len(tails), np.int64)
        if not _find_actions(self.moves, tails, heads, actions):
            indices("vertices", np.append(tails, heads), self.num_vertices)
        return actions

    def is_free(self, row: int, col: int) -> bool:
        """Whether a cell is inside the grid and not a wall."""
        if self.grid is None:
            raise InputError("this graph is not a grid, so it has no cells")
        if not (is_integer(row) and is_integer(col)):
            raise InputError(f"a cell is two whole numbers, not {brief((row, col))}")
        height, width = self.grid.vertex_at.shape
        return 0 <= row < height and 0 <= col < width and self.grid.vertex_at[row, col] >= 0

    def _checked(self, vertex: Any) -> int:
        if not (type(vertex) is int or is_integer(vertex)) or not 0 <= vertex < self.num_vertices:
            raise out_of_range("vertices", vertex, self.num_vertices)
        return int(vertex)

    def _lookalike(self, position: Any) -> str:
        """A hint where a name differs only by quotes, case or spaces."""
        wanted = str(position).strip().lower()
        alike = (name for name in self.names if str(name).strip().lower() == wanted)
        return next((f"; did you mean {brief(name)}?" for name in alike), "")

    @cached_property
    def _index(self) -> dict[int | str, int]:
        return {name: vertex for vertex, name in enumerate(self.names)}

    def __getstate__(self) -> dict[str, Any]:
        return {"moves": self.moves, "grid": self.grid, "names": self.names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling and copying make arrays writable."""
        all_read_only((*state["moves"], *(state["grid"] or ())))
        vars(self).update(moves=state["moves"], grid=state["grid"], names=state["names"])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        if self is other:
            return True
        if self.grid is not None and other.grid is not None:
            return np.array_equal(self.grid.vertex_at, other.grid.vertex_at)
        return self.names == other.names and all(map(np.array_equal, self.moves, other.moves))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.moves.targets.tobytes())

    def __repr__(self) -> str:
        kind = "graph" if self.shape is None else "{}x{} grid".format(*self.shape)
        return f"<Graph: {kind} of {self.num_vertices} vertices>"


def check_graph(graph: Any) -> None:
    if not isinstance(graph, Graph):
        raise InputError(f"graph must be a Graph, such as Graph.from_grid's, not {brief(graph)}")


def check_networkx(graph: Any) -> None:
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not {brief(graph)}")


def _warn_of_weights(graph: nx.Graph) -> None:
    """Equal weights lose nothing: they only say how long a step is."""
    for key in ("weight", "length", "distance", "cost", "travel_time"):
        weights = [weight for _, _, weight in graph.edges(data=key, default=1)]
        if any(not np.array_equal(weight, weights[0]) for weight in weights):
            warnings.warn(
                f"not using the edges' {key!r}: every edge is one step, so put more vertices "
                "along the longer ones",
                stacklevel=3,
            )


def _checked_adjacency(moves: Any) -> Adjacency:
    advice = "use Graph.from_edges or Graph.from_grid"
    if not isinstance(moves, tuple) or len(moves) != 2:
        raise InputError(f"moves must be a pair of offsets and targets; {advice}")
    arcs = len(integers("targets", moves[1]))
    offsets = indices("offsets", moves[0], arcs + 1)
    count = len(offsets) - 1
    degrees = np.diff(offsets)
    if count < 1 or offsets[0] != 0 or offsets[-1] != arcs or degrees.min() < 0:
        raise InputError(f"offsets must rise from 0 to {arcs}; {advice}")
    tails = np.repeat(np.arange(count), degrees)
    heads = indices("targets", moves[1], count)
    forwards = np.unique(tails * count + heads)
    backwards = np.sort(heads * np.int64(count) + tails)
    if (tails == heads).any() or not np.array_equal(forwards, backwards):
        raise InputError(f"each edge must join two vertices, once in each direction; {advice}")
    return Adjacency(offsets, heads)


@kernel
def _find_actions(
    moves: Adjacency, here: np.ndarray, there: np.ndarray, actions: np.ndarray
) -> bool:
    """False if some number is no vertex."""
    count = len(moves.offsets) - 1
    for agent in range(len(here)):
        if not (0 <= here[agent] < count and 0 <= there[agent] < count):
            return False
        actions[agent] = 0
        if here[agent] != there[agent]:
            first = moves.offsets[here[agent]]
            for slot in range(first, moves.offsets[here[agent] + 1]):
                if moves.targets[slot] == there[agent]:
                    actions[agent] = slot - first + 1
    return True


@kernel
def _drop_loops(moves: Adjacency, offsets: np.ndarray, targets: np.ndarray) -> None:
    size = offsets[0] = 0
    for vertex in range(len(offsets) - 1):
        for slot in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
            if moves.targets[slot] != vertex:
                targets[size] = moves.targets[slot]
                size += 1
        offsets[vertex + 1] = size
