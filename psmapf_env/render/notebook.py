"""How floors, instances, plans and episodes show in a notebook. pygame is loaded on use."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from psmapf_env.generation.floor import Floor
from psmapf_env.problem.display import picture_of
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Plan
from psmapf_env.render.replay import SceneReplay, Shown
from psmapf_env.render.video import check_speed, check_width

if TYPE_CHECKING:
    from psmapf_env.render.page import WebPlayer

MOST_MOVES = 500_000
"""More would add megabytes to the notebook's file, and seconds to a cell that only names a plan."""
MOST_CELLS_SHOWN = 2_000_000
MOST_VERTICES = 20_000
"""Of a graph that is not a grid, which has to be laid out."""
_TOO_LARGE = "Too large to show in a notebook; psmapf_env.save_video writes it to a file."


class Playback:
    """An episode, or two side by side, as the value of a notebook's cell.

    The arguments are those of ``save_video``.
    """

    def __init__(
        self,
        plan_or_scenes: Shown,
        *,
        beside: Shown | None = None,
        titles: Sequence[str] | None = None,
        speed: float | None = None,
        width: int | None = None,
        about: Mapping[str, object] | None = None,
    ) -> None:
        from psmapf_env.render.page import players_of

        check_speed(speed)
        check_width(width)
        self._players = players_of(plan_or_scenes, beside, titles, speed, width, about)

    def __repr__(self) -> str:
        return f"<Playback: {_summary(self._players)}>"

    def _repr_mimebundle_(
        self, include: object = None, exclude: object = None
    ) -> dict[str, object]:
        return _playing(self._players, "")


@picture_of.register(Instance)
@picture_of.register(Plan)
def bundle(shown: Shown, caption: str = "") -> dict[str, object]:
    """What ``_repr_mimebundle_`` returns: a player, a picture of an instance, or a summary."""
    from psmapf_env.render import page

    if not isinstance(shown, Instance | Plan):
        return _playing(page.players_of(shown), caption)
    instance, moves = (shown.instance, shown.num_moves) if isinstance(shown, Plan) else (shown, 0)
    if moves > MOST_MOVES or not _drawable(instance):
        plan = f"{shown!r} of " if isinstance(shown, Plan) else ""
        return _summarised(caption, f"{plan}{instance!r}")
    caption = caption or repr(shown)[1:-1]
    if isinstance(shown, Plan):
        return _playing(page.players_of(shown), caption)
    png = page.poster(SceneReplay.of_start(shown))
    return _pictured(page.picture(png, caption), png)


@picture_of.register(Floor)
def _floor_bundle(floor: Floor) -> dict[str, object]:
    """The same for a floor: a picture, or if it is very large, nothing but its ``repr``."""
    from psmapf_env.render import page, still

    if not _drawable(floor):
        return {}
    png = page.small_png(still.floor_image(floor))
    return _pictured(page.picture(png, repr(floor)[1:-1]), png)


def _playing(players: list[WebPlayer], caption: str) -> dict[str, object]:
    from psmapf_env.render import page

    replays = [replay for player in players for replay in player.replays]
    moves = sum(len(replay.changes.agents) for replay in replays)
    if moves > MOST_MOVES or not all(_drawable(replay.instance) for replay in replays):
        return _summarised(caption, _summary(players))
    return _pictured(page.paragraph(caption) + page.fragment(players), page.poster(replays[0]))


def _pictured(html: str, png: bytes) -> dict[str, object]:
    return {"text/html": html, "image/png": base64.b64encode(png).decode()}


def _summarised(*lines: str) -> dict[str, object]:
    from psmapf_env.render.page import paragraph

    return {"text/html": "".join(map(paragraph, (*lines, _TOO_LARGE)))}


def _summary(players: list[WebPlayer]) -> str:
    return "; ".join(
        f"{replay.instance.num_agents:,} agents to step {replay.times[-1]:,}"
        for player in players
        for replay in player.replays
    )


def _drawable(shown: Instance | Floor) -> bool:
    graph = shown.graph
    if graph.grid is None:
        return graph.num_vertices <= MOST_VERTICES
    return graph.grid.vertex_at.size <= MOST_CELLS_SHOWN
