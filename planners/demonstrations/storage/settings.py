"""The settings that decide what a dataset holds, as checked, plain JSON values."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from planners.catalogue import check_terms, find_planner
from planners.dispatch.env import DISPATCH_ID
from planners.dispatch.rules import DISPATCH_RULES, dispatch_rule
from psmapf_env.errors import InputError, fraction, keywords_in, whole_number
from psmapf_env.generation.placement import PLACEMENT
from psmapf_env.parts import is_reference, resolve
from psmapf_env.problem.documents import as_list
from psmapf_env.problem.rules import PAPER_RULES
from psmapf_env.spec import plain

ENTRY_POINT = "psmapf_env:PSMAPFEnv"
DISPATCH_ENTRY_POINT = "planners.dispatch.env:DispatchEnv"
_VECTOR_ENTRY_POINT = "psmapf_env:PSMAPFVectorEnv"
SOURCES = ("layout", "instance", "generator", "layouts", "instances")


@dataclass(frozen=True)
class EnvSettings:
    """Where episodes are played: in each of ``sources`` in turn, with the ``common`` settings.

    A user's part stands here by its name alone, and nothing here imports it.
    """

    env_id: str
    common: dict[str, Any]
    sources: list[dict[str, Any]]
    """Each has a ``layout``, an ``instance``, a ``generator``, or nothing for the default."""
    dispatches: bool = False
    """Whether the environment is the one whose actions are a dispatcher's decisions."""

    @classmethod
    def create(cls, env_id: str, keywords: Mapping[str, Any], dispatches: bool) -> EnvSettings:
        """From keywords of the environment, of which at most one says where to play."""
        common = {key: plain(key, value) for key, value in keywords.items() if key not in SOURCES}
        for source in ("layout", "instance"):
            if f"{source}s" in keywords:
                return cls(env_id, common, _listed(source, keywords[f"{source}s"]), dispatches)
        only = {key: plain(key, keywords[key]) for key in SOURCES if key in keywords}
        return cls(env_id, common, [only], dispatches)

    @classmethod
    def from_spec(cls, text: str) -> EnvSettings:
        spec = json.loads(text)
        common = spec["kwargs"]
        sources = [{key: common.pop(key) for key in SOURCES[:3] if key in common}]
        for keyword in ("layout", "instance"):
            sources = [{keyword: each} for each in common.pop(f"{keyword}s", [])] or sources
        sources = common.pop("sources", sources)  # as MixedEnv takes them
        return cls(spec["id"], common, sources, spec["entry_point"] == DISPATCH_ENTRY_POINT)

    def spec(self) -> str:
        """What ``recover_environment`` makes, as Minari stores it."""
        keywords = self.keywords(0)
        if len(self.sources) > 1:
            keywords = self.common | as_mixture(self.sources)
        if self.dispatches:
            return EnvSpec(self.env_id, DISPATCH_ENTRY_POINT, kwargs=keywords).to_json()
        return EnvSpec(
            self.env_id, ENTRY_POINT, kwargs=keywords, vector_entry_point=_VECTOR_ENTRY_POINT
        ).to_json()

    @property
    def lifelong(self) -> bool:
        return self.dispatches or "request_rate" in self.common or "requests" in self.common

    @property
    def has_delays(self) -> bool:
        return bool(self.common.get("delay_rate"))

    @property
    def playing(self) -> dict[str, Any]:
        """The keywords that still count once an episode's instance is given."""
        return {key: value for key, value in self.common.items() if key not in PLACEMENT}

    def keywords(self, index: int) -> dict[str, Any]:
        """The keywords of an environment that plays the episode ``index``."""
        return self.common | self.sources[index % len(self.sources)]

    def rules(self, index: int) -> dict[str, Any] | None:
        """Those of the episode ``index``, or None if a user's generator has a say in them."""
        keywords = self.keywords(index)
        if "generator" in keywords:
            return None
        given = keywords.get("instance", {}) | keywords
        return {rule: given.get(rule, usual) for rule, usual in PAPER_RULES.items()}

    def episode_seed(self, seed: int, index: int) -> int:
        """Unrelated to any other episode's, but for a remainder that says which source it has."""
        count = len(self.sources)
        drawn = int(np.random.SeedSequence(seed, spawn_key=[index]).generate_state(1, np.uint64)[0])
        return (drawn >> 12) // count * count + index % count

    def changed(self, keywords: Mapping[str, Any]) -> EnvSettings:
        changes = {key: plain(key, value) for key, value in keywords.items()}
        return replace(self, common=self.common | changes)


@dataclass(frozen=True)
class PolicySettings:
    """Who acts in a dataset's episodes, and who labels them. The metadata calls it ``recipe``."""

    seed: int
    planner: str
    planner_options: dict[str, Any]
    """The keywords of ``ExpertPolicy``."""
    noise: float
    dagger: bool = False
    expert_share: float = 1.0
    """The chance, at each step, that the expert acts rather than the user's policy."""
    shield: bool = True
    replay_of: str | None = None

    @classmethod
    def create(
        cls,
        seed: int,
        planner: Any,
        planner_options: Mapping[str, Any] | None,
        noise: float,
        dispatches: bool,
    ) -> PolicySettings:
        """If the environment ``dispatches``, the planner is a rule."""
        options = keywords_in("planner_options", planner_options)
        if dispatches:
            planner = _checked_rule(planner, options)
        else:
            options = _checked_options(planner, options, seed)
        return cls(
            seed=whole_number("seed", seed),
            planner=plain("planner", planner),
            planner_options={
                key: plain(key, value) for key, value in options.items() if value is not None
            },
            noise=fraction("noise", noise),
        )


def _checked_options(planner: Any, options: dict[str, Any], seed: int) -> dict[str, Any]:
    if isinstance(planner, str) and planner in DISPATCH_RULES:
        raise InputError(f"{planner} is a rule of dispatching; give env='planners:{DISPATCH_ID}'")
    limit = options.pop("time_limit", None)
    objective = options.pop("objective", "makespan")
    check_terms(limit, seed, objective)
    find_planner(planner, options)
    return options | {"time_limit": limit, "objective": objective}


def _checked_rule(rule: Any, options: Mapping[str, Any]) -> Any:
    """The default planner stands for the best rule."""
    if options:
        raise InputError(f"a rule of dispatching has no options; leave out {next(iter(options))}")
    if isinstance(rule, str) and rule == "auto":
        return "tuned"
    if not callable(resolve("rule", rule) if is_reference(rule) else rule):
        dispatch_rule(rule)
    return rule


def as_mixture(sources: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The keyword with which the environment takes these sources."""
    (keyword,) = sources[0]
    return {f"{keyword}s": [source[keyword] for source in sources]}


def _listed(keyword: str, items: Iterable[Any]) -> list[dict[str, Any]]:
    sources = []
    for index, item in enumerate(as_list(f"{keyword}s", items)):
        try:
            sources.append({keyword: plain(keyword, item)})
        except InputError as error:
            raise InputError(f"{keyword} {index} of the list: {error}") from None
    if not sources:
        raise InputError(f"{keyword}s is empty; give at least one")
    return sources
