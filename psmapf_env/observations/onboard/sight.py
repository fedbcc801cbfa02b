"""Who is in an agent's range: a square on a grid, and so many edges on any other graph.

An agent has two ranges, that of its eyes and that of its radio. They are the only way by which it
learns of another agent.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.compiled.branchless import append_if
from psmapf_env.observations.navigation.floor import FloorTables, leaving
from psmapf_env.observations.navigation.windows import PaddedGrid, corner_of
from psmapf_env.observations.onboard.prior import PriorMap
from psmapf_env.problem.graph import NOBODY

OUT_OF_RANGE = -2


class Range(NamedTuple):
    """That of one agent after another: ``look`` moves it to the next."""

    radius: int
    occupant: np.ndarray  # (vertices + 1,) who stands where, in or out of range, or NOBODY
    agents: np.ndarray  # (agents + 1,) those in range, nearest first, and so itself first
    square: np.ndarray  # on a grid, its nodes less that of the agent's window's corner
    centre: np.ndarray  # (2,) on a grid, the agent's row and column
    vertices: np.ndarray  # (vertices + 1,) on a graph, those in range, and then NOBODY
    steps: np.ndarray  # (vertices,) on a graph, the edges to each, or OUT_OF_RANGE


def blank_range(prior: PriorMap, occupant: np.ndarray, agents: int, radius: int) -> Range:
    side = 2 * radius + 1 if len(prior.grid.cells) else 0
    rows, cols = np.indices((side, side)).reshape(2, -1) - radius
    nearest_first = (abs(rows) + abs(cols)).argsort(kind="stable")
    nodes = (rows + prior.grid.border) * prior.grid.width + cols + prior.grid.border
    return Range(
        radius=radius,
        occupant=occupant,
        agents=np.empty(agents + 1, np.uint32),
        square=nodes[nearest_first].astype(np.uint32),
        centre=np.zeros(2, np.int32),
        vertices=np.full(len(occupant), NOBODY, np.int32),
        steps=np.full(len(occupant), OUT_OF_RANGE, np.int32),
    )


@routine
def place_agents(span: Range, agents: np.ndarray, shown: bool) -> None:
    """Stand the agents on the floor, for all ranges, or take them off again."""
    for number in range(len(agents)):
        span.occupant[agents[number].position] = number if shown else NOBODY


@routine
def look(prior: PriorMap, span: Range, here: np.uint32) -> int:
    """Move the range to an agent's vertex, and give the number of agents in it."""
    if len(span.square):
        return _scan_square(prior.grid, span, here)
    return _search(prior.floor, span, here)


@routine
def occupant_in(grid: PaddedGrid, span: Range, vertex: np.uint32) -> int:
    """An agent, NOBODY, or OUT_OF_RANGE."""
    if len(span.square):
        is_near = _is_near(span, grid.cells[vertex, 0], grid.cells[vertex, 1])
    else:
        is_near = span.steps[vertex] != OUT_OF_RANGE
    return span.occupant[vertex] if is_near else OUT_OF_RANGE


@routine
def find_empty_stations(floor: FloorTables, span: Range, is_empty: np.ndarray) -> None:
    """For ``note_empty_stations``, once a step."""
    for station in range(len(is_empty)):
        is_empty[station] = span.occupant[floor.goals[floor.pivots + station]] == NOBODY


@routine
def note_empty_stations(
    prior: PriorMap, span: Range, is_empty: np.ndarray, ages: np.ndarray
) -> None:
    """Set the age to 0 for each station in range that is empty."""
    if len(span.square):
        rows = prior.station_cells[0]
        cols = prior.station_cells[1]
        for station in range(len(ages)):
            is_seen = is_empty[station] & _is_near(span, rows[station], cols[station])
            ages[station] = 0 if is_seen else ages[station]
        return
    for vertex in span.vertices:
        if vertex == NOBODY:
            return
        if prior.floor.places[vertex].is_station and span.occupant[vertex] == NOBODY:
            ages[prior.nearest_station[vertex] - prior.floor.pivots] = 0


@routine
def _is_near(span: Range, row: np.int32, col: np.int32) -> bool:
    apart = max(abs(np.int32(row - span.centre[0])), abs(np.int32(col - span.centre[1])))
    return bool(np.int32(apart) <= np.int32(span.radius))


@routine
def _scan_square(grid: PaddedGrid, span: Range, here: np.uint32) -> int:
    span.centre[0] = grid.cells[here, 0]
    span.centre[1] = grid.cells[here, 1]
    window = grid.vertex[corner_of(grid, here) :]
    count = 0
    for node in span.square:
        agent = span.occupant[window[node]]
        count = append_if(agent != NOBODY, span.agents, count, agent)
    return count


@routine
def _search(floor: FloorTables, span: Range, here: np.uint32) -> int:
    """Breadth-first search."""
    _, occupant, agents, _, _, queue, steps = span
    for vertex in queue:
        if vertex == NOBODY:
            break
        steps[vertex] = OUT_OF_RANGE
    queue[0] = here
    steps[here] = 0
    head = 0
    size = 1
    count = 0
    while head < size:
        vertex = queue[head]
        head += 1
        count = append_if(occupant[vertex] != NOBODY, agents, count, occupant[vertex])
        if steps[vertex] < span.radius:
            for arc in floor.arcs[leaving(floor, np.uint32(vertex))]:
                if steps[arc.head] == OUT_OF_RANGE:
                    steps[arc.head] = steps[vertex] + 1
                    queue[size] = arc.head
                    size += 1
    queue[size] = NOBODY
    return count
