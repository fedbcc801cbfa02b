"""From an instance, a floor or a plan to a file. The suffix chooses the format."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.files import PathLike, check_writable, replacing
from psmapf_env.generation.floor import FORMAT, Floor
from psmapf_env.problem.documents import header
from psmapf_env.problem.fields import plain_positions
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.plan import Plan
from scenarios.formats.ascii_art import write_art, write_sheet
from scenarios.formats.json_files import write_json
from scenarios.formats.movingai import write_map
from scenarios.formats.rules import write_rules
from scenarios.formats.text import warn
from scenarios.formats.visualizer import write_steps

SCENARIO_SUFFIXES = (".json", ".txt", ".csv", ".map")
PLAN_SUFFIXES = (".json", ".txt")


def save(scenario: Instance | Floor | Graph | Mapping[str, Any], path: PathLike) -> None:
    """Write JSON, ASCII art (``.txt``), a floor plan (``.csv``), or the walls alone (``.map``)."""
    if isinstance(scenario, Mapping) and scenario.get("format") == FORMAT:
        scenario = Floor.from_dict(scenario)
    if not isinstance(scenario, Floor | Graph):
        scenario = as_instance(scenario)
    graph = scenario if isinstance(scenario, Graph) else scenario.graph
    suffix = check_target(path, SCENARIO_SUFFIXES, graph)
    rules = scenario.rules if isinstance(scenario, Instance) else {}
    kinds = _kinds(scenario)
    if suffix == ".json":
        _write(path, write_json(header("instance") | scenario.to_dict()))
    elif suffix == ".map":
        _write(path, [write_map(graph)])
        if isinstance(scenario, Instance) or scenario not in (graph, Floor.from_positions(graph)):
            lost = "the marks and the rules" if rules else "the marks"
            lost += ", and the kinds" if kinds else ""
            warn(Path(path), "a .map holds the walls alone; write .json or .txt to keep " + lost)
    elif isinstance(scenario, Instance) and scenario.service_done.any():
        raise InputError(f"{suffix} cannot hold a service that is under way; write .json")
    else:
        drawing = write_art(scenario) if suffix == ".txt" else write_sheet(scenario)
        _write(path, [write_rules(kinds | rules), drawing])


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write JSON, or the text that mapf-visualizer plays (``.txt``)."""
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan, such as a solved result's plan, not {brief(plan)}")
    graph = plan.instance.graph
    if check_target(path, PLAN_SUFFIXES, graph) == ".txt":
        _write(path, write_steps(plan))
        return
    paths = (plain_positions(graph, path) for path in plan.paths)  # one at a time: they can be long
    costs = {"makespan": plan.makespan, "flowtime": plan.flowtime}
    _write(path, write_json(header("plan") | {"paths": paths} | costs))


def check_target(path: PathLike, suffixes: Iterable[str], graph: Graph) -> str:
    """The suffix of a path that this floor can be written to. Worth calling before long work."""
    suffix = check_writable(path).suffix.lower() or ".json"
    if suffix not in suffixes:
        raise InputError(f"cannot write {path}: {unknown_name('suffix', suffix, suffixes)}")
    if suffix != ".json" and graph.grid is None:
        raise InputError(f"{suffix} holds only grids; write {Path(path).with_suffix('.json')}")
    return suffix


def _kinds(scenario: Instance | Floor | Graph) -> dict[str, Any]:
    """As a drawing lists them: the pivots' in reading order, and the agents' by their numbers."""
    if isinstance(scenario, Graph) or scenario.pivot_kinds is None:
        return {}
    kinds = {"pivot_kinds": tuple(scenario.pivot_kinds[at] for at in scenario.pivots.argsort())}
    if isinstance(scenario, Instance) and any(scenario.kinds):
        return kinds | {"kinds": scenario.kinds}
    return kinds


def _write(path: PathLike, pieces: Iterable[str]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(pieces)
