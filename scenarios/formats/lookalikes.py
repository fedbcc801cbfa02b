"""Telling a file of another format from one of ours with a slip in it.

One rule applies to every file that a reader refuses. If it has the marks of a well-known format,
the error names that format. If it has no trace of the format that it was taken for, the error says
so. Both go on to what we do read. Only otherwise does the reader's own advice stand.
"""

import re

READABLE = {
    "scenario": (
        "We read our JSON, drawings as text or CSV, MovingAI's .map and .scen, TSWAP's instances, "
        "the warehouse maps of the League of Robot Runners, RHCR, POGEMA and RWARE, PNG and PGM "
        "pictures, GraphML, edge lists, adjacency matrices and DIMACS CNF"
    ),
    "plan": "We read plans as our JSON, and as the text of mapf-visualizer, LaCAM, EECBS and LNS2",
    "requests": "We read requests as a CSV table with a column of times and a column of agents",
    "formula": "We read formulas as DIMACS CNF",
}
_AS_PNG = "convert it to PNG"
_AS_GRAPHML = "export it as GraphML or as an edge list"

_SIGNATURES = {
    rb"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
    rb"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or as plain text",
    rb"\x1f\x8b": "compressed with gzip; unpack it",
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "compressed; unpack it",
    rb"\{\\rtf": "rich text; save it as plain text",
    rb"\x89PNG|P[4-6]\s+(#.*\s+)*+\d+\s+\d+\s": "a picture, which can hold only a floor",
    rb"\xff\xd8\xff": f"a JPEG picture; {_AS_PNG}",
    rb"GIF8[79]a": f"a GIF picture; {_AS_PNG}",
    rb"(?s)BM.{4}\0{4}": f"a BMP picture; {_AS_PNG}",
    rb"II\*\0|MM\0\*": f"a TIFF picture; {_AS_PNG}",
    rb"(?s)RIFF.{4}WEBP": f"a WebP picture; {_AS_PNG}",
    rb"%PDF-": "a PDF; export the floor as a PNG, or draw it as text",
    rb"AC10\d\d\0": "a CAD drawing; export the floor as a PNG",
    rb"\x93NUMPY": "a NumPy array; save it as text with numpy.savetxt",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; save its content as JSON or text",
    rb"\x89HDF": "an HDF5 file; a dataset goes by its id, such as psmapf/name-v0",
    rb"MATLAB \d": "a MATLAB file; save the matrix as CSV",
    rb"SQLite format|PAR1\x15": "a database or a Parquet table; save the table as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
_OURS = {
    "plan": (r"^ *(Agent *\d+ *: *\(|\d+ *: *\(\d+,|solution=)", "a plan"),
    "requests": (r"(?i)\A\s*\W?(time|agent|robot)\W+(time|agent|robot)\W*$", "a list of requests"),
    "scenario": (r"(?i)\A\s*(type \w+\s+height \d|version 1\s+\d)", "a map or a scenario"),
}
"""Files that we read, but which may be given in each other's place."""
_LEAGUE = "the League of Robot Runners'"
_OPENINGS = {
    r"\A(?=[\s\S]*(^|[{,]) *image *:)[\s\S]*(^|[{,]) *resolution *:": (
        "a ROS map's description; give its image, with pixels_per_cell=N"
    ),
    r'\A\s*\{[\s\S]*"mapFile"': "a League of Robot Runners problem; give the .map that it names",
    r'\A\s*\{[\s\S]*"(actionModel|actualPaths)"': f"{_LEAGUE} output",
    r"\A\s*(#.*\s+)*+\d+ *\n\s*\d+(,\d+)* *$": f"{_LEAGUE} list of agents or tasks",
    r"\A\s*Grid size|^id,type,station,x,y": "RHCR's grid of a sorting centre",
    r"\A\s*\d+\s+(-?\d+,-?\d+,-?\d*;){2}": "RHCR's list of paths or tasks",
    r"^\d+:\(\d+,\d+\)->\(\d+,\d+\):": "pibt2's result for pickup and delivery",
    r"^task_(num|frequency)=": "pibt2's instance of pickup and delivery; give its map",
    r"(^|[{,] *)schedule:[\s{]+\w+:\s+[-\[]": "libMultiRobotPlanning's schedule",
    r"\A(?=[\s\S]*(^|[{,]) *(dimensions:|-? *goal: *\[))[\s\S]*(^|\{)(agents|map):": (
        "libMultiRobotPlanning's instance"
    ),
    r"\Aruntime,.*solution cost": "the statistics of EECBS or LNS2, not their paths",
    r"^ *init\(object\(": "an asprilo instance",
    r'\A\s*\{[\s\S]*"FeatureCollection"': f"GeoJSON; {_AS_GRAPHML}",
    r'\A\s*\{(?=[\s\S]*"directed")[\s\S]*"nodes"': f"networkx's node-link JSON; {_AS_GRAPHML}",
    r"\A\s*\[\s*\[\s*[01]\s*,": "a bare table in JSON; save it as CSV",
    r"<svg\b": f"an SVG drawing; {_AS_PNG}",
    r"<(gexf|osm)\b": f"a GEXF or OpenStreetMap graph; {_AS_GRAPHML}",
    r"^ *(strict +)?(di)?graph\b[^\n{]*\{": f"a Graphviz graph; {_AS_GRAPHML}",
    r"^ *graph\s*\[": f"a GML graph; {_AS_GRAPHML}",
    r"^ *\*[Vv]ertices\b": f"a Pajek graph; {_AS_GRAPHML}",
    r"\A%%MatrixMarket|^p +(edge|col|sp) +\d": f"a Matrix Market or DIMACS graph; {_AS_GRAPHML}",
    r"\A\s*0\s+SECTION\b": "a DXF drawing; export the floor as a PNG",
    r"^(import \w|from [\w.]+ import |def \w+\()": "a Python program; save the floor in a file",
    r"\A\s*(#.*\n\s*)*+(\[[A-Za-z][\w.]*\]\s*)?[A-Za-z_]\w* = ": "a settings file, such as TOML",
}
_YAML = (
    r"(?i)\A\s*(#.*\n\s*|---\s*)*+(?!type|height|width|version)"
    r"[a-z_][\w-]*:(?! *[|>]).*\s+(- |[\w-]+:)"
)
OTHER_YAML = "YAML, but not POGEMA's named maps"
_TRACES = {
    "json": r"(?i)psmapf-|\b(grid|vertices|edges|pivots|stations|origin|layout|map)\W*:",
    "graphml": r"<([\w-]+:)?graphml",
    "map": r"(?i)^\W*(type|height|width)\b|[.@T]{3}|\A\W*\d+\W+\d",
    "scen": r"(?i)^\W*version|\.map\b",
    "paths": r"psmapf-|\Wpaths\W*:",
    "steps": r"(?i)^\W*((agent *)?\d+ *:\W*\(|(solved|solution) *=)",
    "requests": r"\A(?!\s*+(\{|<|\[\s*[{\[]))\D*\d",
}
"""What is left of each of our formats even when it has a slip in it. Any will do for the rest."""
_MARK = r"[.#@$!0-9+PSTUXWGpstuxwg]"
_SAMPLE = 4000
"""Characters that are looked at: enough for any heading, and few enough for the patterns."""


def known_binary(data: bytes) -> str | None:
    """The fault of a file whose first bytes say that it is not text."""
    found = (what for start, what in _SIGNATURES.items() if re.match(start, data[:_SAMPLE]))
    return next((f"this is {what}" for what in found), None)


def looks_binary(data: bytes) -> bool:
    """Text in a legacy code page has high bytes too, but hardly any control characters."""
    sample = data[:_SAMPLE]
    controls = re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", sample)
    return len(controls) > max(2, len(sample) // 50)


def foreign_fault(content: str, wanted: str, format_name: str) -> str | None:
    """What to say of a text that the reader of a format refused, if it is not plausibly ours.

    ``wanted`` is a key of ``READABLE``.
    """
    sample = content[:_SAMPLE]
    misplaced = {
        mark: f"{what}, not {_OURS[wanted][1]}; is it in the wrong place?"
        for role, (mark, what) in _OURS.items()
        if role != wanted
    }
    other_yaml = {} if format_name == "yaml" else {_YAML: OTHER_YAML}  # its reader knows better
    for mark, what in (_OPENINGS | other_yaml | misplaced).items():
        if re.search(mark, sample, re.MULTILINE):
            return f"this looks like {what}. {READABLE[wanted]}"
    if format_name == "drawing" and _mostly_words(sample):
        fault = "this is text, but no drawing; if it lists edges, pass format='edges'"
    elif not re.search(_TRACES.get(format_name, ""), sample, re.MULTILINE):
        fault = "this is in no format that we know"
    else:
        return None
    return f"{fault}. {READABLE[wanted]}"


def _mostly_words(sample: str) -> bool:
    """Whether a text has too few of any drawing's marks to be a drawing with a slip in it."""
    words = re.findall(r'[^\s,;"]+', sample)
    drawn = [word for word in words if len(re.findall(_MARK, word)) > len(word) * 0.7]
    return len(drawn) < len(words) / 3 and len(set(map(len, words))) > 1
