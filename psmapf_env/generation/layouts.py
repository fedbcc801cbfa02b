"""The built-in layouts, most of them named as in the MovingAI benchmark."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation import storage, walls
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.own_layouts import is_drawing, not_a_file, own_layout
from psmapf_env.generation.walls import DrawnLayout
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.limits import MAX_VERTICES, check_size


def _empty(height: int, width: int) -> np.ndarray:
    return np.zeros((height, width), bool)


def _warehouse(across: int, down: int, long: int, deep: int, aisle: int) -> np.ndarray:
    margin = (5 * across + 1) // 2
    height = down * (deep + aisle) + aisle
    width = across * (long + aisle) - aisle
    check_size("cells", (height + 2) * (width + 2 * margin + 2), MAX_VERTICES)
    shelves = np.outer(
        np.arange(height) % (deep + aisle) >= aisle, np.arange(width) % (long + aisle) < long
    )
    return np.pad(np.pad(shelves, ((0, 0), (margin, margin))), 1, constant_values=True)


@dataclass(frozen=True)
class Family:
    """Floors that one function draws. All that share a name have as many free cells."""

    pattern: str
    description: str
    build: Callable[..., np.ndarray | Floor | DrawnLayout]
    """From the name's numbers to walls, to a floor with its own marks, or to walls to draw."""


FAMILIES = {
    "empty": Family("empty-H-W", "no walls", _empty),
    "random": Family("random-H-W-PERCENT", "scattered walls", walls.scattered),
    "warehouse": Family(
        "warehouse-ACROSS-DOWN-LONG-DEEP-AISLE",
        "ACROSS by DOWN shelves of LONG by DEEP cells",
        _warehouse,
    ),
    "room": Family("room-H-W-SIZE", "rooms with a door in each wall", walls.rooms),
    "maze": Family("maze-H-W-CORRIDOR", "one way between any two places", walls.maze),
    "garage": Family(
        "garage-H-W-PORTS",
        "every cell a station, but for the pivots in the first row",
        storage.garage,
    ),
    "pods": Family(
        "pods-ACROSS-DOWN",
        "blocks of stations between aisles, and pivots in alcoves along a wall",
        storage.pods,
    ),
    "lanes": Family(
        "lanes-COUNT-DEPTH",
        "dead-end lanes of stations on both sides of an aisle, with a pivot at each end",
        storage.lanes,
    ),
}


Layout = Graph | Floor | DrawnLayout


def parse_layout(layout: Any) -> Layout:
    """From a built-in name, or from any form of the user's own that ``own_layout`` takes."""
    return _built_in(layout) if is_name(layout) else own_layout(layout)


def plain_layout(layout: Any) -> str | dict[str, Any]:
    """Any layout as JSON can hold it. ``parse_layout`` makes the same of both."""
    return layout if is_name(layout) else own_layout(layout).to_dict()


def is_name(layout: Any) -> bool:
    return isinstance(layout, str) and not is_drawing(layout)


def _built_in(name: str) -> Layout:
    if "." in name or "/" in name:
        raise not_a_file(name)
    prefix, *parts = name.split("-")
    if prefix not in FAMILIES:
        raise unknown_name("layout", name, (family.pattern for family in FAMILIES.values()))
    family = FAMILIES[prefix]
    fields = family.pattern.split("-")[1:]
    if len(parts) != len(fields) or not all(p.isdecimal() and len(p) < 10 for p in parts):
        raise InputError(f"layout {brief(name)} must read {family.pattern}, with whole numbers")
    numbers = tuple(map(int, parts))
    for field, number in zip(fields, numbers, strict=True):
        if number == 0 and field != "PERCENT":
            raise InputError(f"{field} in layout {brief(name)} must be at least 1")
    check_size("cells", numbers[0] * numbers[1], MAX_VERTICES)
    built = family.build(*numbers)
    return Graph.from_grid(built) if isinstance(built, np.ndarray) else built
