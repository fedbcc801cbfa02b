"""Whether a crowd will do, and how one is arranged on a floor too full for a uniform draw to."""

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.bit_generators import next_double
from psmapf_env.generation.drafts import CONDENSED, Crowd, Ground, Tree
from psmapf_env.generation.random_numbers import pick, scaled_below
from psmapf_env.problem.adaptation import CONFIGURATION, EFFECTIVE_DISTANCE, gather
from psmapf_env.problem.condensation import Condensation, find_parts
from psmapf_env.problem.distances import UNREACHABLE, measure
from psmapf_env.problem.graph import NOBODY, Adjacency

RIVALS = 4
"""How many places are compared when a pivot is moved to serve more agents."""


@routine
def _is_hemmed_in(ground: Ground, crowd: Crowd) -> bool:
    """Whether a tasked agent that is on no pivot has an agent on each of its neighbours.

    Most draws of a large fleet fail this test, which spares a search of the whole floor.
    """
    moves, taken = ground.moves, ground.work[0]
    taken[:] = 0
    for origin in crowd.origins:
        taken[np.uint32(origin)] = 1
    for pivot in crowd.pivots:
        taken[np.uint32(pivot)] *= 3  # an agent on it is still in the way of others
    for agent in range(len(crowd.origins)):
        origin = np.uint32(crowd.origins[agent])
        hemmed_in = crowd.tasked[agent] & (taken[origin] == 1)
        for slot in range(moves.offsets[origin], moves.offsets[origin + np.uint32(1)]):
            hemmed_in &= taken[np.uint32(moves.targets[np.uint32(slot)])]
        if hemmed_in:
            return True
    return False


@routine
def find_able(ground: Ground, tree: Tree, crowd: Crowd, able: np.ndarray, everyone: bool) -> bool:
    """Mark who can reach a pivot: with no ``tree``, by a clear path. Says if all the tasked can.

    Unless it is to judge ``everyone``, it stops as soon as they do.
    """
    if tree is None and not everyone and _is_hemmed_in(ground, crowd):
        return False
    origins, distance = crowd.origins, ground.work[0]
    measure(ground.moves, crowd.pivots, origins, distance, ground.work[1])
    for agent in range(len(origins)):
        able[agent] = distance[np.uint32(origins[agent])] < UNREACHABLE
    if tree is not None:
        for slot in range(len(crowd.pivots)):
            if _are_able(crowd, able, everyone):
                break
            _add_able(ground, tree, crowd, slot, crowd.pivots[slot], able, everyone)
    return _are_able(crowd, able, False)


@routine
def have_stations(component: np.ndarray, crowd: Crowd, spare: np.ndarray) -> bool:
    """Whether no component has more agents than stations."""
    spare[:] = 0
    for station in crowd.stations:
        spare[component[station]] += 1
    for origin in crowd.origins:
        spare[component[origin]] -= 1
        if spare[component[origin]] < 0:
            return False
    return True


@routine
def give_tasks(rng: int, crowd: Crowd, able: np.ndarray, count: int, pool: np.ndarray) -> bool:
    """Task ``count`` of the able agents, if there are so many. ``pool`` starts with those."""
    size = 0
    for agent in range(len(able)):
        pool[size] = agent
        size += able[agent]
    if size < count:
        return False
    pick(rng, pool[:size], pool[:count])
    return True


@routine
def make_well_formed(rng: int, ground: Ground, crowd: Crowd, on_stations: bool) -> bool:
    """Move the agents so that the crowd is well-formed, if they fit.

    Tasked agents take leaves of a random forest rooted at the pivots. The branches that lead to
    them stay clear, and untasked agents go anywhere else. Where they must start on stations, a
    leaf is a station with no other beyond it.
    """
    size, work = len(ground.moves.offsets) - 1, ground.work
    parent, allowed, spare, pool = work[0][:size], work[1], work[2], work[3]
    _grow_forest(rng, ground.moves, crowd.pivots, parent, pool)
    allowed[:] = not on_stations
    for station in crowd.stations[: len(crowd.stations) * on_stations]:
        allowed[station] = True
    for tasked in range(1, -1, -1):
        for vertex in range(size):
            spare[vertex] = parent[vertex] != NOBODY
        if tasked:
            for vertex in range(size):
                if allowed[vertex] and parent[vertex] != NOBODY and parent[vertex] != vertex:
                    _reserve_branch(parent, parent[vertex], spare)
        else:
            for agent in range(len(crowd.origins)):
                if crowd.tasked[agent]:
                    _reserve_branch(parent, crowd.origins[agent], spare)
        places = agents = 0
        for vertex in range(size):
            pool[np.uint32(places)] = vertex
            places += spare[vertex] & allowed[vertex]
        for agent in range(len(crowd.origins)):
            agents += crowd.tasked[agent] == tasked
        if places < agents:
            return False
        pick(rng, pool[:places], pool[:agents])
        _move(crowd, tasked, pool)
    return True


