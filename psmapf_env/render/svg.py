"""The picture of ``still.py`` as SVG, for a paper's figure."""

from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.render import colours, still, symbols
from psmapf_env.render.camera import Camera
from psmapf_env.render.colours import css
from psmapf_env.render.geometry import geometry_of, name_side, short_name
from psmapf_env.render.painter import Painter, frame_size
from psmapf_env.render.replay import SceneReplay
from psmapf_env.render.scene import Scene

_LEGEND_ENTRY = 96
"""Pixels for a symbol and its name, where the picture is wide enough."""
_LEGEND_HEIGHT = 36
_WHEN_SHOWN = (*symbols.BADGES, "apart")


def as_svg(replay: SceneReplay, width: int | None = None) -> str:
    instance = replay.instance
    camera = Painter(instance, frame_size(instance, width)).camera
    points = camera.pixels(geometry_of(instance.graph).points)
    ground = _graph if instance.graph.grid is None else _grid
    size = complex(*camera.size) + 1j * _LEGEND_HEIGHT
    marks = (
        _stamps(name, symbols.size_of(name, instance, camera.cell), points[vertices])
        for name, vertices in symbols.landmarks(instance).items()
    )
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
            _group("defs", "", map(_symbol, defined)),
            f'<rect width="100%" height="100%" fill="{css(colours.FLOOR)}"/>',
            _group("g", 'id="floor"', [*ground(instance.graph, camera), *marks]),
            *_layers(replay, camera),
            _group("g", 'id="legend"', _legend(legend, size)),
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
    for look in reversed(layer.looks):
        name = symbols.LOOKS[look]
        yield _stamps(name, symbols.size_of(name, instance, cell), points[looks == look])
        drop = 1j * camera.agent_size * symbols.NUMBER_DROPS[look]
        for agent in np.flatnonzero(looks == look) if height else ():
            yield _text(str(agent), points[agent] + drop, height, symbols.INK_OF_LOOK[look])
    for name, wearers in symbols.badges_of(scene):
        places = points[wearers & np.isin(looks, layer.looks)]
        shift = camera.agent_size * symbols.BADGES[name]
        yield _stamps(name, symbols.size_of(name, instance, cell), places + shift)


def _legend(legend: dict[str, str], size: complex) -> Iterator[str]:
    zoom = min(1, size.real / (_LEGEND_ENTRY * len(legend)))
    for index, (name, meaning) in enumerate(legend.items()):
        x = size.real / 2 + zoom * (_LEGEND_ENTRY * (index - len(legend) / 2) + 20)
        place = complex(x, size.imag - _LEGEND_HEIGHT / 2)
        yield _stamps(name, 20 * zoom, [place])
        yield _text(meaning, place + 15 * zoom, 12 * zoom, colours.MUTED, "start")


def _symbol(name: str) -> str:
    layers = (
        _dot(corners[0], radius, colour)
        if len(corners) == 1
        else f'<polygon points="{" ".join(map(_xy, corners))}" fill="{css(colour)}" '
        f'stroke="{css(colour)}" stroke-width="{2 * radius:g}"/>'
        for corners, radius, colour in symbols.SYMBOLS[name]
    )
    return _group("g", f'id="{name}"', layers)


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
