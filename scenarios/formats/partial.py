"""What a file says about an instance, which may be only a part of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from psmapf_env.errors import InputError
from psmapf_env.generation.drawing import Drawing
from psmapf_env.generation.floor import Floor
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import checked_pivot_kinds
from psmapf_env.problem.rules import PAPER_RULES, RULES


@dataclass(frozen=True)
class PartialInstance:
    """A floor, and the arrays of ``Instance`` that a file gives. None where it is silent."""

    graph: Graph
    origins: np.ndarray | None = None
    tasked: np.ndarray | None = None
    pivots: np.ndarray | None = None
    stations: np.ndarray | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    service_done: Sequence[int] | np.ndarray | None = None
    pivot_kinds: Sequence[str] | None = None
    kinds: Sequence[str | None] | None = None

    @classmethod
    def of(cls, graph: Graph, **parts: Sequence[Any]) -> PartialInstance:
        """For formats in which to mark nothing is to say nothing."""
        arrays: dict[str, Any] = {name: np.array(part) for name, part in parts.items() if part}
        return cls(graph, **arrays)

    @classmethod
    def whole(cls, instance: Instance) -> PartialInstance:
        return cls(**{each.name: getattr(instance, each.name) for each in fields(cls)})

    @classmethod
    def drawn(cls, drawing: Drawing) -> PartialInstance:
        return cls.of(**drawing._asdict())

    @property
    def num_pivots(self) -> int:
        return 0 if self.pivots is None else len(self.pivots)

    def with_lines(self, lines: Mapping[str, Any]) -> PartialInstance:
        """With the rules and the kinds that a text gives on lines of their own."""
        kinds = {name: value for name, value in lines.items() if name not in RULES}
        if kinds and (self.pivots is None or self.pivot_kinds):
            fault = "has no pivots" if self.pivots is None else "gives its kinds twice"
            raise InputError(f"it {fault}; remove the line {next(iter(kinds))!r}")
        if kinds.get("pivot_kinds") == ["each"] and self.num_pivots > 1:
            kinds["pivot_kinds"] = checked_pivot_kinds("each", self.num_pivots)
        rules = {name: value for name, value in lines.items() if name in RULES}
        return replace(self, rules={**self.rules, **rules}, **kinds)

    def counts(self, *nouns: str) -> str:
        """How many it has of agents, pivots or stations, in words. Empty if it has none."""
        parts = {noun: getattr(self, "origins" if noun == "agents" else noun) for noun in nouns}
        sizes = {noun: len(part) for noun, part in parts.items() if part is not None and len(part)}
        return " and ".join(f"{n} {noun[:-1] if n == 1 else noun}" for noun, n in sizes.items())

    @property
    def own_rules(self) -> dict[str, Any]:
        """Those of its rules that are not the paper's."""
        return {name: value for name, value in self.rules.items() if value != PAPER_RULES[name]}

    def untasked(self) -> PartialInstance:
        """The same agents, with nobody tasked."""
        assert self.origins is not None
        return replace(self, tasked=np.zeros(len(self.origins), bool))

    def floor(self) -> Floor:
        return Floor(
            graph=self.graph,
            pivots=np.empty(0, int) if self.pivots is None else self.pivots,
            stations=np.empty(0, int) if self.stations is None else self.stations,
            pivot_kinds=checked_pivot_kinds(self.pivot_kinds, self.num_pivots),
        )
