"""All that the web page's script is told: colours, shapes, sizes, the floor and the episodes.

A *spot* is a cell's number on a grid, ``row * width + col``, and a vertex on a graph. A *place* is
an index in the steps that any of the episodes shows. A list whose name ends in ``Steps`` holds
the differences of the values, which compress far better.
"""

import base64
import gzip
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.render import colours, symbols, tags
from psmapf_env.render.about import facts_of, result_of
from psmapf_env.render.camera import LARGEST_CELL, PADDING
from psmapf_env.render.colours import Colour, css
from psmapf_env.render.fleet import TAIL_STEPS
from psmapf_env.render.geometry import attempts, geometry_of, name_side, printable, short_name
from psmapf_env.render.knowledge import NEVER_HEARD, KnowledgeRecord
from psmapf_env.render.replay import SceneReplay, usual_speed
from psmapf_env.render.scene import LIFELONG_ROLES, ROLES
from psmapf_env.render.still import replay_legend

Json = dict[str, Any]

_COLOURS = (
    "page",
    "floor",
    "line",
    "wall",
    "ink",
    "muted",
    "station",
    "served",
    "cancelled",
    "pivot",
)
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
    "empty robot": "It carries nothing, and passes under the pods.",
    "loaded robot": "It lifts, carries or sets down the pod that is on it.",
    "differs": "The agent is somewhere else on the other side.",
}
"""By the legend's words."""
_KNOWLEDGE = (
    "Choose an agent. It sees the shaded area, and hears as far as the dashed line. A small ring "
    "is where it last heard that another agent was, with the age of that news in steps, and "
    "a thin line joins it to where that agent really is. Agents that it has never heard of are "
    "pale. The purple ring is its goal, and the arrow is the move that it wishes to make next."
)


def payload(
    replays: Sequence[SceneReplay],
    titles: Sequence[str],
    speed: float | None,
    about: Mapping[str, object],
) -> Json:
    """Episodes of one instance."""
    instance = replays[0].instance
    times = np.unique(np.concatenate([replay.times for replay in replays]))
    legend: dict[Any, Any] = {}
    for replay in replays:
        legend |= replay_legend(replay)
    if len(replays) > 1:
        legend["apart"] = "differs"
    meanings = _meanings(legend, instance)
    if any(replay.knowledge for replay in replays):
        meanings["what it knows"] = _KNOWLEDGE
    return {
        "style": _style(instance) | {"legend": legend, "meanings": meanings},
        "floor": _floor(instance),
        "facts": list(facts_of(replays[0], about).items()),
        "episodes": [_episode(*pair, times) for pair in zip(replays, titles, strict=True)],
        "speed": float(speed or usual_speed(len(times) - 1)),
    }


def _meanings(legend: dict[str, str], instance: Instance) -> dict[str, str]:
    meanings = {word: _MEANINGS[word] for word in legend.values() if word in _MEANINGS}
    if "empty robot" in meanings:
        meanings = {"agent": "A pod: a shelf that moves only while a robot carries it."} | meanings
    if instance.graph.shape is not None:
        meanings["(2, 5)"] = "The cell in row 2 and column 5. The first row and column are 0."
    if "returning" in meanings:
        meanings["requests"] = (
            "Each calls one agent to a pivot, and is open until that agent is served. "
            "An agent may have several."
        )
    if instance.pivot_kinds:
        meanings["pending"] = "The agent must be served at a pivot before it may park."
        meanings["kinds"] = "An agent with a tag needs a pivot with that tag. Without, any will do."
    return meanings | {
        "parked": "The agents that are on a station, and not pending.",
        "heat map": (
            "How many steps agents have stood still in each place, up to the step on show. "
            "Parking, services, stalls and waiting for a robot do not count."
        ),
    }


def _style(instance: Instance) -> Json:
    cells = range(LARGEST_CELL + 1)
    sizes = {n: [symbols.size_of(n, instance, cell) for cell in cells] for n in symbols.SYMBOLS}
    sizes["number"] = [symbols.number_height(instance, cell) for cell in cells]
    sizes |= {
        f"{name}-tag": list(map(tags.tag_height, sizes[name])) for name in ("pending", "pivot")
    }
    return {
        "themes": {"light": _theme(lambda colour: colour), "dark": _theme(colours.in_the_dark)},
        "tags": _tags(instance),
        "sizes": sizes,
        "badges": {name: (at.real, at.imag) for name, at in symbols.BADGES.items()},
        "bars": symbols.SERVICE_BARS,
        "least": {"detailed": symbols.DETAILED, "named": symbols.NAMED, "tailed": symbols.TAILED},
        "largestCell": LARGEST_CELL,
        "padding": PADDING,
        "tail": TAIL_STEPS,
    }


def _theme(shade: Callable[[Colour], Colour]) -> Json:
    """The colours and the symbols. Numbers on orange and on blue keep their ink."""
    inks = [*symbols.INK_OF_LOOK[:2], *map(shade, symbols.INK_OF_LOOK[2:])]
    looks = zip(symbols.LOOKS, inks, symbols.NUMBER_DROPS, symbols.TAIL_OF_LOOK, strict=True)
    return {
        "colours": {name: css(shade(getattr(colours, name.upper()))) for name in _COLOURS},
        "symbols": {
            name: [
                (_pairs(corners), radius, css(shade(colour))) for corners, radius, colour in layers
            ]
            for name, layers in symbols.SYMBOLS.items()
        },
        "looks": [
            {"name": name, "ink": css(ink), "drop": drop, "tail": css(shade(tail))}
            for name, ink, drop, tail in looks
        ],
    }


