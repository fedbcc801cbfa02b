"""The floors of other warehouse simulators.

They are those of RHCR (Li et al. 2021) and its optimised layouts (Zhang et al. 2023), POGEMA
(Skrynnik et al.) and RWARE (Papoudakis et al.).
"""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation.drawing import gather
from psmapf_env.generation.legends import POGEMA, Legend, kiva_legend
from psmapf_env.problem.documents import ItemError, as_list, inside
from psmapf_env.problem.limits import MAX_VERTICES, check_size
from scenarios.draft import Draft
from scenarios.formats.movingai import check_shape, map_rows
from scenarios.formats.text import LineError, Text, integer, keyed_by_line, on_line

KIVA_HEADER = r'"?(?:[0-9]++[\s,;"]++){5}'
_KIVA_COUNTS = ("number of endpoints", "number of robots", "time limit")
_NAMES_SHOWN = 8


def read_marks(text: Text, legend: Legend) -> Draft:
    with keyed_by_line():
        return Draft.drawn(legend.read_text(text.content))


def read_kiva(text: Text) -> Draft:
    """RHCR's marks, with or without its header."""
    if re.match(r"\W*+\d", text.content):
        return _read_kiva_map(text)
    return read_marks(text, kiva_legend(text.content))


def read_layout(text: Text, data: Mapping[str, Any]) -> Draft:
    """An optimised layout's JSON. Of its many keys, only the rows and their size concern us."""
    rows = as_list("layout", data["layout"])
    if not rows or not all(isinstance(row, str) and row for row in rows):
        raise ItemError("'layout' must be a list of rows, such as ['w.e@', '....']", "layout")
    with inside("layout"):
        drawing = kiva_legend("".join(rows)).read(gather(enumerate(rows)))
    for key, size in (("n_row", len(rows)), ("n_col", len(rows[0]))):
        if data.get(key, size) != size:
            fault = f"{key!r} is {brief(data[key])}, but the layout has {size}"
            raise ItemError(f"{fault}; correct one of them", key)
    if unused := [key for key in ("weights", "start", "goal") if data.get(key)]:
        text.warn(f"using only the layout, not its {brief(unused)}")
    return Draft.drawn(drawing)


def _read_kiva_map(text: Text) -> Draft:
    """Four lines of numbers, the first ``rows,cols``, and then the rows."""
    lines = text.unpadded_lines()
    (top, size), *counts = islice(lines, 4)
    if len(sides := re.split(r"[\s,;]+", size)) != 2:
        raise LineError(
            f"expected rows,cols as RHCR has it, or 'height 32', not {brief(size)}", top
        )
    height, width = (integer(side, "a side of the map", top) for side in sides)
    if len(counts) < 3 or not height * width:
        fault = "has no cells" if counts[2:] else "is cut short; copy it again"
        raise LineError(f"the map {fault}", top)
    with on_line(top):
        check_size("cells", height * width, MAX_VERTICES)
    said = [
        integer(line, f"the {what}", number)
        for what, (number, line) in zip(_KIVA_COUNTS, counts, strict=True)
    ]
    rows = map_rows(lines, max(height, width))
    check_shape(rows, height, width, top)
    marks = "".join(row for _, row in rows)
    with keyed_by_line():
        drawing = kiva_legend(marks).read(list(rows))
    # With workstations the robots have no homes, and the third line counts other things.
    for mark, count, (number, _) in zip("e" if "w" in marks else "er", said, counts, strict=False):
        if (found := marks.count(mark)) != count:
            text.warn(f"this line says {count}, but {found} cells are {mark!r}", number)
    return Draft.drawn(drawing)


def read_named_maps(text: Text) -> Draft:
    """One map of POGEMA's ``maps.yaml``."""
    maps, wanted = _named_maps(text), text.hints.map_name
    names = [*islice(maps, _NAMES_SHOWN), *["..."] * (len(maps) > _NAMES_SHOWN)]
    if wanted is None and len(maps) > 1:
        raise InputError(
            f"it has {len(maps)} maps, so pass map_name=NAME; choose from: {repr(names)[1:-1]}"
        )
    if wanted is not None and wanted not in maps:
        close = str(unknown_name("map", wanted, maps)).partition("choose from")[0]
        raise InputError(f"{close}choose from: {repr(names)[1:-1]}")
    scalar = maps[next(iter(maps)) if wanted is None else wanted]
    first = scalar.start_mark.line + 1
    if not scalar.value.strip():
        raise LineError("this map has no rows; indent them under its name", first)
    with keyed_by_line():
        if scalar.style == "|":
            return Draft.drawn(POGEMA.read_text("\n" * first + scalar.value))
        return Draft.drawn(POGEMA.read(gather((first, row) for row in scalar.value.split())))


def _named_maps(text: Text) -> dict[str, Any]:
    """The scalar under each name. Nothing is built from the YAML, so no tag or alias has a say."""
    import yaml

    maps: dict[str, Any] = {}
    events = _events(text)
    if isinstance(next(events, None), yaml.MappingStartEvent):
        for key in events:
            if isinstance(key, yaml.MappingEndEvent):
                break
            value, line = next(events), key.start_mark.line + 1
            if not (isinstance(key, yaml.ScalarEvent) and isinstance(value, yaml.ScalarEvent)):
                raise LineError("expected a map here, as 'name: |-' and then its rows", line)
            if maps.setdefault(key.value, value) is not value:
                raise LineError(f"the map {brief(key.value)} is given twice; rename one", line)
    if not maps:
        raise InputError("there is no map; write 'name: |-', and then its rows, indented")
    if (more := next(events, None)) is not None:
        raise LineError("a second document; keep one to a file", more.start_mark.line + 1)
    return maps


def _events(text: Text) -> Iterator[Any]:
    import yaml

    content = "\n".join(line.rstrip().expandtabs(2) for line in text.content.split("\n"))
    try:
        for event in yaml.parse(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            if isinstance(event, yaml.NodeEvent | yaml.CollectionEndEvent):
                yield event
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "a control character"
        raise LineError(
            f"not YAML: {repr(problem)[1:-1]}; are a map's rows all indented alike?",
            None if mark is None else mark.line + 1,
        ) from None
