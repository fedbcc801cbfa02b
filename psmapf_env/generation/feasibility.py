"""Whether a placement will do, and how one is arranged on a floor too full for a uniform draw."""

import numpy as np

from psmapf_env.compiled import routine, signed
from psmapf_env.compiled.bit_generators import next_double
from psmapf_env.compiled.branchless import append_if
from psmapf_env.compiled.simd import either
from psmapf_env.generation.random_numbers import pick, scaled_below
from psmapf_env.generation.workspace import CONDENSED, GraphSpace, Placement, Tree
from psmapf_env.problem.adaptation import CONFIGURATION, EFFECTIVE_DISTANCE, gather
from psmapf_env.problem.condensation import Condensation, find_parts
from psmapf_env.problem.distances import UNREACHABLE, measure
from psmapf_env.problem.graph import NOBODY, Adjacency

RIVALS = 4
"""How many places are compared when a pivot is moved to serve more agents."""
_TAKEN_PIVOT = 3
"""Odd, like True, since an agent on a pivot is still in the way of others."""


@routine
def _is_hemmed_in(graph: GraphSpace, placement: Placement) -> bool:
    """Whether a tasked agent that is on no pivot has an agent on each of its neighbours.

    Most draws of a large fleet fail this test, which spares a search of the whole floor.
    """
    moves = graph.moves
    taken = graph.work[0]
    taken[:] = False
    for origin in placement.origins:
        taken[np.uint32(origin)] = True
    for pivot in placement.pivots:
        if taken[pivot]:
            taken[pivot] = _TAKEN_PIVOT
    for agent in range(len(placement.origins)):
        origin = np.uint32(placement.origins[agent])
        hemmed_in = placement.tasked[agent] & (taken[origin] != _TAKEN_PIVOT)
        for slot in range(moves.offsets[origin], moves.offsets[origin + np.uint32(1)]):
            hemmed_in &= taken[np.uint32(moves.targets[np.uint32(slot)])]
        if hemmed_in:
            return True
    return False


@routine
def find_able(
    graph: GraphSpace, tree: Tree, placement: Placement, able: np.ndarray, everyone: bool
) -> bool:
    """Mark who can reach a pivot: with no ``tree``, by a clear path. Says if all the tasked can.

    Unless it is to judge ``everyone``, it stops as soon as they do.
    """
    if tree is None and not everyone and _is_hemmed_in(graph, placement):
        return False
    origins = placement.origins
    distance = graph.work[0]
    measure(graph.moves, placement.pivots, origins, distance, graph.work[1])
    for agent in range(len(origins)):
        able[agent] = distance[np.uint32(origins[agent])] < UNREACHABLE
    if tree is not None:
        return add_all_able(graph, tree, placement, able, everyone)
    return _are_able(placement, able, False)


@routine
def add_all_able(
    graph: GraphSpace, tree: np.ndarray, placement: Placement, able: np.ndarray, everyone: bool
) -> bool:
    """As ``find_able``, by the ``tree`` alone. Those who are marked already stay so."""
    for slot in range(len(placement.pivots)):
        if _are_able(placement, able, everyone):
            break
        _add_able(graph, tree, placement, slot, placement.pivots[slot], able, everyone)
    return _are_able(placement, able, False)


@routine
def have_stations(component: np.ndarray, placement: Placement, spare: np.ndarray) -> bool:
    """Whether no component has more agents than stations."""
    spare[:] = 0
    for station in placement.stations:
        spare[component[station]] += 1
    for origin in placement.origins:
        spare[component[origin]] -= 1
        if spare[component[origin]] < 0:
            return False
    return True


@routine
def give_tasks(
    rng: int, placement: Placement, able: np.ndarray, count: int, pool: np.ndarray
) -> bool:
    """Task ``count`` of the able agents, if there are so many. ``pool`` starts with those."""
    size = 0
    for agent in range(len(able)):
        size = append_if(able[agent], pool, size, agent)
    if size < count:
        return False
    pick(rng, pool[:size], pool[:count])
    return True


@routine
def make_well_formed(rng: int, graph: GraphSpace, placement: Placement, on_stations: bool) -> bool:
    """Move the agents so that the placement is well-formed, if they fit.

    Tasked agents take leaves of a random forest rooted at the pivots. The branches that lead to
    them stay clear, and untasked agents go anywhere else. Where they must start on stations, a
    leaf is a station with no other beyond it.
    """
    size = len(graph.moves.offsets) - 1
    parent = graph.work[0][:size]
    allowed = graph.work[1]
    spare = graph.work[2]
    pool = graph.work[3]
    _grow_forest(rng, graph.moves, placement.pivots, parent, pool)
    allowed[:] = not on_stations
    for station in placement.stations:
        allowed[station] = True
    for tasked in range(1, -1, -1):
        for vertex in range(size):
            spare[vertex] = parent[vertex] != NOBODY
        if tasked:
            for vertex in range(size):
                if allowed[vertex] and parent[vertex] != NOBODY and parent[vertex] != vertex:
                    _reserve_branch(parent, parent[vertex], spare)
        else:
            for agent in range(len(placement.origins)):
                if placement.tasked[agent]:
                    _reserve_branch(parent, placement.origins[agent], spare)
        places = agents = 0
        for vertex in range(size):
            places = append_if(spare[vertex] & allowed[vertex] != 0, pool, places, vertex)
        for agent in range(len(placement.origins)):
            if placement.tasked[agent] == tasked:
                agents += 1
        if places < agents:
            return False
        pick(rng, pool[:places], pool[:agents])
        _move(placement, tasked, pool)
    return True


