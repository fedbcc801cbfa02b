"""All that the web page's script is told: colours, shapes, sizes, the floor and the episodes.

A *spot* is a cell's number on a grid, ``row * width + col``, and a vertex on a graph. A *place* is
an index in the steps that any of the episodes shows. A list whose name ends in ``Steps`` holds
the differences of the values, which compress far better.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.render import colours, symbols
from psmapf_env.render.camera import LARGEST_CELL, PADDING
from psmapf_env.render.colours import css
from psmapf_env.render.fleet import TAIL_STEPS
from psmapf_env.render.geometry import attempts, geometry_of, name_side, printable, short_name
from psmapf_env.render.replay import SceneReplay, usual_speed
from psmapf_env.render.scene import LIFELONG_ROLES, ROLES

Json = dict[str, Any]

_COLOURS = ("page", "floor", "line", "wall", "ink", "muted", "station", "served", "cancelled")
_MEANINGS = {
    "pivot": "A workstation, where agents are served.",
    "station": "A parking place.",
    "pending": "The agent must be served at a pivot, any of them, before it may park.",
    "served": "The agent has been served, and needs only a station.",
    "untasked": "The agent needs only a station.",
    "at rest": "The agent is untasked, and parked on a station.",
    "returning": "The agent must park before it takes up another request.",
    "idle": "The agent is parked, and has no request.",
    "in service": "The agent must stay on its pivot until the bar is full.",
    "stalled": "The agent cannot move in the coming step.",
    "cancelled": "The agent tried to move this way, but that broke a rule, so it stayed.",
    "differs": "The agent is somewhere else on the other side.",
}
"""By the legend's words."""


def payload(replays: Sequence[SceneReplay], titles: Sequence[str], speed: float | None) -> Json:
    """Episodes of one instance."""
    instance = replays[0].instance
    times = np.unique(np.concatenate([replay.times for replay in replays]))
    legend: dict[Any, Any] = {}
    for replay in replays:
        legend |= symbols.legend_of(instance, replay.lifelong, replay.has_stalls)
    if len(replays) > 1:
        legend["apart"] = "differs"
    return {
        "style": _style(instance) | {"legend": legend, "meanings": _meanings(legend)},
        "floor": _floor(instance),
        "episodes": [_episode(*pair, times) for pair in zip(replays, titles, strict=True)],
        "speed": float(speed or usual_speed(len(times) - 1)),
    }


def _meanings(legend: dict[str, str]) -> dict[str, str]:
    meanings = {word: _MEANINGS[word] for word in legend.values() if word in _MEANINGS}
    if "returning" in meanings:
        meanings["requests"] = (
            "Each calls one agent to a pivot, and is open until that agent is served. "
            "An agent may have several."
        )
    return meanings | {
        "parked": "The agents that are on a station, and not pending.",
        "heat map": "How many steps agents stood still in each place, unless parked or in service.",
    }


def _style(instance: Instance) -> Json:
    cells = range(LARGEST_CELL + 1)
    sizes = {n: [symbols.size_of(n, instance, cell) for cell in cells] for n in symbols.SYMBOLS}
    tails = map(css, symbols.TAIL_OF_LOOK)
    looks = zip(symbols.LOOKS, symbols.INK_OF_LOOK, symbols.NUMBER_DROPS, tails, strict=True)
    return {
        "colours": {name: css(getattr(colours, name.upper())) for name in _COLOURS},
        "symbols": {
            name: [(_pairs(corners), radius, css(colour)) for corners, radius, colour in layers]
            for name, layers in symbols.SYMBOLS.items()
        },
        "sizes": sizes | {"number": [symbols.number_height(instance, cell) for cell in cells]},
        "looks": [{"name": n, "ink": css(i), "drop": d, "tail": t} for n, i, d, t in looks],
        "badges": {name: (at.real, at.imag) for name, at in symbols.BADGES.items()},
        "bars": symbols.SERVICE_BARS,
        "least": {"detailed": symbols.DETAILED, "named": symbols.NAMED, "tailed": symbols.TAILED},
        "largestCell": LARGEST_CELL,
        "padding": PADDING,
        "tail": TAIL_STEPS,
    }


def _floor(instance: Instance) -> Json:
    graph = instance.graph
    points, width, height = geometry_of(graph)
    marks = {
        name: _steps(np.sort(_spots(graph, vertices)))
        for name, vertices in symbols.landmarks(instance).items()
    }
    floor = {"width": width, "height": height, "markSteps": marks}
    if graph.grid is not None:
        return floor | {"walls": np.where(graph.grid.vertex_at < 0, b"#", b".").tobytes().decode()}
    vertices = range(graph.num_vertices)
    return floor | {
        "points": _pairs(points),
        "edges": graph.edges.tolist(),
        "names": [printable(str(name)) for name in graph.names],
        "labels": [short_name(graph, vertex) for vertex in vertices],
        "sides": _pairs(np.array([name_side(graph, vertex) for vertex in vertices])),
    }


def _episode(replay: SceneReplay, title: str, times: np.ndarray) -> Json:
    """Each agent's changes in turn.

    A state is ``look + 4 * parked + 8 * stalled + 16 * in_service + 32 * way``.
    """
    instance = replay.instance
    changes = replay.changes
    parked = replay.parked
    looks = symbols.looks_of(instance, replay.roles, parked)
    states = looks + 4 * parked + 8 * changes.delayed + 16 * replay.in_service
    cancelled = changes.attempted != 0
    tried = attempts(instance.graph, changes.positions[cancelled], changes.attempted[cancelled])
    ways, way = np.unique(tried.round(2), return_inverse=True)
    states[cancelled] += 32 * (1 + way)
    # An episode that is over, or has not begun, shows its nearest scene.
    scenes = np.maximum(replay.times.searchsorted(times, side="right") - 1, 0)
    places = np.where(changes.indices == 0, 0, times.searchsorted(replay.times)[changes.indices])
    waits = replay.waits()
    roles = LIFELONG_ROLES if replay.lifelong else ROLES
    episode = {
        "title": printable(title),
        "roles": [*roles, roles[-1]],
        "tasked": int(instance.tasked.sum()),
        "timeSteps": _steps(replay.times[scenes]),
        "changes": np.bincount(changes.agents).tolist(),
        "placeSteps": _steps(places),
        "spotSteps": _steps(_spots(instance.graph, changes.positions)),
        "states": states.tolist(),
        "ways": [(0, 0), *_pairs(ways)],
        "waitSteps": _steps(_spots(instance.graph, np.flatnonzero(waits))),
        "waits": waits[waits > 0].tolist(),
    }
    if instance.service_time:
        episode["serviceTime"] = instance.service_time
        episode["beganSteps"] = _steps(changes.service_began)
    if replay.requests is None:
        episode["servedAt"], episode["parksAt"] = (at.tolist() for at in replay.milestones)
    else:
        episode["backlogs"] = changes.backlog.tolist()
        episode["oldestSteps"] = _steps(changes.oldest_request)
        episode["requestSteps"] = [_steps(column) for column in replay.requests[scenes].T]
    return episode


def _spots(graph: Graph, vertices: np.ndarray) -> np.ndarray:
    if graph.grid is None:
        return vertices
    return np.flatnonzero(graph.grid.vertex_at >= 0)[vertices]


def _steps(values: np.ndarray) -> list[int]:
    return np.diff(values, prepend=0).tolist()


def _pairs(points: np.ndarray) -> list[list[float]]:
    return np.stack([points.real, points.imag], axis=-1).round(3).tolist()
