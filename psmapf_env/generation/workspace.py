"""What a draw works with: the settings as a kernel takes them, the graph, and what is on it."""

from typing import NamedTuple

import numpy as np

from psmapf_env.generation.floor import Floor
from psmapf_env.generation.walls import FIXED, DrawnLayout, Pattern
from psmapf_env.problem.adaptation import ADAPTING_ROWS
from psmapf_env.problem.arrays import all_read_only
from psmapf_env.problem.distances import components
from psmapf_env.problem.graph import NOBODY, Adjacency

REGION_SIZE, CONDENSED, KINDS_KEY = range(3)

Tree = np.ndarray | None
"""The six rows of a ``Condensation``, by which solvability is judged. A draw that must be
well-formed has None, and so never compiles that part."""


class UsableArea(NamedTuple):
    """Where on a fixed floor agents have both a pivot and a station within reach."""

    component: np.ndarray  # (vertices,)
    vertices: np.ndarray  # in the order of their components
    stations: np.ndarray
    connected: bool


class DrawOptions(NamedTuple):
    pattern: Pattern
    area: UsableArea  # empty where the walls are drawn
    num_tasked: int
    on_stations: bool
    own_pivots: bool
    own_stations: bool
    scatters: bool  # pivots, stations and origins are all drawn, and independently
    kinds: np.ndarray  # KIND_ROW: how often an errand has each
    pivot_kinds: np.ndarray  # (pivots,) the number of each one's kind
    service_times: np.ndarray  # (pivots,)


class Placement(NamedTuple):
    """An instance but for its graph: five parts of one int32 array."""

    origins: np.ndarray
    tasked: np.ndarray
    kinds: np.ndarray
    pivots: np.ndarray
    stations: np.ndarray


class GraphSpace(NamedTuple):
    """The graph that a placement is placed on."""

    moves: Adjacency  # read-only, as a ``Graph``'s are, so that searches are compiled once
    region: np.ndarray  # from its start, the vertices on which things are placed
    known: np.ndarray  # REGION_SIZE, whether the ``tree`` is CONDENSED yet, and the KINDS_KEY
    work: np.ndarray  # (rows, vertices + 1) working space; an adaptation leaves the last row alone


class Workspace(NamedTuple):
    """One thread's draw."""

    graph: GraphSpace
    tree: Tree
    placement: Placement
    placed: np.ndarray  # the array that the placement is part of
    able: np.ndarray  # (3, agents) who can reach a pivot, and two rows for comparing
    pool: np.ndarray  # (cells or vertices,) what is being picked from
    cells: np.ndarray  # (vertices + 1, 2) row and column
    walls: np.ndarray  # (cells,) empty, like the next two, unless they are drawn
    targets: np.ndarray  # those of the graph's moves, to write to
    numbers: np.ndarray  # (height + 2, width + 2) each cell's vertex


def usable_area(floor: Floor) -> UsableArea:
    """Every component with both marks. Where marks are still to draw, the one with most others."""
    component = components(floor.graph)
    pivots = component[floor.pivots]
    stations = component[floor.stations]
    if len(pivots) and len(stations):
        usable = np.intersect1d(pivots, stations)
    else:
        marked = np.concatenate([pivots, stations])
        usable = np.array([np.bincount(marked if len(marked) else component).argmax()])
    inside = np.isin(component, usable)
    vertices = np.flatnonzero(inside).astype(np.int32)
    vertices = vertices[component[vertices].argsort(kind="stable")]
    homes = floor.stations[inside[floor.stations]]
    return UsableArea(component, vertices, stations=homes, connected=len(usable) < 2)


def num_vertices(layout: Floor | DrawnLayout) -> int:
    return layout.graph.num_vertices if isinstance(layout, Floor) else layout.num_vertices


def pattern_of(layout: Floor | DrawnLayout) -> Pattern:
    return (
        (FIXED, 0, 0) if isinstance(layout, Floor) else (layout.kind, layout.size, layout.shape[1])
    )


def placement_of(placed: np.ndarray, agents: int, pivots: int) -> Placement:
    marks = placed[3 * agents :]
    return Placement(
        origins=placed[:agents],
        tasked=placed[agents : 2 * agents],
        kinds=placed[2 * agents : 3 * agents],
        pivots=marks[:pivots],
        stations=marks[pivots:],
    )


def blank_workspace(
    layout: Floor | DrawnLayout, area: UsableArea, counts: tuple[int, int, int], well_formed: bool
) -> Workspace:
    """For ``counts`` of agents, pivots and stations, with all that a fixed floor settles."""
    agents, pivots, stations = counts
    placed = np.zeros(3 * agents + pivots + stations, np.int32)
    placement = placement_of(placed, agents, pivots)
    size = num_vertices(layout)
    cells = np.zeros((size + 1, 2), np.int32)
    region = np.arange(size + 1, dtype=np.int32)
    known = np.array([size, False, 0])
    shape = (0, 0)
    targets = np.empty(0, np.int32)
    if isinstance(layout, Floor):
        moves = layout.graph.moves
        region[: len(area.vertices)] = area.vertices
        known[REGION_SIZE] = len(area.vertices)
        placement.pivots[: len(layout.pivots)] = layout.pivots
        placement.stations[: len(layout.stations)] = layout.stations
        if layout.graph.grid is not None:
            cells[:size] = layout.graph.grid.cells
    else:
        targets = np.empty(4 * size, np.int32)
        moves = all_read_only(Adjacency(4 * region, targets.view()))
        shape = layout.shape
    walls = np.empty(shape[0] * shape[1], bool)
    work = np.empty((ADAPTING_ROWS + 1, size + 1), np.int32)
    return Workspace(
        graph=GraphSpace(moves, region, known, work),
        tree=None if well_formed else np.empty((6, size), np.int32),
        placement=placement,
        placed=placed,
        able=np.empty((3, agents), bool),
        pool=np.empty(max(size + 1, len(walls)), np.int32),
        cells=cells,
        walls=walls,
        targets=targets,
        numbers=np.full((shape[0] + 2, shape[1] + 2), NOBODY, np.int32),
    )
