"""What one agent sees: a square window on a grid, and so many edges on any other graph."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import routine
from psmapf_env.observations.onboard.chart import Chart
from psmapf_env.problem.graph import NOBODY

UNSEEN = -2


class View(NamedTuple):
    """The view of one agent after another. It is the only way by which one learns of another."""

    occupant: np.ndarray  # (vertices + 1,) an agent, NOBODY, or UNSEEN
    vertices: np.ndarray  # (vertices + 1,) those in sight, nearest first
    steps: np.ndarray  # (vertices,) on a graph, the edges to each of those
    agents: np.ndarray  # (agents + 1,) those in sight, nearest first, and so itself first
    size: np.ndarray  # (2,) how many vertices, and how many agents
    square: np.ndarray  # on a grid, the window's spots on the canvas, from its corner
    radius: int
    truth: np.ndarray  # (vertices + 1,) who stands where, which only ``look`` reads


def blank_view(chart: Chart, agents: int, radius: int) -> View:
    vertices, side = len(chart.places), 2 * radius + 1 if len(chart.canvas.cells) else 0
    rows, cols = np.divmod(np.arange(side * side), max(side, 1))
    nearest_first = (abs(rows - radius) + abs(cols - radius)).argsort(kind="stable")
    return View(
        np.full(vertices + 1, UNSEEN, np.int32),
        np.empty(vertices + 1, np.uint32),
        np.empty(vertices, np.int32),
        np.empty(agents + 1, np.uint32),
        np.zeros(2, np.int64),
        (rows * chart.canvas.width + cols)[nearest_first].astype(np.uint32),
        radius,
        np.full(vertices + 1, NOBODY, np.int32),
    )


@routine
def look(chart: Chart, view: View, here: np.uint32) -> int:
    """Replace the view by the one from ``here``, and give the number of agents in it."""
    for vertex in view.vertices[: view.size[0]]:
        view.occupant[vertex] = UNSEEN
    size = _square(chart, view, here) if len(view.square) else _ball(chart, view, here)
    count = 0
    for vertex in view.vertices[:size]:
        view.occupant[vertex] = view.agents[np.uint32(count)] = view.truth[vertex]
        count += view.truth[vertex] != NOBODY
    view.size[0], view.size[1] = size, count
    return count


@routine
def _square(chart: Chart, view: View, here: np.uint32) -> int:
    canvas, size = chart.canvas, 0
    window = canvas.vertex[canvas.cells[here, 0] * canvas.width + canvas.cells[here, 1] :]
    for spot in view.square:
        view.vertices[np.uint32(size)] = window[spot]
        size += window[spot] < len(canvas.cells)
    return size


@routine
def _ball(chart: Chart, view: View, here: np.uint32) -> int:
    """Breadth-first search."""
    atlas, head, size = chart.atlas, 0, 1
    view.vertices[0], view.occupant[here], view.steps[here] = here, NOBODY, 0
    while head < size and view.steps[view.vertices[head]] < view.radius:
        vertex, head = view.vertices[head], head + 1
        for arc in atlas.arcs[atlas.offsets[vertex] : atlas.offsets[vertex + 1]]:
            if view.occupant[arc.head] == UNSEEN:
                view.vertices[size], size = arc.head, size + 1
                view.occupant[arc.head], view.steps[arc.head] = NOBODY, view.steps[vertex] + 1
    return size
