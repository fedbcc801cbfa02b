"""``psmapf generate``: make an instance from a layout, a map or part of a scenario."""

import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import scenarios
from psmapf_cli import options
from psmapf_cli.flag_groups import with_flag_groups
from psmapf_cli.output import show, show_json, tell
from psmapf_env.errors import InputError, brief
from psmapf_env.files import check_writable
from psmapf_env.generation.floor import Floor
from psmapf_env.problem.graph import Graph, Position
from psmapf_env.problem.instance import Instance
from scenarios.completion import Completion, with_pivots
from scenarios.formats.hints import FORMATS, Hints
from scenarios.formats.json_files import write_json
from scenarios.loading import floor_of, reading_source


@with_flag_groups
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
    start: Annotated[
        str | None, Option(help="Where drawn agents start: anywhere, or stations.")
    ] = None,
    *,
    rules: options.Rules,
    weights: Annotated[dict[str, Any], options.setting_flags("kind_weights")],
    floor: Annotated[
        bool, Option("--floor", help="Keep the pivots and stations, and draw nothing.")
    ] = False,
    map_file: Annotated[
        Path | None, Option("--map", help="The map, in place of the one that the source names.")
    ] = None,
    format_name: Annotated[
        str | None, Option("--format", help=f"Where it is in doubt: {', '.join(FORMATS)}.")
    ] = None,
    map_name: Annotated[str | None, Option(help="Which map of POGEMA's maps.yaml.")] = None,
    pixels_per_cell: Annotated[
        int | None, Option(min=1, help="A picture's scale: the pixels along a cell's side.")
    ] = None,
    undirected: Annotated[
        bool, Option("--undirected", help="Drop loops, and let one-way edges go both ways.")
    ] = False,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="Write .json, .txt, .csv or .map, in place of printing JSON.")
    ] = None,
    as_json: options.AsJson = False,
) -> int:
    """Make an instance: keep what the source has, and draw the rest. Also converts formats."""
    if out is not None:
        check_writable(out)
    hints = Hints(format_name, map_name, pixels_per_cell, undirected)
    drawn = Completion(
        agents, pivots, stations, tasked, well_formed=well_formed, start=start, **weights
    ).given()
    named = None
    if pivot:
        with reading_source(source, Completion(seed=seed), hints, map_file, rows=1) as partial:
            graph = partial.graph
        named = [_position(text, graph) for text in pivot]
    made: Instance | Floor
    if not floor:
        made = scenarios.load(
            source, **drawn, **rules, pivots=named, seed=seed, map_file=map_file, **asdict(hints)
        )
    elif drawn:
        raise InputError(f"--floor draws nothing; leave out {next(iter(drawn))}")
    elif others := [name for name in rules if name != "pivot_kinds"]:
        raise InputError(f"a floor has no rules and no agents; leave out {others[0]}")
    else:
        completion = Completion(pivots=named, seed=seed)
        with reading_source(source, completion, hints, map_file) as partial:
            made = floor_of(source, with_pivots(partial, completion), **rules)
    counts = _counts(made)
    summary = ", ".join(f"{name} {count}" for name, count in counts.items())
    if isinstance(made, Instance):
        summary += "; well-formed" if made.well_formed else "; not well-formed"
        summary += "".join(f"; {name} {value}" for name, value in made.rules.items())
        counts |= {"well_formed": made.well_formed, **made.rules}
    if out is None:
        sys.stdout.writelines(write_json(made.to_dict()))
        tell(summary)
        return 0
    scenarios.save(made, out)
    if as_json:
        show_json({"out": str(out), **counts})
    else:
        show(f"wrote {out}: {summary}")
    return 0


def _counts(made: Instance | Floor) -> dict[str, Any]:
    counts = {}
    if isinstance(made, Instance):
        counts = {"agents": made.num_agents, "tasked": int(made.tasked.sum())}
    marks = {"pivots": len(made.pivots), "stations": len(made.stations)}
    if made.pivot_kinds:
        marks["kinds"] = len(set(made.pivot_kinds))
    return counts | marks | {"vertices": made.graph.num_vertices}


def _position(text: str, floor: Graph) -> Position:
    if floor.grid is None:
        return next((name for name in floor.names if str(name) == text), text)
    if not (cell := re.fullmatch(r"[\s(\[]*(-?\d{1,9})[\s,]+(-?\d{1,9})[\s)\]]*", text)):
        raise InputError(f"--pivot {brief(text)} must be ROW,COL, as in 3,12")
    return int(cell[1]), int(cell[2])
