"""Which format a file is in, and its reader."""

import re
from collections.abc import Callable

from psmapf_env.errors import InputError
from psmapf_env.generation.legends import POGEMA, RWARE, foreign_legend
from scenarios.formats.adjacency import has_labels, may_be_weighted, read_adjacency
from scenarios.formats.ascii_art import read_drawing
from scenarios.formats.edge_list import looks_like_edges, read_edges
from scenarios.formats.graphml import read_graphml
from scenarios.formats.lookalikes import foreign_fault
from scenarios.formats.movingai import read_map, read_scen
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import Text
from scenarios.formats.tswap import read_tswap
from scenarios.formats.warehouses import KIVA_HEADER, read_kiva, read_marks, read_named_maps

SUFFIXES = {
    ".json": "json",
    ".map": "map",
    ".scen": "scen",
    ".graphml": "graphml",
    ".edges": "edges",
    ".edgelist": "edges",
    ".cnf": "cnf",
    ".dimacs": "cnf",
}
_SETTINGS = r"(#.*+\s++|\W*+\w++ *+=.*+\s++){0,40}?\W*+"
"""Comments and ``key=value`` lines, up to the next key."""
_OPENINGS = {
    r"""\{\s*+(?!grid|map|layout)[\w-]++: ++['"\[]++[.#]""": "yaml",
    r"[{[]": "json",
    r"<": "graphml",
    r"(#.*+\s++|---\s++)*+[^\s:][^\n:]*+: ++[|>][-+0-9]*+[ \t]*+(#.*+)?\n": "yaml",
    r"(type|height|width)\b(?!.*\b(target|to|dst|node2)\b)": "map",  # not an edge list's headings
    KIVA_HEADER + r"[.@erw]{2}": "map",
    r"version\b": "scen",
    rf"(?={_SETTINGS}map_file *=)(?!{_SETTINGS}(solution|task_num) *=)": "tswap",
    r"(c\b.*+\s++)*+p\s+cnf\s+[0-9]": "cnf",
}
READERS: dict[str, Callable[[Text], PartialInstance]] = {
    "map": lambda text: (read_kiva if re.match(r"\W*+\d+\W+\d", text.content) else read_map)(text),
    "graphml": read_graphml,
    "edges": read_edges,
    "adjacency": read_adjacency,
    "drawing": read_drawing,
    "pogema": lambda text: read_marks(text, POGEMA),
    "rware": lambda text: read_marks(text, RWARE),
    "rhcr": read_kiva,
    "yaml": read_named_maps,
}
"""For the formats that name no other file."""
AGENT_LISTS = {"scen": read_scen, "tswap": read_tswap}
"""For those that name a map, and give a row to each agent."""


def detect(text: Text) -> str:
    """As the caller says, or by the suffix where that settles it; editors add .txt to anything."""
    suffix = text.path.suffix.lower()
    if text.hints.format or suffix in SUFFIXES:
        return text.hints.format or SUFFIXES[suffix]
    is_yaml = suffix in (".yaml", ".yml") and ":" in text.content
    if is_yaml and not re.search(r'"(format|grid|vertices|map|layout)"\s*:', text.content):
        return "yaml"  # which in flow style starts as JSON does
    for opening, format_name in _OPENINGS.items():
        if re.match(rf"\s*{opening}", text.content, re.IGNORECASE):
            return format_name
    if looks_like_edges(text):
        return "edges"
    if has_labels(text):
        return "adjacency"
    legend = foreign_legend(text.content)
    return {None: "drawing", POGEMA: "pogema", RWARE: "rware"}.get(legend, "rhcr")


def diagnose(text: Text, format_name: str, error: InputError) -> InputError:
    """A reader's error, or a better one if the file is in no format of ours at all."""
    guessed = format_name in ("drawing", "pogema", "rware", "rhcr") and text.hints.format is None
    if guessed and may_be_weighted(text):
        return InputError(
            "this looks like a matrix of distances or weights; every edge is one step, so write "
            "1 for an edge and 0 for none, and pass format='adjacency'"
        )
    fault = foreign_fault(text.content, "scenario", "drawing" if guessed else format_name)
    return error if fault is None else InputError(fault)
