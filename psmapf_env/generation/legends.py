"""What the characters of other simulators' warehouses mean here."""

from dataclasses import dataclass
from string import ascii_letters, ascii_lowercase, digits

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.generation.drawing import Drawing, Row, gather, numbered_lines, rectangle
from psmapf_env.problem.documents import ItemError
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.grids import FREE_CHARACTERS, WALL_CHARACTERS


@dataclass(frozen=True)
class Legend:
    """The characters of each kind of cell."""

    owner: str
    free: str
    walls: str
    pivots: str
    stations: str
    lettered: bool = False
    """Whether a small letter is an agent's start, and its capital that agent's goal."""

    @property
    def characters(self) -> str:
        return self.free + self.walls + self.pivots + self.stations + ascii_letters * self.lettered

    def __str__(self) -> str:
        kinds = {"free": self.free, "wall": self.walls, "pivot": self.pivots}
        kinds["station"] = self.stations
        return ", ".join(f"{' '.join(marks)} {kind}" for kind, marks in kinds.items() if marks)

    def read(self, rows: list[Row]) -> Drawing:
        """From rows with a character to a cell."""
        lines = ["".join(cells) for _, cells in rectangle(rows, str(self))]
        for (number, _), line in zip(rows, lines, strict=True):
            if rest := line.lstrip(self.characters):
                raise ItemError(
                    f"cell {len(line) - len(rest) + 1} of this row is {rest[0]!r}; "
                    f"the marks of {self.owner} are {self}",
                    number,
                )
        codes = np.frombuffer("".join(lines).encode(), np.uint8).reshape(len(rows), -1)
        walls = np.isin(codes, list(self.walls.encode()))
        pivots, stations = (
            np.flatnonzero(np.isin(codes[~walls], list(marks.encode()))).tolist()
            for marks in (self.pivots, self.stations)
        )
        origins, goals = _lettered(rows, lines, codes[~walls]) if self.lettered else ([], [])
        return Drawing(Graph.from_grid(walls), pivots, stations + goals, origins)

    def read_text(self, content: str) -> Drawing:
        """From lines of text. Spaces and a spreadsheet's separators are passed over."""
        lines = ((n, line.translate(_NO_SEPARATORS)) for n, line in numbered_lines(content))
        if not (rows := gather(row for row in lines if row[1])):
            raise InputError(f"there are no cells; the marks of {self.owner} are {self}")
        return self.read(rows)


_NO_SEPARATORS = str.maketrans("", "", ' \t,;"')

POGEMA = Legend("POGEMA", free=".!", walls="#", pivots="$", stations="@", lettered=True)
RWARE = Legend("RWARE", free=".", walls="", pivots="gG", stations="xX")
RHCR = Legend("RHCR", free=".", walls="@", pivots="e", stations="r")
OPTIMISED = Legend("the optimised layouts", free=".", walls="@", pivots="w", stations="er")
"""Those of Zhang et al. (2023), which add workstations to RHCR's maps."""
ROBOT_RUNNERS = Legend(
    "the League of Robot Runners", FREE_CHARACTERS.replace("S", ""), WALL_CHARACTERS, "E", "S"
)


def kiva_legend(content: str) -> Legend:
    """RHCR's endpoints are where robots go, unless there are workstations to go to."""
    return OPTIMISED if "w" in content else RHCR


def foreign_legend(content: str) -> Legend | None:
    """The legend of a drawing whose marks are another simulator's, and cannot be ours."""
    marks = set(content.translate(_NO_SEPARATORS)) - {"\n", "\r"}
    if marks & set(digits):
        return None
    letters = marks & set(ascii_letters)
    if "e" in letters and marks <= set(OPTIMISED.characters):
        return kiva_legend(content)
    paired = "a" in letters and letters == set("".join(letters).swapcase())
    if paired or (marks & set("$!") and not letters & set("PSTU")):
        return POGEMA
    shelves_and_goal = letters & set("xX") and letters & set("gG")
    return RWARE if shelves_and_goal and not marks & set("#@PS") else None


def doubtful_wall(content: str) -> tuple[str, str] | None:
    """Why a wall in a drawing of ours may be meant as something else, and how to say so.

    Other simulators have uses for some of our marks for walls. A drawing seldom has two of them.
    """
    marks = set(content.lower())
    several_walls = len(marks & set("#@wx")) > 1
    if "w" in marks and (several_walls or "p" not in marks):
        return "each w is read as a wall, but it may be a workstation", "write P for that"
    if "x" in marks and several_walls:
        return "each x is read as a wall, but in RWARE's maps it is a shelf", "write S for that"
    if {"#", "@"} <= marks:
        doubt = "both # and @ are read as walls, but in POGEMA's maps @ is floor where agents start"
        return doubt, "write S for that" if marks & set("pstu") else "pass format='pogema' for that"
    return None


def _lettered(rows: list[Row], lines: list[str], codes: np.ndarray) -> tuple[list[int], list[int]]:
    """The starts and the goals, in the order of their letters. ``codes`` has each vertex's."""
    starts = []
    goals = []
    for letter in ascii_lowercase:
        start, goal = (np.flatnonzero(codes == ord(mark)) for mark in (letter, letter.upper()))
        if len(start) != len(goal) or len(start) > 1:
            last = max(
                n for (n, _), line in zip(rows, lines, strict=True) if letter in line.lower()
            )
            raise ItemError(
                f"there are {len(start)} of {letter!r} and {len(goal)} of {letter.upper()!r}; in "
                "POGEMA's maps a letter is one agent's start, and its capital is that one's goal",
                last,
            )
        starts += start.tolist()
        goals += goal.tolist()
    return starts, goals
