"""Drawing the parts of an instance that a file leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, fraction, whole_number
from psmapf_env.generation.kinds import with_drawn_kinds
from psmapf_env.generation.placement import (
    USUAL_AGENTS,
    USUAL_PIVOTS,
    USUAL_TASKED,
    checked_start,
    sample_instance,
)
from psmapf_env.generation.random_numbers import choice, permutation
from psmapf_env.problem.distances import components
from psmapf_env.problem.documents import as_list
from psmapf_env.problem.fields import locate
from psmapf_env.problem.graph import Position
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.kinds import dealt_kinds
from psmapf_env.problem.rules import RULES, ServiceTime
from psmapf_env.problem.solvability import check_solvable
from scenarios.formats.partial import PartialInstance
from scenarios.formats.rules import CHECKS

_MOST_DRAWS = 100


@dataclass(frozen=True)
class Completion:
    """The caller's settings for what a file leaves open. None is not set."""

    num_agents: int | None = None
    num_pivots: int | None = None
    num_stations: int | None = None
    tasked_fraction: float | None = None
    pivots: Iterable[Position] | None = None
    well_formed: bool | None = None
    seed: int | None = None
    start: str | None = None
    kind_weights: Mapping[str, float] | None = None
    # These replace the file's own. Alone, they ask for nothing to be drawn.
    service_time: ServiceTime | None = None
    following: bool | None = None
    pivot_kinds: Sequence[str] | str | None = None
    kinds: Sequence[str | None] | None = None

    def __post_init__(self) -> None:
        for name, least in (("num_agents", 1), ("num_pivots", 0), ("num_stations", 1), ("seed", 0)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least)
        checked_start(self.start)
        for name, value in self.rules.items():
            CHECKS[name](value)
        if self.tasked_fraction is not None:
            fraction("tasked_fraction", self.tasked_fraction)
        if not isinstance(self.well_formed, bool | None):
            raise InputError(f"well_formed must be True or False, not {brief(self.well_formed)}")

    @property
    def rules(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in RULES if getattr(self, name) is not None}

    @property
    def mentions_tasks(self) -> bool:
        return bool(self.given().keys() & {"tasked_fraction", "num_pivots", "pivots"})

    def given(self, **instead: Any) -> dict[str, Any]:
        """Those that ask for something to be drawn."""
        values = vars(self) | dict.fromkeys([*RULES, "pivot_kinds", "kinds"])
        return {name: value for name, value in values.items() if value is not None} | instead


def complete(partial: PartialInstance, completion: Completion) -> Instance:
    """The instance, with what is missing drawn as the caller says."""
    partial = with_pivots(partial, completion)
    _refuse_contradictions(partial, completion)
    parts = {"agents": partial.origins, "pivots": partial.pivots, "stations": partial.stations}
    missing = [name for name, part in parts.items() if part is None]
    rng = np.random.default_rng(completion.seed or 0)
    if not missing and partial.tasked is not None:
        instance = _fill(partial, completion, np.empty(0, np.int32), rng)
        if completion.well_formed and not instance.well_formed:
            raise InputError("it is not well-formed, and leaves nothing to draw")
        return instance
    if not completion.given():
        keywords = " and ".join(f"num_{name}=N" for name in missing if name != "stations")
        raise InputError(
            f"it has no {' or '.join(missing) or 'tasks'}; add them, or have them drawn by "
            f"{keywords or ('num_stations=N' if missing else 'tasked_fraction=0.5')}"
        )
    if len(missing) == len(parts) or (partial.origins is None and completion.start == "stations"):
        return _sample(partial, completion, rng)
    return _draw(partial, completion, rng)


def _sample(partial: PartialInstance, completion: Completion, rng: np.random.Generator) -> Instance:
    """The agents that an environment would draw on this floor."""
    if partial.pivots is not None:  # an empty list says that there are none
        completion = replace(completion, pivots=None, num_pivots=len(partial.pivots))
    return sample_instance(
        partial.floor(),
        pivot_kinds=completion.pivot_kinds,
        **completion.given(seed=rng),
        **{**partial.rules, **completion.rules},
    )


def with_pivots(partial: PartialInstance, completion: Completion) -> PartialInstance:
    if completion.pivots is not None:
        if partial.pivots is not None:
            raise InputError("it has pivots of its own; name no others")
        return replace(partial, pivots=locate(partial.graph, "pivots", completion.pivots))
    needless = partial.tasked is not None and not partial.tasked.any()
    if partial.pivots is None and needless and completion.num_pivots is None:
        return replace(partial, pivots=np.empty(0, np.int32))
    return partial


