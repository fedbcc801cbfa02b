"""From a file or a name to an instance or a floor."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.files import PathLike
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.layouts import FAMILIES, parse_layout
from psmapf_env.generation.placement import sample_instance
from psmapf_env.generation.walls import DrawnLayout
from psmapf_env.problem.graph import Graph, Position
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import dealt_kinds, names_of
from psmapf_env.problem.rules import ServiceTime
from scenarios.completion import Completion, complete
from scenarios.examples import EXAMPLES
from scenarios.finding import beside, find
from scenarios.formats.detection import AGENT_LISTS, READERS, SUFFIXES, detect, diagnose
from scenarios.formats.hints import NO_HINTS, Hints
from scenarios.formats.json_files import read_json
from scenarios.formats.partial import PartialInstance
from scenarios.formats.picture import is_picture, read_picture
from scenarios.formats.rules import take_rules
from scenarios.formats.text import Text, blamed, decode, listing, read_bytes, warn
from scenarios.reduction import read_formula

_READERS = READERS | {"cnf": read_formula}
_AS_IT_IS = Completion()
_TYPED = Path("<string>")
"""The name in messages of a source that is the text itself."""


def load(
    source: PathLike,
    *,
    num_agents: int | None = None,
    num_pivots: int | None = None,
    num_stations: int | None = None,
    tasked_fraction: float | None = None,
    pivots: Iterable[Position] | None = None,
    well_formed: bool | None = None,
    start: str | None = None,
    seed: int | None = None,
    service_time: ServiceTime | None = None,
    following: bool | None = None,
    pivot_kinds: Sequence[str] | str | None = None,
    kinds: Sequence[str | None] | None = None,
    kind_weights: Mapping[str, float] | None = None,
    map_file: PathLike | None = None,
    format: str | None = None,
    map_name: str | None = None,
    pixels_per_cell: int | None = None,
    undirected: bool = False,
) -> Instance:
    """The instance in a file, or a bundled example by its name.

    The keywords up to ``seed`` supply what a map, a ``.scen`` file or a built-in layout leaves
    open. Given any of them, the missing parts are drawn, with the defaults of ``sample_instance``
    and seed 0. ``service_time`` and ``following`` replace the source's own rules, and ``map_file``
    the map that a ``.scen`` or JSON file names. The rest are those of ``load_floor``.

    ``pivot_kinds`` are dealt to the pivots in turn, which in a drawing is reading order. ``kinds``
    has one for each agent, or for each tasked one. Kinds are drawn for errands that are drawn, and
    given ``kind_weights`` for the source's own too.
    """
    completion = Completion(
        num_agents=num_agents,
        num_pivots=num_pivots,
        num_stations=num_stations,
        tasked_fraction=tasked_fraction,
        pivots=pivots,
        well_formed=well_formed,
        seed=seed,
        start=start,
        kind_weights=kind_weights,
        service_time=service_time,
        following=following,
        pivot_kinds=pivot_kinds,
        kinds=kinds,
    )
    hints = Hints(format, map_name, pixels_per_cell, undirected)
    with reading_source(source, completion, hints, map_file) as partial:
        if not (_is_layout(source) and completion.given() and pivots is None and kinds is None):
            return complete(partial, completion)
    # A layout's walls are drawn too.
    return sample_instance(
        source, pivot_kinds=pivot_kinds, **completion.given(seed=seed or 0), **completion.rules
    )


def load_floor(
    source: PathLike,
    *,
    format: str | None = None,
    map_name: str | None = None,
    pixels_per_cell: int | None = None,
    undirected: bool = False,
    pivot_kinds: Sequence[str] | str | None = None,
) -> Floor:
    """The graph, pivots and stations of a file, an example, a layout or a string of several lines.

    ``format`` settles what the content leaves in doubt. ``map_name`` chooses among the maps of a
    YAML file, and ``pixels_per_cell`` is a picture's scale. With ``undirected``, loops are dropped
    and one-way edges go both ways. ``pivot_kinds`` are dealt to the pivots in turn.
    """
    with reading_source(
        source, hints=Hints(format, map_name, pixels_per_cell, undirected)
    ) as partial:
        return floor_of(source, partial, pivot_kinds)


def load_map(source: PathLike, **hints: Any) -> Graph:
    """The graph alone, with the sources and keywords of ``load_floor``. Seed 0 draws a layout."""
    with reading_source(source, hints=Hints(**hints), rows=1) as partial:
        if (
            partial.tasked is not None or partial.origins is None
        ):  # the rows of a .scen are no marks
            tell_left_out(source, partial.counts("pivots", "stations"), "load_floor keeps them")
        _tell_of_rules(source, partial)
        return partial.graph


def floor_of(source: PathLike, partial: PartialInstance, pivot_kinds: Any = None) -> Floor:
    """The floor of what a source says, with warnings of what that leaves out."""
    tell_left_out(source, partial.counts("agents"), "a floor gets new ones")
    _tell_of_rules(source, partial)
    if pivot_kinds is not None:
        if not partial.num_pivots:
            raise InputError("it has no pivots of its own; leave out pivot_kinds")
        partial = replace(partial, pivot_kinds=dealt_kinds(pivot_kinds, partial.num_pivots))
    return partial.floor()


def as_layout(source: str) -> str | Floor:
    """What a command's ``--layout`` names: a built-in layout as it is, or a file's floor."""
    return load_floor(source) if _is_file(source) else source


def layout_settings(source: str) -> dict[str, Any]:
    """The same as the settings of an environment, which keep a file's rules."""
    if not _is_file(source):
        return {"layout": source}
    with reading_source(source) as partial:
        return {"layout": floor_of(source, replace(partial, rules={})), **partial.own_rules}


