"""Plans as mapf-visualizer has them: a line for each time, ``0:(5,16),(21,29),`` in (x,y)."""

import re
from collections.abc import Iterator
from typing import Any

from psmapf_env.errors import InputError, brief
from psmapf_env.problem.plan import Plan
from scenarios.formats.text import LineError, Text

_CELL = r"\(\s*+([0-9]{1,9})[\s,;]++([0-9]{1,9})\s*+\)"
_STEP = re.compile(rf"([0-9]{{1,9}})\s*+:\s*+(?:{_CELL}[\s,;]*+)++")


def read_steps(text: Text) -> dict[str, Any]:
    """A plan's dict. ``key=value`` lines that solvers log before the steps are passed over."""
    steps: list[list[list[int]]] = []
    for number, line in text.unpadded_lines():
        if not steps and re.match(r"\w++=", line):
            continue
        if not (match := _STEP.fullmatch(line)):
            fix = "is it cut short?" if line[0].isdecimal() else "remove this line"
            raise LineError(f"expected {len(steps)}:(x,y),(x,y), not {brief(line)}; {fix}", number)
        if int(match[1]) != len(steps):
            raise LineError(
                f"this is time {match[1]}, but time {len(steps)} is next; add it", number
            )
        steps.append([[int(y), int(x)] for x, y in re.findall(_CELL, line)])
        if len(steps[-1]) != len(steps[0]):
            counts = f"{len(steps[-1])} agents here, but {len(steps[0])} at time 0"
            raise LineError(f"there are {counts}; is it cut short?", number)
    if not steps:
        raise InputError("there is no step, such as 0:(5,16),(21,29),")
    return {"paths": [list(path) for path in zip(*steps, strict=True)]}


def write_steps(plan: Plan) -> Iterator[str]:
    grid = plan.instance.graph.grid
    assert grid is not None
    for time, configuration in enumerate(plan.configurations()):
        cells = "".join(f"({x},{y})," for y, x in grid.cells[configuration].tolist())
        yield f"{time}:{cells}\n"
