"""A bound on makespan from corridors that agents must cross both ways.

A *corridor* is a run of bridges with no junction and no pivot inside. Pending agents that cross it
to be served crowd the far side, so others must cross back, and each change of direction empties
the corridor. That limits how many can cross by a horizon, and all must reach a pivot nonetheless.
"""

from bisect import bisect_left

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.distances import distances_from
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.periods import service_periods

VERTICES, AGENTS, STATIONS = range(3)

CROSSING = np.dtype(
    [
        ("length", np.int64),  # in edges; 0 where there is no corridor
        ("room", np.int64),  # how many may cross with nobody crossing back
        ("batch", np.int64),  # the most that can cross in a row
        ("batch_back", np.int64),
        ("turn_there", np.int64),  # the idle steps of a change of direction at the far end
        ("turn_here", np.int64),
    ]
)


def corridor_bound(instance: Instance, least: int) -> int:
    """The first horizon from ``least`` at which the corridors let every pending agent be served.

    The instance has a pending agent, and no kinds.
    """
    forest = _Forest(instance)
    enough = least
    while not forest.is_passable(enough):
        enough = 2 * enough + 1
    return bisect_left(range(enough), True, lo=least, key=forest.is_passable)


class _Forest:
    """A spanning forest, which has every bridge. Its roots are pivots, so no corridor spans one."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        graph = instance.graph
        tree = condense(graph)
        _, first = np.unique(tree.component[instance.pivots], return_index=True)
        depth = distances_from(graph, instance.pivots[first])
        tails, heads = np.concatenate([graph.edges, graph.edges[:, ::-1]]).T
        upwards = depth[heads] < depth[tails]
        self._parent = np.full(graph.num_vertices, NOBODY, np.int64)
        self._parent[tails[upwards]] = heads[upwards]
        self._deepest_first = np.argsort(-depth)
        self._supply = np.bincount(instance.origins[instance.pending], minlength=len(depth))
        self._periods = service_periods(instance)
        nearest = (
            distances_from(graph, instance.origins[instance.pending]) + service_of(instance).steps
        )
        nearest[instance.origins] -= instance.service_done
        self._overhead = (nearest + instance.station_distance)[instance.pivots].astype(np.int64)
        self._up, self._down = np.zeros((2, len(depth)), CROSSING)
        self._find_corridors(tree.part, tree.component)

    def is_passable(self, horizon: int) -> bool:
        excess = self._supply.copy()
        turns = np.maximum((horizon - self._overhead) // self._periods + 1, 0)
        excess[self._instance.pivots] -= turns
        return _absorb(self._deepest_first, self._parent, self._up, self._down, excess, horizon)

    def _find_corridors(self, part: np.ndarray, component: np.ndarray) -> None:
        """Note each corridor on the edge by which it is entered, from below and from above."""
        instance = self._instance
        parent = self._parent
        own = np.zeros((len(parent), 3), np.int64)
        own[:, VERTICES] = 1
        own[:, STATIONS] = instance.is_station
        own[instance.origins, AGENTS] = 1
        bridge = (parent != NOBODY) & (part != part[parent])
        inner = bridge & (np.diff(instance.graph.adjacency.offsets) == 2) & ~instance.is_pivot
        below = own.copy()
        last = np.empty_like(parent)
        _accumulate(self._deepest_first, parent, inner, below, last)
        whole = np.zeros_like(own)
        np.add.at(whole, component, own)

        bottom = np.flatnonzero(bridge & ~inner)
        last = last[bottom]
        top = parent[last]
        whole = whole[component[bottom]]
        lower = below[bottom]
        upper = whole - below[last]
        inside = below[last] - below[bottom]
        length = inside[:, VERTICES] + 1
        free = whole[:, VERTICES] - whole[:, AGENTS]
        for table, edge, (here, near), (there, far) in (
            (self._up, bottom, (bottom, lower), (top, upper)),
            (self._down, last, (top, upper), (bottom, lower)),
        ):
            table["length"][edge] = length
            table["room"][edge] = far[:, STATIONS] + inside[:, STATIONS] - far[:, AGENTS]
            table["batch"][edge] = np.minimum(far[:, VERTICES], free - length + 1).clip(1)
            table["batch_back"][edge] = np.minimum(near[:, VERTICES], free - length + 1).clip(1)
            table["turn_there"][edge] = length - instance.is_pivot[there]
            table["turn_here"][edge] = length - instance.is_pivot[here]


@kernel
def _accumulate(
    order: np.ndarray, parent: np.ndarray, inner: np.ndarray, below: np.ndarray, last: np.ndarray
) -> None:
    """Sum ``below`` over subtrees. ``last`` is the vertex under the top of a vertex's corridor."""
    for vertex in order:
        if parent[vertex] != NOBODY:
            for column in range(3):
                below[parent[vertex], column] += below[vertex, column]
    for index in range(len(order) - 1, -1, -1):
        vertex = order[index]
        above = parent[order[index]]
        last[vertex] = last[above] if above != NOBODY and inner[above] else vertex


@kernel
def _absorb(
    order: np.ndarray,
    parent: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    excess: np.ndarray,
    horizon: int,
) -> bool:
    """Whether a flow takes all the pending to pivots. Spare turns are a negative excess."""
    for vertex in order:
        crossing = up[vertex] if excess[vertex] > 0 else down[vertex]
        fits = 0
        too_many = abs(excess[vertex]) + 1
        while too_many - fits > 1:
            count = (fits + too_many) // 2
            if crossing.length == 0 or _steps_to_cross(crossing, count) <= horizon:
                fits = count
            else:
                too_many = count
        if excess[vertex] > (0 if parent[vertex] == NOBODY else fits):
            return False
        if parent[vertex] != NOBODY:
            excess[parent[vertex]] += fits if excess[vertex] > 0 else -fits
    return True


@routine
def _steps_to_cross(crossing: np.record, count: int) -> int:
    """The least makespan if ``count`` pending agents, one or more, are served on the far side."""
    back = max(0, count - crossing.room)
    runs = -(-count // crossing.batch)
    runs_back = -(-back // crossing.batch_back)
    both_ends = crossing.turn_there + crossing.turn_here
    idle = (max(runs, runs_back) - 1) * both_ends
    if runs == runs_back:
        idle += min(crossing.turn_there, crossing.turn_here)
    return crossing.length + count + back - 1 + idle
