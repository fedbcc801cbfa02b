"""A scene as text."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from psmapf_env.errors import brief
from psmapf_env.problem.instance import pivots_of, service_of
from psmapf_env.problem.kinds import ANY_KIND
from psmapf_env.render.scene import Scene
from psmapf_env.render.tags import Tag, kinds_of_pivots, tag_legend, tags_of

_KEY = (
    "# wall  P pivot  S station  * both\n"
    "T {}  D {}  U {}  (lower case on a station)  ! move cancelled"
)
"""The letters are those of a scenario that is typed as a drawing."""
_FLOOR = np.array(list(".PS*"))
_AGENTS = np.array([list("TDU"), list("tdu")])
_STYLES = {".": "2", "#": "2", "P": "1;35", "*": "1;35", "S": "36", "!": "1;31"}
_STYLES |= {"T": "1;33", "D": "1;94", "U": "1"} | dict.fromkeys("~=_", "1")
_STYLES |= dict.fromkeys("0123456789", "1;35")
_TAG_OR_RUN = re.compile(r"((?<=[PTt*])[a-z]+)|(\S)(?: \2)*")
_MOST_KINDS = 26


def as_text(scene: Scene, coloured: bool = False) -> str:
    """The step and the progress, then a drawing of a grid or a line for each agent on a graph."""
    counts = [f"{name} {done}/{total}" for name, (done, total) in scene.progress.items()]
    if scene.requests is not None:
        counts[0] = "requests: {} served, {} open".format(*scene.requests)
    if scene.carrying is not None:
        counts.append(f"empty robots {(scene.carrying < 0).sum()}/{len(scene.carrying)}")
    header = "  ".join([f"step {scene.time}", *counts])
    if scene.instance.graph.grid is None:
        return "\n".join([header, *_agent_lines(scene), *_robot_lines(scene), ""])
    tags = tags_of(scene.instance)
    drawing = "\n".join(_grid_lines(scene))
    if coloured:
        drawing = _TAG_OR_RUN.sub(partial(_styled, {t.letters.lower(): t for t in tags}), drawing)
    flags = {
        "0-9 tenths of a service done": scene.instance.service_time,
        "~ stalled": scene.has_stalls,
        "_ empty robot  = loaded robot": scene.robots is not None,
    }
    kinds = (
        f"{t.letters.lower()} {word}" if t else word for t, word in tag_legend(tags, _MOST_KINDS)
    )
    key = _KEY.format(*scene.role_names), "  ".join(filter(flags.get, flags)), "  ".join(kinds)
    return "".join(f"{line}\n" for line in (header, drawing, *key) if line)


def agent_notes(scene: Scene, agent: int, in_service: bool) -> list[str]:
    """The kind of pivot that an agent needs, its service and its stall, where it has them."""
    instance = scene.instance
    notes = []
    if (kind := scene.kind_numbers[agent]) != ANY_KIND:
        notes.append(f"needs a pivot of kind {tags_of(instance)[kind].name}")
    if in_service:
        steps = service_of(instance).steps[scene.positions[agent]]
        notes.append(f"in service for {scene.service_done[agent]:,} of {steps:,} steps")
    if scene.delayed[agent]:
        notes.append("stalled")
    return notes


def _styled(tags: dict[str, Tag], run: re.Match[str]) -> str:
    if tag := tags.get(run[1]):
        style = "1;38;2;{};{};{};48;2;{};{};{}".format(*tag.ink, *tag.colour)
    else:
        style = _STYLES[run[2].upper()]
    return f"\x1b[{style}m{run[0]}\x1b[0m"


def _grid_lines(scene: Scene) -> list[str]:
    """Two characters a cell, so that cells are about square: what is there, and a flag.

    With kinds, a tag's letters go between the two.
    """
    instance = scene.instance
    grid = instance.graph.grid
    assert grid is not None
    tags = tags_of(instance)
    letters = len(tags[-1].letters) if tags else 0
    marks = np.full((instance.graph.num_vertices + 1, 2 + letters), " ")
    marks[:-1, 0] = _FLOOR[instance.is_pivot + 2 * instance.is_station]
    marks[-1, 0] = "#"  # vertex_at is -1 at a wall
    on_station = instance.is_station[scene.positions].astype(int)
    marks[scene.positions, 0] = _AGENTS[on_station, scene.roles]
    if tags:
        words = [*(tag.letters.lower() for tag in tags), ""]  # ANY_KIND is the last
        spelt = np.array([list(word.ljust(letters)) for word in words])
        marks[instance.pivots, 1:-1] = spelt[kinds_of_pivots(instance)]
        marks[scene.positions, 1:-1] = spelt[scene.kind_numbers]
    flags = marks[:, -1]
    if scene.robots is not None and scene.carrying is not None:
        flags[scene.robots] = "_"
        flags[scene.robots[scene.carrying >= 0]] = "="
    flags[scene.positions[scene.in_service]] = (10 * scene.serving[scene.in_service]).astype(int)
    flags[scene.positions[scene.held_up]] = "~"
    flags[scene.positions[scene.attempted != 0]] = "!"
    rows = marks[grid.vertex_at].reshape(len(grid.vertex_at), -1)
    return [row.rstrip() for row in rows.view(f"U{rows.shape[1]}").ravel().tolist()]


def _agent_lines(scene: Scene) -> Iterator[str]:
    instance = scene.instance
    in_service = scene.in_service
    kind_at = service_of(instance).kind
    for agent, (vertex, role) in enumerate(zip(scene.positions, scene.roles, strict=True)):
        notes = [
            f"agent {agent}: {scene.role_names[role]} at {brief(instance.graph.position(vertex))}"
        ]
        if kind_at[vertex] != ANY_KIND:
            notes.append(f"on a pivot of kind {tags_of(instance)[kind_at[vertex]].name}")
        elif instance.is_pivot[vertex]:
            notes.append("on a pivot")
        if instance.is_station[vertex]:
            notes.append("on a station")
        notes += agent_notes(scene, agent, in_service[agent])
        if scene.attempted[agent]:
            notes.append(f"action {scene.attempted[agent]} cancelled")
        yield ", ".join(notes)
    for kind, tag in enumerate(tags_of(instance)[:_MOST_KINDS]):
        pivots = instance.graph.positions(pivots_of(instance, kind))
        yield f"pivots of kind {tag.name}: {brief(pivots)[1:].removesuffix(']')}"


def _robot_lines(scene: Scene) -> Iterator[str]:
    if scene.robots is not None and scene.carrying is not None:
        for robot, (vertex, pod) in enumerate(zip(scene.robots, scene.carrying, strict=True)):
            load = "empty" if pod < 0 else f"carrying agent {pod}"
            yield f"robot {robot}: {load} at {brief(scene.instance.graph.position(vertex))}"
