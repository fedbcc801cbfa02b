"""A run's folder: its settings, and a CSV that grows by a row for each planner on each case."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, Literal, Self

from planners.evaluation.experiments.design import VARIANTS, BenchSettings
from planners.evaluation.tables import grouped
from psmapf_env.errors import InputError, brief
from psmapf_env.files import replacing, write_text
from psmapf_env.locks import locked
from psmapf_env.tables import read_rows, write_rows

ERROR = "error"
"""The status of a run that raised an exception. Resuming tries it again."""


@dataclass(frozen=True)
class Measurement:
    """One planner on one case. None is an empty cell."""

    case: str
    group: str
    level: float
    agents: int
    tasked_percent: int
    pivots: int
    checksum: str
    """Of the instance, to notice a changed map or sampler."""
    pivot_bound: int
    flow_bound: int | None
    flowtime_bound: int
    planner: str
    status: str
    makespan: int | None = None
    flowtime: int | None = None
    lower_bound: int | None = None
    optimal: bool = False
    seconds: float = 0.0
    makespan_seconds: float | None = None
    kept: str = ""
    phase: str = ""
    peak_mb: int = 0

    @property
    def solved(self) -> bool:
        return self.status == "solved"


def by_planner(rows: Iterable[Measurement]) -> dict[str, list[Measurement]]:
    groups = grouped(rows, lambda row: row.planner)
    return {name: groups[name] for name in VARIANTS if name in groups}


_COLUMNS = [field.name for field in fields(Measurement)]
_PARSERS: dict[str, Callable[[str], Any]] = {
    "str": str,
    "int": int,
    "float": float,
    "bool": lambda cell: bool(("false", "true").index(cell.lower())),
}


class BenchFolder:
    """Holds the folder's lock while it is open, and refuses one that has other settings."""

    def __init__(self, path: Path, settings: BenchSettings) -> None:
        self.path = path
        self.settings = settings
        self.table = path / "results.csv"
        self.rows: list[Measurement] = []

    def __enter__(self) -> Self:
        self.path.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._check_lock = stack.enter_context(locked(self.path, self.path))
            self._check_settings()
            self.rows = [row for row in self._read() if row.status != ERROR]
            with replacing(self.table) as draft:
                _write(draft, "w", [_COLUMNS, *map(astuple, self.rows)])
            self._lock = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def add(self, rows: list[Measurement]) -> None:
        self._check_lock()
        _write(self.table, "a", map(astuple, rows))
        self.rows += rows

    def _check_settings(self) -> None:
        file = self.path / "settings.json"
        wanted = asdict(self.settings)
        if not file.exists():
            if self.table.exists():
                raise InputError(f"{self.table} has no settings.json beside it; give another --out")
            write_text(file, json.dumps(wanted, indent=2) + "\n")
        try:
            stored = dict(json.loads(file.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{file} is damaged; give another --out") from None
        for key, value in wanted.items():
            if stored.get(key) != value:
                raise InputError(
                    f"{self.path} holds a run with {key} {brief(stored.get(key))}, not {value!r}; "
                    "repeat its settings to resume it, or give another --out"
                )

    def _read(self) -> list[Measurement]:
        if not self.table.exists():
            return []
        # What follows the last newline is nothing, or a row that a crash cut short.
        lines = self.table.read_text("utf-8-sig", errors="replace").split("\n")[:-1]
        reader = read_rows(lines)
        rows: list[Measurement] = []
        line = 1
        try:
            if next(reader, _COLUMNS) != _COLUMNS:
                raise ValueError
            for line, cells in enumerate(reader, 2):  # noqa: B007
                if cells:
                    rows.append(_parse(cells))
        except (ValueError, csv.Error):
            raise InputError(
                f"{self.table}, line {line}: this is not as psmapf bench wrote it; "
                "restore it, or give another --out"
            ) from None
        return rows


def _parse(cells: list[str]) -> Measurement:
    values: list[Any] = []
    for field, cell in zip(fields(Measurement), cells, strict=True):
        kind, _, optional = str(field.type).partition(" | ")
        values.append(None if optional and not cell else _PARSERS[kind](cell))
    return Measurement(*values)


def _write(path: Path, mode: Literal["w", "a"], rows: Iterable[Iterable[Any]]) -> None:
    try:
        with path.open(mode, encoding="utf-8", newline="") as file:
            write_rows(file, rows)
    except OSError as error:  # that of a full disk names no file
        error.filename = str(path)
        raise
