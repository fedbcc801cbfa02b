"""The parts of a report's web page, which is one file that needs no network."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
"""Okabe and Ito's, which do not rely on red against green."""
NO_PLOT = "<p>The plot needs matplotlib, which is the plots extra.</p>"
_STYLE = """
:root { color-scheme: light dark; --ground: #fff; --ink: #1b1f27 }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem;
  background: var(--ground); color: var(--ink) }
:is(h1, h2, h3, p, summary) { overflow-wrap: anywhere }
h1 { font-size: clamp(1.3rem, 5vw, 2rem); line-height: 1.2 }
.opening { font-size: 1.15rem; font-weight: 600; max-width: 56rem }
.scores { overflow-x: auto; margin: 1rem 0; /* a shadow at the right while there is more to see */
  background: linear-gradient(var(--ground), var(--ground)) right / 1.5rem 100% no-repeat local,
    linear-gradient(to left, #8889, #8880) right / 1.2rem 100% no-repeat }
.scores table { border-spacing: 0; font-variant-numeric: tabular-nums; white-space: nowrap }
.scores th, .scores td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #8884 }
.scores th { white-space: normal; vertical-align: bottom }
.scores tr > :first-child { text-align: left; position: sticky; left: 0; padding-left: 0;
  background: var(--ground) }
.scores small { display: none }
.plot { max-width: 100%; vertical-align: top; margin: .5rem 0 }
.words { max-width: 50rem; margin: .4rem 0 }
summary { cursor: pointer; padding: .3rem 0 }
@media (max-width: 60rem) {
  .scores tr > :first-child { white-space: normal; overflow-wrap: anywhere; min-width: 7.5rem;
    border-right: 1px solid #8884 }
  .scores small { display: block }
}
@media (prefers-color-scheme: dark) {
  :root { --ground: #1a1a1a; --ink: #e4e7ee }
  .plot { filter: invert(.9) hue-rotate(180deg) }
}
"""


def document(title: str, body: Iterable[str]) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>'
    opening = ['<!doctype html><html lang="en">', head, "<body>", element("h1", title)]
    return "\n".join([*opening, *body, "</body></html>\n"])


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def opening(sentence: str) -> str:
    return f'<p class="opening">{escape(sentence)}</p>'


def table(headings: list[str], rows: list[list[str]], naming: Sequence[int] = ()) -> str:
    """The first column stays in view. On a phone it also holds the others that name the row."""
    lines = ["<tr>" + "".join(element("th", heading) for heading in headings) + "</tr>"]
    for cells in rows:
        rest = ", ".join(f"{headings[column].lower()} {cells[column]}" for column in naming)
        name = f"<td>{escape(cells[0])}{rest and element('small', rest)}</td>"
        lines.append(f"<tr>{name}{''.join(element('td', cell) for cell in cells[1:])}</tr>")
    body = "\n".join(lines)
    return f'<div class="scores" tabindex="0"><table>{body}</table></div>'


def plot(figure: Any, description: str) -> str:
    """A figure of matplotlib's as a picture, with enough dots for a phone's screen."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    width = round(100 * figure.get_figwidth())
    return f'<img class="plot" alt="{escape(description)}" width="{width}" src="{source}">'


def folded(summary: str, content: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}>{element('summary', summary)}{content}</details>"


def glossary(sentences: Mapping[str, str]) -> str:
    """Each sentence goes on from its word."""
    lines = (
        f'<p class="words">{element("b", word)} {escape(rest)}</p>'
        for word, rest in sentences.items()
    )
    return folded("What the words mean", "\n".join(lines), shown=True)
