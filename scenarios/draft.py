"""What a file says about an instance, and how the rest is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, fraction, whole_number
from psmapf_env.generation.drawing import Drawing
from psmapf_env.generation.floor import Floor
from psmapf_env.generation.placement import (
    USUAL_AGENTS,
    USUAL_PIVOTS,
    USUAL_TASKED,
    checked_start,
    sample_instance,
)
from psmapf_env.generation.random_numbers import choice, permutation
from psmapf_env.problem.distances import components
from psmapf_env.problem.graph import Graph, Position
from psmapf_env.problem.instance import Instance, locate
from psmapf_env.problem.solvability import check_solvable
from scenarios.formats.rules import CHECKS

ATTEMPTS = 100
_PAPERS_RULES = {"service_time": 0, "following": True}


@dataclass(frozen=True)
class Request:
    """The caller's settings for what a file leaves open. None is not set."""

    num_agents: int | None = None
    num_pivots: int | None = None
    num_stations: int | None = None
    tasked_fraction: float | None = None
    pivots: Iterable[Position] | None = None
    well_formed: bool | None = None
    seed: int | None = None
    start: str | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    """Those that replace the file's own. Alone, they ask for nothing to be drawn."""

    def __post_init__(self) -> None:
        for name, least in (("num_agents", 1), ("num_pivots", 0), ("num_stations", 1), ("seed", 0)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least)
        checked_start(self.start)
        given = {name: value for name, value in self.rules.items() if value is not None}
        vars(self)["rules"] = {name: CHECKS[name](value) for name, value in given.items()}
        if self.tasked_fraction is not None:
            fraction("tasked_fraction", self.tasked_fraction)
        if not isinstance(self.well_formed, bool | None):
            raise InputError(f"well_formed must be True or False, not {brief(self.well_formed)}")

    @property
    def mentions_tasks(self) -> bool:
        return bool(self.given().keys() & {"tasked_fraction", "num_pivots", "pivots"})

    def given(self, **instead: Any) -> dict[str, Any]:
        values = vars(self) | {"rules": None}
        return {name: value for name, value in values.items() if value is not None} | instead


