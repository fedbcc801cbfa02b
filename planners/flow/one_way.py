"""One-way traffic at busy pivots.

A queue that closes in on a pivot from every side leaves the served no way out, and negotiating one
takes long. With an exit kept clear, a first plan comes at once.
"""

import numpy as np

from planners.search.places import ANY_WAY, NO_SERVICE, copy_of, places_of, vertex_of
from planners.search.router import Router
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.instance import Instance

BUSY = 6
"""How many agents a pivot must serve to be given an exit."""


def choose_exits(instance: Instance, paths: np.ndarray) -> np.ndarray:
    """For each busy pivot, the side by which these paths enter least, above all early on."""
    offsets, neighbours = instance.graph.adjacency
    places = places_of(instance)
    before = vertex_of(paths[:, :-1], places.bits)
    after = vertex_of(paths[:, 1:], places.bits)
    copies = copy_of(paths[:, :-1], places.bits)
    enters = (places.service_steps[after, copies] < NO_SERVICE) & (before != after)
    times, agents = np.nonzero(enters.T)
    entries = before[agents, times]
    pivots = after[agents, times]
    exits = np.full(instance.graph.num_vertices, ANY_WAY)
    for pivot in np.flatnonzero(np.bincount(pivots) >= BUSY):
        sides = neighbours[offsets[pivot] : offsets[pivot + 1]]
        used = entries[pivots == pivot]
        if len(sides) > 1:
            weights = 1 / np.arange(1, len(used) + 1)
            exits[pivot] = min(sides, key=lambda side: weights[used == side].sum())
    return exits


def one_way_router(router: Router, exits: np.ndarray, seed: int) -> Router | None:
    """A router that keeps to the exits. None if there are none, or if they cut an agent off."""
    if (exits == ANY_WAY).all():
        return None
    restricted = Router(router.instance, router.clock, seed, exits, router.timetable)
    return restricted if (restricted.steps_left[restricted.ends()] < UNREACHABLE).all() else None
