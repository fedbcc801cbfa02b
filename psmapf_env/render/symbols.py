"""Which symbol stands for what, its shape and its size: for frames, figures and pages alike."""

from collections.abc import Iterator

import numpy as np

from psmapf_env.problem.instance import Instance
from psmapf_env.render import colours
from psmapf_env.render.camera import agent_size
from psmapf_env.render.colours import Colour, tint
from psmapf_env.render.scene import LIFELONG_ROLES, ROLES, Scene

_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
_DIAMOND = np.array([-1j, 1, 1j, -1])
_TRIANGLE = np.array([-1j, 0.98 + 0.68j, -0.98 + 0.68j])
_DOT = np.array([0j])
_FALLING = np.array([-1 - 1j, 1 + 1j])
_RISING = np.array([-1 + 1j, 1 - 1j])
_BAR = np.array([-0.36 + 0j, 0.36])
_UPRIGHT = np.array([-0.14j, 0.14j])

# A layer is corners, how far they are rounded outwards, and a colour. A cell's side is 1.
SYMBOLS: dict[str, list[tuple[np.ndarray, float, Colour]]] = {
    "wall": [(0.3 * _SQUARE, 0.14, colours.WALL)],
    "block": [(0.36 * _SQUARE, 0.145, colours.WALL)],
    "vertex": [(_DOT, 0.2, colours.FLOOR), (_DOT, 0.16, tint(colours.MUTED, 0.5, colours.WALL))],
    "pivot": [
        (0.39 * _DIAMOND, 0.08, colours.PIVOT),
        (0.33 * _DIAMOND, 0.055, tint(colours.PIVOT, 0.2)),
        (0.14 * _DIAMOND, 0.03, colours.PIVOT),
    ],
    "station": [
        (0.32 * _SQUARE, 0.14, tint(colours.STATION, 0.8)),
        (0.32 * _SQUARE, 0.09, tint(colours.STATION, 0.2)),
    ],
    "bay": [(0.37 * _SQUARE, 0.085, tint(colours.STATION, 0.2))],
    "pending": [
        (0.35 * _TRIANGLE, 0.085, colours.FLOOR),
        (0.35 * _TRIANGLE, 0.05, colours.PENDING),
    ],
    "served": [(_DOT, 0.355, colours.FLOOR), (_DOT, 0.32, colours.SERVED)],
    "untasked": [
        (_DOT, 0.355, colours.FLOOR),
        (_DOT, 0.32, colours.UNTASKED),
        (_DOT, 0.21, colours.FLOOR),
    ],
    "resting": [
        (_DOT, 0.32, tint(colours.MUTED, 0.65)),
        (_DOT, 0.255, tint(colours.MUTED, 0.1)),
    ],
    "cancelled": [
        (0.28 * _FALLING, 0.2, colours.FLOOR),
        (0.28 * _RISING, 0.2, colours.FLOOR),
        (0.28 * _FALLING, 0.11, colours.CANCELLED),
        (0.28 * _RISING, 0.11, colours.CANCELLED),
    ],
    "stalled": [
        (_DOT, 0.5, colours.FLOOR),
        (_DOT, 0.43, colours.INK),
        (_UPRIGHT - 0.13, 0.07, colours.FLOOR),
        (_UPRIGHT + 0.13, 0.07, colours.FLOOR),
    ],
    "empty-robot": [
        (0.39 * np.array([corner, 1j * corner]), radius, colour)
        for radius, colour in ((0.085, colours.FLOOR), (0.055, colours.INK))
        for corner in _SQUARE
    ],
    "loaded-robot": [(0.36 * _SQUARE, 0.13, colours.INK)],
    "apart": [
        (0.36 * _SQUARE, 0.14, tint(colours.INK, 0.4, colours.APART)),
        (0.36 * _SQUARE, 0.09, colours.APART),
    ],
}

SERVICE_BARS = tuple(f"service-{eighths}" for eighths in range(8))
"""A bar under an agent fills up as its service goes on."""
SYMBOLS |= {
    name: [
        (_BAR, 0.135, colours.FLOOR),
        (_BAR, 0.105, colours.PIVOT),
        (_BAR[0] + np.array([0.72 * index / len(SERVICE_BARS), 0.72]), 0.07, colours.FLOOR),
    ]
    for index, name in enumerate(SERVICE_BARS)
}
BADGES = {"stalled": -0.3 - 0.3j} | dict.fromkeys(SERVICE_BARS, 0.42j)
"""The symbols that an agent wears, and how far from its middle, as a share of its size."""

