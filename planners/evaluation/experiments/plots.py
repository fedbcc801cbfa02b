"""The pictures of a run. Importing this needs matplotlib."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from planners.evaluation.experiments.design import VARIANTS
from planners.evaluation.experiments.results import Measurement, by_planner
from planners.evaluation.experiments.sweeps import AXES, optima
from planners.evaluation.experiments.table1 import commonly_solved, flowtime_ratio
from planners.evaluation.pages import COLOURS
from planners.evaluation.tables import grouped, mean, median, percent

_PLANNER_COLOURS = {"ba": "#777777", "flow": "#D55E00", "auto": "#000000", "sat": "#332288"}
_PLANNER_COLOURS |= dict(zip([n for n in VARIANTS if n not in _PLANNER_COLOURS], cycle(COLOURS)))
_BOUNDS = {
    "least": ("optimum, or bound reached", "o-"),
    "flow_bound": ("flow_bound", "x--"),
    "pivot_bound": ("pivot_bound", ":"),
}


def figures(rows: list[Measurement], suite: str) -> Iterator[tuple[str, Figure]]:
    """A figure of three panels for each map or sweep, with its name."""
    for name, runs in grouped(rows, lambda row: row.group).items():
        figure = Figure(figsize=(13, 3.8), layout="constrained")
        panels = figure.subplots(1, 3)
        (_draw_map if suite == "table1" else _draw_sweep)(panels, runs)
        for panel in panels:
            panel.grid(alpha=0.25)
            panel.spines[["top", "right"]].set_visible(False)
        figure.suptitle(name)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        yield name, figure


def _draw_map(panels: Any, rows: list[Measurement]) -> None:
    speed, makespan, flowtime = panels
    common = commonly_solved(rows)
    planners = by_planner(rows)
    for planner, runs in planners.items():
        style: dict[str, Any] = {"color": _PLANNER_COLOURS[planner], "label": planner}
        style["linestyle"] = "--" if planner == "auto" else "-"
        times = sorted(row.seconds for row in runs if row.solved)
        shares = [100 * (count + 1) / len(runs) for count in range(len(times))]
        speed.step(times, shares, where="post", **style)
        if planner != "ba" or len(planners) == 1:  # its costs would flatten all the others
            shared = [row for row in runs if row.case in common]
            _curve(makespan, shared, lambda at: mean(row.makespan for row in at), **style)
            _curve(flowtime, shared, lambda at: median(map(flowtime_ratio, at)), **style)
    speed.set(xscale="log", xlabel="Seconds", ylabel="Solved within that time, %", ylim=(0, 103))
    makespan.set(xlabel="Agents", ylabel="Mean makespan, commonly solved")
    flowtime.set(xlabel="Agents", ylabel="Median flowtime over its bound")


def _draw_sweep(panels: Any, rows: list[Measurement]) -> None:
    solved, seconds, makespan = panels
    name = rows[0].group
    shares = grouped(rows, lambda row: row.tasked_percent)
    for colour, (tasked, runs) in zip(COLOURS, shares.items(), strict=False):
        for marker, (planner, own) in zip(cycle("os^vD"), by_planner(runs).items()):
            style = {"color": _PLANNER_COLOURS[planner], "label": planner, "marker": marker}
            if len(shares) > 1:
                style |= {"color": colour, "label": f"{planner}, {tasked}% tasked"}
            _curve(solved, own, lambda at: percent(row.solved for row in at), **style)
            _curve(seconds, own, lambda at: mean(row.seconds for row in at), **style)
        _draw_bounds(makespan, runs, colour)
    labels = [label for label, _ in _BOUNDS.values()]
    makespan.legend(makespan.lines[:3], labels, loc="upper left", fontsize="small")
    low, high = makespan.get_ylim()
    makespan.set_ylim(low, high + (high - low) / 3)  # room for that legend
    solved.set(ylabel="Solved, %", ylim=(-3, 103))
    seconds.set(ylabel="Mean seconds", yscale="log")
    makespan.set(ylabel="Mean makespan")
    for panel in panels:
        panel.set(xlabel=AXES[name], xscale="log" if name == "pivots" else "linear")
        panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))


def _draw_bounds(panel: Any, rows: list[Measurement], colour: str) -> None:
    known = {level: optima(at) for level, at in grouped(rows, lambda row: row.level).items()}
    for field, (_, line) in _BOUNDS.items():
        means = [mean(getattr(case, field) for case in at.values()) for at in known.values()]
        panel.plot(list(known), means, line, color=colour, markersize=4)


def _curve(
    panel: Any, rows: list[Measurement], value: Callable[[list[Measurement]], float], **style: Any
) -> None:
    levels = grouped(rows, lambda row: row.level)
    panel.plot(list(levels), list(map(value, levels.values())), **{"marker": "."} | style)
