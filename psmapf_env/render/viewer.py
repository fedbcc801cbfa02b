"""The episode viewer: a replay in a window, with the controls of a video player."""

import math

import numpy as np

from psmapf_env.errors import brief
from psmapf_env.render import colours
from psmapf_env.render.backend import pygame
from psmapf_env.render.camera import Camera
from psmapf_env.render.fleet import TAIL_STEPS, Moment, draw_fleet, draw_halo, draw_path
from psmapf_env.render.geometry import geometry_of
from psmapf_env.render.painter import Painter, Size, draw_bar, frame_size
from psmapf_env.render.replay import SceneReplay, usual_speed
from psmapf_env.render.sprites import dot, label, put
from psmapf_env.render.text import agent_notes
from psmapf_env.render.window import REFRESH_RATE, dismisses, open_window

CONTROLS = {
    "Space": "play or pause",
    "Left, Right": "one step; ten with Shift",
    "Home, End": "first or last step",
    "Drag the timeline": "go to any step",
    "Up, Down": "faster or slower",
    "Wheel, +, -": "zoom",
    "Drag, W A S D": "pan",
    "0": "show the whole map",
    "Click an agent, Tab": "show its path",
    "H": "show or hide the help",
    "Q, Esc": "quit",
}
_STRIP = 56
"""Pixels below the frame, for the timeline and a line of text."""
_SPEEDS = (0.1, 100_000)
_PANS = {pygame.K_w: 80j, pygame.K_a: 80, pygame.K_s: -80j, pygame.K_d: -80}
_ZOOM = 1.3
_SLIP = 4
"""Pixels that the mouse may move in a click before it is a drag."""


def view(replay: SceneReplay, title: str, speed: float | None = None) -> None:
    """Play in a window until the user closes it."""
    pygame.display.init()
    width, height = frame_size(replay.instance)
    window = open_window(title, (width, max(height, 360) + _STRIP))
    viewer = Viewer(replay, window.size, speed)
    clock = pygame.time.Clock()
    pygame.key.set_repeat(300, 50)
    try:
        while True:
            events = pygame.event.get()
            if any(map(dismisses, events)):
                return
            viewer.resize(window.size)
            for event in events:
                viewer.handle(event)
            if events or viewer.playing:
                viewer.advance(min(clock.get_time() / 1000, 0.25))
                viewer.draw(window.get_surface())
                window.flip()
            clock.tick(REFRESH_RATE)
    finally:
        window.destroy()