@routine
def make_solvable(
    rng: int,
    graph: GraphSpace,
    tree: np.ndarray,
    placement: Placement,
    able: np.ndarray,
    count: int,
) -> bool:
    """Move pivots until ``count`` agents can reach one, and put the tasked agents in their places.

    How many can does not depend on where they start, so it is the pivots that are placed with
    care: each where it serves the most agents, among a few places.
    """
    origins = placement.origins
    pivots = placement.pivots
    before = able[0]
    trial = able[1]
    best = able[2]
    marks = graph.work[0]
    pool = graph.work[-1]
    served = 0
    best[:] = False
    for slot in range(len(pivots)):
        if served >= count:
            break
        marks[:] = False
        for agent in range(len(origins)):
            before[agent] = best[agent]
            marks[origins[agent]] = not best[agent]
        for pivot in pivots:
            marks[pivot] = False
        size = 0
        for vertex in range(len(marks) - 1):
            size = append_if(marks[vertex] != 0, pool, size, vertex)
        pick(rng, pool[:size], pool[: min(RIVALS, size)])
        for rival in range(-1, min(RIVALS, size)):
            place = pivots[slot] if rival < 0 else pool[rival]
            copy(before, trial)
            _add_able(graph, tree, placement, 0, place, trial, True)
            total = 0
            for each in trial:
                total += each
            if rival < 0 or total > served:
                pivots[slot] = place
                served = total
                copy(trial, best)
    if not give_tasks(rng, placement, best, count, pool):
        return False
    marks[:] = False
    for rank in range(count):
        marks[pool[rank]] = True
        pool[rank] = origins[pool[rank]]
    for agent in range(len(origins)):
        count = append_if(not marks[agent], pool, count, origins[agent])
    moved = _move(placement, 1, pool)
    _move(placement, 0, pool[moved:])
    return True


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@routine
def _are_able(placement: Placement, able: np.ndarray, everyone: bool) -> bool:
    for agent in range(len(able)):
        if not able[agent] and (everyone or placement.tasked[agent]):
            return False
    return True


@routine
def _add_able(
    graph: GraphSpace,
    rows: np.ndarray,
    placement: Placement,
    tried: int,
    pivot: np.int32,
    able: np.ndarray,
    everyone: bool,
) -> None:
    """Mark who can reach ``pivot``, unless it shares its part with one of the first ``tried``."""
    work = graph.work
    tree = Condensation(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
    if not graph.known[CONDENSED]:
        graph.known[CONDENSED] = True
        find_parts(graph.moves, tree, work)
    for other in placement.pivots[:tried]:
        if tree.part[other] == tree.part[pivot]:
            return
    for agent in range(len(able)):  # rotations bring these there, however full the floor is
        able[agent] |= tree.part[np.uint32(placement.origins[agent])] == tree.part[pivot]
    if not _are_able(placement, able, everyone):
        free = gather(graph.moves, tree, placement.origins, pivot, work)
        for agent in range(len(able)):
            able[agent] |= work[EFFECTIVE_DISTANCE, work[CONFIGURATION, agent]] <= free


@routine
def _move(placement: Placement, tasked: int, places: np.ndarray) -> int:
    """The agents that are tasked, or those that are not, take the first places. Gives how many."""
    count = 0
    for agent in range(len(placement.origins)):
        if placement.tasked[agent] == tasked:
            placement.origins[agent] = places[count]
            count += 1
    return count


@routine
def _grow_forest(
    rng: int, moves: Adjacency, roots: np.ndarray, parent: np.ndarray, frontier: np.ndarray
) -> None:
    """A root is its own parent. A vertex adopts all that it can, which makes many leaves."""
    parent[:] = NOBODY
    size = 0
    for root in roots:
        parent[root] = frontier[size] = root
        size += 1
    for _ in range(len(parent)):
        if size == 0:
            next_double(rng)  # a forest takes a number for every vertex, reached or not
            continue
        slot = np.uint32(scaled_below(rng, size))
        vertex = np.uint32(frontier[slot])
        size -= 1
        frontier[slot] = frontier[np.uint32(size)]
        for arc in range(moves.offsets[vertex], moves.offsets[vertex + np.uint32(1)]):
            child = np.uint32(moves.targets[np.uint32(arc)])
            orphan = parent[child] == NOBODY
            parent[child] = either(orphan, signed(vertex), parent[child])
            size = append_if(orphan, frontier, size, signed(child))


@routine
def _reserve_branch(parent: np.ndarray, vertex: np.int32, spare: np.ndarray) -> None:
    while spare[vertex]:
        spare[vertex] = False
        vertex = parent[vertex]
