"""A plan or an episode as a file of any kind. pygame and Pillow are imported on first use."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from psmapf_env.errors import InputError, brief, whole_number
from psmapf_env.files import PathLike, check_writable, replacing
from psmapf_env.render.replay import SceneReplay, Shown, only_replay, replays_of, usual_speed

if TYPE_CHECKING:
    from psmapf_env.render.painter import Painter, Size

_PAUSES = (0.6, 1.4)
"""Seconds for which an episode's first and last scenes are held."""
_WIDTHS = range(480, 4097)
_SUFFIXES = (".gif", ".mp4", ".html", ".png", ".svg")


def save_video(
    plan_or_scenes: Shown,
    path: PathLike,
    *,
    speed: float | None = None,
    width: int | None = None,
    beside: Shown | None = None,
    titles: Sequence[str] | None = None,
    about: Mapping[str, object] | None = None,
) -> None:
    """Write a video, a replay as one web page, or a still picture of the paths.

    Args:
        plan_or_scenes: A plan, or ``env.unwrapped.scene()`` after each reset and each step.
            An instance shows as its start.
        path: Ends in ``.gif``, ``.mp4``, ``.html``, ``.png`` or ``.svg``. The file is replaced
            only once it is whole.
        speed: Steps a second. By default 3, or as many as it takes to finish in 20 seconds.
        width: In pixels. By default it suits the map.
        beside: On a web page, a second episode of the same instance, played in step.
        titles: On a web page, a title for each episode.
        about: Facts for a web page's heading, such as ``{"floor": "yard", "policy": "mine"}``.
    """
    from psmapf_env.render import encoders, page, still, svg

    path = check_video(path, speed, width)
    suffix = path.suffix.lower()
    if suffix != ".html" and (beside is not None or titles is not None):
        raise InputError(f"beside and titles are for a web page; end {path.name} with .html")
    with replacing(path) as temporary:
        if suffix == ".html":
            players = page.players_of(plan_or_scenes, beside, titles, speed, width, about)
            temporary.write_bytes(page.document(players, path.stem).encode())
        elif suffix == ".png":
            still.as_image(only_replay(plan_or_scenes, "a picture"), width).save(temporary, "PNG")
        elif suffix == ".svg":
            temporary.write_bytes(
                svg.as_svg(only_replay(plan_or_scenes, "a picture"), width).encode()
            )
        else:
            replays = list(replays_of(plan_or_scenes))
            frames, size = _film(replays, speed, width)
            if suffix == ".gif":
                has_kinds = any(replay.instance.pivot_kinds for replay in replays)
                encoders.write_gif(frames, size, temporary, has_kinds)
            else:
                encoders.write_mp4(frames, size, temporary)


def check_video(path: PathLike, speed: float | None = None, width: int | None = None) -> Path:
    """Refuse what ``save_video`` would refuse. Worth calling before long planning."""
    from psmapf_env.render.encoders import find_ffmpeg

    check_speed(speed)
    check_width(width)
    path = check_writable(path)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot tell what kind of file {path} is; end its name with .gif or .mp4 for a video, "
            ".html for a web page, or .png or .svg for a picture of the paths"
        )
    if path.suffix.lower() == ".mp4":
        find_ffmpeg()
    return path


def check_width(width: int | None) -> None:
    if width is not None and whole_number("width", width) not in _WIDTHS:
        raise InputError(f"width must be from {_WIDTHS[0]} to {_WIDTHS[-1]} pixels, not {width}")


def check_speed(speed: float | None) -> None:
    if speed is None:
        return
    if isinstance(speed, bool) or not isinstance(speed, Real) or not 0.1 <= speed < math.inf:
        raise InputError(f"speed must be steps a second, 0.1 or more, not {brief(speed)}")


def _film(
    replays: list[SceneReplay], speed: float | None, width: int | None
) -> tuple[Iterator[np.ndarray], Size]:
    """The frames of one episode after another, and their size."""
    from psmapf_env.render.painter import Painter, frame_size

    speed = speed or usual_speed(sum(len(replay) - 1 for replay in replays))
    painter = Painter(replays[0].instance, frame_size(replays[0].instance, width))
    return (frame for replay in replays for frame in _frames(replay, painter, speed)), painter.size


def _frames(replay: SceneReplay, painter: Painter, speed: float) -> Iterator[np.ndarray]:
    from psmapf_env.render.backend import pygame
    from psmapf_env.render.encoders import FPS
    from psmapf_env.render.fleet import TAIL_STEPS, Moment

    def frame(moment: Moment) -> np.ndarray:
        surface = painter.paint(moment, int(replay.times[-1]))
        return np.bitwise_and(pygame.surfarray.pixels2d(surface).T, 0xFFFFFF, order="C")

    steps = len(replay) - 1
    opening, closing = (round(seconds * FPS) for seconds in _PAUSES)
    yield from [frame(Moment([replay[0]]))] * opening
    for place in np.linspace(0, steps, math.ceil(steps * FPS / speed) + 1)[1:]:
        # In a time-lapse, agents between two cells would only look misplaced.
        yield frame(
            Moment(*replay.approach(round(place) if speed >= FPS else place, TAIL_STEPS + 1))
        )
    yield from [frame(Moment([replay[-1]]))] * closing
