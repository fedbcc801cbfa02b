"""What the caller says about a file, where the file cannot say it itself."""

from dataclasses import dataclass

from psmapf_env.errors import InputError, brief, unknown_name, whole_number

FORMATS = (
    *("json", "drawing", "map", "scen", "graphml", "edges", "adjacency", "cnf"),
    *("pogema", "rware", "rhcr", "tswap", "yaml", "picture"),
)


@dataclass(frozen=True)
class Hints:
    """The keywords of ``load`` that say how to read. All but ``format`` reach a named map too."""

    format: str | None = None
    map_name: str | None = None
    pixels_per_cell: int | None = None
    undirected: bool = False

    def __post_init__(self) -> None:
        if self.format is not None and str(self.format) not in FORMATS:
            raise unknown_name("format", self.format, FORMATS)
        if not isinstance(self.map_name, str | None):
            raise InputError(f"map_name must be a string, not {brief(self.map_name)}")
        if self.pixels_per_cell is not None:
            whole_number("pixels_per_cell", self.pixels_per_cell, 1)
        if not isinstance(self.undirected, bool):
            raise InputError(f"undirected must be True or False, not {brief(self.undirected)}")

    def refuse_unused(self, format_name: str) -> None:
        """``format_name`` is the format that holds the floor."""
        if self.map_name is not None and format_name != "yaml":
            raise InputError("it is not a YAML file of named maps; leave out map_name")
        if self.pixels_per_cell is not None and format_name != "picture":
            raise InputError("it is not a picture; leave out pixels_per_cell")


NO_HINTS = Hints()
