"""Whether an instance has a plan, by the theorem of Di Nezza, Patel, Fagnani and Bernardini.

Motions can be undone, so each tasked agent is judged alone. It can reach a pivot exactly if, once
the free vertices are gathered there, its effective distance is at most their number.
That relies on rotations. With no following, ``reach`` judges the agents. A service time changes
nothing, since everybody can wait. With kinds, each kind is judged with only its own pivots.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from psmapf_env.errors import brief
from psmapf_env.problem.adaptation import Adaptation, adapt
from psmapf_env.problem.condensation import Condensation, Corridor, condense, corridors
from psmapf_env.problem.distances import UNREACHABLE, descend, distances_from, has_clear_path
from psmapf_env.problem.errands import only_kind
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance, as_instance, errands_by_kind
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.problem.reach import Reach, blocks_of, legs

_ENOUGH = "there are enough free vertices to bring every tasked agent to a pivot"


@dataclass(frozen=True)
class Solvability:
    """A verdict, proved either way. The fields from ``agent`` on are None unless they apply."""

    solvable: bool
    reason: str
    well_formed: bool
    """Whether every tasked agent has a path to a pivot with no other origin on it."""
    agent: int | None = None
    """An agent that cannot finish."""
    pivot: Position | None = None
    """The pivot that it comes closest to affording, if a corridor is what stops it."""
    corridor: tuple[Position, Position] | None = None
    """The two ends of that corridor, the one nearer the pivot last."""
    free_needed: int | None = None
    """The free vertices that it takes to get through: the agent's effective distance."""
    free_available: int | None = None
    """The free vertices of the agent's component. If it is stopped for want of free vertices ahead
    of its origin, those that are there."""
    kind: str | None = None
    """The kind of pivot that the agent needs."""

    def __bool__(self) -> bool:
        return self.solvable

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for ``json.dump``. ``kind`` is left out unless it applies."""
        return {key: value for key, value in asdict(self).items() if key != "kind" or value}


def check_solvable(instance: Instance | Mapping[str, Any]) -> Solvability:
    """Decide, in polynomial time, whether an instance or its dict has a plan, and say why."""
    instance = as_instance(instance)
    tree = condense(instance.graph)
    if (shortage := _station_shortage(instance, tree)) is not None:
        return shortage
    if instance.well_formed:
        return Solvability(True, "every tasked agent has a clear path to a pivot", True)
    check_one_kind = _check_with_following if instance.following else _check_without_following
    verdicts = []
    for kind, _, _ in errands_by_kind(instance):
        name = None if kind == ANY_KIND else instance.kind_names[kind]
        verdicts.append(check_one_kind(only_kind(instance, kind), tree, name))
        if not verdicts[-1]:
            return verdicts[-1]
    return verdicts[0] if len(verdicts) == 1 else Solvability(True, _ENOUGH, False)


def _check_with_following(instance: Instance, tree: Condensation, kind: str | None) -> Solvability:
    doubtful = instance.pending & ~shares_part_with_pivot(instance, tree)
    if not doubtful.any():
        return Solvability(True, "every tasked agent is 2-edge-connected to a pivot", False)
    doubtful &= ~has_clear_path(instance.graph, instance.origins, instance.pivots)
    while doubtful.any():
        agent = int(doubtful.argmax())
        adaptation = select_pivot(instance, agent)
        if adaptation is None:
            return _without_pivot(instance, agent, kind)
        if not adaptation.able[agent]:
            route = adaptation.route(agent)
            worst = max(corridors(tree, route), key=lambda corridor: corridor.needed)
            return _stopped(instance, agent, kind, route, worst, adaptation.free)
        doubtful &= ~adaptation.able
    return Solvability(True, _ENOUGH, False)


def shares_part_with_pivot(instance: Instance, tree: Condensation) -> np.ndarray:
    """Which agents are 2-edge-connected to a pivot, so that rotations alone bring them there."""
    has_pivot = np.zeros(len(tree.part), bool)
    has_pivot[tree.part[instance.pivots]] = True
    return has_pivot[tree.part[instance.origins]]


def select_pivot(instance: Instance, agent: int) -> Adaptation | None:
    """The adaptation to the nearest pivot that the agent can reach.

    Failing that, to the one of least effective distance. None if its component has no pivot.
    """
    graph = instance.graph
    pivots = instance.pivots
    # A pivot behind another is never the first that the agent visits, and those of one part are
    # all within its reach or all out of it.
    distance = distances_from(graph, instance.origins[agent : agent + 1], dead_ends=pivots)[pivots]
    nearest_first = pivots[distance.argsort(kind="stable")[: (distance < UNREACHABLE).sum()]]
    part = condense(graph).part
    tried = set()
    best = None
    for pivot in nearest_first.tolist():
        if part[pivot] in tried:
            continue
        tried.add(part[pivot])
        adaptation = adapt(graph, instance.origins, pivot)
        if adaptation.able[agent]:
            return adaptation
        if best is None or adaptation.effective_distance[agent] < best.effective_distance[agent]:
            best = adaptation
    return best


def _station_shortage(instance: Instance, tree: Condensation) -> Solvability | None:
    homes = tree.component[instance.origins]
    agents = np.bincount(homes)
    stations = np.bincount(tree.component[instance.stations], minlength=len(agents))
    short = agents[homes] > stations[homes]
    if not short.any():
        return None
    agent = int(short.argmax())
    reason = (
        f"{_named(instance, agent)} is in a component with more agents ({agents[homes[agent]]}) "
        f"than stations ({stations[homes[agent]]})"
    )
    return Solvability(False, reason, instance.well_formed, agent)


def _check_without_following(
    instance: Instance, tree: Condensation, kind: str | None
) -> Solvability:
    reach = Reach(instance.graph, instance.origins, instance.is_pivot)
    stuck = instance.pending & ~reach.able(instance.origins)
    if not stuck.any():
        return Solvability(True, f"{_ENOUGH} with no following", False)
    agent = int(stuck.argmax())
    origin = instance.origins[agent]
    if instance.pivot_distance[origin] == UNREACHABLE:
        return _without_pivot(instance, agent, kind)
    route = descend(instance.graph.moves, origin, instance.pivot_distance)
    blocks = blocks_of(tree, route[:-1], route[1:])
    first, *later = legs(tree, route)
    # To pass from one block to the next, the agent keeps a free vertex behind it.
    later = [
        leg._replace(needed=leg.needed + int(blocks[leg.first - 1] != blocks[leg.first]))
        for leg in later
    ]
    worst = max([first, *later], key=lambda leg: leg.needed)
    free = int(reach.free[origin])
    if worst.needed > free:
        return _stopped(instance, agent, kind, route, worst, free)
    ahead = reach.free_ahead(instance.origins, origin, route[1])
    return _stopped(
        instance, agent, kind, route, first, ahead, " ahead of it, with no way to bring more"
    )


def _without_pivot(instance: Instance, agent: int, kind: str | None) -> Solvability:
    reason = f"tasked {_named(instance, agent)} is in a component with no {_pivot(kind)}"
    return Solvability(False, reason, False, agent, kind=kind)


def _stopped(
    instance: Instance,
    agent: int,
    kind: str | None,
    route: np.ndarray,
    worst: Corridor,
    free: int,
    where: str = "",
) -> Solvability:
    start, end, pivot = instance.graph.positions(route[[worst.first, worst.last, -1]].tolist())
    reason = (
        f"tasked {_named(instance, agent)} cannot reach a {_pivot(kind)}"
        f"{'' if instance.following else ' with no following'}: "
        f"on its way to the one at {brief(pivot)}, the corridor from "
        f"{brief(start)} to {brief(end)} needs {worst.needed} free "
        f"{'vertex' if worst.needed == 1 else 'vertices'}, and there "
        f"{'is' if free == 1 else 'are'} {free}{where}"
    )
    return Solvability(False, reason, False, agent, pivot, (start, end), worst.needed, free, kind)


def _named(instance: Instance, agent: int) -> str:
    return f"agent {agent} at {brief(instance.graph.position(instance.origins[agent]))}"


def _pivot(kind: str | None) -> str:
    return "pivot" if kind is None else f"pivot of kind {brief(kind)}"