@routine
def make_solvable(
    rng: int, ground: Ground, tree: np.ndarray, crowd: Crowd, able: np.ndarray, count: int
) -> bool:
    """Move pivots until ``count`` agents can reach one, and put the tasked agents in their places.

    How many can does not depend on where they start, so it is the pivots that are placed with
    care: each where it serves the most agents, among a few places.
    """
    origins, pivots = crowd.origins, crowd.pivots
    before, trial, best = able[0], able[1], able[2]
    marks, pool, served = ground.work[0], ground.work[-1], 0
    best[:] = False
    for slot in range(len(pivots)):
        if served >= count:
            break
        marks[:] = False
        for agent in range(len(origins)):
            before[agent], marks[origins[agent]] = best[agent], not best[agent]
        for pivot in pivots:
            marks[pivot] = False
        size = 0
        for vertex in range(len(marks) - 1):
            pool[size] = vertex
            size += marks[vertex]
        pick(rng, pool[:size], pool[: min(RIVALS, size)])
        for rival in range(-1, min(RIVALS, size)):
            place = pivots[slot] if rival < 0 else pool[rival]
            copy(before, trial)
            _add_able(ground, tree, crowd, 0, place, trial, True)
            total = 0
            for each in trial:
                total += each
            if rival < 0 or total > served:
                pivots[slot], served = place, total
                copy(trial, best)
    if not give_tasks(rng, crowd, best, count, pool):
        return False
    marks[:] = False
    for rank in range(count):
        marks[pool[rank]], pool[rank] = True, origins[pool[rank]]
    for agent in range(len(origins)):
        pool[count] = origins[agent]
        count += not marks[agent]
    _move(crowd, 0, pool[_move(crowd, 1, pool) :])
    return True


@routine
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@routine
def _are_able(crowd: Crowd, able: np.ndarray, everyone: bool) -> bool:
    unable = 0
    for agent in range(len(able)):
        unable += (crowd.tasked[agent] | everyone) > able[agent]
    return unable == 0


@routine
def _add_able(
    ground: Ground,
    rows: np.ndarray,
    crowd: Crowd,
    tried: int,
    pivot: np.int32,
    able: np.ndarray,
    everyone: bool,
) -> None:
    """Mark who can reach ``pivot``, unless it shares its part with one of the first ``tried``."""
    work = ground.work
    tree = Condensation(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
    if not ground.known[CONDENSED]:
        ground.known[CONDENSED] = True
        find_parts(ground.moves, tree, work)
    for other in crowd.pivots[:tried]:
        if tree.part[other] == tree.part[pivot]:
            return
    for agent in range(len(able)):  # rotations bring these there, however full the floor is
        able[agent] |= tree.part[np.uint32(crowd.origins[agent])] == tree.part[pivot]
    if not _are_able(crowd, able, everyone):
        free = gather(ground.moves, tree, crowd.origins, pivot, work)
        for agent in range(len(able)):
            able[agent] |= work[EFFECTIVE_DISTANCE, work[CONFIGURATION, agent]] <= free


@routine
def _move(crowd: Crowd, tasked: int, places: np.ndarray) -> int:
    """The agents that are tasked, or those that are not, take the first places. Gives how many."""
    count = 0
    for agent in range(len(crowd.origins)):
        if crowd.tasked[agent] == tasked:
            crowd.origins[agent] = places[count]
            count += 1
    return count


@routine
def _grow_forest(
    rng: int, moves: Adjacency, roots: np.ndarray, parent: np.ndarray, frontier: np.ndarray
) -> None:
    """A root is its own parent. A vertex adopts all that it can, which makes many leaves."""
    parent[:], size = NOBODY, 0
    for root in roots:
        parent[root] = frontier[size] = root
        size += 1
    for _ in range(len(parent)):
        if size == 0:
            next_double(rng)  # a forest takes a number for every vertex, reached or not
            continue
        slot, size = np.uint32(scaled_below(rng, size)), size - 1
        vertex, frontier[slot] = np.uint32(frontier[slot]), frontier[np.uint32(size)]
        for arc in range(moves.offsets[vertex], moves.offsets[vertex + np.uint32(1)]):
            child = np.uint32(moves.targets[np.uint32(arc)])
            orphan, frontier[np.uint32(size)] = parent[child] == NOBODY, child
            parent[child] += orphan * (np.int64(vertex) - NOBODY)
            size += orphan


@routine
def _reserve_branch(parent: np.ndarray, vertex: np.int32, spare: np.ndarray) -> None:
    while spare[vertex]:
        spare[vertex] = False
        vertex = parent[vertex]
