"""Breadth-first distances and connected components."""

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.graph import Adjacency, Graph

UNREACHABLE = 1 << 29
"""The distance to a vertex that cannot be reached. Three of them still add up inside an int32."""


def distances_from(
    graph: Graph | Adjacency, sources: np.ndarray, dead_ends: np.ndarray | None = None
) -> np.ndarray:
    """Steps from the nearest source to each vertex. Paths may end on ``dead_ends``, not cross."""
    moves = _moves_of(graph)
    distance = np.empty(len(moves.offsets) - 1, np.int32)
    closed = np.array([] if dead_ends is None else dead_ends, np.int32)
    queue = np.empty(len(distance) + 1, np.int32)
    _measure(moves, np.array(sources, np.int32), closed, distance, queue)
    return distance


def distance_table(
    graph: Graph | Adjacency,
    sources: np.ndarray,
    targets: np.ndarray | None = None,
    dtype: type = np.int32,
) -> np.ndarray:
    """The steps from each source to each target, or to every vertex, as ``(sources, targets)``.

    The number after the last vertex is a target that is never reached. In a ``dtype`` too narrow
    for UNREACHABLE its largest value stands in, and a path that long raises OverflowError.
    """
    moves = _moves_of(graph)
    far = min(UNREACHABLE, np.iinfo(dtype).max)
    vertices = len(moves.offsets) - 1
    columns = np.array(np.arange(vertices) if targets is None else targets, np.uint32)
    table: np.ndarray = np.empty((len(sources), len(columns)), dtype)
    room = np.empty((2, vertices + 1), np.int32)
    if not _tabulate(moves, np.array(sources, np.int32), columns, far, table, room[0], room[1]):
        raise OverflowError(f"a shortest path has {far:,} steps or more")
    return table


def _moves_of(graph: Graph | Adjacency) -> Adjacency:
    """Bare arcs may be directed. As read-only views they have the type of a graph's."""
    if isinstance(graph, Graph):
        return graph.moves
    return Adjacency(*(read_only(array.view()) for array in graph))


def clear_distance(graph: Graph, origins: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Steps from each vertex to a pivot, by a path with no origin after its start."""
    return distances_from(graph, pivots, dead_ends=origins)


def has_clear_path(graph: Graph, origins: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """Which agents have such a path. An instance is *well-formed* if all the tasked ones do."""
    return clear_distance(graph, origins, pivots)[origins] < UNREACHABLE


def descend(
    moves: Adjacency, start: int, distance: np.ndarray, usable: np.ndarray | None = None
) -> np.ndarray:
    """A path from ``start``, over ``usable`` vertices, on which ``distance`` falls to 0."""
    offsets, targets = moves
    path = [start]
    for left in reversed(range(distance[start])):
        around = targets[offsets[path[-1]] : offsets[path[-1] + 1]].tolist()
        path.append(
            next(v for v in around if distance[v] == left and (usable is None or usable[v]))
        )
    return np.array(path, np.int32)


def components(graph: Graph) -> np.ndarray:
    """A label for each vertex, counted from 0, that is equal within a connected component."""
    labels = np.empty(graph.num_vertices, np.int32)
    distance = np.full(graph.num_vertices, UNREACHABLE, np.int32)
    _label(graph.moves, labels, distance, np.empty(graph.num_vertices + 1, np.int32))
    return labels


@routine
def spread(moves: Adjacency, distance: np.ndarray, queue: np.ndarray, size: int) -> int:
    """Extend distances from the ``size`` vertices in ``queue`` to those that are UNREACHABLE.

    ``queue`` needs a slot more than there are vertices, since the loop writes first and decides
    afterwards: a branch there is mispredicted too often. Returns how many vertices were queued.
    """
    head = 0
    while head < size:
        vertex = np.uint32(queue[head])
        head += 1
        further = distance[vertex] + 1
        for slot in range(np.uint32(moves.offsets[vertex]), np.uint32(moves.offsets[vertex + 1])):
            target = np.uint32(moves.targets[slot])
            known = distance[target]
            queue[np.uint32(size)] = target
            size += known == UNREACHABLE
            distance[target] = min(known, further)
    return size


@routine
def measure(
    moves: Adjacency,
    sources: np.ndarray,
    dead_ends: np.ndarray,
    distance: np.ndarray,
    queue: np.ndarray,
) -> None:
    """As ``distances_from``."""
    distance[:] = UNREACHABLE
    for vertex in dead_ends:
        distance[vertex] = UNREACHABLE + 1  # lowered when it is reached, but never queued
    size = 0
    for vertex in sources:
        if distance[vertex] == UNREACHABLE:
            queue[size] = vertex
            size += 1
        distance[vertex] = 0
    spread(moves, distance, queue, size)
    for vertex in dead_ends:
        distance[vertex] = min(distance[vertex], UNREACHABLE)


_measure = kernel(measure)


@kernel
def _tabulate(
    moves: Adjacency,
    sources: np.ndarray,
    targets: np.ndarray,
    far: int,
    table: np.ndarray,
    distance: np.ndarray,
    queue: np.ndarray,
) -> bool:
    """One breadth-first search from each source. False if a path is too long for the table."""
    for index in range(len(sources)):
        distance[:] = UNREACHABLE
        distance[sources[index]] = 0
        queue[0] = sources[index]
        if distance[queue[spread(moves, distance, queue, 1) - 1]] >= far:
            return False
        row = table[index]
        for column in range(len(targets)):
            row[column] = min(distance[targets[column]], far)
    return True


@kernel
def _label(moves: Adjacency, labels: np.ndarray, distance: np.ndarray, queue: np.ndarray) -> None:
    label = 0
    for vertex in range(len(labels)):
        if distance[vertex] == UNREACHABLE:
            distance[vertex] = 0
            queue[0] = vertex
            for member in range(spread(moves, distance, queue, 1)):
                labels[queue[member]] = label
            label += 1
