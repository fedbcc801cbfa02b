"""A replay as HTML that needs no server and no network. The player is in ``web/``."""

import base64
import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from importlib.resources import files

from PIL.Image import Image

from psmapf_env.errors import InputError, brief, keywords_in
from psmapf_env.render import colours, still
from psmapf_env.render.geometry import printable
from psmapf_env.render.painter import frame_size
from psmapf_env.render.payload import packed, payload
from psmapf_env.render.replay import SceneReplay, Shown, only_replay, replays_of

_MOST_DRAWN = 10_000
"""Moves. More paths than that would only be a blur, so a poster leaves them out."""
_POSTER_COLOURS = 64
"""Enough for the symbols' edges, in a third of the bytes of full colour."""
_WINDOW_WIDTH = 960
"""Pixels that an episode takes at least, where it has a window to itself."""


@dataclass(frozen=True)
class WebPlayer:
    """One episode, or two of one instance that play in step."""

    replays: Sequence[SceneReplay]
    titles: Sequence[str]
    speed: float | None = None
    width: int | None = None
    about: Mapping[str, object] = field(default_factory=dict)

    def element(self, alone: bool = False) -> str:
        """It shows its poster until ``script()`` has run. If ``alone``, it plays at once."""
        usual = max(frame_size(self.replays[0].instance)[0], _WINDOW_WIDTH * alone)
        data = payload(self.replays, self.titles, self.speed, self.about)
        data |= {"width": int(self.width or usual * len(self.replays)), "alone": alone}
        replay = packed(json.dumps(data, separators=(",", ":")).encode())
        # Names travel only in here, and the script sets them only as text. The last attribute
        # keeps JupyterLab from taking the player's keys for its own.
        attributes = f'data-replay="{replay}" data-lm-suppress-shortcuts="true"'
        return f"<{_tag()} {attributes}>{self.posters()}</{_tag()}>"

    def posters(self) -> str:
        pairs = zip(self.replays, self.titles, strict=True)
        return "".join(picture(poster(replay), title) for replay, title in pairs)


def players_of(
    episode: Shown,
    beside: Shown | None = None,
    titles: Sequence[str] | None = None,
    speed: float | None = None,
    width: int | None = None,
    about: Mapping[str, object] | None = None,
) -> list[WebPlayer]:
    """A player for each episode, or one for an episode and the one beside it."""
    if beside is None:
        replays = list(replays_of(episode))
    else:
        replays = [only_replay(one, "each side") for one in (episode, beside)]
        if replays[0].instance != replays[1].instance:
            raise InputError(
                "episodes side by side must be of one instance; reset both with the same seed"
            )
    if titles is None:
        titles = [""] * len(replays)
    if not isinstance(titles, list | tuple) or [*map(type, titles)] != [str] * len(replays):
        raise InputError(
            f"titles must list a string for each episode ({len(replays)}), not {brief(titles)}"
        )
    about = keywords_in("about", about)
    if beside is not None:
        return [WebPlayer(replays, titles, speed, width, about)]
    return [
        WebPlayer([r], [title], speed, width, about)
        for r, title in zip(replays, titles, strict=True)
    ]


def embed(
    episode: Shown,
    beside: Shown | None = None,
    titles: Sequence[str] | None = None,
    about: Mapping[str, object] | None = None,
) -> str:
    """A piece of HTML that holds all it needs. A page may have any number of them."""
    return fragment(players_of(episode, beside, titles, about=about))


def fragment(players: Sequence[WebPlayer], alone: bool = False) -> str:
    return "\n".join([*(player.element(alone) for player in players), script()])


def document(players: Sequence[WebPlayer], title: str) -> str:
    dark = colours.css(colours.in_the_dark(colours.PAGE))
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(printable(title))}</title>\n'
        f"<style>body {{ margin: 0; background: {colours.css(colours.PAGE)} }}\n"
        f"@media (prefers-color-scheme: dark) {{ body {{ background: {dark} }} }}</style>\n<body>\n"
        f"{fragment(players, alone=len(players) == 1)}\n</body>\n</html>\n"
    )


def poster(replay: SceneReplay) -> bytes:
    """A small PNG, for where scripts do not run."""
    moves = len(replay.changes.agents) - replay.instance.num_agents
    return small_png(still.as_image(replay, paths=moves <= _MOST_DRAWN))


def small_png(image: Image) -> bytes:
    file = io.BytesIO()
    image.quantize(_POSTER_COLOURS, method=2).save(file, "PNG")  # an octree keeps rare colours
    return file.getvalue()


def picture(png: bytes, caption: str = "") -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'{paragraph(caption)}<img alt="The floor and its agents" src="{source}">'


def paragraph(text: str) -> str:
    """The classes keep a notebook from reading what is between two dollar signs as a formula."""
    classes = "tex2jax_ignore mathjax_ignore"
    return text and f'<p class="{classes}">{escape(printable(text))}</p>'


def script() -> str:
    return f'<script>{{\nconst TAG = "{_tag()}";\n{_source()}}}</script>'


@cache
def _source() -> str:
    def read(name: str) -> str:
        return (files(__package__) / "web" / name).read_text(encoding="utf-8")

    template = f"<style>{read('player.css')}</style>{read('player.html')}"
    scripts = map(
        read, ("episode.js", "sprites.js", "board.js", "knowledge.js", "gestures.js", "player.js")
    )
    return "\n".join([f"const TEMPLATE = `{template}`;", *scripts])


@cache
def _tag() -> str:
    """Named after the script, so that a notebook may hold outputs of several releases."""
    return "psmapf-replay-" + hashlib.sha256(_source().encode()).hexdigest()[:8]