ROBOTS = {"empty-robot": "empty robot", "loaded-robot": "loaded robot"}
"""A frame that lies over the pods that it passes under, and a plate under the pod on it."""

LOOKS = (*ROLES, "resting")
"""The symbols of agents. On a storage floor, one that is parked and has no task is resting."""
INK_OF_LOOK = (colours.INK, colours.FLOOR, colours.INK, colours.MUTED)
TAIL_OF_LOOK = (*(tint(colour, 0.5) for colour in colours.OF_ROLE), tint(colours.MUTED, 0.35))
NUMBER_DROPS = (0.07, 0.015, 0.015, 0.015)
"""How far below the middle of each look its number sits."""
DETAILED = 12
"""Cells of at least this many pixels have lines between them, and walls have round corners."""
NAMED = 36
"""Vertices of at least this many pixels have their names beside them."""
TAILED = 6
"""Cells of fewer pixels than this have no room for tails."""


def is_storage(instance: Instance) -> bool:
    """Whether stations fill so much of the floor that they, and who rests there, must be pale."""
    return len(instance.stations) >= max(32, instance.graph.num_vertices / 4)


def looks_of(instance: Instance, roles: np.ndarray, parked: np.ndarray) -> np.ndarray:
    """Indices in ``LOOKS``."""
    return roles + (is_storage(instance) & parked & (roles == ROLES.index("untasked")))


def badges_of(scene: Scene) -> Iterator[tuple[str, np.ndarray]]:
    """Each badge that is worn, and who wears it."""
    bars = np.where(scene.in_service, (len(SERVICE_BARS) * scene.serving).astype(int), -1)
    for bar in np.unique(bars[bars >= 0]):
        yield SERVICE_BARS[bar], bars == bar
    if scene.held_up.any():
        yield "stalled", scene.held_up


def landmarks(instance: Instance) -> dict[str, np.ndarray]:
    """The symbols on the floor and their vertices, the lowest first."""
    station = "bay" if is_storage(instance) else "station"
    return {station: instance.stations, "pivot": instance.pivots}


def floor_legend(instance: Instance) -> dict[str, str]:
    ground = "vertex" if instance.graph.grid is None else "wall"
    station, pivot = landmarks(instance)
    return {ground: ground, pivot: "pivot", station: "station"}


def legend_of(instance: Instance, lifelong: bool, stalls: bool, robots: bool) -> dict[str, str]:
    """The symbols that may appear, and what each is called."""
    legend = floor_legend(instance)
    legend |= zip(ROLES, LIFELONG_ROLES if lifelong else ROLES, strict=True)
    if is_storage(instance):
        legend["resting"] = legend.pop("untasked") if lifelong else "at rest"
    if robots:
        legend |= ROBOTS
    if instance.service_time:
        legend[SERVICE_BARS[5]] = "in service"
    if stalls:
        legend["stalled"] = "stalled"
    return legend | {"cancelled": "cancelled"}


def size_of(name: str, instance: Instance, cell: float) -> int:
    """A symbol's side in pixels, among cells of ``cell`` pixels."""
    agent = agent_size(cell)
    if name in (*ROLES, *SERVICE_BARS, *ROBOTS):
        return agent
    if name == "apart":
        return max(round(cell), agent + 4)
    if name in ("cancelled", "stalled"):
        return max(round(0.42 * agent), min(agent, 9))
    # Pivots are few and everything turns on them, so on a large map they outgrow their cells.
    least = {"station": min(agent - 2, 12), "pivot": 22 if len(instance.pivots) <= 100 else 5}
    return max(round(cell), least.get(name, 3))


def number_height(instance: Instance, cell: float) -> int:
    """Pixels, or 0 unless the longest number of the fleet can be read."""
    height = agent_size(cell) * min(0.28, 0.6 / len(str(instance.num_agents - 1)) - 0.02)
    return round(height) if height >= 8 else 0
