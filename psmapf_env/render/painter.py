"""A whole frame: the step and the progress on top, the world, and the legend below."""

import math
from collections.abc import Sequence

import numpy as np

from psmapf_env.problem.instance import Instance
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import PADDING, Camera, even_cell
from psmapf_env.render.fleet import Moment, draw_fleet
from psmapf_env.render.floor import draw_floor
from psmapf_env.render.geometry import geometry_of
from psmapf_env.render.scene import Scene
from psmapf_env.render.sprites import label, put, symbol, tag_sprite
from psmapf_env.render.symbols import legend_of
from psmapf_env.render.tags import Tag, tag_legend, tags_of

Size = tuple[int, int]

LEAST_WIDTH = 480
_MARGIN = 16
_HEADER = 50
_FOOTER = 36
_LEGEND_ROW = 24
_MOST_KINDS = 8
_USUAL_WIDTH = 640
_LARGEST_WORLD = (1500, 1024)


def frame_size(instance: Instance, width: int | None = None) -> Size:
    """A size that suits the instance. Both sides are even, as video codecs want."""
    geometry = geometry_of(instance.graph)
    across = geometry.width
    down = geometry.height
    if width is None:
        comfortable = min(max(640 / max(across, down), 8 if across > 100 else 12), 88)
        if instance.graph.grid is None:
            comfortable = min(max(960 / across, 12), 720 / min(down, 60), 56)
        cell = even_cell(min(comfortable, _LARGEST_WORLD[0] / across, _LARGEST_WORLD[1] / down))
        width = max(math.ceil(cell * across) + 2 * _MARGIN, _USUAL_WIDTH)
    else:
        cell = even_cell(min((width - 2 * _MARGIN) / across, 1.5 * width / down))
    height = max(math.ceil(cell * down), 16) + 2 * PADDING + sum(_bands(width, instance))
    return width + width % 2, height + height % 2


