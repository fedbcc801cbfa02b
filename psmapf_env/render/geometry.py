"""Where each vertex is drawn. A point is a complex number, ``x + yj``, and a cell's side is 1."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psmapf_env.problem.distances import UNREACHABLE, distances_from
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.grids import GRID_STEPS

_RELAXED_UP_TO = 1000
"""Vertices. Relaxing takes time and memory in proportion to their square."""
_SPACING = 1.7
"""Cells between the closest vertices of a graph: room for a symbol and a piece of edge."""


class Geometry(NamedTuple):
    points: np.ndarray  # (vertices,) complex
    width: float
    height: float


@lru_cache(maxsize=4)
def geometry_of(graph: Graph) -> Geometry:
    """A grid's own cells, or for any other graph a layout that depends on nothing else."""
    if graph.grid is not None:
        rows, cols = graph.grid.cells.T
        height, width = graph.grid.vertex_at.shape
        return Geometry(cols + 0.5 + 1j * (rows + 0.5), width, height)
    points = _upright(_lay_out(graph), graph.edges) * _SPACING
    points += complex(1 - points.real.min(), 1 - points.imag.min())
    return Geometry(points, points.real.max() + 1, points.imag.max() + 1)


def name_side(graph: Graph, vertex: int) -> complex:
    """Where a vertex's name goes: furthest from its edges, and below it if in doubt."""
    points = geometry_of(graph).points
    sides = np.array([1j, -1j, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j, 1, -1])
    edges = points[graph.neighbours(vertex)] - points[vertex]
    room = np.abs(np.angle(sides[:, None] * edges.conj())).min(axis=1, initial=0.7)
    return complex(sides[room.argmax()])


def short_name(graph: Graph, vertex: int) -> str:
    name = str(graph.names[vertex])
    return printable(name if len(name) <= 12 else name[:10] + "..")


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def attempts(graph: Graph, vertices: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """The direction of each action from its vertex, of length 1, or 0 for a wait."""
    if graph.grid is not None:
        return np.array([0, *(complex(col, row) for row, col in GRID_STEPS)])[actions]
    (offsets, targets) = graph.moves
    points = geometry_of(graph).points
    slots = offsets[vertices] + actions - 1
    real = (actions > 0) & (slots < offsets[vertices + 1])
    # An action beyond the vertex's last edge leads nowhere. Its cross goes on the shoulder.
    ways = np.where(actions > 0, 1 - 1j, 0)
    ways[real] = points[targets[slots[real]]] - points[vertices[real]]
    return ways / np.maximum(np.abs(ways), 1e-9)


def _lay_out(graph: Graph) -> np.ndarray:
    """Points, few of them less than 1 apart, whose distances follow the graph's."""
    count = graph.num_vertices
    if count == 1:
        return np.zeros(1, complex)
    if count > _RELAXED_UP_TO:
        points = _project(_landmark_distances(graph, 24))
        lengths = np.abs(np.diff(points[graph.edges]))
        return _fan_out(points / max(lengths.mean() if lengths.size else 1, 1e-6))
    distances = _landmark_distances(graph, count)
    order = distances.argmin(axis=1).argsort()
    points = _relax(_project(distances), distances[order])
    gaps = np.abs(points[:, None] - points)[np.triu_indices(count, 1)]
    return points / max(gaps.min(), 0.5)


def _landmark_distances(graph: Graph, count: int) -> np.ndarray:
    """``(count, vertices)`` steps from landmarks, each the furthest from those before it."""
    rows = []
    nearest = np.full(graph.num_vertices, UNREACHABLE)
    for _ in range(count):
        rows.append(distances_from(graph, np.array([nearest.argmax()])))
        nearest = np.minimum(nearest, rows[-1])
    distances = np.array(rows, np.float32)
    apart = distances >= UNREACHABLE
    distances[apart] = 0.75 * distances[~apart].max() + 1.5  # components sit side by side
    return distances


def _project(distances: np.ndarray) -> np.ndarray:
    """Brandes and Pich's pivot MDS: the two main axes of the centred, squared distances."""
    centred = distances[:50].astype(float) ** 2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    x, y = (vectors[:, [-1, -2]].T @ centred) / np.maximum(values[[-1, -2], None], 1e-9) ** 0.25
    # An eigenvector's sign is arbitrary. This puts the first vertex towards the top left.
    return x * np.copysign(1, -x[0]) + 1j * y * np.copysign(1, -y[0])


def _relax(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Stress majorisation: each point moves to where the others, by weighted vote, want it."""
    count = len(points)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    pulls = weights * distances
    totals = weights.sum(axis=1)
    points = (points + 0.1 * _spiral(np.arange(count)) / count**0.5).astype(np.complex64)
    for _ in range(min(400, 40_000 // count)):
        offsets = points[:, None] - points
        away = (offsets * (pulls / (np.abs(offsets) + 1e-6))).sum(axis=1)
        # Going only part of the way keeps two points from trading places for ever.
        points += 0.8 * ((weights @ points + away) / totals - points)
    return points.astype(complex)


def _fan_out(points: np.ndarray) -> np.ndarray:
    """Spread the points that coincide, such as the leaves of one vertex, around their place."""
    _, group = np.unique(np.round(2 * points), return_inverse=True)
    order = np.argsort(group, kind="stable")
    rank = np.empty(len(points))
    rank[order] = np.arange(len(points)) - np.searchsorted(group[order], group[order])
    return points + 0.6 * _spiral(rank)


def _spiral(ranks: np.ndarray) -> np.ndarray:
    """Evenly spread points, as the seeds of a sunflower are."""
    return np.sqrt(ranks) * np.exp(1j * np.pi * (3 - 5**0.5) * ranks)


def _upright(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Turned so that the long side is level, and then a lattice's edges are level and upright."""
    points = points - points.mean()
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    if len(edges):
        lattice = np.exp(4j * np.angle(np.diff(points[edges]))).mean()
        if abs(lattice) > 0.5:
            points = points * np.exp(-0.25j * np.angle(lattice))
    return points
