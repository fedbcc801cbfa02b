"""An environment's render modes. pygame is imported by the first frame that needs it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from psmapf_env.problem.instance import Instance
from psmapf_env.render.scene import Scene
from psmapf_env.render.text import as_text

if TYPE_CHECKING:
    from psmapf_env.render.painter import Painter
    from psmapf_env.render.window import LiveWindow

RENDER_MODES = ("human", "rgb_array", "ansi")
RENDER_FPS = 4


class Renderer:
    """Shows scenes in one of ``RENDER_MODES``. A window shows ``fps`` of them a second.

    Frames are large enough for each of ``instances``, or by default for the first scene.
    """

    def __init__(self, mode: str, fps: float, instances: Sequence[Instance] = ()) -> None:
        self._mode = mode
        self._fps = fps
        self._instances = instances
        self._painter: Painter | None = None
        self._window: LiveWindow | None = None

    def render(self, scene: Scene) -> np.ndarray | str | None:
        if self._mode == "ansi":
            return as_text(scene)
        if self._mode == "rgb_array":
            return self._frame(scene)
        self._show(scene)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._painter = self._window = None

    def _frame(self, scene: Scene) -> np.ndarray:
        from psmapf_env.render.painter import Painter, as_array, frame_size

        if self._painter is None:  # the size is fixed now, since a recording cannot change it
            widths, heights = zip(
                *map(frame_size, self._instances or [scene.instance]), strict=True
            )
            self._painter = Painter(scene.instance, (max(widths), max(heights)))
        return as_array(self._painter.paint(scene))

    def _show(self, scene: Scene) -> None:
        from psmapf_env.render.window import LiveWindow

        self._window = self._window or LiveWindow(scene.instance, self._fps)
        self._window.show(scene)
