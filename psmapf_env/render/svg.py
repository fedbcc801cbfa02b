"""The picture of ``still.py`` as SVG, for a paper's figure."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import starmap

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.render import colours, still, symbols
from psmapf_env.render.camera import Camera
from psmapf_env.render.colours import css
from psmapf_env.render.geometry import geometry_of, name_side, short_name
from psmapf_env.render.painter import Painter, frame_size
from psmapf_env.render.replay import SceneReplay
from psmapf_env.render.scene import Scene
from psmapf_env.render.tags import (
    LETTER_HEIGHT,
    SHOULDER,
    SPAN,
    Tag,
    kinds_of_pivots,
    tag_height,
    tag_legend,
    tags_of,
)

_LEGEND_ENTRY = 96
"""Pixels for a symbol and its name, where the picture is wide enough."""
_LEGEND_HEIGHT = 36
_KINDS_HEIGHT = 24
_MOST_KINDS = 6
_WHEN_SHOWN = (*symbols.BADGES, *symbols.ROBOTS, "apart")


def as_svg(replay: SceneReplay, width: int | None = None) -> str:
    instance = replay.instance
    camera = Painter(instance, frame_size(instance, width)).camera
    points = camera.pixels(geometry_of(instance.graph).points)
    ground = _graph if instance.graph.grid is None else _grid
    tags = tags_of(instance)
    bottom = complex(*camera.size) + 1j * _LEGEND_HEIGHT
    size = bottom + (1j * _KINDS_HEIGHT if tags else 0)
    marks = [
        _stamps(name, symbols.size_of(name, instance, camera.cell), points[vertices])
        for name, vertices in symbols.landmarks(instance).items()
    ]
    pivot_size = symbols.size_of("pivot", instance, camera.cell)
    marks += _tags(kinds_of_pivots(instance), points[instance.pivots], pivot_size)
    kinds = [
        (None if tag is None else f"kind-{tags.index(tag)}", word)
        for tag, word in tag_legend(tags, _MOST_KINDS)
    ]
    width = width or round(size.real)
    legend = still.still_legend(replay)
    shown = {*legend, *dict(symbols.badges_of(replay[0]))}
    defined = [name for name in symbols.SYMBOLS if name in shown or name not in _WHEN_SHOWN]
    return "\n".join(
        [
            '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
            f'width="{width}" height="{round(width * size.imag / size.real)}" '
            f'viewBox="0 0 {_xy(size)}" font-family="Helvetica, Arial, sans-serif" '
            'font-weight="bold" stroke-linejoin="round" stroke-linecap="round">',
            _group("defs", "", [*map(_symbol, defined), *starmap(_tag, enumerate(tags))]),
            f'<rect width="100%" height="100%" fill="{css(colours.FLOOR)}"/>',
            _group("g", 'id="floor"', [*ground(instance.graph, camera), *marks]),
            *_layers(replay, camera),
            _group(
                "g", 'id="legend"', [*_legend(list(legend.items()), bottom), *_legend(kinds, size)]
            ),
            "</svg>\n",
        ]
    )


def _grid(graph: Graph, camera: Camera) -> Iterator[str]:
    assert graph.grid is not None
    height, width = graph.grid.vertex_at.shape
    every = 1 if camera.cell >= symbols.DETAILED else None
    lines = [(x + 0j, x + 1j * height) for x in range(0, width + 1, every or width)]
    lines += [(1j * y, 1j * y + width) for y in range(0, height + 1, every or height)]
    yield _lines(camera.pixels(np.array(lines)), colours.LINE, 1)
    # Each run of walls in a row is one rectangle.
    walls = np.pad(graph.grid.vertex_at < 0, ((0, 0), (1, 1)))
    rows, cols = np.nonzero(np.diff(walls))
    runs = zip(rows[::2], cols[::2], cols[1::2], strict=True)
    boxes = "".join(f"M{left} {row}H{right}v1H{left}z" for row, left, right in runs)
    place = f"translate({_xy(camera.corner)}) scale({camera.cell:g})"
    yield f'<path d="{boxes}" transform="{place}" fill="{css(colours.WALL)}"/>'


def _graph(graph: Graph, camera: Camera) -> Iterator[str]:
    cell = camera.cell
    points = camera.pixels(geometry_of(graph).points)
    yield _lines(points[graph.edges], colours.WALL, 2 if cell >= 24 else 1)
    yield _stamps("vertex", max(3, round(cell)), points)
    for vertex, point in enumerate(points if cell >= symbols.NAMED else ()):
        side = name_side(graph, vertex)
        reach = cell * (0.36 if side.real and side.imag else 0.5) + 2
        anchor = ("middle", "start", "end")[int(side.real)]
        place = point + side * reach + 6j * side.imag
        yield _text(short_name(graph, vertex), place, 12, colours.MUTED, anchor)


def _layers(replay: SceneReplay, camera: Camera) -> Iterator[str]:
    legs = still.legs_of(replay, camera)
    layers = still.layers_of(replay.instance)
    for layer in layers:
        prefix = "" if layer is layers[-1] else "resting-"
        yield _group("g", f'id="{prefix}paths" fill="none"', _paths(legs, layer, camera))
        yield _group("g", f'id="{prefix}agents"', _agents(replay[0], layer, camera))
    if replay.has_stalls:
        size = symbols.size_of("stalled", replay.instance, camera.cell)
        yield _group(
            "g", 'id="stalls"', [_stamps("stalled", size, still.stalls_of(replay, camera))]
        )


def _paths(all_legs: list[still.Leg], layer: still.Layer, camera: Camera) -> Iterator[str]:
    width = still.line_width(camera)
    for colour, legs, ends in still.by_role(all_legs, layer):
        lines = (
            f'<polyline class="agent-{leg.agent}" points="{" ".join(map(_xy, leg.pixels))}"/>'
            for leg in legs
        )
        yield _group("g", f'stroke="{css(colour)}" stroke-width="{width:.3g}"', lines)
        yield from (_dot(end, 1.75 * width, colour) for end in ends)


def _agents(scene: Scene, layer: still.Layer, camera: Camera) -> Iterator[str]:
    instance = scene.instance
    cell = camera.cell
    points = camera.pixels(geometry_of(instance.graph).points[scene.positions])
    looks = symbols.looks_of(instance, scene.roles, scene.parked)
    height = symbols.number_height(instance, cell)
    yield from _robots(scene, "loaded-robot", layer, camera)
    for look in reversed(layer.looks):
        name = symbols.LOOKS[look]
        yield _stamps(name, symbols.size_of(name, instance, cell), points[looks == look])
        drop = 1j * camera.agent_size * symbols.NUMBER_DROPS[look]
        for agent in np.flatnonzero(looks == look) if height else ():
            yield _text(str(agent), points[agent] + drop, height, symbols.INK_OF_LOOK[look])
    yield from _robots(scene, "empty-robot", layer, camera)
    own = np.isin(looks, layer.looks)
    shoulders = points[own] + camera.agent_size * SHOULDER
    yield from _tags(scene.kind_numbers[own], shoulders, camera.agent_size)
    for name, wearers in symbols.badges_of(scene):
        places = points[wearers & own]
        shift = camera.agent_size * symbols.BADGES[name]
        yield _stamps(name, symbols.size_of(name, instance, cell), places + shift)


def _robots(scene: Scene, name: str, layer: still.Layer, camera: Camera) -> Iterator[str]:
    if scene.robots is not None and scene.carrying is not None and 0 in layer.looks:
        vertices = scene.robots[(scene.carrying >= 0) == (name == "loaded-robot")]
        points = camera.pixels(geometry_of(scene.instance.graph).points[vertices])
        yield _stamps(name, camera.agent_size, points)


def _tags(kinds: np.ndarray, centres: np.ndarray, wearer: int) -> Iterator[str]:
    for kind in np.unique(kinds[kinds != ANY_KIND]):
        yield _stamps(f"kind-{kind}", tag_height(wearer), centres[kinds == kind])


def _legend(entries: Sequence[tuple[str | None, str]], corner: complex) -> Iterator[str]:
    """One row, above the picture's bottom right ``corner``."""
    longest = max((len(word) for _, word in entries), default=0)
    pitch = _LEGEND_ENTRY + 12 * max(longest - 10, 0)
    for index, (name, word) in enumerate(entries):
        zoom = min(1, corner.real / (pitch * len(entries)))
        x = corner.real / 2 + zoom * (pitch * (index - len(entries) / 2) + 20)
        place = complex(x, corner.imag - _LEGEND_HEIGHT / 2)
        if name is not None:
            yield _stamps(name, 20 * zoom, [place])
        yield _text(word, place + 15 * zoom, 12 * zoom, colours.MUTED, "start")


