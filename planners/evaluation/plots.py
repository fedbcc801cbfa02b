"""Scores against the fleet's size or the rate of requests. Importing this needs matplotlib."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from planners.evaluation.columns import AXES, axis, measures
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


def figure(evaluations: Sequence[Evaluation], floors: Sequence[str | None] = ()) -> Figure:
    """A column for each floor and a row for each measure. Bars are 95% intervals.

    Given some ``floors``, it is no wider than they need, so that one can be read on a phone.
    """
    titles = {key: title for key, title in measures(evaluations).items() if key != "max_wait"}
    across = len(floors) * 1.25 or max(len(floors_of(evaluations)), 2)
    size = PANEL_INCHES[0] * across, PANEL_INCHES[1] * len(titles) + 0.9
    suite = evaluations[0].suite and not floors
    floors = floors or floors_of(evaluations)
    key = axis(evaluations)
    drawing = Figure(figsize=size, layout="constrained")
    panels = drawing.subplots(len(titles), len(floors), sharex="col", squeeze=False)
    curves = _curves(evaluations, key)
    styles = _styles(curves)
    for floor, column in zip(floors, panels.T, strict=True):
        scores = (score for each in evaluations for score in each.episodes if score.floor == floor)
        levels = sorted({getattr(score, key) for score in scores} - {None}) or [0]
        for number, (curve, style) in enumerate(zip(curves.values(), styles, strict=True)):
            points = _points(curve, floor, key, levels)
            if len(levels) == 1:  # abreast, or the policies would hide each other
                aside = (number + 0.5) / len(curves) - 0.5
                points = {level + aside: point for level, point in points.items()}
            for panel, measure in zip(column, titles, strict=True):
                _curve(panel, points, measure, style)
        for panel, measure in zip(column, titles, strict=True):
            _dress(panel, measure, levels)
        column[0].set_title(floor or "")
        column[-1].set_xlabel(AXES[key])
    for panel, title in zip(panels[:, 0], titles.values(), strict=True):
        panel.set_ylabel(title)
    if suite:
        drawing.suptitle(place(evaluations), fontsize="medium", parse_math=False, usetex=False)
    names = list(curves)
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


def floors_of(evaluations: Sequence[Evaluation]) -> list[str | None]:
    return list(dict.fromkeys(score.floor for each in evaluations for score in each.episodes))


def _curves(evaluations: Sequence[Evaluation], key: str) -> dict[str, list[Evaluation]]:
    """By label. Evaluations that differ only in ``key`` are the points of one curve."""
    names = labels(evaluations, swept="num_agents" if key == "agents" else key)
    curves: dict[str, list[Evaluation]] = {}
    for name, each in zip(names, evaluations, strict=True):
        curves.setdefault(name, []).append(each)
    places = [(name, at) for name, curve in curves.items() for each in curve for at in each.by(key)]
    if len(set(places)) == len(places):
        return curves
    return {name: [each] for name, each in zip(labels(evaluations), evaluations, strict=True)}


def _points(
    curve: Sequence[Evaluation], floor: str | None, key: str, levels: Sequence[float]
) -> dict[Any, Evaluation]:
    """A policy that has no radius is the same at every one."""
    parts = filter(None, (each.by("floor").get(floor) for each in curve))
    points = {level: point for part in parts for level, point in part.by(key).items()}
    return dict.fromkeys(levels, points[None]) if None in points else dict(sorted(points.items()))


def _styles(curves: Mapping[str, Sequence[Evaluation]]) -> list[dict[str, Any]]:
    """A colour for each policy, which is shared by its curves with and without the shield."""
    methods = [label.replace(", shield", "", 1) for label in curves]
    colours = dict(zip(dict.fromkeys(methods), cycle(COLOURS)))
    pairs = [(method, curve[0]) for method, curve in zip(methods, curves.values(), strict=True)]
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
    if len(levels) == 1:
        panel.set_xlim(levels[0] - 1, levels[0] + 1)
    if measure == "success":
        panel.set_ylim(-4, 104)
    elif panel.dataLim.y0 == panel.dataLim.y1 == 0:
        panel.set_ylim(-0.04, 1)
    elif measure in _WIDE_RANGING and panel.dataLim.y1 > max(100, 10 * panel.dataLim.y0):
        panel.set_yscale("symlog", linthresh=1)
        panel.set_ylim(0.8 * panel.dataLim.y0 - 0.2, 1.5 * panel.dataLim.y1)
