"""A plan or an episode as a GIF or an MP4 file. pygame and Pillow are imported on first use."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.files import PathLike, check_writable, replacing
from psmapf_env.problem.plan import Plan
from psmapf_env.render.replay import Replay, replays_of
from psmapf_env.render.scene import Scene

if TYPE_CHECKING:
    from psmapf_env.render.painter import Painter

_LEAST_SPEED = 3
"""Steps a second, by default."""
_LONGEST = 20
"""Seconds. By default, more steps than fit into this play faster."""
_PAUSES = (0.6, 1.4)
"""Seconds for which an episode's first and last scenes are held."""
_WIDTHS = range(480, 4097)


def save_video(
    plan_or_scenes: Plan | Iterable[Scene],
    path: PathLike,
    *,
    speed: float | None = None,
    width: int | None = None,
) -> None:
    """Write a ``.gif`` or an ``.mp4``. The file is replaced only once it is whole.

    Args:
        plan_or_scenes: A plan, or ``env.unwrapped.scene()`` after each reset and each step.
        speed: Steps a second. By default 3, or as many as it takes to finish in 20 seconds.
        width: In pixels. By default it suits the map.
    """
    from psmapf_env.render.encoders import encoder_for
    from psmapf_env.render.painter import Painter, frame_size

    path = check_video(path, speed, width)
    replays = list(replays_of(plan_or_scenes))
    speed = speed or usual_speed(sum(len(replay) - 1 for replay in replays))
    instance = replays[0].instance
    painter = Painter(instance, frame_size(instance, width))
    frames = (frame for replay in replays for frame in _frames(replay, painter, speed))
    with replacing(path) as draft:
        encoder_for(path)(frames, painter.size, draft)


def check_video(path: PathLike, speed: float | None = None, width: int | None = None) -> Path:
    """Refuse what ``save_video`` would refuse. Worth calling before long planning."""
    from psmapf_env.render.encoders import encoder_for

    check_speed(speed)
    if width is not None and whole_number("width", width) not in _WIDTHS:
        raise InputError(f"width must be from {_WIDTHS[0]} to {_WIDTHS[-1]} pixels, not {width}")
    path = check_writable(path)
    encoder_for(path)
    return path


def check_speed(speed: float | None) -> None:
    if speed is None:
        return
    if isinstance(speed, bool) or not isinstance(speed, Real) or not 0.1 <= speed < math.inf:
        raise InputError(f"speed must be steps a second, 0.1 or more, not {brief(speed)}")


def usual_speed(steps: int) -> float:
    """Steps a second at which an episode is neither hurried nor endless."""
    return max(_LEAST_SPEED, steps / _LONGEST)


def _frames(replay: Replay, painter: Painter, speed: float) -> Iterator[np.ndarray]:
    from psmapf_env.render.backend import pygame
    from psmapf_env.render.encoders import FPS
    from psmapf_env.render.fleet import TAIL, Moment

    def frame(moment: Moment) -> np.ndarray:
        surface = painter.paint(moment, int(replay.times[-1]))
        return np.bitwise_and(pygame.surfarray.pixels2d(surface).T, 0xFFFFFF, order="C")

    steps = len(replay) - 1
    opening, closing = (round(seconds * FPS) for seconds in _PAUSES)
    yield from [frame(Moment([replay[0]]))] * opening
    for place in np.linspace(0, steps, math.ceil(steps * FPS / speed) + 1)[1:]:
        # In a time-lapse, agents between two cells would only look misplaced.
        yield frame(Moment(*replay.approach(round(place) if speed >= FPS else place, TAIL + 1)))
    yield from [frame(Moment([replay[-1]]))] * closing
