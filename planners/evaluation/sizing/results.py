"""What a study found, as text and as a folder of files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from planners.evaluation.conditions import short
from planners.evaluation.partial import stale
from planners.evaluation.sizing.designs import design_name
from planners.evaluation.sizing.fewest import RobotCount
from planners.evaluation.sizing.page import page, tables, what_agents_are
from planners.evaluation.sizing.rows import SizingRow
from planners.evaluation.tables import fixed, markdown
from psmapf_env.files import PathLike, replacing_files, write_text
from psmapf_env.tables import write_csv

SIZING_FILES = ("capacity.csv", "capacity.html")


@dataclass(frozen=True)
class Sizing:
    """What ``capacity`` gives. Printed, it is a table, after its answer in a sentence."""

    rows: tuple[SizingRow, ...]
    conditions: Mapping[str, Any]
    answers: tuple[RobotCount, ...] = ()
    """Given a demand, one for each number of pivots with each number of agents."""

    @property
    def caption(self) -> str:
        return ", ".join(f"{key}={short(key, value)}" for key, value in self.conditions.items())

    def __str__(self) -> str:
        lines = [*self._sentences, ""]
        for headings, cells in tables(self.rows):
            lines += markdown(headings, cells)
        return "\n".join([*lines, what_agents_are(self.rows), self.caption])

    def save(self, folder: PathLike) -> list[Path]:
        """Write a CSV, and a web page with the plots and a map of the queues. Gives the files."""
        shared = {key: short(key, value) for key, value in self.conditions.items()}
        fewest = {
            (each.pivots, each.agents): {"fewest_robots": each.robots} for each in self.answers
        }
        rows = [
            shared | fewest.get((row.pivots, row.agents), {}) | row.to_dict() for row in self.rows
        ]
        with replacing_files(folder, stale(folder, SIZING_FILES)) as draft:
            table, html = (draft / name for name in SIZING_FILES)
            write_csv(table, rows)
            write_text(html, page(self.rows, self._sentences, self.caption))
        return [draft.parent / name for name in SIZING_FILES]

    @property
    def _most(self) -> str:
        best = max(self.rows, key=lambda row: row.capacity.mean)
        others = any(design_name(row) != design_name(best) for row in self.rows)
        return (
            f"With {design_name(best)}, the floor bears {fixed(best.capacity.mean, 0)} picks an "
            f"hour{', the most of these designs' if others else ''}. The limit is the {best.limit}."
        )

    @property
    def _sentences(self) -> list[str]:
        sentences = [answer.sentence for answer in self.answers] or [self._most]
        if cleared := self.conditions.get("stations_cleared"):
            sentences.append(
                f"{cleared:,} of the floor's stations lie along narrow aisles, where pods would "
                "wall each other in, so they are kept clear and hold no pods."
            )
        return sentences