@dataclass(frozen=True)
class Draft:
    """A floor, and the arrays of ``Instance`` that a file gives. None where it is silent."""

    graph: Graph
    origins: np.ndarray | None = None
    tasked: np.ndarray | None = None
    pivots: np.ndarray | None = None
    stations: np.ndarray | None = None
    rules: Mapping[str, Any] = field(default_factory=dict)
    service_done: Sequence[int] | None = None

    @classmethod
    def of(cls, graph: Graph, **parts: Sequence[Any]) -> Draft:
        """For formats in which to mark nothing is to say nothing."""
        arrays: dict[str, Any] = {name: np.array(part) for name, part in parts.items() if part}
        return cls(graph, **arrays)

    @classmethod
    def whole(cls, instance: Instance) -> Draft:
        parts = instance.origins, instance.tasked, instance.pivots, instance.stations
        return cls(instance.graph, *parts, instance.rules, instance.service_done.tolist())

    @classmethod
    def drawn(cls, drawing: Drawing) -> Draft:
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

    def untasked(self) -> Draft:
        """The same agents, with nobody tasked."""
        assert self.origins is not None
        return replace(self, tasked=np.zeros(len(self.origins), bool))

    def floor(self) -> Floor:
        marks = (
            np.empty(0, int) if part is None else part for part in (self.pivots, self.stations)
        )
        return Floor(self.graph, *marks)

    def complete(self, request: Request) -> Instance:
        """The instance, with what is missing drawn as the request says."""
        draft = self.with_pivots(request)
        draft._refuse_contradictions(request)
        parts = {"agents": draft.origins, "pivots": draft.pivots, "stations": draft.stations}
        missing = [name for name, part in parts.items() if part is None]
        rng = np.random.default_rng(request.seed or 0)
        if not missing and draft.tasked is not None:
            instance = draft._fill(request, np.empty(0, np.int32), rng)
            if request.well_formed and not instance.well_formed:
                raise InputError("it is not well-formed, and leaves nothing to draw")
            return instance
        if not request.given():
            keywords = " and ".join(f"num_{name}=N" for name in missing if name != "stations")
            raise InputError(
                f"it has no {' or '.join(missing) or 'tasks'}; add them, or have them drawn by "
                f"{keywords or ('num_stations=N' if missing else 'tasked_fraction=0.5')}"
            )
        if len(missing) == len(parts) or (draft.origins is None and request.start == "stations"):
            return draft._sample(request, rng)
        return draft._draw(request, rng)

    def _sample(self, request: Request, rng: np.random.Generator) -> Instance:
        """The agents that an environment would draw on this floor."""
        if self.pivots is not None:  # an empty list says that there are none
            request = replace(request, pivots=None, num_pivots=len(self.pivots))
        return sample_instance(
            self.floor(), **request.given(seed=rng), **{**self.rules, **request.rules}
        )

    def with_pivots(self, request: Request) -> Draft:
        if request.pivots is not None:
            if self.pivots is not None:
                raise InputError("it has pivots of its own; name no others")
            return replace(self, pivots=locate(self.graph, "pivots", request.pivots))
        needless = self.tasked is not None and not self.tasked.any()
        if self.pivots is None and needless and request.num_pivots is None:
            return replace(self, pivots=np.empty(0, np.int32))
        return self

    def _refuse_contradictions(self, request: Request) -> None:
        for what, part, count in (
            ("agents", self.origins, request.num_agents),
            ("pivots", self.pivots, request.num_pivots),
            ("stations", self.stations, request.num_stations),
        ):
            if part is not None and count not in (None, len(part)):
                raise InputError(f"it has {len(part)} {what} already; do not ask for {count}")
        if self.origins is not None and request.start is not None:
            raise InputError(f"it says where the agents are; leave out start={request.start!r}")
        if self.tasked is not None and request.tasked_fraction is not None:
            raise InputError("it says which agents are tasked; give no tasked fraction")

    def _draw(self, request: Request, rng: np.random.Generator) -> Instance:
        """A well-formed instance if one turns up, and otherwise a solvable one."""
        labels = components(self.graph)
        # New parts go where most of the given ones are.
        given = [
            labels[part] for part in (self.origins, self.pivots, self.stations) if part is not None
        ]
        anchors = np.concatenate(given)
        region = np.flatnonzero(labels == np.bincount(anchors if len(anchors) else labels).argmax())
        fallback, reason = None, ""
        for _ in range(ATTEMPTS):
            instance = self._fill(request, region, rng)
            wanted = instance.well_formed or request.well_formed is False
            if wanted or fallback is None:
                verdict = check_solvable(instance)
                if verdict.solvable and wanted and not instance.with_rules(service_time=0).solved:
                    return instance
                fallback, reason = (
                    (instance, "") if verdict.solvable else (fallback, verdict.reason)
                )
        failed = fallback is None or (request.well_formed and not fallback.well_formed)
        if failed and self.origins is None:
            return self._sample(request, rng)  # which arranges a crowd
        if fallback is None:
            raise InputError(f"none of {ATTEMPTS} draws was solvable ({reason}); use fewer agents")
        if request.well_formed and not fallback.well_formed:
            raise InputError(f"none of {ATTEMPTS} draws was well-formed; use fewer agents")
        return fallback

    def _fill(self, request: Request, region: np.ndarray, rng: np.random.Generator) -> Instance:
        def place(what: str, given: np.ndarray | None, count: int) -> np.ndarray:
            if given is not None:
                return given
            if count > len(region):
                raise InputError(f"{count} {what} do not fit on {len(region)} vertices; use fewer")
            return region[choice(rng, len(region), count)]

        room = USUAL_AGENTS if self.stations is None else max(1, len(self.stations))
        usual: dict[str, Any] = {
            "num_agents": min(USUAL_AGENTS, room),
            "num_pivots": USUAL_PIVOTS,
            "tasked_fraction": USUAL_TASKED,
        }
        settings = usual | request.given()
        origins = place("agents", self.origins, settings["num_agents"])
        pivots = place("pivots", self.pivots, settings["num_pivots"])
        stations = place("stations", self.stations, request.num_stations or len(origins))
        drawn = permutation(rng, len(origins)) < round(len(origins) * settings["tasked_fraction"])
        tasked = drawn if self.tasked is None else self.tasked
        own: dict[str, Any] = {**self.rules, "service_done": self.service_done}
        return Instance(self.graph, origins, tasked, pivots, stations, **own).with_rules(
            **request.rules
        )
