"""What every agent knows from the start: the floor, and how far it can see on it."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.guided.atlas import FAR, Atlas
from psmapf_env.observations.guided.windows import Canvas, paint_floor
from psmapf_env.problem.graph import NOBODY

PLACE = np.dtype(
    [
        ("pivot", np.int32),  # the nearest, as a number among the atlas's goals
        ("station", np.int32),  # likewise
        ("guards", np.int32),  # a pivot whose only way in leads over this vertex, or NOBODY
    ]
)
PIVOTS_WEIGHED = 8
"""An agent chooses among this many of the pivots that are nearest to it."""
DEEPEST_PIVOT = 8
"""The way to a pivot in a dead end is kept clear for this many steps."""


class Chart(NamedTuple):
    atlas: Atlas
    canvas: Canvas  # with no cells, unless it is a grid
    places: np.ndarray  # (vertices,) PLACE
    pivots_near: np.ndarray  # (goals, up to PIVOTS_WEIGHED) the pivots, nearest first
    stations_near: np.ndarray  # (goals, stations) likewise, numbered among the goals
    radius: int
    following: bool
    tune: np.ndarray


TUNE = np.zeros(60)


def draw_chart(atlas: Atlas, cells: np.ndarray, radius: int, following: bool) -> Chart:
    pivots, distance = len(atlas.period), atlas.distance[:, :-1]
    places = np.zeros(len(atlas.spots), PLACE)
    places["pivot"] = _nearest(distance[:pivots])
    places["station"] = pivots + _nearest(distance[pivots:])
    places["guards"] = NOBODY
    depth = atlas.spots["depth"]
    for pivot in np.flatnonzero(depth[atlas.goals[:pivots]]).tolist():
        vertex = atlas.goals[pivot]
        for _ in range(DEEPEST_PIVOT):
            heads = atlas.arcs["head"][atlas.offsets[vertex] : atlas.offsets[vertex + 1]]
            if not (outward := heads[depth[heads] < depth[vertex]]).size:
                break
            places["guards"][vertex], vertex = pivot, outward[0]
    between = distance[:, atlas.goals]
    pivots_near = between[:, :pivots].argsort(kind="stable")[:, :PIVOTS_WEIGHED].astype(np.uint16)
    stations_near = between[:, pivots:].argsort(kind="stable").astype(np.uint16) + np.uint16(pivots)
    near = map(np.ascontiguousarray, (pivots_near, stations_near))
    return Chart(atlas, paint_floor(atlas, cells, radius), places, *near, radius, following, TUNE)


def _nearest(distance: np.ndarray) -> np.ndarray:
    """The least row of each column. ``argmin`` would copy the whole table."""
    nearest, least = np.zeros(distance.shape[1], np.int32), np.full(distance.shape[1], FAR, np.uint16)
    for goal, row in enumerate(distance):
        nearest[row < least] = goal
        np.minimum(least, row, out=least)
    return nearest


class View(NamedTuple):
    """What one agent sees. It is the only way by which one agent learns of another."""

    occupant: np.ndarray  # (vertices + 1,) an agent, NOBODY, or UNSEEN
    vertices: np.ndarray  # (vertices + 1,) those in sight
    agents: np.ndarray  # (agents + 1,) those in sight, itself included
    size: np.ndarray  # (2,) how many vertices, and how many agents
    truth: np.ndarray  # (vertices + 1,) who stands where, which only ``look`` reads


UNSEEN = -2


def blank_view(vertices: int, agents: int) -> View:
    return View(
        np.full(vertices + 1, UNSEEN, np.int32),
        np.empty(vertices + 1, np.uint32),
        np.empty(agents + 1, np.uint32),
        np.zeros(2, np.int64),
        np.full(vertices + 1, NOBODY, np.int32),
    )


@routine
def look(chart: Chart, view: View, here: int) -> int:
    """Replace the view by the one from ``here``, and give the number of agents in it."""
    for vertex in view.vertices[: view.size[0]]:
        view.occupant[vertex] = UNSEEN
    on_grid = len(chart.canvas.cells) > 0
    size = _square(chart, view, here) if on_grid else _ball(chart, view, here)
    count = 0
    for vertex in view.vertices[:size]:
        view.occupant[vertex] = view.agents[np.uint32(count)] = view.truth[vertex]
        count += view.truth[vertex] != NOBODY
    view.size[0], view.size[1] = size, count
    return count


@routine
def _square(chart: Chart, view: View, here: int) -> int:
    canvas, side, size = chart.canvas, 2 * chart.radius + 1, 0
    for row in range(side):
        start = (canvas.cells[here, 0] + row) * canvas.width + canvas.cells[here, 1]
        for vertex in canvas.vertex[start : start + side]:
            view.vertices[np.uint32(size)] = vertex
            size += vertex < len(canvas.cells)
    return size


@routine
def _ball(chart: Chart, view: View, here: int) -> int:
    """Breadth-first search, so the nearest come first."""
    atlas, head, size = chart.atlas, 0, 1
    view.vertices[0], view.occupant[here] = here, NOBODY
    for _ in range(chart.radius):
        layer, head = view.vertices[head:size], size
        for vertex in layer:
            for arc in atlas.arcs[atlas.offsets[vertex] : atlas.offsets[vertex + 1]]:
                view.vertices[size] = arc.head
                size += view.occupant[arc.head] == UNSEEN
                view.occupant[arc.head] = NOBODY
    return size
