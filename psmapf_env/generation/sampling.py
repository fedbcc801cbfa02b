"""The draw of an instance: the one definition of what a seed gives, in every front.

What a layout leaves open is drawn uniformly, until it will do. On a crowded floor a uniform draw
hardly ever does, so there the agents are then arranged. An instance that is solved from the start
is kept only if no other turns up. The order in which random numbers are used must never change.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.compiled.bit_generators import next_double
from psmapf_env.compiled.branchless import append_if
from psmapf_env.generation.feasibility import (
    add_all_able,
    copy,
    find_able,
    give_tasks,
    have_stations,
    make_solvable,
    make_well_formed,
)
from psmapf_env.generation.kinds import kind_at
from psmapf_env.generation.random_numbers import pick
from psmapf_env.generation.walls import FIXED, SCATTERED, draw_walls, number_cells
from psmapf_env.generation.workspace import (
    CONDENSED,
    KINDS_KEY,
    REGION_SIZE,
    DrawOptions,
    GraphSpace,
    Placement,
    Tree,
    UsableArea,
    Workspace,
)
from psmapf_env.problem.distances import UNREACHABLE, spread
from psmapf_env.problem.kinds import ANY_KIND

ATTEMPTS = 50
ATTEMPTS_ON_MARKS = 20
"""How many uniform draws are tried, and after them how many arranged ones. The second number is
for a floor with marks of its own, and for a fleet that starts on stations."""
FLOORS = 10
"""On how many floors that is tried, where the walls are drawn too."""


class DrawTarget(NamedTuple):
    """Where draws go: a row for each world. A row of moves that serves several is left alone."""

    placed: np.ndarray  # as in a Workspace
    vertices: np.ndarray  # VERTEX
    offsets: np.ndarray
    targets: np.ndarray


@kernel
def draw_worlds(
    options: DrawOptions,
    space: Workspace,
    randoms: np.ndarray,
    drawn: DrawTarget,
    indices: np.ndarray,
) -> int:
    """Draw each world from its own of ``randoms``. Gives how many it drew before any failure."""
    for done in range(len(indices)):
        index = indices[done]
        if not _draw_world(randoms[index], options, space, drawn, index):
            return done
    return len(indices)


@kernel
def keep_unsolvable(
    options: DrawOptions, space: Workspace, drawn: DrawTarget, indices: np.ndarray
) -> int:
    """Move the worlds whose kinds make them unsolvable to the front of ``indices``, and count them.

    The workspace has a tree, and is not one in which worlds are drawn.
    """
    kind, _, _ = options.pattern
    count = 0
    for index in indices:
        copy(drawn.placed[index], space.placed)
        if kind != FIXED:
            copy(drawn.targets[index][: len(space.targets)], space.targets)
            space.graph.known[CONDENSED] = False
        count = append_if(not _kinds_are_in_reach(options, space), indices, count, index)
    return count


@routine
def _kinds_are_in_reach(options: DrawOptions, space: Workspace) -> bool:
    """Agents can be served one after another, so each kind is judged by itself."""
    origins, tasked, kinds, pivots, stations = space.placement
    for kind in range(len(options.kinds)):
        for agent in range(len(tasked)):
            tasked[agent] = kinds[agent] == kind
        size = 0
        for number in range(len(pivots)):
            size = append_if(options.pivot_kinds[number] == kind, space.pool, size, pivots[number])
        alone = Placement(origins, tasked, kinds, space.pool[:size], stations)
        space.able[0][:] = False
        if not add_all_able(space.graph, space.tree, alone, space.able[0], False):  # type: ignore[arg-type]
            return False
    return True


@routine
def _draw_world(
    rng: int, options: DrawOptions, space: Workspace, drawn: DrawTarget, index: int
) -> bool:
    """Says whether it found an instance."""
    graph = space.graph
    placement = space.placement
    kind, _, _ = options.pattern
    attempts = ATTEMPTS if options.scatters else ATTEMPTS_ON_MARKS
    floors = 1 if kind == FIXED else FLOORS
    found = False
    for _ in range(floors):
        if not _draw_floor(rng, options, space):
            break
        region = space.pool[: graph.known[REGION_SIZE]]
        if options.scatters:
            _draw_tasks(rng, graph, placement, options.num_tasked)
            copy(graph.region[: len(region)], region)
        for attempt in range(2 * attempts):
            if options.scatters:
                pick(rng, region, placement.origins)
                pick(rng, region, placement.pivots)
            else:
                _draw_on_marks(rng, options, graph, placement, region)
            if attempt >= attempts and not _arrange(rng, options, space, space.tree):
                continue
            if find_able(graph, space.tree, placement, space.able[0], False):
                if options.scatters:
                    pick(rng, region, placement.stations)
                found = True
                solved = _keep(options, space, drawn, index)
                if not solved or (options.on_stations and not options.num_tasked):
                    return True
    return found


@routine
def _draw_floor(rng: int, options: DrawOptions, space: Workspace) -> bool:
    """Find walls whose largest component has room for the marks that are drawn."""
    graph = space.graph
    kind, _, _ = options.pattern
    stations = 0 if options.own_stations else len(space.placement.stations)
    pivots = 0 if options.own_pivots else len(space.placement.pivots)
    for _ in range(ATTEMPTS):
        if kind != FIXED:
            draw_walls(rng, options.pattern, space.walls, space.pool)
            number_cells(space.walls, space.numbers, space.cells, space.targets)
            graph.known[CONDENSED] = False
        if kind == SCATTERED:  # rooms and mazes are connected
            _find_region(graph)
        if graph.known[REGION_SIZE] >= max(stations, pivots):
            return True
    return False


@routine
def _find_region(graph: GraphSpace) -> None:
    """List the largest component, the first of equals."""
    left = vertices = len(graph.moves.offsets) - 1
    label = graph.work[0]
    queue = graph.work[1]
    label[:] = UNREACHABLE
    largest = best = root = 0
    while left > largest:
        if label[root] == UNREACHABLE:
            label[root] = 0
            queue[0] = root
            size = spread(graph.moves, label, queue, 1)
            for member in queue[:size]:
                label[np.uint32(member)] = root
            left -= size
            if size > largest:
                largest = size
                best = root
        root += 1
    size = 0
    for vertex in range(vertices):
        size = append_if(label[vertex] == best, graph.region, size, vertex)
    graph.known[REGION_SIZE] = size


@routine
def _draw_tasks(rng: int, graph: GraphSpace, placement: Placement, count: int) -> None:
    """The agents whose places in a random order are the first ``count``."""
    order = graph.work[0][: len(placement.tasked)]
    for agent in range(len(order)):
        order[agent] = agent
    pick(rng, order, order[:-1])
    # The shuffle has a number for its last place too, where there is no choice left to make.
    graph.known[KINDS_KEY] = int(next_double(rng) * 2.0**53)
    for agent in range(len(order)):
        placement.tasked[agent] = order[agent] < count


@routine
def _draw_on_marks(
    rng: int, options: DrawOptions, graph: GraphSpace, placement: Placement, pool: np.ndarray
) -> None:
    """A uniform draw, where the floor has marks of its own or the agents start on stations."""
    area = options.area
    room = graph.work[0]
    copy(graph.region[: len(pool)], pool)
    if not options.own_pivots:
        pick(rng, pool, placement.pivots)
    if not options.own_stations:
        pick(rng, pool, placement.stations)
    if options.on_stations or not area.connected:
        homes = area.stations if options.own_stations else placement.stations
        pool = room[: len(homes)]
        copy(homes, pool)
    pick(rng, pool, placement.origins)
    if not options.on_stations and not area.connected:
        _spread_out(rng, area, placement.origins, room)
    _draw_tasks(rng, graph, placement, options.num_tasked)


@routine
def _spread_out(rng: int, area: UsableArea, origins: np.ndarray, pool: np.ndarray) -> None:
    """Move the agents anywhere within their components, so that each keeps a station."""
    vertices = area.vertices
    start = 0
    while start < len(vertices):
        home = area.component[vertices[start]]
        size = moved = 0
        while start + size < len(vertices) and area.component[vertices[start + size]] == home:
            pool[size] = vertices[start + size]
            size += 1
        for agent in range(len(origins)):
            if area.component[origins[agent]] == home:
                pick(rng, pool[moved:size], origins[agent : agent + 1])
                moved += 1
        start += size


@routine
def _arrange(rng: int, options: DrawOptions, space: Workspace, tree: Tree) -> bool:
    """On marks, the tasks go to agents that can do them. Failing that, agents or pivots move."""
    graph = space.graph
    placement = space.placement
    able = space.able
    count = options.num_tasked
    if not options.scatters:
        find_able(graph, tree, placement, able[0], True)
        if give_tasks(rng, placement, able[0], count, graph.work[0]):
            placement.tasked[:] = False
            for agent in graph.work[0][:count]:
                placement.tasked[agent] = True
            return True
    if tree is not None:
        return not options.own_pivots and make_solvable(rng, graph, tree, placement, able, count)
    if not make_well_formed(rng, graph, placement, options.on_stations):
        return False
    return not options.own_pivots or have_stations(options.area.component, placement, graph.work[0])


@routine
def _keep(options: DrawOptions, space: Workspace, drawn: DrawTarget, index: int) -> bool:
    """Copy the draw to a world's row, with kinds. Says if, but for them, it starts solved."""
    moves = space.graph.moves
    placement = space.placement
    vertices = drawn.vertices[index]
    key = np.uint64(space.graph.known[KINDS_KEY])
    for agent in range(len(placement.kinds)):
        tasked = placement.tasked[agent]
        placement.kinds[agent] = kind_at(options.kinds, key, agent) if tasked else ANY_KIND
    copy(space.placed, drawn.placed[index])
    if len(drawn.offsets) == len(drawn.placed):
        copy(moves.offsets, drawn.offsets[index])
    if len(drawn.targets) == len(drawn.placed):
        copy(moves.targets, drawn.targets[index])
    for number in range(len(moves.offsets) - 1):
        vertex = vertices[number]
        vertex.row = space.cells[number, 0]
        vertex.col = space.cells[number, 1]
        vertex.is_pivot = vertex.is_station = False
        vertex.kind = ANY_KIND
        vertex.service_time = 0
    for number in range(len(placement.pivots)):
        pivot = vertices[np.uint32(placement.pivots[number])]
        pivot.is_pivot = True
        pivot.kind = options.pivot_kinds[number]
        pivot.service_time = options.service_times[number]
    for station in placement.stations:
        vertices[np.uint32(station)].is_station = True
    for agent in range(len(placement.origins)):
        vertex = vertices[np.uint32(placement.origins[agent])]
        if not vertex.is_station or (placement.tasked[agent] and not vertex.is_pivot):
            return False
    return True