class Viewer:
    """What the viewer shows, and how events change it. It needs no window."""

    def __init__(self, replay: SceneReplay, size: Size, speed: float | None = None) -> None:
        self._replay = replay
        self._last = len(replay) - 1
        self._geometry = geometry_of(replay.instance.graph)
        self.place = 0.0
        """The scene on show. Between two whole numbers, agents are on their way."""
        self.speed = speed or usual_speed(self._last)
        self.playing = True
        self.helping = False
        self.selected: int | None = None
        self._grip: str | None = None  # what the held mouse button does: scrub, click or pan
        self._pointer = 0j
        self._size = (0, 0)
        self.resize(size)

    def resize(self, size: Size) -> None:
        if size != self._size:
            self._size = width, height = size
            self.painter = Painter(self._replay.instance, (width, max(height - _STRIP, 160)))
            self.timeline = pygame.Rect(48, height - _STRIP + 8, width - 72, 6)
            self._button = pygame.Rect(10, self.timeline.centery - 14, 28, 28)

    def advance(self, seconds: float) -> None:
        if self.playing:
            self.place = min(self.place + seconds * self.speed, self._last)
            self.playing = self.place < self._last

    def handle(self, event: pygame.event.Event) -> None:
        if event.type == pygame.KEYDOWN:
            self._press(event.key, bool(event.mod & pygame.KMOD_SHIFT))
            self._type(event.unicode.lower())
        elif event.type == pygame.MOUSEWHEEL and event.y:
            self._zoom(_ZOOM**event.y, self._on_board(self._pointer))
        elif event.type == pygame.MOUSEMOTION:
            self._move(complex(*event.pos))
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self._grab(event.pos)
        elif event.type == pygame.MOUSEBUTTONUP and event.button == pygame.BUTTON_LEFT:
            if self._grip == "click":
                self.selected = self._agent_at(self._on_board(self._pointer))
            self._grip = None

    def draw(self, surface: pygame.Surface) -> None:
        painter = self.painter
        moment = self._moment()
        world = painter.paint_floor(self._replay.instance)
        if self.selected is not None:
            arrivals, vertices = self._replay.path(self.selected)
            done = int(arrivals.searchsorted(self.place, side="right")) - 1
            draw_path(world, painter.camera, self._geometry.points[vertices], done)
        draw_fleet(world, moment, painter.camera)
        if self.selected is not None:
            draw_halo(world, painter.camera, moment.points()[self.selected])
        surface.fill(colours.PAGE)
        surface.blit(painter.paint_header(moment.shown, int(self._replay.times[-1])), (0, 0))
        self._draw_strip(surface)
        if self.helping:
            _draw_help(surface)

    def caption(self) -> str:
        """The line under the timeline: who the selected agent is, and what becomes of it."""
        if self.selected is None:
            return "Click an agent to see its path"
        agent = self.selected
        replay = self._replay
        scene = self._moment().shown
        where = brief(replay.instance.graph.position(scene.positions[agent]))
        facts = [f"Agent {agent}: {scene.role_names[scene.roles[agent]]} at {where}"]
        facts += agent_notes(scene, agent, scene.in_service[agent])
        if not scene.lifelong:
            served = "served" if replay.instance.service_time else "pivot"
            steps = zip((served, "parks"), replay.milestones, strict=True)
            facts += [f"{what} at step {at[agent]:,}" for what, at in steps if at[agent] >= 0]
        elif count := scene.backlog[agent]:
            requests = "1 request" if count == 1 else f"{count:,} requests, the oldest"
            waited = scene.waited[agent]
            facts.append(f"{requests} open for {waited:,} step{'' if waited == 1 else 's'}")
        return ", ".join(facts)

    def _press(self, key: int, shift: bool) -> None:
        stride = 10 if shift else 1
        places = {
            pygame.K_LEFT: math.ceil(self.place) - stride,
            pygame.K_RIGHT: math.floor(self.place) + stride,
            pygame.K_HOME: 0,
            pygame.K_END: self._last,
        }
        if key in places:
            self._stop_at(places[key])
        elif key == pygame.K_SPACE:
            self._play_or_pause()
        elif key in (pygame.K_UP, pygame.K_DOWN):
            self.speed = float(np.clip(self.speed * (2 if key == pygame.K_UP else 0.5), *_SPEEDS))
        elif key in _PANS:
            self.painter.camera = self.painter.camera.panned(_PANS[key], self._geometry)
        elif key == pygame.K_TAB:
            following = 0 if self.selected is None else self.selected + (-1 if shift else 1)
            self.selected = following % self._replay.instance.num_agents

    def _type(self, character: str) -> None:
        """Keys that go by their character, wherever the keyboard has it."""
        if character in ("+", "=", "-"):
            middle = complex(*self.painter.board.size) / 2
            self._zoom(1 / _ZOOM if character == "-" else _ZOOM, middle)
        elif character == "0":
            self.painter.camera = Camera.fitting(self._geometry, self.painter.board.size)
        elif character in ("h", "?"):
            self.helping = not self.helping

    def _grab(self, pixel: tuple[int, int]) -> None:
        self._pointer = complex(*pixel)
        if self.helping:
            self.helping = False
        elif self._button.collidepoint(pixel):
            self._play_or_pause()
        elif self.timeline.inflate(20, 24).collidepoint(pixel):
            self._grip = "scrub"
            self._move(self._pointer)
        elif self.painter.board.collidepoint(pixel):
            self._grip = "click"

    def _move(self, pointer: complex) -> None:
        shift = pointer - self._pointer
        if self._grip == "click" and abs(shift) <= _SLIP:
            return
        self._pointer = pointer
        if self._grip == "scrub":
            self._stop_at(self._last * (pointer.real - self.timeline.left) / self.timeline.width)
        elif self._grip is not None:
            self._grip = "pan"
            self.painter.camera = self.painter.camera.panned(shift, self._geometry)

    def _play_or_pause(self) -> None:
        if self.playing:
            self._stop_at(self.place)
        else:
            self.playing = True
            self.place = 0 if self.place == self._last else self.place

    def _stop_at(self, place: float) -> None:
        self.playing = False
        self.place = min(max(round(place), 0), self._last)

    def _zoom(self, factor: float, pixel: complex) -> None:
        self.painter.camera = self.painter.camera.zoomed(factor, pixel, self._geometry)

    def _on_board(self, pixel: complex) -> complex:
        return pixel - complex(*self.painter.board.topleft)

    def _agent_at(self, pixel: complex) -> int | None:
        camera = self.painter.camera
        gaps = np.abs(camera.pixels(self._moment().points()) - pixel)
        return int(gaps.argmin()) if gaps.min() <= max(camera.agent_size / 2, 10) else None

    def _moment(self) -> Moment:
        return Moment(*self._replay.approach(self.place, TAIL_STEPS + 1))

    def _draw_strip(self, surface: pygame.Surface) -> None:
        bar = self.timeline
        share = self.place / self._last if self._last else 1
        draw_bar(surface, bar, share, colours.MUTED)
        put(surface, dot(colours.INK, 14, 16), center=(bar.left + share * bar.width, bar.centery))
        x, y = self._button.center
        if self.playing:
            for left in (x - 6, x + 2):
                pygame.draw.rect(surface, colours.INK, (left, y - 7, 4, 14), border_radius=1)
        else:
            corners = [(x - 5, y - 7), (x + 7, y), (x - 5, y + 7)]
            pygame.draw.polygon(surface, colours.INK, corners)
            pygame.draw.aalines(surface, colours.INK, True, corners)
        shade = colours.MUTED if self.selected is None else colours.INK
        caption = put(surface, label(self.caption(), 12, shade), midleft=(16, y + 27))
        pace = label(f"{round(self.speed, 2):g} steps/s     H for help", 12, colours.MUTED)
        if caption.right + pace.get_width() + 32 < surface.get_width():
            put(surface, pace, midright=(surface.get_width() - 16, y + 27))


def _draw_help(surface: pygame.Surface) -> None:
    card = pygame.Rect(0, 0, 380, 24 * len(CONTROLS) + 28)
    card.center = surface.get_rect().center
    pygame.draw.rect(surface, colours.INK, card, border_radius=12)
    for row, (keys, effect) in enumerate(CONTROLS.items()):
        y = card.top + 26 + 24 * row
        put(surface, label(keys, 13, colours.FLOOR), midright=(card.centerx - 26, y))
        put(surface, label(effect, 13, colours.WALL), midleft=(card.centerx - 8, y))
