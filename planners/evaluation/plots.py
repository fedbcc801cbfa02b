"""Scores against the fleet's size or the rate of requests. Importing this needs matplotlib."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from planners.evaluation.columns import axis, measures
from planners.evaluation.labels import labels, place
from planners.evaluation.pages import COLOURS
from planners.evaluation.scores import Evaluation
from psmapf_env.files import replacing

PANEL_INCHES = 3.0, 2.1
LEGEND_CHARACTERS_AN_INCH = 12
_WIDE_RANGING = ("conflicts", "mean_wait", "p95_wait")
"""A jammed policy's are a thousand times another's, so their scale is logarithmic over 1."""
_UNSHIELDED = {"linestyle": "--", "markerfacecolor": "none", "markersize": 7}
"""A ring, since a curve of one point shows no dashes, and may lie on its shielded twin."""


def figure(evaluations: Sequence[Evaluation]) -> Figure:
    """A column for each floor and a row for each measure. Bars are 95% intervals."""
    titles = {key: title for key, title in measures(evaluations).items() if key != "max_wait"}
    floors = list(dict.fromkeys(score.floor for each in evaluations for score in each.episodes))
    key, across = axis(evaluations[0])
    size = PANEL_INCHES[0] * max(len(floors), 2), PANEL_INCHES[1] * len(titles) + 0.9
    drawing = Figure(figsize=size, layout="constrained")
    panels = drawing.subplots(len(titles), len(floors), sharex="col", squeeze=False)
    styles = _styles(evaluations)
    for evaluation, style in zip(evaluations, styles, strict=True):
        for floor, part in evaluation.by("floor").items():
            points = dict(sorted(part.by(key).items()))
            for panel, measure in zip(panels[:, floors.index(floor)], titles, strict=True):
                _curve(panel, points, measure, style)
    for floor, column in zip(floors, panels.T, strict=True):
        scores = (score for each in evaluations for score in each.episodes)
        levels = sorted({getattr(score, key) for score in scores if score.floor == floor})
        for panel, measure in zip(column, titles, strict=True):
            _dress(panel, measure, levels)
        column[0].set_title(floor or "")
        column[-1].set_xlabel(across)
    for panel, title in zip(panels[:, 0], titles.values(), strict=True):
        panel.set_ylabel(title)
    if evaluations[0].suite:
        drawing.suptitle(place(evaluations), fontsize="medium", parse_math=False, usetex=False)
    names = labels(evaluations)
    columns = int(size[0] * LEGEND_CHARACTERS_AN_INCH // (max(map(len, names)) + 8))
    legend = drawing.legend(
        [Line2D([], [], **style) for style in styles],
        ["?"] * len(names),  # it would drop a name that begins with an underscore
        loc="outside lower center",
        ncols=min(len(names), max(columns, 1)),
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, usetex=False)
    return drawing


def save(evaluations: Sequence[Evaluation], *paths: Path) -> None:
    """A PDF has TrueType fonts, which publishers ask for, and in which names can be searched."""
    drawing = figure(evaluations)
    for path in paths:
        with replacing(path) as draft, rc_context({"pdf.fonttype": 42}):
            drawing.savefig(draft, dpi=100)


def _styles(evaluations: Sequence[Evaluation]) -> list[dict[str, Any]]:
    """A colour for each policy, which is shared by its curves with and without the shield."""
    methods = [label.replace(", shield", "", 1) for label in labels(evaluations)]
    colours = dict(zip(dict.fromkeys(methods), cycle(COLOURS)))
    pairs = list(zip(methods, evaluations, strict=True))
    shielded = {method for method, each in pairs if each.shield}
    return [
        {"color": colours[method], "marker": "o", "markersize": 3.5, "linewidth": 1.4}
        | (_UNSHIELDED if method in shielded and not each.shield else {})
        for method, each in pairs
    ]


def _curve(panel: Any, points: dict[Any, Evaluation], measure: str, style: dict[str, Any]) -> None:
    values = np.full((3, len(points)), np.nan)
    for column, part in enumerate(points.values()):
        if estimate := part.estimate(measure):
            values[:, column] = estimate.mean, *(estimate.interval or (np.nan, np.nan))
    mean, low, high = values * (100 if measure == "success" else 1)
    panel.plot(list(points), mean, **style)
    panel.vlines(list(points), low, high, color=style["color"], alpha=0.3, linewidth=3)


def _dress(panel: Any, measure: str, levels: list[float]) -> None:
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
    if levels[-1] >= 8 * levels[0] > 0:
        panel.set_xscale("log")
    panel.set_xticks(levels, [f"{level:g}" for level in levels])
    panel.minorticks_off()
    if measure == "success":
        panel.set_ylim(-4, 104)
    elif measure in _WIDE_RANGING and panel.dataLim.y1 > max(100, 10 * panel.dataLim.y0):
        panel.set_yscale("symlog", linthresh=1)
        panel.set_ylim(0.8 * panel.dataLim.y0 - 0.2, 1.5 * panel.dataLim.y1)
