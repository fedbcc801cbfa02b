"""A study as a table, and as one web page with its plots."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from planners.evaluation import pages
from planners.evaluation.scores import Estimate
from planners.evaluation.sizing.designs import design_name
from planners.evaluation.sizing.rows import KindRow, SizingRow
from planners.evaluation.tables import fixed, grouped
from psmapf_env.render.geometry import geometry_of

_WORDS = {
    "A pivot": "is a workstation, and a station is a parking place. A pick is one request served.",
    "The capacity": "is the most picks an hour that were kept up. A load is a share of it.",
    "A wait": "runs from a request until the end of its service. The table gives the mean, and the "
    "time that 95% of waits are under. Brackets hold 95% intervals over the seeds.",
    "In service": "is the share of its time that a pivot spends on picks. That stays under 100%, "
    "since changing one agent for the next takes a step, or two if agents may not follow. "
    "A range runs from the least busy pivot to the busiest.",
    "The limit": "is the pivots if each takes the next agent about as soon as the rules let it. It "
    "is the approach if a pivot lies down a dead end, and stands idle while one agent leaves and "
    "the next comes in. It is the robots if they are hardly ever free, and the fleet if the agent "
    "that is called most often is hardly ever parked. Otherwise it is traffic: agents block each "
    "other, or stall, on the way.",
}
_KIND_WORDS = {
    "A kind's capacity": "is its share of the floor's, since the mix of kinds is fixed. Its limit "
    "is other kinds if another kind's pivots are full first.",
}

_NAMING = ("Agents", "Pods", "Robots", "Kind", "Load")
"""The columns that tell a row from others with as many pivots."""
_WAITS = {"mean_wait": "Mean wait, seconds", "p95_wait": "95th percentile of waits, seconds"}

Table = tuple[list[str], list[list[str]]]
"""Headings and cells."""
_FIGURES = (
    "Capacity, picks an hour",
    "Limit",
    "Load",
    "Picks an hour",
    "Mean wait, s",
    "95% under, s",
)


def tables(rows: Sequence[SizingRow]) -> list[Table]:
    """That of the designs, and that of their kinds if they have any."""
    has_robots = rows[0].robots is not None
    names = ["Pivots", "Pods", "Robots"] if has_robots else ["Pivots", "Agents"]
    shares = ["Pivots in service", "Robots busy"] if has_robots else ["Pivots in service"]
    designs = []
    kinds = []
    for row in rows:
        design = [str(each) for each in (row.pivots, row.agents, row.robots) if each is not None]
        least = f"{min(row.in_service.values()):.0%}"
        most = f"{max(row.in_service.values()):.0%}"
        busy = [least if least == most else f"{least} to {most}"]
        if has_robots:
            busy.append(f"{row.robots_busy:.0%}")
        designs.append([*design, *_figures(row, row.load), *busy])
        for name, kind in row.kinds.items():
            kinds.append([*design, name, str(kind.pivots), *_figures(kind, row.load)])
    found = [
        ([*names, *_FIGURES, *shares], designs),
        ([*names, "Kind", "Its pivots", *_FIGURES], kinds),
    ]
    return [(headings, cells) for headings, cells in found if cells]


def what_agents_are(rows: Sequence[SizingRow]) -> str:
    if rows[0].robots is None:
        return (
            "Agents counts the pods, and each has a robot of its own. For fewer robots than pods, "
            "give a number of robots."
        )
    return "The agents are pods, which move only while carried. Empty robots meet no traffic."


def page(rows: Sequence[SizingRow], answers: Sequence[str], caption: str) -> str:
    designs = grouped(rows, lambda row: (row.pivots, row.agents, row.robots))
    has_plots = find_spec("matplotlib") is not None
    body = [pages.opening(answer) for answer in answers]
    for headings, cells in tables(rows):
        naming = [at for at, heading in enumerate(headings) if heading in _NAMING]
        body.append(pages.table(headings, cells, naming))
    body += [pages.element("p", note) for note in (what_agents_are(rows), caption)]
    body.append(pages.glossary(_WORDS | (_KIND_WORDS if rows[0].kinds else {})))
    body.append("".join(_waits(designs, key) for key in _WAITS) if has_plots else pages.NO_PLOT)
    for loads in designs.values():
        row = loads[-1]
        allowed = (
            f"The pivots, with their approaches, would allow {fixed(row.pivots_allow, 0)} picks "
            f"an hour. The fleet alone would allow {fixed(row.fleet_allows, 0)}, at which the "
            "agent that is called most often is never parked."
        )
        body += [pages.element("h2", design_name(row)), pages.element("p", allowed)]
        if has_plots:
            body.append(pages.plot(_queues(row), "A map of where queues form"))
        shares = [
            [str(pivot), *(f"{each.in_service[pivot]:.0%}" for each in loads)]
            for pivot in row.in_service
        ]
        headings = ["Pivot", *(f"In service at a load of {each.load:.0%}" for each in loads)]
        body.append(pages.folded("Each pivot", pages.table(headings, shares), len(shares) <= 12))
    return pages.document("How much the floor can bear", body)


def _figures(row: SizingRow | KindRow, load: float) -> list[str]:
    waits = _text(row.mean_wait), _text(row.p95_wait)
    return [_text(row.capacity), row.limit, f"{load:.0%}", fixed(row.rate, 0), *waits]


def _text(estimate: Estimate) -> str:
    places = int(estimate.mean < 100)
    ends = " to ".join(fixed(end, places) for end in estimate.interval or ())
    return fixed(estimate.mean, places) + (ends and f" ({ends})")


def _waits(designs: dict[Any, list[SizingRow]], measure: str) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2, 3.4 + 0.22 * len(designs)), layout="constrained")
    panel = figure.subplots()
    for rows in designs.values():
        rates = [row.rate for row in rows]
        waits = [getattr(row, measure) for row in rows]
        (line,) = panel.plot(rates, [each.mean for each in waits], "o-", label=design_name(rows[0]))
        ends = np.transpose([each.interval or (np.nan, np.nan) for each in waits])
        panel.vlines(rates, *ends, color=line.get_color(), alpha=0.3, linewidth=3)
        panel.axvline(rows[0].capacity.mean, color=line.get_color(), linestyle=":")
    panel.set(xlabel="Picks an hour; a dotted line is a capacity", ylabel=_WAITS[measure])
    panel.set(xlim=(0, None), ylim=(0, None))
    panel.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", frameon=False)
    return pages.plot(figure, f"{_WAITS[measure]}, against picks")


def _queues(row: SizingRow) -> Any:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    graph = row.instance.graph
    points, width, height = geometry_of(graph)
    xy = np.stack([points.real, points.imag], axis=1)
    figure = Figure(figsize=(4.8, min(8, 1.5 + 4.6 * height / width)), layout="constrained")
    panel: Any = figure.subplots()
    colours = {"cmap": "Reds", "vmin": 0, "vmax": max(100 * row.queueing.max(), 1)}
    if graph.grid is None:
        panel.add_collection(LineCollection(list(xy[graph.edges]), colors="0.7", zorder=0))
        shown = panel.scatter(*xy.T, c=100 * row.queueing, edgecolors="0.5", **colours)
    else:
        heat = np.where(graph.grid.vertex_at < 0, np.nan, 100 * row.queueing[graph.grid.vertex_at])
        shown = panel.imshow(heat, extent=(0, width, height, 0), **colours)
        panel.set_facecolor("0.45")
    panel.scatter(*xy[row.instance.stations].T, s=3, c="0.5", label="station")
    panel.scatter(*xy[row.instance.pivots].T, marker="D", c="tab:blue", label="pivot")
    for point, kind in zip(xy[row.instance.pivots], row.instance.pivot_kinds or (), strict=False):
        panel.annotate(
            kind, point, (5, 5), textcoords="offset points", fontsize=8, parse_math=False
        )
    panel.set(xlim=(0, width), ylim=(height, 0), aspect="equal", xticks=[], yticks=[])
    panel.set_title(f"Where agents wait for a pivot, at {row.load:.0%} load")
    figure.colorbar(shown, label="% of the time with a waiting agent", location="bottom")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
