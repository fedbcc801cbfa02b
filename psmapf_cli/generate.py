"""``psmapf generate``: make an instance from a layout, a map or part of a scenario."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import scenarios
from psmapf_cli import options
from psmapf_cli.output import show, show_json, tell
from psmapf_env.errors import InputError, brief
from psmapf_env.files import check_writable
from psmapf_env.problem.graph import Graph, Position
from scenarios.formats.json_files import write_json


def command(
    source: Annotated[
        str, Argument(help="A layout such as random-32-32-20, a map, or any scenario file.")
    ],
    agents: Annotated[
        int | None, Option(min=1, help="Agents to draw: 4, or all of a .scen.")
    ] = None,
    pivots: Annotated[int | None, Option(min=0, help="Pivots to draw: 2.")] = None,
    stations: Annotated[int | None, Option(min=1, help="Stations to draw: one an agent.")] = None,
    tasked: Annotated[
        float | None, Option(min=0, max=1, help="The share of agents that are tasked: 0.5.")
    ] = None,
    pivot: Annotated[
        list[str] | None, Option(help="A pivot, as ROW,COL or a vertex's name. Repeat for more.")
    ] = None,
    well_formed: Annotated[
        bool | None,
        Option("--well-formed/--any-solvable", help="Whether each tasked agent needs a clear way."),
    ] = None,
    map_file: Annotated[
        Path | None, Option("--map", help="The map, in place of the one that the source names.")
    ] = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="Write .json, .txt, .csv or .map, in place of printing JSON.")
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Make an instance: keep what the source has, and draw the rest. Also converts formats."""
    if out is not None:
        check_writable(out)
    floor = scenarios.load_map(map_file or source) if pivot else None
    instance = scenarios.load(
        source,
        num_agents=agents,
        num_pivots=pivots,
        num_stations=stations,
        tasked_fraction=tasked,
        pivots=None if floor is None else [_position(text, floor) for text in pivot or ()],
        well_formed=well_formed,
        seed=seed,
        map_file=map_file,
    )
    counts = {
        "agents": instance.num_agents,
        "tasked": int(instance.tasked.sum()),
        "pivots": len(instance.pivots),
        "stations": len(instance.stations),
        "vertices": instance.graph.num_vertices,
    }
    summary = ", ".join(f"{name} {count}" for name, count in counts.items())
    summary += "; well-formed" if instance.well_formed else "; not well-formed"
    if out is None:
        sys.stdout.writelines(write_json(instance.to_dict()))
        tell(summary)
        return 0
    scenarios.save(instance, out)
    if out.suffix.lower() == ".map":
        tell("a .map holds the floor alone; write .json to keep the agents, pivots and stations")
    if as_json:
        show_json({"out": str(out), **counts, "well_formed": instance.well_formed})
    else:
        show(f"wrote {out}: {summary}")
    return 0


def _position(text: str, floor: Graph) -> Position:
    if floor.grid is None:
        return next((name for name in floor.names if str(name) == text), text)
    if not (cell := re.fullmatch(r"[\s(\[]*(-?\d{1,9})[\s,]+(-?\d{1,9})[\s)\]]*", text)):
        raise InputError(f"--pivot {brief(text)} must be ROW,COL, as in 3,12")
    return int(cell[1]), int(cell[2])