def _refuse_contradictions(partial: PartialInstance, completion: Completion) -> None:
    for what, part, count in (
        ("agents", partial.origins, completion.num_agents),
        ("pivots", partial.pivots, completion.num_pivots),
        ("stations", partial.stations, completion.num_stations),
    ):
        if part is not None and count not in (None, len(part)):
            raise InputError(f"it has {len(part)} {what} already; do not ask for {count}")
    if partial.origins is not None and completion.start is not None:
        raise InputError(f"it says where the agents are; leave out start={completion.start!r}")
    if partial.tasked is not None and completion.tasked_fraction is not None:
        raise InputError("it says which agents are tasked; give no tasked fraction")
    has_kinds = completion.kinds is not None or any(partial.kinds or ())
    if has_kinds and partial.tasked is None:
        raise InputError("it does not say who is tasked; leave out kinds, and they are drawn")
    if has_kinds and completion.kind_weights is not None:
        raise InputError("the agents' kinds are given, so none is drawn; leave out kind_weights")


def _draw(partial: PartialInstance, completion: Completion, rng: np.random.Generator) -> Instance:
    """A well-formed instance if one turns up, and otherwise a solvable one."""
    labels = components(partial.graph)
    # New parts go where most of the given ones are.
    given = [
        labels[part]
        for part in (partial.origins, partial.pivots, partial.stations)
        if part is not None
    ]
    anchors = np.concatenate(given)
    region = np.flatnonzero(labels == np.bincount(anchors if len(anchors) else labels).argmax())
    fallback = None
    reason = ""
    for _ in range(_MOST_DRAWS):
        instance = _fill(partial, completion, region, rng)
        # A seed draws the same fleet whatever the kinds and the service time.
        plain = replace(instance, kinds=(), service_time=0, service_done=0 * instance.service_done)
        wanted = (
            instance if completion.well_formed else plain
        ).well_formed or completion.well_formed is False
        if wanted or fallback is None:
            verdict = check_solvable(instance)
            if verdict.solvable and wanted and not plain.solved:
                return instance
            fallback = instance if verdict.solvable else fallback
            reason = verdict.reason
    failed = fallback is None or (completion.well_formed and not fallback.well_formed)
    if failed and partial.origins is None:
        return _sample(partial, completion, rng)  # which arranges a crowd
    if fallback is None:
        raise InputError(f"none of {_MOST_DRAWS} draws was solvable ({reason}); use fewer agents")
    if completion.well_formed and not fallback.well_formed:
        raise InputError(f"none of {_MOST_DRAWS} draws was well-formed; use fewer agents")
    return fallback


def _fill(
    partial: PartialInstance, completion: Completion, region: np.ndarray, rng: np.random.Generator
) -> Instance:
    def place(what: str, given: np.ndarray | None, count: int) -> np.ndarray:
        if given is not None:
            return given
        if count > len(region):
            raise InputError(f"{count} {what} do not fit on {len(region)} vertices; use fewer")
        return region[choice(rng, len(region), count)]

    room = USUAL_AGENTS if partial.stations is None else max(1, len(partial.stations))
    usual: dict[str, Any] = {
        "num_agents": min(USUAL_AGENTS, room),
        "num_pivots": USUAL_PIVOTS,
        "tasked_fraction": USUAL_TASKED,
    }
    settings = usual | completion.given()
    origins = place("agents", partial.origins, settings["num_agents"])
    pivots = place("pivots", partial.pivots, settings["num_pivots"])
    stations = place("stations", partial.stations, completion.num_stations or len(origins))
    drawn = permutation(rng, len(origins)) < round(len(origins) * settings["tasked_fraction"])
    tasked = drawn if partial.tasked is None else partial.tasked
    pivot_kinds = dealt_kinds(completion.pivot_kinds, len(pivots)) or partial.pivot_kinds
    own: dict[str, Any] = {**partial.rules, "service_done": partial.service_done}
    if completion.service_time is not None and isinstance(own.get("service_time"), Mapping):
        own["service_time"] = max(own["service_time"].values(), default=0)  # it fits any kinds
    own["pivot_kinds"] = pivot_kinds
    own["kinds"] = _of_each_agent(
        partial.kinds if completion.kinds is None else completion.kinds, tasked
    )
    instance = Instance(partial.graph, origins, tasked, pivots, stations, **own)
    if completion.kind_weights is not None or (pivot_kinds and partial.tasked is None):
        instance = with_drawn_kinds(instance, completion.kind_weights, deepcopy(rng))
    return instance.with_rules(**completion.rules)


def _of_each_agent(kinds: Any, tasked: np.ndarray) -> list[str | None]:
    """From a kind for each agent, or for each tasked one."""
    listed = [None] * len(tasked) if kinds is None else as_list("kinds", kinds)
    if len(listed) == len(tasked):
        return listed
    if len(listed) != tasked.sum():
        raise InputError(
            f"there are {len(listed)} kinds; give one for each of the {len(tasked)} agents, or for "
            f"each of the {tasked.sum()} that are tasked"
        )
    in_turn = iter(listed)
    return [next(in_turn) if is_tasked else None for is_tasked in tasked]
