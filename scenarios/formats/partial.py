"""What a file says about an instance, which may be only a part of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from psmapf_env.generation.drawing import Drawing
from psmapf_env.generation.floor import Floor
from psmapf_env.problem.graph import Graph
from psmapf_env.problem.instance import Instance

_PAPERS_RULES = {"service_time": 0, "following": True}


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

    def counts(self, *kinds: str) -> str:
        """How many it has of agents, pivots or stations, in words. Empty if it has none."""
        parts = {kind: getattr(self, "origins" if kind == "agents" else kind) for kind in kinds}
        sizes = {kind: len(part) for kind, part in parts.items() if part is not None and len(part)}
        return " and ".join(f"{n} {kind[:-1] if n == 1 else kind}" for kind, n in sizes.items())

    @property
    def own_rules(self) -> dict[str, Any]:
        """Those of its rules that are not the paper's."""
        return {name: value for name, value in self.rules.items() if value != _PAPERS_RULES[name]}

    def untasked(self) -> PartialInstance:
        """The same agents, with nobody tasked."""
        assert self.origins is not None
        return replace(self, tasked=np.zeros(len(self.origins), bool))

    def floor(self) -> Floor:
        return Floor(
            graph=self.graph,
            pivots=np.empty(0, int) if self.pivots is None else self.pivots,
            stations=np.empty(0, int) if self.stations is None else self.stations,
        )
