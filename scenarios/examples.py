"""The bundled examples: ordinary scenario files that have a name."""

from pathlib import Path

EXAMPLES = {
    "figure1": "the paper's Figure 1: four agents and two pivots",
    "crossing": "two rooms and one door, with the pivot on the far side",
    "campus": "a graph with named vertices, not a grid",
    "dead-end": "unsolvable: an agent cannot get past another to the pivot",
    "depot": "a small warehouse: 24 robots, 3 packing points and two rows of chargers",
    "warehouse": "200 agents and 10 pivots on warehouse-10-20-10-2-1",
}


def example_file(name: str) -> Path:
    return next((Path(__file__).parent / "bundled").glob(f"{name}.*"))
