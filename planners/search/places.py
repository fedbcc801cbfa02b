"""Places, and the planners' one statement of when an agent is served.

The floor has several copies. Copy 0 is for agents that are not pending, and each kind of errand
that is pending has one more, so without kinds there are two. A *place* is a vertex in one copy. An
agent goes over to copy 0 in the step in which it is served. The small functions here take numbers
or arrays, in kernels or in Python.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.arrays import read_only
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.errands import pivot_distances
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance, pivots_of, service_of
from psmapf_env.problem.kinds import ANY_KIND, Index, Service, serves

ANY_WAY = -1
"""The exit of a pivot that may be entered and left by every edge."""
NO_SERVICE = UNREACHABLE
"""The steps of a service at a place where there is none."""


@routine
def ends_service(service: Service, agent: Index, vertex: Index, stood: Index) -> Any:
    """Whether a pending agent is served now. It came to its vertex ``stood`` steps ago."""
    return serves(service, agent, vertex) & (stood >= service.steps[vertex])


@routine
def place_of(vertex: Index, copy: Index, bits: int) -> Any:
    """The lowest ``bits`` of a place are its copy."""
    return (vertex << bits) + copy


@routine
def vertex_of(place: Index, bits: int) -> Any:
    return place >> bits


@routine
def copy_of(place: Index, bits: int) -> Any:
    return place & ((1 << bits) - 1)


@routine
def is_pending(place: Index, bits: int) -> Any:
    return copy_of(place, bits) != 0


@dataclass(frozen=True, eq=False)
class Places:
    """The copies of an instance's floor. A table of ``(vertices, copies)`` lies in order of place.

    The copies are rounded up to a power of two, and those that are left over have no arcs.
    """

    instance: Instance
    kinds: list[int]
    """The kind of errand of each copy from 1."""
    bits: int
    origins: np.ndarray
    """Each agent's place at time 0."""

    def __len__(self) -> int:
        return self.instance.graph.num_vertices << self.bits

    @property
    def extra(self) -> int:
        """How many more places are in use than there would be without kinds."""
        return self.instance.graph.num_vertices * (len(self.kinds) - 1)

    @cached_property
    def service_steps(self) -> np.ndarray:
        """``(vertices, copies)``: for how long an agent must stand there to be served."""
        steps = np.full((self.instance.graph.num_vertices, 1 << self.bits), NO_SERVICE, np.int32)
        for copy, kind in enumerate(self.kinds, 1):
            pivots = pivots_of(self.instance, kind)
            steps[pivots, copy] = service_of(self.instance).steps[pivots]
        return read_only(steps)

    @cached_property
    def to_pivot(self) -> np.ndarray:
        """``(vertices, copies)``: the steps to a pivot that serves the copy, and 0 in copy 0."""
        steps = np.zeros_like(self.service_steps)
        steps[:, 1 : 1 + len(self.kinds)] = pivot_distances(self.instance)[self.kinds].T
        return read_only(steps)

    @cached_property
    def service_left(self) -> np.ndarray:
        """For each agent, the steps until the service that it is in at time 0 ends, or else 0."""
        instance = self.instance
        service = service_of(instance)
        on_pivot = serves(service, np.arange(instance.num_agents), instance.origins)
        left = service.steps[instance.origins] - instance.service_done
        return read_only(np.where(instance.pending & on_pivot, left, 0))


@lru_cache(maxsize=4)
def places_of(instance: Instance) -> Places:
    wanted = service_of(instance).wanted
    kinds = sorted({*wanted[instance.pending].tolist()}) or [ANY_KIND]
    bits = len(kinds).bit_length()
    copies = np.where(instance.pending, np.searchsorted(kinds, wanted) + 1, 0).astype(np.int32)
    return Places(instance, kinds, bits, read_only(place_of(instance.origins, copies, bits)))


def own_pivots_only(instance: Instance, agents: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """``(agents, pivots)`` steps, with UNREACHABLE where the pivot does not serve the agent."""
    return np.where(
        serves(service_of(instance), agents[:, None], instance.pivots), steps, UNREACHABLE
    )


class PlaceGraph(NamedTuple):
    """The moves between places, without the waits."""

    forwards: Adjacency
    backwards: Adjacency


def place_graph(places: Places, exits: np.ndarray | None = None) -> PlaceGraph:
    """A pivot is left only for its vertex in ``exits``, from which the pending do not enter it.

    With a service time the pending stay so on their pivot, and one more arc leads from there to
    copy 0. That is the last step of a service: whoever uses the graph must see to the others.
    """
    floor = places.instance.graph.adjacency
    if exits is None:
        exits = np.full(len(places.service_steps), ANY_WAY)
    copies = 1 + len(places.kinds)
    offsets = np.empty((2, len(places) + 1), np.int32)
    targets = np.empty((2, copies * (len(floor.targets) + len(places.instance.pivots))), np.int32)
    graph = PlaceGraph(Adjacency(offsets[0], targets[0]), Adjacency(offsets[1], targets[1]))
    _link(floor, places.service_steps, copies, places.bits, exits, graph)
    return PlaceGraph(*(arcs._replace(targets=arcs.targets[: arcs.offsets[-1]]) for arcs in graph))


@kernel
def _link(
    floor: Adjacency,
    steps: np.ndarray,
    copies: int,
    bits: int,
    exits: np.ndarray,
    graph: PlaceGraph,
) -> None:
    arcs = graph.forwards
    count = arcs.offsets[0] = 0
    for place in range(steps.size):
        vertex = vertex_of(place, bits)
        copy = copy_of(place, bits)
        if copy < copies:
            for other in floor.targets[floor.offsets[vertex] : floor.offsets[vertex + 1]]:
                if _is_open(exits, copy, vertex, other):
                    arcs.targets[count] = place_of(other, copy if steps[other, copy] else 0, bits)
                    count += 1
        if 0 < steps[vertex, copy] < NO_SERVICE:
            arcs.targets[count] = place_of(vertex, 0, bits)
            count += 1
        arcs.offsets[place + 1] = count
    _reverse(arcs, graph.backwards)


@routine
def _is_open(exits: np.ndarray, copy: int, tail: int, head: int) -> bool:
    if copy:
        return exits[head] != tail
    return exits[tail] == ANY_WAY or exits[tail] == head


@routine
def _reverse(arcs: Adjacency, backwards: Adjacency) -> None:
    """A counting sort of the arcs by their heads."""
    offsets, tails = backwards
    offsets[:] = 0
    for head in arcs.targets[: arcs.offsets[-1]]:
        offsets[head] += 1
    for place in range(1, len(offsets)):
        offsets[place] += offsets[place - 1]
    for tail in range(len(offsets) - 1):
        for head in arcs.targets[arcs.offsets[tail] : arcs.offsets[tail + 1]]:
            offsets[head] -= 1
            tails[offsets[head]] = tail
