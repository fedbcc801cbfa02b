"""A scene as text."""

import re

import numpy as np

from psmapf_env.errors import brief
from psmapf_env.render.scene import Scene

_KEY = (
    "# wall  P pivot  S station  * both\n"
    "T {}  D {}  U {}  (lower case on a station)  ! move cancelled"
)
"""The letters are those of a scenario that is typed as a drawing."""
_FLOOR = np.array(list(".PS*"))
_AGENTS = np.array([list("TDU"), list("tdu")])
_STYLES = {".": "2", "#": "2", "P": "1;35", "*": "1;35", "S": "36", "!": "1;31"}
_STYLES |= {"T": "1;33", "D": "1;94", "U": "1", "~": "1"} | dict.fromkeys("0123456789", "1;35")


def as_text(scene: Scene, coloured: bool = False) -> str:
    """The step and the progress, then a drawing of a grid or a line for each agent on a graph."""
    counts = [f"{name} {done}/{total}" for name, (done, total) in scene.progress.items()]
    if scene.requests is not None:
        counts[0] = "requests: {} served, {} open".format(*scene.requests)
    header = "  ".join([f"step {scene.time}", *counts])
    if scene.instance.graph.grid is None:
        return "\n".join([header, *_agent_lines(scene), ""])
    drawing = "\n".join(_grid_lines(scene))
    if coloured:
        drawing = re.sub(r"(\S)( \1)*", _styled, drawing)
    flags = {
        "0-9 tenths of a service done": scene.instance.service_time,
        "~ stalled": scene.has_stalls,
    }
    lines = header, drawing, _KEY.format(*scene.role_names), "  ".join(filter(flags.get, flags))
    return "".join(f"{line}\n" for line in lines if line)


def service_note(scene: Scene, agent: int) -> str:
    return f"in service for {scene.service_done[agent]:,} of {scene.instance.service_time:,} steps"


def _styled(run: re.Match[str]) -> str:
    return f"\x1b[{_STYLES[run[1].upper()]}m{run[0]}\x1b[0m"


def _grid_lines(scene: Scene) -> list[str]:
    """Two characters a cell, so that cells are about square: what is there, and a flag."""
    instance = scene.instance
    grid = scene.instance.graph.grid
    assert grid is not None
    marks = np.full((instance.graph.num_vertices + 1, 2), " ")
    marks[:-1, 0] = _FLOOR[instance.is_pivot + 2 * instance.is_station]
    marks[-1, 0] = "#"  # vertex_at is -1 at a wall
    on_station = instance.is_station[scene.positions].astype(int)
    marks[scene.positions, 0] = _AGENTS[on_station, scene.roles]
    marks[scene.positions[scene.in_service], 1] = (10 * scene.serving[scene.in_service]).astype(int)
    marks[scene.positions[scene.delayed], 1] = "~"
    marks[scene.positions[scene.attempted != 0], 1] = "!"
    rows = marks[grid.vertex_at].reshape(len(grid.vertex_at), -1)
    return [row.rstrip() for row in rows.view(f"U{rows.shape[1]}").ravel().tolist()]


def _agent_lines(scene: Scene) -> list[str]:
    instance = scene.instance
    in_service = scene.in_service
    lines = []
    for agent, (vertex, role) in enumerate(zip(scene.positions, scene.roles, strict=True)):
        notes = {
            "on a pivot": instance.is_pivot[vertex],
            "on a station": instance.is_station[vertex],
            service_note(scene, agent): in_service[agent],
            "stalled": scene.delayed[agent],
            f"action {scene.attempted[agent]} cancelled": scene.attempted[agent],
        }
        place = (
            f"agent {agent}: {scene.role_names[role]} at {brief(instance.graph.position(vertex))}"
        )
        lines.append(", ".join([place, *(note for note, holds in notes.items() if holds)]))
    return lines
