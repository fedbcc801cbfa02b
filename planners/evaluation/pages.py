"""The parts of a report's web page, which is one file that needs no network."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
"""Okabe and Ito's, which do not rely on red against green."""
NO_PLOT = "<p>The plot needs matplotlib, which is the plots extra.</p>"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
body > :is(h1, h2, h3, p) { overflow-wrap: anywhere }
h1 { font-size: clamp(1.3rem, 5vw, 2rem); line-height: 1.2 }
.scores { overflow-x: auto; margin: 1rem 0 }
.scores table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
.scores th, .scores td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #8884 }
.scores tr > :first-child { text-align: left }
.plot { max-width: 100% }
.words { max-width: 50rem; margin: .4rem 0 }
summary { cursor: pointer }
"""


def document(title: str, body: Iterable[str]) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>'
    opening = ['<!doctype html><html lang="en">', head, "<body>", element("h1", title)]
    return "\n".join([*opening, *body, "</body></html>\n"])


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def table(headings: list[str], rows: list[list[str]]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(element(tag, cell) for cell in cells) + "</tr>"

    lines = "\n".join([row("th", headings), *(row("td", cells) for cells in rows)])
    return f'<div class="scores"><table>{lines}</table></div>'


def picture(png: bytes, description: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img class="plot" alt="{escape(description)}" src="{source}">'


def plot(figure: Any, description: str) -> str:
    """A figure of matplotlib's as a picture."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    return picture(png.getvalue(), description)


def folded(summary: str, content: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}>{element('summary', summary)}{content}</details>"


def glossary(sentences: Mapping[str, str]) -> str:
    """Each sentence goes on from its word."""
    lines = (
        f'<p class="words">{element("b", word)} {escape(rest)}</p>'
        for word, rest in sentences.items()
    )
    return folded("What the words mean", "\n".join(lines), shown=True)