class Painter:
    """Paints frames of one size. The floor is drawn again only for another instance or camera."""

    def __init__(self, instance: Instance, size: Size | None = None) -> None:
        self.size = width, height = size or frame_size(instance)
        self._zoom = _zoom(width)
        header, footer = _bands(width, instance)
        edge = _MARGIN - PADDING
        self.board = pygame.Rect(edge, header, width - 2 * edge, max(height - header - footer, 3))
        """Where the world goes."""
        self._surface = pygame.Surface(self.size, depth=32)
        self._surface.fill(colours.PAGE)
        self._legend: tuple[dict[str, str], tuple[Tag, ...]] = {}, ()
        self._instance = instance
        self._floor: tuple[Camera, pygame.Surface] | None = None
        self.camera = Camera.fitting(geometry_of(instance.graph), self.board.size)

    def paint(self, moment: Scene | Moment, last_step: int | None = None) -> pygame.Surface:
        """The frame, on a surface that the next call reuses."""
        moment = Moment([moment]) if isinstance(moment, Scene) else moment
        world = self.paint_floor(moment.shown.instance)
        draw_fleet(world, moment, self.camera)
        return self.paint_header(moment.shown, last_step)

    def paint_floor(self, instance: Instance) -> pygame.Surface:
        """Clear the board down to the floor, and give it as a surface to draw on."""
        if instance is not self._instance:
            self._instance = instance
            self._floor = None
            self.camera = Camera.fitting(geometry_of(instance.graph), self.board.size)
        if self._floor is None or self._floor[0] != self.camera:
            self._floor = self.camera, draw_floor(instance, self.camera)
        self._surface.blit(self._floor[1], self.board)
        return self._surface.subsurface(self.board)

    def paint_header(self, scene: Scene, last_step: int | None) -> pygame.Surface:
        """Write the step, the progress and the legend, and give the whole frame."""
        surface = self._surface
        zoom = self._zoom
        surface.fill(colours.PAGE, (0, 0, self.size[0], self.board.top))
        middle = round(self.board.top * 0.6)
        step = label(f"Step {scene.time:,}", round(20 * zoom))
        place = put(surface, step, midleft=(_MARGIN, middle))
        if last_step is not None:
            rest = label(f"of {last_step:,}", round(13 * zoom), colours.MUTED)
            put(surface, rest, bottomleft=(place.right + 7 * zoom, place.bottom - 2 * zoom))
        right = self.size[0] - _MARGIN
        for name, colour in (("parked", colours.STATION), ("served", colours.SERVED)):
            done, total = scene.progress[name]
            count = f"{done:,} / {total:,}"
            width = 140
            if scene.lifelong and name == "served":
                name = "requests"
                count = f"{done:,} served, {total - done:,} open"
                width = 220
            meter = pygame.Rect(right - width * zoom, middle + 6 * zoom, width * zoom, 6 * zoom)
            self._draw_meter(meter, name, count, done / total if total else 1, colour)
            right = meter.left - round(20 * zoom)
        has_robots = scene.robots is not None
        return self.paint_legend(
            legend_of(scene.instance, scene.lifelong, scene.has_stalls, has_robots)
        )

    def paint_legend(self, legend: dict[str, str]) -> pygame.Surface:
        """Show these symbols and the kinds' tags with their names, and give the whole frame."""
        tags = tags_of(self._instance)
        if (legend, tags) != self._legend:
            self._legend = legend, tags
            self._surface.fill(colours.PAGE, (0, self.board.bottom, *self.size))
            middle = self.size[1] - 0.6 * round(_FOOTER * self._zoom)
            if tags and self.size[1] - self.board.bottom > _FOOTER * self._zoom + 1:
                self._draw_legend(tag_legend(tags, _MOST_KINDS), middle)
                middle -= _LEGEND_ROW * self._zoom
            self._draw_legend(list(legend.items()), middle)
        return self._surface

    def _draw_meter(
        self, bar: pygame.Rect, name: str, count: str, share: float, colour: colours.Colour
    ) -> None:
        surface = self._surface
        size = round(12 * self._zoom)
        above = bar.top - 4 * self._zoom
        put(surface, label(name, size, colours.MUTED), bottomleft=(bar.left, above))
        put(surface, label(count, size), bottomright=(bar.right, above))
        draw_bar(surface, bar, share, colour)

    def _draw_legend(self, entries: Sequence[tuple[str | Tag | None, str]], middle: float) -> None:
        # A long legend is set smaller. An entry takes about 36 pixels, and 6 for each letter.
        length = sum(36 + 6 * len(word) for _, word in entries)
        zoom = min(self._zoom, (self.size[0] - 2 * _MARGIN) / length)
        texts = [label(word, round(12 * zoom), colours.MUTED) for _, word in entries]
        size = round(20 * zoom)
        space = round(5 * zoom)
        indents = [size + space if mark else 0 for mark, _ in entries]
        spare = self.size[0] - sum(indents) - sum(text.get_width() for text in texts)
        gap = min(round(16 * zoom), (spare - 2 * _MARGIN) // (len(texts) - 1))
        x = (spare - gap * (len(texts) - 1)) // 2
        for (mark, _), text, indent in zip(entries, texts, indents, strict=True):
            if isinstance(mark, Tag):
                put(
                    self._surface,
                    tag_sprite(mark, round(0.85 * size)),
                    center=(x + size // 2, middle),
                )
            elif mark:
                side = round(0.75 * size) if mark in ("cancelled", "stalled") else size
                put(self._surface, symbol(mark, side), center=(x + size // 2, middle))
            x = put(self._surface, text, midleft=(x + indent, middle + 1)).right + gap


def draw_bar(
    surface: pygame.Surface, bar: pygame.Rect, share: float, colour: colours.Colour
) -> None:
    radius = bar.height // 2
    pygame.draw.rect(surface, colours.tint(colours.WALL, 0.5), bar, border_radius=radius)
    if share > 0:
        filled = (*bar.topleft, max(bar.height, round(bar.width * share)), bar.height)
        pygame.draw.rect(surface, colour, filled, border_radius=radius)


def as_array(surface: pygame.Surface) -> np.ndarray:
    """A new ``(height, width, 3)`` uint8 array."""
    pixels = np.frombuffer(pygame.image.tobytes(surface, "RGB"), np.uint8)
    return pixels.reshape(*surface.get_size()[::-1], 3).copy()


def _zoom(width: int) -> float:
    """How much larger than usual the text is: a wide frame is often shown scaled down."""
    return width / _USUAL_WIDTH if width < _USUAL_WIDTH else max(1, width / 1000)


def _bands(width: int, instance: Instance) -> tuple[int, int]:
    """The heights of the header and of the legend, in which kinds have a row of their own."""
    footer = _FOOTER + (_LEGEND_ROW if instance.pivot_kinds else 0)
    return round(_HEADER * _zoom(width)), round(footer * _zoom(width))
