"""The sizes past which input is refused, before anything is allocated for it."""

from psmapf_env.errors import InputError

MAX_VERTICES = 16_000_000
"""Cells of a grid, walls included, or vertices of a graph."""
MAX_EDGES = 32_000_000
MAX_AGENTS = 1_000_000
MAX_KINDS = 10_000
MAX_KIND_DISTANCES = 250_000_000
"""Kinds of pivot times vertices: each kind has a distance for each vertex, in four bytes."""
MAX_FILE_BYTES = 256_000_000
MAX_NESTING = 32
"""Levels of JSON brackets or XML elements."""


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{size:,} {what} is over the limit of {limit:,}; use fewer")
