"""Pivot-adapted configurations, in which the free vertices are connected and include the pivot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.condensation import BRANCHING, PLAIN, Condensation, condense
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import Adjacency, Graph

PARENT, DEPTH, CONFIGURATION, EFFECTIVE_DISTANCE = range(4)
"""The rows of the working space that hold the result. The last is by vertex, and not by agent."""
ADAPTING_ROWS = 9


@dataclass(frozen=True)
class Adaptation:
    """A configuration that is adapted to ``pivot``, and how the agents get there.

    They only ever step away from the pivot, down a spanning tree, and may all set off at once.
    Those in other components stay where they are.
    """

    pivot: int
    parent: np.ndarray
    """Each vertex's neighbour up the tree. The pivot is its own; -1 in other components."""
    depth: np.ndarray
    """Each vertex's steps from the pivot in that tree."""
    configuration: np.ndarray
    """Each agent's vertex."""
    effective_distance: np.ndarray
    """For each agent, the free vertices that it takes to bring it from there to the pivot."""
    free: int
    """The free vertices of the pivot's component."""

    @property
    def able(self) -> np.ndarray:
        """Which agents some motion brings to the pivot. None does for the others."""
        return self.effective_distance <= self.free

    def route(self, agent: int) -> np.ndarray:
        """A simple path from the agent's place in ``configuration`` to the pivot."""
        route = [self.configuration[agent]]
        while route[-1] != self.pivot:
            route.append(self.parent[route[-1]])
        return np.array(route, np.int32)


def adapt(graph: Graph, origins: np.ndarray, pivot: int) -> Adaptation:
    """Gather the free vertices at ``pivot``, in linear time."""
    work = np.empty((ADAPTING_ROWS, graph.num_vertices), np.int32)
    free = _gather(graph.moves, condense(graph), np.array(origins, np.int32), np.int32(pivot), work)
    configuration = work[CONFIGURATION, : len(origins)]
    distance = work[EFFECTIVE_DISTANCE, configuration]
    return Adaptation(pivot, work[PARENT], work[DEPTH], configuration, distance, free)


@routine
def gather(
    moves: Adjacency, tree: Condensation, origins: np.ndarray, pivot: np.int32, work: np.ndarray
) -> int:
    """Fill the named rows of ``work``, and give the free vertices of the pivot's component."""
    parent = work[PARENT]
    occupant = work[4]
    configuration = work[CONFIGURATION]
    parent[:] = work[DEPTH][:] = occupant[:] = -1
    for agent in range(len(origins)):
        occupant[origins[agent]] = agent
        configuration[agent] = origins[agent]
    size = _span(moves, occupant, pivot, parent, work[DEPTH], work[5], work[6])
    order = work[5][:size]
    _sink(order, parent, occupant, configuration, _Vacancies(work[6], work[7], work[8]))
    work[EFFECTIVE_DISTANCE][:] = UNREACHABLE
    _measure_corridors(tree, order, parent, work[EFFECTIVE_DISTANCE], work[6], work[7])
    free = len(order)
    for origin in origins:
        if parent[origin] >= 0:
            free -= 1
    return free


_gather = kernel(gather)


class _Vacancies(NamedTuple):
    """For each subtree, a linked list of its free vertices with children before their parents."""

    first: np.ndarray  # -1 if the list is empty
    last: np.ndarray
    following: np.ndarray


@routine
def _span(
    moves: Adjacency,
    occupant: np.ndarray,
    pivot: np.int32,
    parent: np.ndarray,
    depth: np.ndarray,
    order: np.ndarray,
    deferred: np.ndarray,
) -> int:
    """Grow a spanning tree, through agents only when it must, so that few of them have to move.

    ``order`` gets its vertices, parents first. Returns how many there are.
    """
    parent[pivot] = pivot
    depth[pivot] = 0
    order[0] = pivot
    done = 0
    size = 1
    resumed = 0
    put_off = 0
    while done < size:
        vertex = order[done]
        done += 1
        for slot in range(moves.offsets[vertex], moves.offsets[vertex + 1]):
            target = moves.targets[slot]
            if parent[target] >= 0:
                continue
            parent[target] = vertex
            depth[target] = depth[vertex] + 1
            if occupant[target] < 0:
                order[size] = target
                size += 1
            else:
                deferred[put_off] = target
                put_off += 1
        if done == size and resumed < put_off:
            order[size] = deferred[resumed]
            size += 1
            resumed += 1
    return size


@routine
def _sink(
    order: np.ndarray,
    parent: np.ndarray,
    occupant: np.ndarray,
    configuration: np.ndarray,
    vacancies: _Vacancies,
) -> None:
    """From the leaves up, send each agent to a free vertex below it with none further below."""
    first, last, following = vacancies
    first[:] = -1
    for rank in range(len(order) - 1, -1, -1):
        vertex = order[rank]
        if first[vertex] < 0:
            first[vertex] = vertex
        else:
            following[last[vertex]] = vertex
        following[vertex] = -1
        if occupant[vertex] >= 0:
            configuration[occupant[vertex]] = first[vertex]
            first[vertex] = following[first[vertex]]
        if rank > 0 and first[vertex] >= 0:
            above = parent[vertex]
            if first[above] < 0:
                first[above] = first[vertex]
            else:
                following[last[above]] = first[vertex]
            last[above] = vertex


@routine
def _measure_corridors(
    tree: Condensation,
    order: np.ndarray,
    parent: np.ndarray,
    distance: np.ndarray,
    nearest: np.ndarray,
    beyond: np.ndarray,
) -> None:
    """The effective distance of each vertex in ``order`` from the first, which is the pivot.

    ``nearest`` is what the first corridor on a vertex's way needs, and ``beyond`` the most that a
    later one does.
    """
    pivot = order[0]
    distance[pivot] = nearest[pivot] = beyond[pivot] = 0
    for vertex in order[1:]:
        above = parent[vertex]
        if tree.part[vertex] == tree.part[above]:
            nearest[vertex] = nearest[above]
            beyond[vertex] = beyond[above]
        elif above == pivot or tree.kind[above] == PLAIN:
            nearest[vertex] = nearest[above] + 1
            beyond[vertex] = beyond[above]
        else:
            siding = 1 if tree.kind[above] == BRANCHING else 0
            nearest[vertex] = 1 + siding
            beyond[vertex] = max(beyond[above], nearest[above] + siding)
        distance[vertex] = max(nearest[vertex], beyond[vertex])
