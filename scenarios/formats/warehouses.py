"""The floors of other warehouse simulators.

They are those of RHCR (Li et al. 2021) and its optimised layouts (Zhang et al. 2023), POGEMA
(Skrynnik et al.) and RWARE (Papoudakis et al.).
"""

import re
from collections.abc import Iterator, Mapping
from itertools import islice, takewhile
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation.drawing import Row, gather, numbered_lines
from psmapf_env.generation.legends import POGEMA, Legend, kiva_legend
from psmapf_env.problem.documents import ItemError, as_list, inside
from psmapf_env.problem.limits import MAX_VERTICES, check_size
from scenarios.formats.lookalikes import OTHER_YAML, READABLE
from scenarios.formats.movingai import check_shape, map_rows
from scenarios.formats.partial import PartialInstance
from scenarios.formats.text import LineError, Text, integer, keyed_by_line, listing, on_line

KIVA_HEADER = r'"?(?:[0-9]++[\s,;"]++){5}'
_KIVA_COUNTS = ("number of endpoints", "number of robots", "time limit")


def read_marks(text: Text, legend: Legend) -> PartialInstance:
    with keyed_by_line():
        return PartialInstance.drawn(legend.read_text(text.content))


def read_kiva(text: Text) -> PartialInstance:
    """RHCR's marks, with or without its header."""
    if re.match(r"\W*+\d", text.content):
        return _read_kiva_map(text)
    return read_marks(text, kiva_legend(text.content))


def read_layout(text: Text, data: Mapping[str, Any]) -> PartialInstance:
    """An optimised layout's JSON. Of its many keys, only the rows and their size concern us."""
    rows = as_list("layout", data["layout"])
    if not rows or not all(isinstance(row, str) and row for row in rows):
        raise ItemError("'layout' must be a list of rows, such as ['w.e@', '....']", "layout")
    with inside("layout"):
        drawing = kiva_legend("".join(rows)).read(gather(enumerate(rows)))
    for key, size in (("n_row", len(rows)), ("n_col", len(rows[0]))):
        if data.get(key, size) != size:
            fault = f"{key!r} is {brief(data[key])}, but the layout has {size}"
            text.warn(f"{fault}; the rows count")
    if unused := [key for key in ("weights", "start", "goal") if data.get(key)]:
        text.warn(f"using only the layout, not its {listing(unused)}")
    return PartialInstance.drawn(drawing)


def _read_kiva_map(text: Text) -> PartialInstance:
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
    return PartialInstance.drawn(drawing)


def read_named_maps(text: Text) -> PartialInstance:
    """One map of POGEMA's ``maps.yaml``."""
    maps = _named_maps(text)
    wanted = text.hints.map_name
    if wanted is None and len(maps) > 1:
        raise InputError(
            f"it has {len(maps)} maps, so pass map_name=NAME; choose from: {listing(maps)}"
        )
    if wanted is not None and wanted not in maps:
        close = str(unknown_name("map", wanted, maps)).partition("choose from")[0]
        raise InputError(f"{close}choose from: {listing(maps)}")
    line, rows = maps[next(iter(maps)) if wanted is None else wanted]
    if not rows:
        raise LineError("this map has no rows; indent them under its name", line)
    with keyed_by_line():
        return PartialInstance.drawn(POGEMA.read(gather(rows)))


def _named_maps(text: Text) -> dict[str, tuple[int, list[Row]]]:
    """The line and the rows of each. Nothing is built, so no tag or alias has a say."""
    import yaml

    maps: dict[str, tuple[int, list[Row]]] = {}
    events = _events(text)
    is_mapping = isinstance(next(events, None), yaml.MappingStartEvent)
    for key in events if is_mapping else ():
        if isinstance(key, yaml.MappingEndEvent):
            break
        line = key.start_mark.line + 1
        rows = _map_rows(events) if isinstance(key, yaml.ScalarEvent) else None
        if rows is None and not maps:
            break
        if rows is None:
            fix = "of YAML we read only POGEMA's maps, each a name and then its rows"
            raise LineError(f"expected a map here; {fix}", line)
        if key.value in maps:
            raise LineError(f"the map {brief(key.value)} is given twice; rename one", line)
        maps[key.value] = line, rows
    if not maps:
        raise InputError(f"this looks like {OTHER_YAML}. {READABLE['scenario']}")
    if (more := next(events, None)) is not None:
        raise LineError("a second document; keep one to a file", more.start_mark.line + 1)
    return maps


def _map_rows(events: Iterator[Any]) -> list[Row] | None:
    """The rows of the next value, which is a block, a string or a list. None if it is no map."""
    import yaml

    value = next(events)
    line = value.start_mark.line + 1
    if isinstance(value, yaml.ScalarEvent) and value.style == "|":
        return [(n, row.replace(" ", "")) for n, row in numbered_lines("\n" * line + value.value)]
    items = [value]
    if isinstance(value, yaml.SequenceStartEvent):
        items = list(takewhile(lambda event: isinstance(event, yaml.ScalarEvent), events))
    words = [getattr(item, "value", "").split() for item in items]
    rows: list[Row] = [(line, row) for each in words for row in each]
    cells = "".join(map("".join, words))
    return (
        rows
        if sum(map(cells.count, ".#!@$")) > len(cells) / 3 and not re.search(r"\d", cells)
        else None
    )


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
            f"not YAML: {repr(problem)[1:-1]}; do its brackets and quotes close, "
            "and are a map's rows all indented alike?",
            None if mark is None else mark.line + 1,
        ) from None
