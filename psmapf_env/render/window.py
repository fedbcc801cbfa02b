"""A window on the screen, and the live view of an environment in one."""

from __future__ import annotations

import logging
import os
import sys
import time
from weakref import WeakSet

from psmapf_env.errors import InputError
from psmapf_env.problem.instance import Instance
from psmapf_env.render.backend import REINSTALL, pygame
from psmapf_env.render.fleet import TAIL_STEPS, Moment
from psmapf_env.render.painter import LEAST_WIDTH, Painter, Size, frame_size
from psmapf_env.render.scene import Scene
from psmapf_env.render.sprites import symbol

REFRESH_RATE = 60


def has_display() -> bool:
    """Whether a window would be seen. With no screen, SDL falls back on drawing to nowhere."""
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform == "linux" and not any(map(os.environ.get, hints)):
        return False  # SDL would find the same, but print errors as it looks
    try:
        pygame.display.init()
    except pygame.error:
        return False
    return pygame.display.get_driver() not in ("dummy", "offscreen", "evdev")


def open_window(title: str, size: Size) -> pygame.Window:
    """A resizable window of this size, or as near as fits the screen."""
    if not hasattr(pygame, "Window"):
        raise InputError(f"a window needs pygame-ce, and classic pygame replaced it; {REINSTALL}")
    room = pygame.display.get_desktop_sizes()[0]
    fitted = min(size[0], room[0] - 40), min(size[1], room[1] - 100)
    window = pygame.Window(title, fitted, resizable=True)
    window.minimum_size = (LEAST_WIDTH, 240)
    window.set_icon(symbol("pivot", 64))
    return window


class LiveWindow:
    """Shows each scene as it comes, and takes ``1 / fps`` seconds to glide there."""

    def __init__(self, instance: Instance, fps: float) -> None:
        self._seconds = 1 / fps
        self._scenes: list[Scene] = []
        self._window: pygame.Window | None = None
        if has_display():
            self._window = open_window("PS-MAPF", frame_size(instance))
            self._painter = Painter(instance, self._window.size)
            _OPEN.add(self)
        elif "SDL_VIDEODRIVER" not in os.environ:  # whoever set it knows
            logging.getLogger(__name__).warning(
                "psmapf: there is no display, so render_mode='human' shows nothing; "
                "use 'rgb_array', 'ansi' or save_video"
            )

    @property
    def is_open(self) -> bool:
        return self._window is not None

    def show(self, scene: Scene) -> None:
        """Once the user has closed the window, this does nothing and takes no time."""
        glides = bool(self._scenes) and scene.follows(self._scenes[-1])
        self._scenes = [*self._scenes[-TAIL_STEPS - 1 :], scene] if glides else [scene]
        start = time.monotonic()
        clock = pygame.time.Clock()
        phase = 0.0
        while self._window is not None and phase < 1:
            phase = min(1, (time.monotonic() - start + 1 / REFRESH_RATE) / self._seconds)
            if self._painter.size != self._window.size:
                self._painter = Painter(scene.instance, self._window.size)
            frame = self._painter.paint(Moment(self._scenes, phase))
            self._window.get_surface().blit(frame, (0, 0))
            self._window.flip()
            _close_dismissed()
            clock.tick(max(REFRESH_RATE, 1 / self._seconds))

    def close(self) -> None:
        if self._window is not None:
            self._window.destroy()
        self._window = None
        _OPEN.discard(self)


_OPEN: WeakSet[LiveWindow] = WeakSet()


def _close_dismissed() -> None:
    """All windows share one queue of events, so whichever reads it acts for the others too."""
    for event in pygame.event.get():
        if dismisses(event):
            for live in list(_OPEN):
                if live._window is event.window:
                    live.close()


def dismisses(event: pygame.event.Event) -> bool:
    keys = (pygame.K_ESCAPE, pygame.K_q)
    return event.type == pygame.WINDOWCLOSE or (event.type == pygame.KEYDOWN and event.key in keys)
