"""What ``run`` and ``view`` share: their flags, and showing scenes as they come."""

import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated

from typer import Option

from planners.catalogue import find_planner
from planners.solving import solve
from psmapf_cli.output import tell
from psmapf_env.errors import InputError
from psmapf_env.problem.plan import Plan
from psmapf_env.render.renderer import Renderer
from psmapf_env.render.scene import Scene
from psmapf_env.render.text import as_text
from psmapf_env.render.video import check_speed, check_video, save_video

Video = Annotated[
    Path | None,
    Option(help="Write a .gif or .mp4, a replay as .html, or the paths as .png or .svg."),
]
Speed = Annotated[
    float | None, Option(help="Steps a second. By default 3, or enough to finish in 20 seconds.")
]
Width = Annotated[int | None, Option(help="The video's width in pixels.")]
Beside = Annotated[
    str | None, Option(help="A planner whose plan plays alongside, in an .html --video.")
]

ENDLESS = 2**31 - 1
"""A ``max_steps`` that cuts no plan short."""

_MOST_SHOWN = 30
"""Scenes a second. At a higher speed, the ones between are left out."""


def check_watching(
    video: Path | None, speed: float | None, width: int | None, beside: str | None = None
) -> None:
    """Refuse wrong flags before any time goes into planning."""
    check_speed(speed)
    if video is not None:
        check_video(video, speed, width)
    elif width is not None:
        raise InputError("--width is the width of a video; add --video out.gif, or leave it out")
    if beside is not None:
        find_planner(beside, {})
        if video is None or video.suffix.lower() != ".html":
            raise InputError("--beside is for a web page; add --video out.html, or leave it out")


def require_display() -> None:
    from psmapf_env.render.window import has_display

    if not has_display():
        raise InputError("there is no display to open a window on; use --video out.html instead")


def write_video(
    shown: Plan | Iterable[Scene],
    video: Path,
    speed: float | None,
    width: int | None,
    beside: str | None = None,
    title: str = "",
    about: Mapping[str, object] | None = None,
) -> None:
    """With ``beside``, that planner's plan plays next to what is shown, which has the title."""
    other = titles = None
    if beside is not None:
        shown = shown if isinstance(shown, Plan) else list(shown)
        other = _plan_beside(shown, beside)
        titles = [title, beside]
    if sys.stderr.isatty():
        tell(f"drawing {video} ...")
    save_video(shown, video, speed=speed, width=width, beside=other, titles=titles, about=about)


def _plan_beside(shown: Plan | list[Scene], planner: str) -> Plan:
    if isinstance(shown, list) and shown[0].lifelong:
        raise InputError("--beside takes a one-shot episode, and this one is lifelong")
    result = solve((shown if isinstance(shown, Plan) else shown[0]).instance, planner)
    if result.plan is None:
        raise InputError(f"--beside {planner} found no plan ({result.status.value}); leave it out")
    return result.plan


def _is_due(scene: Scene, stride: int) -> bool:
    """Every ``stride``-th scene is shown, and a one-shot episode's last."""
    return scene.time % stride == 0 or (not scene.lifelong and bool(scene.parked.all()))


def in_window(scenes: Iterable[Scene], speed: float) -> Iterator[Scene]:
    """The same scenes, each shown in a window on its way through."""
    stride = math.ceil(speed / _MOST_SHOWN)
    renderer = Renderer("human", speed / stride)
    try:
        for scene in scenes:
            if _is_due(scene, stride):
                renderer.render(scene)
            yield scene
    finally:
        renderer.close()


def in_text(scenes: Iterable[Scene], speed: float, to_stderr: bool) -> Iterator[Scene]:
    """The same scenes, each printed: in place on a terminal, and one after another elsewhere."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=to_stderr)
    if not console.is_terminal:
        for scene in scenes:
            print(as_text(scene), file=console.file)
            yield scene
        return
    stride = math.ceil(speed / _MOST_SHOWN)
    with Live(console=console, auto_refresh=False) as live:
        for scene in scenes:
            if _is_due(scene, stride):
                text = Text.from_ansi(as_text(scene, coloured=True), no_wrap=True, overflow="crop")
                live.update(text, refresh=True)
                time.sleep(stride / speed)
            yield scene
