"""Neighbours in compiled code, for searches that run on a graph and on a lattice alike.

A *node* is an index into an array of distances: on a graph a vertex, and on a lattice a cell.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled.intrinsics import by_first_argument
from psmapf_env.problem.graph import Adjacency


class Lattice(NamedTuple):
    """A grid's cells, row after row, inside a border of walls. Neighbours need no table."""

    width: int  # from one row to the next
    origin: int  # the node of the cell (0, 0)


Topology = Adjacency | Lattice

degree = by_first_argument(
    {
        Lattice: lambda lattice, node: 4,
        Adjacency: lambda moves, node: moves.offsets[np.uint32(node + 1)] - moves.offsets[node],
    }
)
"""How many moves a node has, those into walls included."""

neighbour = by_first_argument(
    {
        Lattice: lambda lattice, node, move: np.uint32(  # up, down, left, right
            np.int64(node) + (lattice.width if move < 2 else 1) * (1 if move & 1 else -1)
        ),
        Adjacency: lambda moves, node, move: np.uint32(
            moves.targets[np.uint32(moves.offsets[node] + move)]
        ),
    }
)
"""Where a move leads. Into a wall, that is the wall's node, or on a graph the node itself."""

node_of = by_first_argument(
    {
        Lattice: lambda lattice, vertices, vertex: np.uint32(
            lattice.origin + vertices[vertex].row * lattice.width + vertices[vertex].col
        ),
        Adjacency: lambda moves, vertices, vertex: np.uint32(vertex),
    }
)

agent_node = by_first_argument(
    {
        Lattice: lambda lattice, agent: np.uint32(
            lattice.origin + agent.row * lattice.width + agent.col
        ),
        Adjacency: lambda moves, agent: agent.position,
    }
)