@contextmanager
def reading_source(
    source: PathLike,
    completion: Completion = _AS_IT_IS,
    hints: Hints = NO_HINTS,
    map_file: PathLike | None = None,
    rows: int | None = None,
) -> Iterator[PartialInstance]:
    """What a source says. A fault in the block gets its name. ``rows`` of a ``.scen`` count."""
    if rows is not None:
        completion = replace(completion, num_agents=rows)
    if _is_layout(source):
        if map_file is not None:
            raise InputError(f"the layout {source} names no map; give no map file")
        partial = _layout(str(source), completion.seed or 0)
        with blamed(Path(f"layout {source}")):
            hints.refuse_unused("layout")
            yield partial
        return
    typed = _is_text(source)
    path = _TYPED if typed else find(source, EXAMPLES)
    floor = None if map_file is None else _named_map(map_file, hints)
    with blamed(path):
        data = str(source).encode(errors="replace") if typed else read_bytes(path)
        partial = _read(path, data, completion, hints, floor)
        if floor is not None and partial.graph is not floor:
            raise InputError("it has a floor of its own; give no map file")
        yield partial


def _read(
    path: Path,
    data: bytes,
    completion: Completion,
    hints: Hints,
    floor: Graph | None,
    named: bool = False,
) -> PartialInstance:
    """``named`` is for a map that another file names: it may name no third."""
    maps_named = []

    def find_map(name: str) -> Graph:
        maps_named.append(name)
        if named:
            raise InputError("this names a map in its turn; name that one directly")
        if floor is not None:
            return floor
        other = beside(path, name)
        with blamed(other):
            inner = replace(hints, format=None)
            return _bare(
                other, _read(other, read_bytes(other), completion, inner, None, named=True)
            )

    # An edge list may begin as a PGM does, but no text begins as a PNG.
    may_be_text = path.suffix.lower() in SUFFIXES and data.isascii()
    if hints.format == "picture" or (not hints.format and is_picture(data) and not may_be_text):
        hints.refuse_unused("picture")
        return read_picture(path, data, hints.pixels_per_cell)
    rules, text = take_rules(Text(path, decode(data, "scenario"), hints))
    format_name = detect(text)
    try:
        if format_name == "json":
            partial = read_json(text, find_map)
        elif format_name in AGENT_LISTS:
            partial = AGENT_LISTS[format_name](
                text, find_map, completion.num_agents, completion.num_stations
            )
        else:
            partial = _READERS[format_name](text)
    except InputError as error:
        raise diagnose(text, format_name, error) from None
    if format_name == "tswap" and not completion.mentions_tasks:  # its problem is anonymous MAPF
        partial = partial.untasked()
    if not maps_named:
        hints.refuse_unused(format_name)
    partial = partial.with_lines(rules)
    names = names_of(partial.pivot_kinds)
    spellings = Counter(name.strip().casefold() for name in names)
    if alike := [name for name in names if spellings[name.strip().casefold()] > 1]:
        text.warn(f"the kinds {listing(alike)} differ only in case or spaces, and are kept apart")
    return partial


def _named_map(source: PathLike, hints: Hints) -> Graph:
    with reading_source(source, hints=replace(hints, format=None), rows=1) as partial:
        return _bare(source, partial)


def _bare(source: PathLike, partial: PartialInstance) -> Graph:
    counts = partial.counts("pivots", "stations", "agents")
    tell_left_out(source, counts, "a map that another file names gives only its graph")
    _tell_of_rules(source, partial)
    return partial.graph


def tell_left_out(source: PathLike, counts: str, why: str) -> None:
    if counts:
        warn(_TYPED if _is_text(source) else Path(source), f"leaving out its {counts}: {why}")


def _tell_of_rules(source: PathLike, partial: PartialInstance) -> None:
    keywords = " and ".join(f"{name}={value}" for name, value in partial.own_rules.items())
    tell_left_out(source, "rules" if keywords else "", f"a floor has none, so pass {keywords} too")


def _is_file(source: str) -> bool:
    return bool(re.search(r"[./\\\n]", source)) or source in EXAMPLES or os.path.exists(source)  # noqa: PTH110


def _is_text(source: Any) -> bool:
    return isinstance(source, str) and "\n" in source.strip() and not os.path.exists(source)  # noqa: PTH110


def _is_layout(source: Any) -> bool:
    if not isinstance(source, str) or source in EXAMPLES or os.path.isfile(source):  # noqa: PTH113
        return False
    return source.split("-")[0] in FAMILIES and not re.search(r"[./\\\n]", source)


def _layout(name: str, seed: int) -> PartialInstance:
    layout = parse_layout(name)
    if isinstance(layout, Floor):
        return PartialInstance(layout.graph, pivots=layout.pivots, stations=layout.stations)
    if isinstance(layout, DrawnLayout):
        return PartialInstance(layout.draw(np.random.default_rng(seed)))
    return PartialInstance(layout)
