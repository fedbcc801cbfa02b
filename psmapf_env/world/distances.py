"""Each world's distances to the nearest free station, pivot and pivot of each kind, kept current.

Whoever needs them keeps their own: the step itself does not, and so does not pay for them.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.branchless import append_if
from psmapf_env.compiled.calls import DirectCall
from psmapf_env.compiled.simd import either
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.world.arrays import World, moves_of, select, serves
from psmapf_env.world.batch import Batch
from psmapf_env.world.incremental_bfs import WALL, far, lower_distances, withdraw_sources
from psmapf_env.world.topology import Topology, agent_node, node_of

TO_PIVOT, TO_STATION, _TO_FIRST_KIND = range(3)


class Distances(NamedTuple):
    fields: np.ndarray  # (worlds, 2 + kinds, nodes) TO_PIVOT, TO_STATION, and each kind's
    held: np.ndarray  # (worlds, agents) the node of the station that each is taken to hold
    episodes: np.ndarray  # (worlds,) those that the fields are of
    queues: np.ndarray  # (worlds, 2, over twice the vertices) working space


def blank_distances(batch: Batch, nodes: int, dtype: type = np.int32) -> Distances:
    return Distances(
        fields=np.empty((batch.count, _TO_FIRST_KIND + batch.num_kinds, nodes), dtype),
        held=np.empty((batch.count, batch.num_agents), np.int32),
        episodes=np.zeros(batch.count, np.int64),
        queues=np.empty((batch.count, 2, 2 * batch.max_vertices + 4), np.uint32),
    )


@routine
def pivot_field(kind: int) -> int:
    """The field of the distances to the pivots that serve a kind."""
    return TO_PIVOT if kind == ANY_KIND else _TO_FIRST_KIND + kind


class VertexDistances:
    """``fields[world, goal, vertex]``. Unless ``free``, even a station that is taken counts."""

    def __init__(self, batch: Batch, free: bool = True) -> None:
        self._distances = blank_distances(batch, batch.max_vertices)
        self._free = free
        self.fields = self._distances.fields
        self._refresh = DirectCall(_refresh_worlds)

    def refresh(self, batch: Batch, indices: np.ndarray) -> None:
        self._refresh.call(batch.worlds, self._distances, self._free, indices)


@kernel
def _refresh_worlds(worlds: World, distances: Distances, free: bool, indices: np.ndarray) -> None:
    for index in indices:
        world = select(worlds, index, index)
        if free or distances.episodes[index] != world.status.episode:
            refresh(moves_of(world), world, distances, index, indices[0], free)


@routine
def refresh(
    topology: Topology, world: World, distances: Distances, index: int, lender: int, free: bool
) -> None:
    """Bring one world's fields up to date with where its agents are."""
    fields = distances.fields[index]
    held = distances.held[index]
    queues = distances.queues[lender]
    stale = range(len(fields))
    if distances.episodes[index] == world.status.episode:
        if _repair(topology, world, fields[TO_STATION], held, queues):
            return
        stale = range(TO_STATION, TO_STATION + 1)
    distances.episodes[index] = world.status.episode
    for agent in range(len(held)):
        held[agent] = _station_held(topology, world, agent) if free else NOBODY
    for goal in stale:
        _measure(topology, world, goal, fields[goal], held, queues[0])


@routine
def _repair(
    topology: Topology, world: World, distance: np.ndarray, held: np.ndarray, queues: np.ndarray
) -> bool:
    """Add the stations that were left, then withdraw those that were taken. False if it gave up."""
    queue = queues[0]
    spare = queues[1]
    left = taken = 0
    for agent in range(len(held)):
        before = held[agent]
        now = _station_held(topology, world, agent)
        if before != now:
            held[agent] = now
            left = append_if(before != NOBODY, queue, left, before)
            taken = append_if(now != NOBODY, spare, taken, now)
    if left:
        for head in range(left):
            distance[queue[head]] = 0
        if not lower_distances(topology, distance, queue, left):
            return False
    if taken:
        size = withdraw_sources(topology, distance, spare, taken)
        return lower_distances(topology, distance, spare, size)
    return True


@routine
def _measure(
    topology: Topology,
    world: World,
    goal: int,
    distance: np.ndarray,
    held: np.ndarray,
    queue: np.ndarray,
) -> None:
    for node in range(len(distance)):
        distance[node] = WALL
    for station in held:
        if goal == TO_STATION and station != NOBODY:
            distance[station] = 0  # for now, to tell it from the free ones
    kind = ANY_KIND if goal == TO_PIVOT else goal - _TO_FIRST_KIND
    size = 0
    for vertex in range(world.status.num_vertices):
        marks = world.vertices[vertex]
        node = node_of(topology, world.vertices, vertex)
        free = marks.is_station & (distance[node] != 0)
        source = free if goal == TO_STATION else serves(marks, kind)
        distance[node] = either(source, 0, far(distance))
        size = append_if(source, queue, size, node)
    lower_distances(topology, distance, queue, size)


@routine
def _station_held(topology: Topology, world: World, number: int) -> int:
    agent = world.agents[number]
    return either(agent.parked, np.int64(agent_node(topology, agent)), NOBODY)
