"""What every agent knows from the start: the floor, and the rules."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel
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
    to_stations: np.ndarray  # (vertices, stations) the atlas's distances, the other way round
    pivots_near: np.ndarray  # (goals, up to PIVOTS_WEIGHED) the pivots, nearest first
    stations_near: np.ndarray  # (goals, stations) likewise, numbered among the goals
    following: bool


def draw_chart(atlas: Atlas, cells: np.ndarray, radius: int, following: bool) -> Chart:
    pivots, distance = len(atlas.period), atlas.distance[:, :-1]
    places = np.zeros(len(atlas.spots), PLACE)
    _describe_places(atlas, places)
    between = distance[:, atlas.goals]
    near = (
        between[:, :pivots].argsort(kind="stable")[:, :PIVOTS_WEIGHED].astype(np.uint16, order="C"),
        (between[:, pivots:].argsort(kind="stable") + pivots).astype(np.uint16, order="C"),
    )
    canvas = paint_floor(atlas, cells, radius)
    return Chart(atlas, canvas, places, distance[pivots:].T.copy(), *near, following)


@kernel
def _describe_places(atlas: Atlas, places: np.ndarray) -> None:
    pivots, distance = len(atlas.period), atlas.distance
    for place in places:
        place.pivot, place.station, place.guards = 0, pivots, NOBODY
    for goal in range(len(distance)):
        kind = places["pivot"] if goal < pivots else places["station"]
        for vertex in range(len(places)):
            if distance[goal, vertex] < min(distance[kind[vertex], vertex], FAR):
                kind[vertex] = goal
    for pivot in range(pivots):
        vertex = atlas.goals[pivot]
        for _ in range(DEEPEST_PIVOT):
            inner = vertex
            for arc in atlas.arcs[atlas.offsets[inner] : atlas.offsets[inner + 1]]:
                if atlas.spots[arc.head].depth < atlas.spots[inner].depth:
                    places[inner].guards, vertex = pivot, arc.head
