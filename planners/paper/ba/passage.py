"""Bringing one agent to a pivot across bridges: the proof of the paper's one-agent lemma.

The agent crosses a corridor once all of it is free. At the junction beyond, it steps aside to let
the free vertices that it has left behind pass on into the next corridor.
"""

from itertools import pairwise

import numpy as np

from planners.paper.ba.pebbles import Pebbles
from psmapf_env.problem.condensation import BRANCHING, Condensation, Corridor, corridors


def escort(fleet: Pebbles, tree: Condensation, route: np.ndarray) -> None:
    """Bring the agent at the start of a shortest route to the pivot at its end.

    The configuration is adapted to that pivot, with at least as many free vertices as any
    corridor needs.
    """
    reached = 0
    for corridor in corridors(tree, route):
        wanted = _room_for(fleet, tree, route, corridor)
        if reached == 0:
            fleet.clear(wanted, route[0])
        elif tree.kind[route[reached]] == BRANCHING:
            clear_branching(fleet, route, reached, wanted)
        else:
            clear_cyclic(fleet, tree, route, reached, wanted)
        assert fleet.are_free(wanted), "the effective distance is within the free vertices"
        advance(fleet, route[reached : corridor.first + 1])
        reached = corridor.last
        # Before a branching vertex the agent stops a step short, for clear_branching.
        short = _needs_siding(tree, route, reached)
        fleet.slide(route[corridor.first : reached + 1 - short])
    advance(fleet, route[reached:])


def advance(fleet: Pebbles, route: np.ndarray) -> None:
    """Take an agent along a route within one part, by a rotation for each edge."""
    for here, there in pairwise(route.tolist()):
        fleet.rotate(here, there)


def clear_cyclic(
    fleet: Pebbles, tree: Condensation, route: np.ndarray, at: int, wanted: list[int]
) -> None:
    """The paper's Clear2EC: free ``wanted`` while the agent is in the part that it just entered.

    Wherever the agent stands it may cut some free vertices off, but it never cuts off the same ones
    at the entrance and at each neighbour off the route.
    """
    entrance = int(route[at])
    done = fleet.clear(wanted, entrance)
    for siding in _sidings(fleet, route, at):
        if not done and tree.part[siding] == tree.part[entrance]:
            fleet.rotate(entrance, siding)
            done = fleet.clear(wanted, siding)
            fleet.rotate(siding, entrance)


def clear_branching(fleet: Pebbles, route: np.ndarray, at: int, wanted: list[int]) -> None:
    """The paper's ClearBranching: free ``wanted``, and put the agent on the branching vertex.

    The agent starts a step short of it, with the vertex and its first siding free. The free
    vertices ahead go first, since from the siding the agent would cut some of them off.
    """
    behind = int(route[at - 1])
    branching = int(route[at])
    siding = _sidings(fleet, route, at)[0]
    if fleet.clear([branching, siding, *wanted], behind):
        fleet.slide(np.array([behind, branching], np.int32))
        return
    fleet.slide(np.array([behind, branching, siding], np.int32))
    fleet.clear([branching, *wanted], siding)
    fleet.slide(np.array([siding, branching], np.int32))


def _room_for(
    fleet: Pebbles, tree: Condensation, route: np.ndarray, corridor: Corridor
) -> list[int]:
    """What must be free before the agent enters a corridor: all of it, and a siding at its end."""
    wanted = route[corridor.first + 1 : corridor.last + 1].tolist()
    if _needs_siding(tree, route, corridor.last):
        wanted.append(_sidings(fleet, route, corridor.last)[0])
    return wanted


def _needs_siding(tree: Condensation, route: np.ndarray, at: int) -> bool:
    return at < len(route) - 1 and bool(tree.kind[route[at]] == BRANCHING)


def _sidings(fleet: Pebbles, route: np.ndarray, at: int) -> list[int]:
    """The neighbours of ``route[at]`` that are off the route."""
    on_route = route[at - 1 : at + 2].tolist()
    around = fleet.instance.graph.neighbours(route[at]).tolist()
    return [vertex for vertex in around if vertex not in on_route]
