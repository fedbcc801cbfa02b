"""Drawing what never moves: walls or edges, stations and pivots."""

import numpy as np

from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import Camera
from psmapf_env.render.geometry import geometry_of, name_side, short_name
from psmapf_env.render.sprites import draw_lines, label, put, stamp, stamp_tags, symbol
from psmapf_env.render.symbols import DETAILED, NAMED, landmarks, size_of
from psmapf_env.render.tags import kinds_of_pivots, tags_of


def draw_floor(instance: Instance, camera: Camera) -> pygame.Surface:
    surface = draw_ground(instance.graph, camera)
    for name, vertices in landmarks(instance).items():
        pixels = camera.pixels(geometry_of(instance.graph).points[vertices])
        sprite = symbol(name, size_of(name, instance, camera.cell))
        seen = camera.sees(pixels)
        stamp(surface, sprite, pixels[seen])
        if name == "pivot":
            kinds = kinds_of_pivots(instance)[seen]
            stamp_tags(surface, tags_of(instance), kinds, pixels[seen], sprite.get_width())
    return surface


def draw_ground(graph: Graph, camera: Camera) -> pygame.Surface:
    """The walls or the edges, with nothing on them."""
    surface = pygame.Surface(camera.size, depth=32)
    surface.fill(colours.PAGE)
    if graph.grid is None:
        _draw_graph(surface, graph, camera)
    else:
        _draw_grid(surface, graph.grid.vertex_at < 0, camera)
    return surface


def _draw_grid(surface: pygame.Surface, walls: np.ndarray, camera: Camera) -> None:
    """Only the cells in view are drawn, so that zooming into a large map costs no more."""
    cell = camera.cell
    first = -camera.corner / cell
    last = (complex(*camera.size) - camera.corner) / cell
    top = max(0, int(first.imag))
    left = max(0, int(first.real))
    seen = walls[top : int(last.imag) + 2, left : int(last.real) + 2]
    corner = camera.corner + cell * complex(left, top)
    extent = (max(1, round(cell * side)) for side in seen.shape[::-1])
    area = pygame.Rect(round(corner.real), round(corner.imag), *extent)
    pygame.draw.rect(surface, colours.LINE, area.inflate(2, 2))
    if cell >= DETAILED:
        _draw_cells(surface, seen, area, int(cell))
        return
    palette = np.array([colours.FLOOR, colours.WALL], np.uint8)
    small = pygame.surfarray.make_surface(palette[seen.T.astype(np.uint8)])
    scale = pygame.transform.scale if cell >= 3 else pygame.transform.smoothscale
    surface.blit(scale(small, area.size), area)


def _draw_cells(surface: pygame.Surface, walls: np.ndarray, area: pygame.Rect, cell: int) -> None:
    surface.fill(colours.FLOOR, area.clip(surface.get_rect()))
    for x in range(area.left + cell, area.right, cell):
        pygame.draw.line(surface, colours.LINE, (x, area.top), (x, area.bottom - 1))
    for y in range(area.top + cell, area.bottom, cell):
        pygame.draw.line(surface, colours.LINE, (area.left, y), (area.right - 1, y))
    # Round blocks, and then a bridge between each two that touch, leave only outer corners round.
    corner = complex(*area.topleft)
    rows, cols = np.nonzero(walls)
    stamp(surface, symbol("block", cell), corner + cell * (cols + 0.5 + 1j * (rows + 0.5)))
    bridge = pygame.Surface((cell, cell), pygame.SRCALPHA)
    bridge.fill(colours.WALL)
    for touching, middle in (
        (walls[:, 1:] & walls[:, :-1], 1 + 0.5j),
        (walls[1:] & walls[:-1], 0.5 + 1j),
    ):
        rows, cols = np.nonzero(touching)
        stamp(surface, bridge, corner + cell * (cols + 1j * rows + middle))


def _draw_graph(surface: pygame.Surface, graph: Graph, camera: Camera) -> None:
    cell = camera.cell
    pixels = camera.pixels(geometry_of(graph).points)
    pygame.draw.rect(surface, colours.FLOOR, surface.get_rect().inflate(-8, -8), border_radius=10)
    seen = camera.sees(pixels)
    edges = graph.edges[seen[graph.edges].any(axis=1)]
    draw_lines(surface, colours.WALL, pixels[edges], 2 if cell >= 24 else 1)
    stamp(surface, symbol("vertex", max(3, round(cell))), pixels[seen])
    if cell >= NAMED:
        for vertex in np.flatnonzero(seen).tolist():
            _draw_name(surface, graph, vertex, pixels, cell)


def _draw_name(
    surface: pygame.Surface, graph: Graph, vertex: int, pixels: np.ndarray, cell: float
) -> None:
    text = label(short_name(graph, vertex), 12, colours.MUTED)
    side = name_side(graph, vertex)
    reach = cell * (0.36 if side.real and side.imag else 0.5) + 2
    x = pixels[vertex].real + side.real * (reach + text.get_width() / 2)
    y = pixels[vertex].imag + side.imag * (reach + text.get_height() / 2)
    put(surface, text, center=text.get_rect(center=(x, y)).clamp(surface.get_rect()).center)
