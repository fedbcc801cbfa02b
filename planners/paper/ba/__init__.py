"""BA, the complete baseline of Di Nezza, Patel, Fagnani and Bernardini.

Each tasked agent in turn is brought to a pivot, and the whole motion is then rewound. What is left
is anonymous routing to the stations. With a service time, which only ``auto`` asks of it, everybody
waits before each rewinding.

``pebbles`` has the motions, ``passage`` takes an agent across bridges, and ``routing`` parks all.
"""

from functools import cached_property

import numpy as np

from planners.job import Attempt, Job
from planners.paper.ba.passage import advance, escort
from planners.paper.ba.pebbles import Pebbles
from planners.paper.ba.routing import route_to_stations
from psmapf_env.problem.condensation import condense
from psmapf_env.problem.distances import UNREACHABLE, clear_distance, descend, distances_from
from psmapf_env.problem.errands import longest_service, only_kind
from psmapf_env.problem.graph import Adjacency
from psmapf_env.problem.instance import Instance, errands_by_kind
from psmapf_env.problem.solvability import select_pivot, shares_part_with_pivot


def plan(job: Job) -> Attempt:
    fleet = Pebbles(job.instance, job.clock)
    for kind, _, _ in errands_by_kind(job.instance):
        instance = only_kind(job.instance, kind)
        trips = _Trips(instance)
        for agent in np.flatnonzero(instance.pending).tolist():
            with fleet.rewinding(pause=longest_service(instance)):
                trips.bring_to_pivot(fleet, agent)
    route_to_stations(fleet)
    return Attempt(fleet.plan())


class _Trips:
    """Trips to a pivot. All start from the origins, so they share what is known about those."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._tree = condense(instance.graph)
        self._can_rotate = shares_part_with_pivot(instance, self._tree)
        self._clear_distance = clear_distance(instance.graph, instance.origins, instance.pivots)

    def bring_to_pivot(self, fleet: Pebbles, agent: int) -> None:
        """By the simplest of the paper's three constructions that applies."""
        graph = self._instance.graph
        origin = self._instance.origins[agent]
        if self._clear_distance[origin] < UNREACHABLE:
            fleet.slide(descend(graph.moves, origin, self._clear_distance, fleet.occupant < 0))
        elif self._can_rotate[agent]:
            advance(fleet, descend(self._without_bridges, origin, self._distance_within_part))
        else:
            adaptation = select_pivot(self._instance, agent)
            assert adaptation is not None and adaptation.able[agent], "a job is solvable"
            fleet.adopt(adaptation)
            distance = distances_from(graph, np.array([adaptation.pivot]))
            escort(
                fleet, self._tree, descend(graph.moves, adaptation.configuration[agent], distance)
            )

    @cached_property
    def _without_bridges(self) -> Adjacency:
        """The graph with each bridge leading nowhere, like a move into a wall."""
        offsets, heads = self._instance.graph.moves
        part = self._tree.part
        tails = np.repeat(np.arange(len(part), dtype=np.int32), np.diff(offsets))
        return Adjacency(offsets, np.where(part[tails] == part[heads], heads, tails))

    @cached_property
    def _distance_within_part(self) -> np.ndarray:
        return distances_from(self._without_bridges, self._instance.pivots)
