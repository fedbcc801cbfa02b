"""The 2-edge condensation tree of a graph, and the corridors along a route through it."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import Adjacency, Graph

PLAIN, BRANCHING, CYCLIC = range(3)
"""Kinds of part: a lone vertex of degree up to 2, a lone vertex of more, and several vertices."""


class Condensation(NamedTuple):
    """int32 labels for each vertex, and the depth-first search that found them.

    A *part* is a 2-edge-connected component: a node of the tree. Edges between parts are bridges.
    A *block* is a bridge, or the edges of a biconnected component.
    """

    component: np.ndarray  # a vertex that stands for its connected component
    part: np.ndarray  # a vertex that stands for its part
    kind: np.ndarray  # of its part
    block: np.ndarray  # of the edge to its parent, as the lower end of the block's first edge
    parent: np.ndarray  # -1 at a root
    order: np.ndarray  # the vertices as they were found


class Corridor(NamedTuple):
    """Bridges in a row, from ``route[first]`` to ``route[last]``, with no room to pass between."""

    first: int
    last: int
    needed: int
    """Free vertices that it takes to get through: one a bridge, and one for each branching end."""


@lru_cache(maxsize=4)
def condense(graph: Graph) -> Condensation:
    tree = Condensation(*np.empty((6, graph.num_vertices), np.int32))
    _find_parts(graph.moves, tree, np.empty((3, graph.num_vertices), np.int32))
    return tree


def corridors(tree: Condensation, route: np.ndarray) -> list[Corridor]:
    """The corridors of a simple path to a pivot. The most that any needs is the effective distance.

    The two ends of the route never count as branching: nobody has to make way there.
    """
    parts = tree.part[route]
    kinds = tree.kind[route]
    kinds[[0, -1]] = CYCLIC
    return [
        Corridor(first, last, last - first + int((kinds[[first, last]] == BRANCHING).sum()))
        for first, last in pairwise(np.flatnonzero(kinds != PLAIN).tolist())
        if parts[first] != parts[last]
    ]


class _Search(NamedTuple):
    """A depth-first search. Each array has a slot for each vertex."""

    order: np.ndarray  # vertices as they were found
    parent: np.ndarray
    rank: np.ndarray  # a vertex's place in that order
    low: np.ndarray  # the least rank that an edge from its subtree leads back to
    cursor: np.ndarray  # the slot of the next edge to follow


@routine
def find_parts(moves: Adjacency, tree: Condensation, work: np.ndarray) -> None:
    """Tarjan's bridges: the edge above a vertex is one if nothing below it leads higher.

    ``work`` has three rows or more, with a slot for each vertex.
    """
    search = _Search(tree.order, tree.parent, work[0], work[1], work[2])
    found = 0
    search.parent[:] = -1
    search.rank[:] = -1
    for root in range(len(tree.part)):
        if search.rank[root] < 0:
            found = _explore(moves, search, root, found)
    for vertex in search.order:
        parent = search.parent[vertex]
        tree.component[vertex] = vertex if parent < 0 else tree.component[parent]
        leads_higher = parent >= 0 and search.low[vertex] < search.rank[parent]
        tree.block[vertex] = tree.block[parent] if leads_higher else vertex
        if search.low[vertex] < search.rank[vertex]:
            tree.part[vertex] = tree.part[parent]
            tree.kind[vertex] = tree.kind[parent] = CYCLIC
        else:
            degree = 0
            for slot in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
                if moves.targets[slot] != vertex:
                    degree += 1
            tree.part[vertex] = vertex
            tree.kind[vertex] = BRANCHING if degree > 2 else PLAIN


_find_parts = kernel(find_parts)


@routine
def _explore(moves: Adjacency, search: _Search, root: int, found: int) -> int:
    """Search one component, by parent links rather than recursion. Returns the new ``found``."""
    vertex = root
    while vertex >= 0:
        if search.rank[vertex] < 0:
            search.order[found] = vertex
            search.rank[vertex] = search.low[vertex] = found
            search.cursor[vertex] = moves.offsets[vertex]
            found += 1
        parent = search.parent[vertex]
        if search.cursor[vertex] == moves.offsets[vertex + 1]:
            if parent >= 0:
                search.low[parent] = min(search.low[parent], search.low[vertex])
            vertex = parent
            continue
        target = moves.targets[search.cursor[vertex]]
        search.cursor[vertex] += 1
        if search.rank[target] < 0:
            search.parent[target] = vertex
            vertex = target
        elif target != parent:
            search.low[vertex] = min(search.low[vertex], search.rank[target])
    return found
