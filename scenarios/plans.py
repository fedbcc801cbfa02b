"""From a file to a plan, ours or another solver's, and to the instance that it is for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from psmapf_env.errors import InputError
from psmapf_env.files import PathLike
from psmapf_env.generation.floor import Floor
from psmapf_env.problem.fields import locate
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.plan import Plan, listed_paths
from scenarios.completion import Completion, complete
from scenarios.finding import find
from scenarios.formats.arrows import has_arrows, read_arrows
from scenarios.formats.detection import detect
from scenarios.formats.json_files import document
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import Text, reading
from scenarios.formats.visualizer import read_ends, read_steps
from scenarios.loading import reading_source

_CLASSIC = "nobody is tasked, and any goal is a station for any agent"


def load_plan(path: PathLike, instance: Instance | Floor | Graph | Mapping[str, Any]) -> Plan:
    """A plan from JSON, or from the text of mapf-visualizer, LaCAM, EECBS or LNS2.

    LaCAM's result has starts and goals of its own, so a ``Graph`` will do for the instance.
    ``validate`` judges the plan.
    """
    given = instance if isinstance(instance, Floor | Graph) else as_instance(instance)
    with reading(find(path), "plan") as text, _document(text) as data:
        if not isinstance(given, Instance):
            floor = given if isinstance(given, Floor) else Floor.from_positions(given)
            given = complete(_from_ends(text, floor), Completion())
        return Plan.from_dict(data, given)


@contextmanager
def solution(
    source: PathLike, path: PathLike, rules: Mapping[str, Any], *, trusting: bool = False
) -> Iterator[tuple[Instance, dict[str, Any]]]:
    """An instance and a plan's dict, whose paths may be anything. A fault gets the plan's name.

    The plan completes a source made for classic MAPF: it says how many rows of a ``.scen`` count,
    and LaCAM's result gives a map its agents. If ``trusting``, so do the ends of any plan's paths.
    ``rules``, with any kinds among them, replace the source's own.
    """
    completion = Completion(**rules)
    with reading(find(path), "plan") as text:
        with _document(text) as data:
            count = len(data["paths"])
        has_ends = read_ends(text) is not None
    with reading_source(source, rows=count) as partial:
        found: Instance | Floor
        if partial.origins is None and (has_ends or trusting):
            found = partial.floor()
        elif partial.origins is not None and partial.tasked is None:
            found = complete(partial.untasked(), completion)
            text.warn(f"taken as a plan for classic MAPF: {_CLASSIC}")
        elif partial.origins is None:
            raise InputError(
                "it has no agents, and the plan has no starts= and goals= lines; "
                "give the scenario or the .scen that the plan was made for"
            )
        else:
            found = complete(partial, completion)
    with text.blamed(), _document(text, data):
        if isinstance(found, Floor):
            found = complete(
                replace(_from_ends(text, found, data["paths"]), rules=partial.rules), completion
            )
        yield found, data


@contextmanager
def _document(text: Text, parsed: Any = None) -> Iterator[dict[str, Any]]:
    """The plan's dict. A fault that the block finds in an item of a JSON file is given its line."""
    if detect(text) != "json":
        with text.doubted("plan", "steps"):
            data = parsed or (read_arrows if has_arrows(text) else read_steps)(text)
        yield data
        return
    with text.doubted("plan", "paths"), document(text, parsed) as data:
        listed_paths(data)
    with document(text, data):
        yield data


def _from_ends(text: Text, floor: Floor, paths: Any = None) -> PartialInstance:
    """With the starts and goals that LaCAM's result lists, or else those of ``paths``."""
    if (ends := read_ends(text)) is not None:
        starts, goals = ends.locate(floor.graph)
    elif paths and all(isinstance(path, list) and path for path in paths):
        starts = locate(floor.graph, "origins", [path[0] for path in paths])
        goals = locate(floor.graph, "stations", [path[-1] for path in paths])
    else:
        raise InputError("it has no starts= and goals= lines, so give an instance, not a floor")
    own = f", in place of the floor's {len(floor.stations)}" if len(floor.stations) else ""
    text.warn(f"using its own starts and goals: {_CLASSIC}{own}")
    partial = PartialInstance(
        floor.graph, starts, pivots=floor.pivots, stations=goals, pivot_kinds=floor.pivot_kinds
    )
    return partial.untasked()
