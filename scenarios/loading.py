"""From a file or a name to an instance."""

import json
from pathlib import Path

import numpy as np

from psmapf_env.errors import unknown_name
from psmapf_env.files import PathLike
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.world.layouts import parse_layout
from scenarios.examples import EXAMPLES, example_file


def load(source: PathLike) -> Instance:
    """The instance in a file, or a bundled example by its name."""
    if not Path(source).is_file():
        if source not in EXAMPLES:
            raise unknown_name("file or example", source, EXAMPLES)
        source = example_file(str(source))
    return Instance.from_dict(json.loads(Path(source).read_text()))


def load_map(source: PathLike) -> Graph:
    """The floor in a file, or a built-in layout by its name."""
    if Path(source).is_file():
        lines = Path(source).read_text().splitlines()
        return Graph.from_grid(lines[lines.index("map") + 1 :])
    layout = parse_layout(str(source))
    return layout if isinstance(layout, Graph) else layout.draw(np.random.default_rng(0))
