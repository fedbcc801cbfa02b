"""An episode as one picture: every agent at its start, and its path from there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from psmapf_env.generation.floor import Floor
from psmapf_env.problem.instance import Instance
from psmapf_env.render import colours, symbols
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import Camera
from psmapf_env.render.fleet import Moment, draw_fleet
from psmapf_env.render.geometry import geometry_of
from psmapf_env.render.painter import Painter, as_array, frame_size
from psmapf_env.render.replay import SceneReplay
from psmapf_env.render.sprites import dot, draw_lines, stamp, symbol
from psmapf_env.render.symbols import DETAILED, LOOKS, TAIL_OF_LOOK

_SIDESTEPS = np.array([-1, 1, -2, 2, 0]) * (0.085 + 0.085j)
"""Legs take turns at these shifts from a cell's middle, so that paths on one aisle stay apart."""


class Layer(NamedTuple):
    """Paths, by the colour of each role that it has, and over them the agents of some looks."""

    colour_of_role: dict[int, colours.Colour]
    looks: tuple[int, ...]


def layers_of(instance: Instance) -> list[Layer]:
    """The lowest first. On a storage floor, those who only give way must not hide the errands."""
    errands = {1: colours.SERVED, 0: colours.PENDING}
    resting = LOOKS.index("resting")
    others = tuple(range(resting))
    if symbols.is_storage(instance):
        return [Layer({2: TAIL_OF_LOOK[resting]}, (resting,)), Layer(errands, others)]
    return [Layer({2: colours.MUTED} | errands, others)]


class Leg(NamedTuple):
    """The part of a path that an agent goes in one role. ``pixels`` has its ends and bends."""

    agent: int
    role: int
    pixels: np.ndarray


def legs_of(replay: SceneReplay, camera: Camera) -> list[Leg]:
    """In order of agent and then of time."""
    agents = replay.changes.agents
    vertices = replay.changes.positions
    roles = replay.roles
    pixels = camera.pixels(geometry_of(replay.instance.graph).points[vertices])
    sidesteps = _SIDESTEPS * min(camera.cell, 40) * (camera.cell >= DETAILED)
    moves = np.flatnonzero((agents[1:] == agents[:-1]) & (vertices[1:] != vertices[:-1]))
    breaks = np.flatnonzero(np.diff(agents[moves]) | np.diff(roles[moves])) + 1
    legs = []
    for part in np.split(moves, breaks) if len(moves) else ():
        track = np.append(pixels[part], pixels[part[-1] + 1])
        bends = np.concatenate([[True], np.abs(np.diff(track, 2)) > 1e-6, [True]])
        agent = int(agents[part[0]])
        role = int(roles[part[0]])
        legs.append(Leg(agent, role, track[bends] + sidesteps[(2 * agent + role) % len(sidesteps)]))
    return legs


def by_role(
    legs: list[Leg], layer: Layer
) -> Iterator[tuple[colours.Colour, list[Leg], list[complex]]]:
    """Each role's colour, its legs, and the ends of those that end a path."""
    last = {leg.agent: leg for leg in legs}.values()
    for role, colour in layer.colour_of_role.items():
        ends = [leg.pixels[-1] for leg in last if leg.role == role]
        yield colour, [leg for leg in legs if leg.role == role], ends


def line_width(camera: Camera) -> float:
    return min(max(camera.cell / 14, 1), 4)


def stalls_of(replay: SceneReplay, camera: Camera) -> np.ndarray:
    """The pixels for a badge on each vertex where an agent stalled before it had parked."""
    vertices = np.unique(replay.changes.positions[replay.changes.delayed & ~replay.parked])
    pixels = camera.pixels(geometry_of(replay.instance.graph).points[vertices])
    return pixels + camera.agent_size * symbols.BADGES["stalled"]


def replay_legend(replay: SceneReplay) -> dict[str, str]:
    has_robots = replay.robots is not None
    return symbols.legend_of(replay.instance, replay.lifelong, replay.has_stalls, has_robots)


def still_legend(replay: SceneReplay) -> dict[str, str]:
    legend = replay_legend(replay)
    return {name: meaning for name, meaning in legend.items() if name != "cancelled"}


def as_image(replay: SceneReplay, width: int | None = None, paths: bool = True) -> Image.Image:
    """A frame without its header."""
    painter = Painter(replay.instance, frame_size(replay.instance, width))
    world = painter.paint_floor(replay.instance)
    legs = legs_of(replay, painter.camera) if paths else []
    for layer in layers_of(replay.instance):
        _draw_legs(world, legs, layer, line_width(painter.camera))
        draw_fleet(world, Moment([replay[0]]), painter.camera, layer.looks)
    if paths:
        size = symbols.size_of("stalled", replay.instance, painter.camera.cell)
        stamp(world, symbol("stalled", size), stalls_of(replay, painter.camera))
    return _without_header(painter, still_legend(replay))


def floor_image(floor: Floor) -> Image.Image:
    """The same for a floor, which has no agents."""
    shown: Any = floor  # it has all that painting reads of an instance
    painter = Painter(shown)
    painter.paint_floor(shown)
    return _without_header(painter, symbols.floor_legend(shown))


def _without_header(painter: Painter, legend: dict[str, str]) -> Image.Image:
    frame = as_array(painter.paint_legend(legend))
    return Image.fromarray(frame[painter.board.top - painter.board.left :])


def _draw_legs(surface: pygame.Surface, legs: list[Leg], layer: Layer, width: float) -> None:
    for colour, own, ends in by_role(legs, layer):
        if own:
            lines = [np.stack([leg.pixels[:-1], leg.pixels[1:]], axis=1) for leg in own]
            draw_lines(surface, colour, np.unique(np.concatenate(lines), axis=0), width)
            stamp(surface, dot(colour, 3.5 * width, 16), ends)
