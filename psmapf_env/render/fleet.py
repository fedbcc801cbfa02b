"""Drawing what moves: agents, their tails, their cancelled moves and one agent's path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psmapf_env.render import colours, symbols
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import Camera
from psmapf_env.render.geometry import attempts, geometry_of
from psmapf_env.render.scene import Scene
from psmapf_env.render.sprites import dot, draw_lines, label, ring, stamp, stamp_tags, symbol
from psmapf_env.render.tags import SHOULDER, tags_of

TAIL_STEPS = 3
"""How many steps a tail is long."""


@dataclass(frozen=True)
class Moment:
    """``phase`` of the way to the last of ``scenes``, which are consecutive steps."""

    scenes: Sequence[Scene]
    phase: float = 1.0

    @property
    def shown(self) -> Scene:
        """The scene that roles and counts are taken from: they change as agents arrive."""
        return self.scenes[-1] if self.phase > 0.75 else self.scenes[-2:][0]

    def points(self) -> np.ndarray:
        """Where each agent is. One whose move is cancelled sets off and bounces back."""
        start, end = (_points(scene) for scene in (self.scenes[-2:][0], self.scenes[-1]))
        bounce = 0.2 * np.sin(np.pi * self.phase) * _attempts(self.scenes[-1])
        return start + (end - start) * self.phase + bounce

    def robot_points(self) -> np.ndarray:
        points = geometry_of(self.shown.instance.graph).points
        start, end = (points[scene.robots] for scene in (self.scenes[-2:][0], self.scenes[-1]))
        return start + (end - start) * self.phase


def draw_fleet(
    surface: pygame.Surface, moment: Moment, camera: Camera, only: Sequence[int] | None = None
) -> None:
    """Every agent, or ``only`` those of some looks."""
    shown = moment.shown
    pixels = camera.pixels(moment.points())
    instance = shown.instance
    seen = camera.sees(pixels)
    looks = symbols.looks_of(instance, shown.roles, shown.parked)
    if only is not None:
        seen &= np.isin(looks, only)

    def sprite(name: str) -> pygame.Surface:
        return symbol(name, symbols.size_of(name, instance, camera.cell))

    def draw_robots(name: str) -> None:
        if shown.carrying is not None and (only is None or 0 in only):
            chosen = (shown.carrying >= 0) == (name == "loaded-robot")
            stamp(surface, sprite(name), camera.pixels(moment.robot_points()[chosen]))

    if camera.cell >= symbols.TAILED:
        _draw_tails(surface, moment, camera, seen, looks[seen])
    draw_robots("loaded-robot")
    height = symbols.number_height(instance, camera.cell)
    for look in reversed(range(len(symbols.LOOKS))):  # the pending on top
        agents = np.flatnonzero(seen & (looks == look))
        stamp(surface, sprite(symbols.LOOKS[look]), pixels[agents])
        drop = 1j * camera.agent_size * symbols.NUMBER_DROPS[look]
        for agent in agents.tolist() if height else ():
            number = label(str(agent), height, symbols.INK_OF_LOOK[look])
            stamp(surface, number, [pixels[agent] + drop])
    draw_robots("empty-robot")
    shoulders = pixels[seen] + camera.agent_size * SHOULDER
    stamp_tags(surface, tags_of(instance), shown.kind_numbers[seen], shoulders, camera.agent_size)
    for name, wearers in symbols.badges_of(shown):
        shift = camera.agent_size * symbols.BADGES[name]
        stamp(surface, sprite(name), pixels[seen & wearers] + shift)
    if moment.phase > 0.4:
        scene = moment.scenes[-1]
        crosses = camera.pixels(_points(scene) + 0.5 * _attempts(scene))
        stamp(surface, sprite("cancelled"), crosses[seen & (scene.attempted != 0)])


def draw_path(surface: pygame.Surface, camera: Camera, points: np.ndarray, done: int) -> None:
    """One agent's path: pale up to ``points[done]``, dark from there on, and a dot at its end."""
    pixels = camera.pixels(points)
    width = min(max(camera.cell / 12, 2), 4)
    seen = camera.sees(pixels)
    ends = np.stack([pixels[:-1], pixels[1:]], axis=1)
    seen = seen[:-1] | seen[1:]
    ahead = np.arange(len(ends)) >= done
    for part, colour in ((~ahead, colours.tint(colours.INK, 0.35)), (ahead, colours.INK)):
        draw_lines(surface, colour, np.unique(ends[seen & part], axis=0), width)
    stamp(surface, dot(colours.INK, 3.5 * width, 16), pixels[-1:])


def draw_halo(surface: pygame.Surface, camera: Camera, point: complex) -> None:
    size = camera.agent_size + 10
    stamp(surface, ring(colours.INK, size, 2), camera.pixels(np.array([point])))


def _draw_tails(
    surface: pygame.Surface, moment: Moment, camera: Camera, seen: np.ndarray, looks: np.ndarray
) -> None:
    """Dots that agents drop as they go, which shrink to nothing in ``TAIL_STEPS`` steps."""
    track = [camera.pixels(_points(scene)[seen]) for scene in moment.scenes]
    size = camera.agent_size
    now = len(track) - 2 + moment.phase
    per_step = 2 if camera.cell < 16 else 4
    for time in np.arange(0, now, 1 / per_step):
        step = int(time)
        youth = round(8 * (1 - (now - time) / TAIL_STEPS)) / 8
        if youth <= 0:
            continue
        way = track[step + 1] - track[step]
        drops = track[step] + (time - step) * way
        for look, colour in enumerate(symbols.TAIL_OF_LOOK):
            sprite = dot(colour, youth * (0.16 * size + 2), size)
            stamp(surface, sprite, drops[(looks == look) & (way != 0)])


def _points(scene: Scene) -> np.ndarray:
    return geometry_of(scene.instance.graph).points[scene.positions]


def _attempts(scene: Scene) -> np.ndarray:
    return attempts(scene.instance.graph, scene.positions, scene.attempted)
