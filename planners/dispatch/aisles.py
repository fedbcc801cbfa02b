"""Where agents can be sent on a floor, and how far that is."""

from dataclasses import replace

import numpy as np

from planners.expert.lifelong import cut_apart
from planners.search.rolling.tables import MOST_DISTANCES
from psmapf_env.errors import InputError
from psmapf_env.problem.distances import UNREACHABLE, components, distances_from
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.limits import check_size
from psmapf_env.problem.periods import service_periods


class Aisles:
    """A floor as a dispatcher sees it. If agents are ``pods``, it refuses one that walls any in."""

    def __init__(self, instance: Instance, pods: bool) -> None:
        size = len(instance.pivots) * instance.graph.num_vertices
        if not size:
            raise InputError("dispatching needs a pivot, and there is none")
        check_size("pivots times vertices", size, MOST_DISTANCES)
        if pods:
            _check_pods(instance)
            instance = replace(instance, graph=cut_apart(instance.graph, _zones(instance)))
        self.instance = instance
        """With only the edges that agents may take."""
        graph = instance.graph
        walls = instance.stations if pods else instance.stations[:0]
        alone = instance.pivots[:, None]
        self.trips = np.array([distances_from(graph, pivot, walls) for pivot in alone])
        """``(pivots, vertices)`` steps to each pivot. A pod's are as if all stations were taken."""
        self.periods = service_periods(instance).astype(np.int64)
        """The least steps between two services at each pivot."""
        self._walls = np.union1d(walls, instance.pivots)
        self._clear: dict[int, np.ndarray] = {}

    def is_clear(self, vertex: int, pivot: int) -> bool:
        """Whether some way from a vertex to a pivot, given by its number, crosses no other."""
        if pivot not in self._clear:
            goal = self.instance.pivots[[pivot]]
            steps = distances_from(self.instance.graph, goal, self._walls[self._walls != goal])
            self._clear[pivot] = steps < UNREACHABLE
        return bool(self._clear[pivot][vertex])


def _check_pods(instance: Instance) -> None:
    position = instance.graph.position
    if len(blocked := instance.pivots[instance.is_station[instance.pivots]]):
        raise InputError(
            f"the pivot at {position(blocked[0])!r} is also a station, so a pod that robots set "
            "down there would block it; make it one or the other, or set robots=None"
        )
    if len(astray := np.flatnonzero(~instance.is_station[instance.origins])):
        raise InputError(
            f"with robots every pod starts on a station, and pod {astray[0]} starts at "
            f"{position(instance.origins[astray[0]])!r}; set start='stations', or move it"
        )


def _zones(instance: Instance) -> np.ndarray:
    """A number for each vertex. Pods stay in their zone, so that each always has a station left.

    Most floors have one zone. Where only stations join two sets of aisles, each set is a zone, and
    a station goes with the one beside it that has the most pivots.
    """
    graph = instance.graph
    count = graph.num_vertices
    apart = np.where(instance.is_station, np.arange(count), count)
    aisles = components(cut_apart(graph, apart))
    needed = _kinds_within(instance, components(graph))
    serves_all = _kinds_within(instance, aisles) == needed
    pivots = np.bincount(aisles[instance.pivots], minlength=count)[aisles]
    merit = np.where(serves_all & ~instance.is_station, pivots * count + aisles, -1)
    best = np.full(count, -1)
    offsets, heads = graph.adjacency
    np.maximum.at(best, np.repeat(np.arange(count), np.diff(offsets)), merit[heads])
    if len(walled_in := np.flatnonzero(instance.is_station & (best < 0) & (needed > 0))):
        goal = "a pivot of each kind" if instance.pivot_kinds else "a pivot"
        raise InputError(
            f"a pod on the station at {graph.position(walled_in[0])!r} would be walled in if every "
            f"station were taken: no aisle leads from it to {goal}. Robots move no other pod "
            "aside; add an aisle, or set robots=None"
        )
    return np.where(instance.is_station & (best >= 0), best % count, aisles)


def _kinds_within(instance: Instance, parts: np.ndarray) -> np.ndarray:
    """For each vertex, how many kinds of pivot its part has. Pivots without kinds are of one."""
    pairs = parts[instance.pivots], service_of(instance).kind[instance.pivots]
    return np.bincount(np.unique(pairs, axis=1)[0], minlength=len(parts))[parts]