def _tags(instance: Instance) -> Json:
    return {
        "kinds": [
            {
                "name": tag.name,
                "letters": tag.letters,
                "ink": css(tag.ink),
                "layers": [
                    (_pairs(corners), radius, css(c)) for corners, radius, c in tag.layers()
                ],
            }
            for tag in tags.tags_of(instance)
        ],
        "shoulder": (tags.SHOULDER.real, tags.SHOULDER.imag),
        "span": tags.SPAN,
        "letterHeight": tags.LETTER_HEIGHT,
    }


def _floor(instance: Instance) -> Json:
    graph = instance.graph
    points, width, height = geometry_of(graph)
    marks = {
        name: _steps(np.sort(_spots(graph, vertices)))
        for name, vertices in symbols.landmarks(instance).items()
    }
    floor = {"width": width, "height": height, "markSteps": marks}
    floor["pivots"] = np.column_stack(
        [
            _spots(graph, instance.pivots),
            tags.kinds_of_pivots(instance),
            service_of(instance).steps[instance.pivots],
        ]
    ).tolist()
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

    A state is ``look + 4 * parked + 8 * stalled + 16 * in_service + 32 * carried + 64 * way``.
    """
    instance = replay.instance
    changes = replay.changes
    parked = replay.parked
    looks = symbols.looks_of(instance, replay.roles, parked)
    states = (
        looks + 4 * parked + 8 * changes.delayed + 16 * replay.in_service + 32 * changes.carried
    )
    cancelled = changes.attempted != 0
    tried = attempts(instance.graph, changes.positions[cancelled], changes.attempted[cancelled])
    ways, way = np.unique(tried.round(2), return_inverse=True)
    states[cancelled] += 64 * (1 + way)
    # An episode that is over, or has not begun, shows its nearest scene.
    scenes = np.maximum(replay.times.searchsorted(times, side="right") - 1, 0)
    places = np.where(changes.indices == 0, 0, times.searchsorted(replay.times)[changes.indices])
    roles = LIFELONG_ROLES if replay.lifelong else ROLES
    episode = {
        "title": printable(title),
        "result": result_of(replay),
        "roles": [*roles, roles[-1]],
        "tasked": int(instance.tasked.sum()),
        "timeSteps": _steps(replay.times[scenes]),
        "changes": np.bincount(changes.agents).tolist(),
        "placeSteps": _steps(places),
        "spotSteps": _steps(_spots(instance.graph, changes.positions)),
        "states": states.tolist(),
        "ways": [(0, 0), *_pairs(ways)],
    }
    if instance.service_time:
        episode["beganSteps"] = _steps(changes.service_began)
    if instance.pivot_kinds:
        episode["kindSteps"] = _steps(changes.kinds)
    if replay.robots is not None:  # each robot's places in turn
        vertices, pods = replay.robots[scenes].transpose(1, 2, 0).reshape(2, -1)
        episode["robotSteps"] = _steps(_spots(instance.graph, vertices))
        episode["loadSteps"] = _steps(pods)
    if replay.knowledge is not None:
        episode["knowledge"] = _knowledge(instance.graph, replay.knowledge, scenes)
        episode["knowledge"]["timeSteps"] = _steps(replay.times)
    if replay.requests is None:
        episode["servedAt"], episode["parksAt"] = (at.tolist() for at in replay.milestones)
    else:
        episode["backlogs"] = changes.backlog.tolist()
        episode["oldestSteps"] = _steps(changes.oldest_request)
        episode["requestSteps"] = [_steps(column) for column in replay.requests[scenes].T]
    return episode


def _knowledge(graph: Graph, record: KnowledgeRecord, scenes: np.ndarray) -> Json:
    """Goals and wishes are each agent's scenes in turn. ``scenes`` has the scene of each place."""
    goals, wishes = (np.array(each).T.ravel() for each in (record.goals, record.wishes))
    return {
        "radius": record.radius,
        "radio": record.radio,
        "sceneSteps": _steps(scenes),
        "goalSteps": _steps(np.where(goals < 0, -1, _spots(graph, goals))),
        "wishSteps": _steps(_spots(graph, wishes)),
        "news": packed(record.news().tobytes()),
        "neverHeard": NEVER_HEARD,
    }


def packed(data: bytes) -> str:
    return base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()


def _spots(graph: Graph, vertices: np.ndarray) -> np.ndarray:
    if graph.grid is None:
        return vertices
    return np.flatnonzero(graph.grid.vertex_at >= 0)[vertices]


def _steps(values: np.ndarray) -> list[int]:
    return np.diff(values, prepend=0).tolist()


def _pairs(points: np.ndarray) -> list[list[float]]:
    return np.stack([points.real, points.imag], axis=-1).round(3).tolist()