def _symbol(name: str) -> str:
    return _group("g", f'id="{name}"', starmap(_layer, symbols.SYMBOLS[name]))


def _tag(kind: int, tag: Tag) -> str:
    """It is 1 high. Its letters are set large and scaled down, as some programs need."""
    plate = (
        _layer(SPAN * corners, SPAN * radius, colour) for corners, radius, colour in tag.layers()
    )
    letters = _group(
        "g", 'transform="scale(0.01)"', [_text(tag.letters, 0j, 100 * LETTER_HEIGHT, tag.ink)]
    )
    return _group("g", f'id="kind-{kind}"', [f"<title>{escape(tag.name)}</title>", *plate, letters])


def _layer(corners: np.ndarray, radius: float, colour: colours.Colour) -> str:
    if len(corners) == 1:
        return _dot(corners[0], radius, colour)
    return (
        f'<polygon points="{" ".join(map(_xy, corners))}" fill="{css(colour)}" '
        f'stroke="{css(colour)}" stroke-width="{2 * radius:g}"/>'
    )


def _stamps(name: str, size: float, centres: Iterable[complex]) -> str:
    return "\n".join(
        f'<use xlink:href="#{name}" transform="translate({_xy(centre)}) scale({size:g})"/>'
        for centre in centres
    )


def _lines(ends: np.ndarray, colour: colours.Colour, width: float) -> str:
    path = "".join(f"M{_xy(start)}L{_xy(end)}" for start, end in ends)
    return f'<path d="{path}" fill="none" stroke="{css(colour)}" stroke-width="{width}"/>'


def _dot(centre: complex, radius: float, colour: colours.Colour) -> str:
    place = f'cx="{centre.real:.1f}" cy="{centre.imag:.1f}"'
    return f'<circle {place} r="{radius:.3g}" fill="{css(colour)}"/>'


def _text(
    text: str, middle: complex, size: float, colour: colours.Colour, anchor: str = "middle"
) -> str:
    return (
        f'<text x="{middle.real:.1f}" y="{middle.imag + 0.35 * size:.1f}" font-size="{size:.3g}" '
        f'text-anchor="{anchor}" fill="{css(colour)}">{escape(text)}</text>'
    )


def _group(tag: str, attributes: str, children: Iterable[str]) -> str:
    return "\n".join([f"<{tag} {attributes}>", *children, f"</{tag}>"])


def _xy(point: complex) -> str:
    return f"{round(point.real, 3):g} {round(point.imag, 3):g}"
