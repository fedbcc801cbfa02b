"""Smooth-edged symbols, text and lines. A point is a complex number, ``x + yj``, in pixels."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.colours import Colour
from psmapf_env.render.geometry import printable
from psmapf_env.render.symbols import SYMBOLS
from psmapf_env.render.tags import LETTER_HEIGHT, SPAN, Tag, tag_height

_FINE = 4
"""Sprites are drawn this many times too large and scaled down, which premultiplies their alpha."""


@lru_cache(maxsize=128)
def symbol(name: str, size: int) -> pygame.Surface:
    """The symbol that fills a cell of ``size`` pixels."""
    return _layered(SYMBOLS[name], size)


@lru_cache(maxsize=2048)
def tag_sprite(tag: Tag, height: int) -> pygame.Surface:
    sprite = _layered(tag.layers(), SPAN * height)
    letters = label(tag.letters, round(LETTER_HEIGHT * height), tag.ink)
    stamp(sprite, letters, [complex(*sprite.get_size()) / 2 + 0.04j * height])
    return sprite.subsurface(sprite.get_bounding_rect()).copy()


def stamp_tags(
    surface: pygame.Surface,
    tags: Sequence[Tag],
    kinds: np.ndarray,
    centres: np.ndarray,
    wearer: int,
) -> None:
    """The tag of each of ``kinds`` that is one, to suit symbols of ``wearer`` pixels."""
    for kind in np.unique(kinds[kinds != ANY_KIND]):
        stamp(surface, tag_sprite(tags[kind], tag_height(wearer)), centres[kinds == kind])


def _layered(layers: list[tuple[np.ndarray, float, Colour]], size: int) -> pygame.Surface:
    side = size * _FINE
    fine = pygame.Surface((side, side), pygame.SRCALPHA)
    for corners, radius, colour in layers:
        _rounded(fine, colour, (corners + 0.5 + 0.5j) * side, radius * side)
    return pygame.transform.smoothscale(fine, (size, size))


@lru_cache(maxsize=128)
def ring(colour: Colour, size: int, thickness: float) -> pygame.Surface:
    side = size * _FINE
    fine = pygame.Surface((side, side), pygame.SRCALPHA)
    pygame.draw.circle(fine, colour, (side / 2, side / 2), side / 2, int(thickness * _FINE) + 1)
    return pygame.transform.smoothscale(fine, (size, size))


@lru_cache(maxsize=256)
def dot(colour: Colour, diameter: float, size: int) -> pygame.Surface:
    """A dot of any diameter in the middle of a sprite, which lines up with others of its size."""
    side = size * _FINE
    fine = pygame.Surface((side, side), pygame.SRCALPHA)
    pygame.draw.circle(fine, colour, (side / 2, side / 2), diameter * _FINE / 2)
    return pygame.transform.smoothscale(fine, (size, size))


@lru_cache(maxsize=1024)
def label(text: str, size: int, colour: Colour = colours.INK) -> pygame.Surface:
    """A line of text about ``size`` pixels high, in the font that comes with pygame."""
    pygame.font.init()
    text = printable(text[:200]) or " "
    fine = pygame.font.Font(None, round(size * _FINE * 1.45)).render(text, True, colour)
    small = (max(1, fine.get_width() // _FINE), max(1, fine.get_height() // _FINE))
    # Blitting drops the padding after each row, which premul_alpha misreads.
    packed = pygame.Surface(fine.get_size(), pygame.SRCALPHA)
    packed.blit(fine, (0, 0))
    return pygame.transform.smoothscale(packed.premul_alpha(), small)


def put(surface: pygame.Surface, sprite: pygame.Surface, **anchor: object) -> pygame.Rect:
    """Draw a sprite, placed as in ``midleft=(x, y)``, and give the place that it takes."""
    place = sprite.get_rect(**anchor)
    surface.blit(sprite, place, special_flags=pygame.BLEND_PREMULTIPLIED)
    return place


def stamp(surface: pygame.Surface, sprite: pygame.Surface, centres: Iterable[complex]) -> None:
    """Draw a sprite around each of many points."""
    corners = np.asarray(centres, complex) - complex(*sprite.get_size()) / 2 + (0.5 + 0.5j)
    places = np.floor(_pairs(corners)).astype(int).tolist()
    whole = sprite.get_rect()
    surface.blits([(sprite, place, whole, pygame.BLEND_PREMULTIPLIED) for place in places], False)


def draw_lines(surface: pygame.Surface, colour: Colour, ends: np.ndarray, width: float) -> None:
    """Smooth lines between ``(lines, 2)`` points: thin ones, laid side by side."""
    ways = np.diff(ends)
    across = 1j * ways / np.maximum(np.abs(ways), 1e-9)
    for shift in np.linspace(1 - width, width - 1, max(1, round(2 * width - 1))) / 2:
        for start, end in _pairs(ends + shift * across - (0.5 + 0.5j)).tolist():
            pygame.draw.aaline(surface, colour, start, end)


def _rounded(surface: pygame.Surface, colour: Colour, corners: np.ndarray, radius: float) -> None:
    """Fill all that is within ``radius`` of a convex, clockwise polygon, a line or a point."""
    turns = np.exp(2j * np.pi * (np.arange(96) + 0.5) / 96)
    furthest = (corners[:, None] * turns.conj()).real.argmax(axis=0)
    pygame.draw.polygon(surface, colour, _pairs(corners[furthest] + radius * turns).tolist())


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
