"""Where ways are very long, a table of distances to the pivots and stations answers for a search.

In a large maze each search covers most of the map, and each agent makes one in every round.
"""

from typing import NamedTuple

import numpy as np

from planners.pibt.bounded_bfs import REACH, Bfs, bounded_bfs, downhill, forget
from psmapf_env.compiled import routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance

FAR = 400
"""The steps to a pivot from which a search takes longer than a look at every landmark."""
MOST_ENTRIES = 1 << 24
"""The largest table, at four bytes an entry."""


class Landmarks(NamedTuple):
    """All the pivots and stations, or none if there is no table."""

    vertices: np.ndarray  # (landmarks,)
    rows: np.ndarray  # (vertices,) where each landmark is in that list
    distance: np.ndarray  # (landmarks, vertices)


def no_landmarks() -> Landmarks:
    return Landmarks(np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 0), np.int32))


def is_worth_a_table(instance: Instance) -> bool:
    entries = (len(instance.pivots) + len(instance.stations)) * instance.graph.num_vertices
    longest = instance.pivot_distance[instance.origins[instance.pending]].max(initial=0)
    return entries <= MOST_ENTRIES and bool(longest > FAR)


def tabulate(instance: Instance) -> Landmarks:
    vertices = np.union1d(instance.pivots, instance.stations).astype(np.int32)
    rows = np.zeros(instance.graph.num_vertices, np.int32)
    rows[vertices] = np.arange(len(vertices))
    return Landmarks(vertices, rows, distance_table(instance.graph, vertices))


@routine
def look_around(
    moves: Adjacency, landmarks: Landmarks, bfs: Bfs, source: int, target: int, beyond: int
) -> int:
    """``bounded_bfs``, for whoever seeks only pivots and stations, in any order."""
    if not len(landmarks.vertices):
        return bounded_bfs(moves, bfs, source, target, beyond)
    forget(bfs)
    size = 0
    for row in range(len(landmarks.vertices)):
        vertex, steps = landmarks.vertices[row], landmarks.distance[row, source]
        bfs.distance[vertex], bfs.reached[size] = steps, vertex
        size += steps < UNREACHABLE
    bfs.reached[-1] = size
    return size


@routine
def waypoint(
    moves: Adjacency, landmarks: Landmarks, bfs: Bfs, source: int, goal: int, run: np.record
) -> int:
    """A vertex within REACH of the source of the last look around, on a shortest way to a goal."""
    if len(landmarks.vertices):
        return ahead(moves, landmarks.distance[landmarks.rows[goal]], source, run)
    while bfs.distance[goal] > REACH:
        goal = downhill(moves, bfs.distance, goal, run)
    return goal


@routine
def ahead(moves: Adjacency, distance: np.ndarray, vertex: int, run: np.record) -> int:
    """Where REACH steps downhill lead."""
    for _ in range(REACH):
        vertex = downhill(moves, distance, vertex, run)
    return vertex
