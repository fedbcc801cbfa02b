"""The draw of an instance: the one definition of what a seed gives, in every front.

What a layout leaves open is drawn uniformly, until it will do. On a crowded floor a uniform draw
hardly ever does, so there the crowd is then arranged. An instance that is solved from the start is
kept only if no other turns up. The order in which random numbers are used must never change.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.generation.drafts import (
    CONDENSED,
    REGION_SIZE,
    Crowd,
    Draft,
    Ground,
    Recipe,
    Site,
    Tree,
)
from psmapf_env.generation.feasibility import (
    copy,
    find_able,
    give_tasks,
    have_stations,
    make_solvable,
    make_well_formed,
)
from psmapf_env.generation.random_numbers import pick
from psmapf_env.generation.walls import FIXED, SCATTERED, draw_walls, number_cells
from psmapf_env.problem.distances import UNREACHABLE, spread

ATTEMPTS, ATTEMPTS_ON_MARKS = 50, 20
"""How many uniform draws are tried, and after them how many arranged ones. The second number is
for a floor with marks of its own, and for a fleet that starts on stations."""
FLOORS = 10
"""On how many floors that is tried, where the walls are drawn too."""


class Drawn(NamedTuple):
    """Where draws go: a row for each world. A row of moves that serves several is left alone."""

    placed: np.ndarray  # as in a Draft
    vertices: np.ndarray  # VERTEX
    offsets: np.ndarray
    targets: np.ndarray


@kernel
def draw_worlds(
    recipe: Recipe, draft: Draft, randoms: np.ndarray, drawn: Drawn, indices: np.ndarray
) -> int:
    """Draw each world from its own of ``randoms``. Gives how many it drew before any failure."""
    ground, crowd, (kind, _, _) = draft.ground, draft.crowd, recipe.pattern
    attempts = ATTEMPTS if recipe.scatters else ATTEMPTS_ON_MARKS
    for done in range(len(indices)):
        rng, found, wanted = randoms[indices[done]], False, False
        for _ in range(1 if kind == FIXED else FLOORS):
            if wanted or not _draw_floor(rng, recipe, draft):
                break
            region = draft.pool[: ground.known[REGION_SIZE]]
            if recipe.scatters:
                _draw_tasks(rng, crowd, recipe.num_tasked, ground.work[0])
                copy(ground.region[: len(region)], region)
            for attempt in range(2 * attempts):
                if recipe.scatters:
                    pick(rng, region, crowd.origins)
                    pick(rng, region, crowd.pivots)
                else:
                    _draw_on_marks(rng, recipe, ground, crowd, region)
                if attempt >= attempts and not _arrange(rng, recipe, draft, draft.tree):
                    continue
                if find_able(ground, draft.tree, crowd, draft.able[0], False):
                    if recipe.scatters:
                        pick(rng, region, crowd.stations)
                    found, solved = True, _keep(draft, drawn, indices[done])
                    if wanted := not solved or (recipe.on_stations and not recipe.num_tasked):
                        break
        if not found:
            return done
    return len(indices)


@routine
def _draw_floor(rng: int, recipe: Recipe, draft: Draft) -> bool:
    """Find walls whose largest component has room for the marks that are drawn."""
    ground, crowd, (kind, _, _) = draft.ground, draft.crowd, recipe.pattern
    stations = 0 if recipe.own_stations else len(crowd.stations)
    needed = max(stations, 0 if recipe.own_pivots else len(crowd.pivots))
    for _ in range(ATTEMPTS):
        if kind != FIXED:
            draw_walls(rng, recipe.pattern, draft.walls, draft.pool)
            number_cells(draft.walls, draft.numbers, draft.cells, ground.moves.targets)
            ground.known[CONDENSED] = False
        if kind == SCATTERED:  # rooms and mazes are connected
            _find_region(ground)
        if ground.known[REGION_SIZE] >= needed:
            return True
    return False


@routine
def _find_region(ground: Ground) -> None:
    """List the largest component, the first of equals."""
    vertices, label, queue = len(ground.moves.offsets) - 1, ground.work[0], ground.work[1]
    label[:] = UNREACHABLE
    largest, best, left, root = 0, 0, vertices, 0
    while left > largest:
        if label[root] == UNREACHABLE:
            label[root], queue[0] = 0, root
            size = spread(ground.moves, label, queue, 1)
            for member in queue[:size]:
                label[np.uint32(member)] = root
            left -= size
            if size > largest:
                largest, best = size, root
        root += 1
    size = 0
    for vertex in range(vertices):
        ground.region[np.uint32(size)] = vertex
        size += label[vertex] == best
    ground.known[REGION_SIZE] = size


@routine
def _draw_tasks(rng: int, crowd: Crowd, count: int, room: np.ndarray) -> None:
    """The agents whose places in a random order are the first ``count``."""
    order = room[: len(crowd.tasked)]
    for agent in range(len(order)):
        order[agent] = agent
    pick(rng, order, order)
    for agent in range(len(order)):
        crowd.tasked[agent] = order[agent] < count


@routine
def _draw_on_marks(
    rng: int, recipe: Recipe, ground: Ground, crowd: Crowd, pool: np.ndarray
) -> None:
    """A uniform crowd, where the floor has marks of its own or the agents start on stations."""
    site, room = recipe.site, ground.work[0]
    copy(ground.region[: len(pool)], pool)
    if not recipe.own_pivots:
        pick(rng, pool, crowd.pivots)
    if not recipe.own_stations:
        pick(rng, pool, crowd.stations)
    if recipe.on_stations or not site.connected:
        homes = site.stations if recipe.own_stations else crowd.stations
        pool = room[: len(homes)]
        copy(homes, pool)
    pick(rng, pool, crowd.origins)
    if not recipe.on_stations and not site.connected:
        _spread_out(rng, site, crowd.origins, room)
    _draw_tasks(rng, crowd, recipe.num_tasked, room)


@routine
def _spread_out(rng: int, site: Site, origins: np.ndarray, pool: np.ndarray) -> None:
    """Move the agents anywhere within their components, so that each keeps a station."""
    start, vertices = 0, site.vertices
    while start < len(vertices):
        home, size, moved = site.component[vertices[start]], 0, 0
        while start + size < len(vertices) and site.component[vertices[start + size]] == home:
            pool[size] = vertices[start + size]
            size += 1
        for agent in range(len(origins)):
            if site.component[origins[agent]] == home:
                pick(rng, pool[moved:size], origins[agent : agent + 1])
                moved += 1
        start += size


@routine
def _arrange(rng: int, recipe: Recipe, draft: Draft, tree: Tree) -> bool:
    """On marks, the tasks go to agents that can do them. Failing that, agents or pivots move."""
    ground, crowd, able, count = draft.ground, draft.crowd, draft.able, recipe.num_tasked
    if not recipe.scatters:
        find_able(ground, tree, crowd, able[0], True)
        if give_tasks(rng, crowd, able[0], count, ground.work[0]):
            crowd.tasked[:] = False
            for agent in ground.work[0][:count]:
                crowd.tasked[agent] = True
            return True
    if tree is not None:
        return not recipe.own_pivots and make_solvable(rng, ground, tree, crowd, able, count)
    if not make_well_formed(rng, ground, crowd, recipe.on_stations):
        return False
    return not recipe.own_pivots or have_stations(recipe.site.component, crowd, ground.work[0])


@routine
def _keep(draft: Draft, drawn: Drawn, index: int) -> bool:
    """Copy the draft to a world's row. Returns whether it is solved from the start."""
    moves, crowd, vertices = draft.ground.moves, draft.crowd, drawn.vertices[index]
    copy(draft.placed, drawn.placed[index])
    if len(drawn.offsets) == len(drawn.placed):
        copy(moves.offsets, drawn.offsets[index])
    if len(drawn.targets) == len(drawn.placed):
        copy(moves.targets, drawn.targets[index])
    for number in range(len(moves.offsets) - 1):
        vertex = vertices[number]
        vertex.row, vertex.col = draft.cells[number, 0], draft.cells[number, 1]
        vertex.is_pivot = vertex.is_station = False
    for pivot in crowd.pivots:
        vertices[np.uint32(pivot)].is_pivot = True
    for station in crowd.stations:
        vertices[np.uint32(station)].is_station = True
    for agent in range(len(crowd.origins)):
        vertex = vertices[np.uint32(crowd.origins[agent])]
        if not vertex.is_station or (crowd.tasked[agent] and not vertex.is_pivot):
            return False
    return True
