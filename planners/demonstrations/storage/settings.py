"""The settings that decide what a dataset holds, as checked, plain JSON values."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from planners.catalogue import Planner, check_terms, find_planner
from psmapf_env.errors import InputError, fraction, keywords_in, whole_number
from psmapf_env.generation.placement import PLACEMENT
from psmapf_env.problem.documents import as_list
from psmapf_env.spec import plain

ENTRY_POINT = "psmapf_env:PSMAPFEnv"
_VECTOR_ENTRY_POINT = "psmapf_env:PSMAPFVectorEnv"
PAPER_RULES = {"service_time": 0, "following": True}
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

    @classmethod
    def create(cls, env_id: str, keywords: Mapping[str, Any]) -> EnvSettings:
        """From keywords of the environment, of which at most one says where to play."""
        common = {key: plain(key, value) for key, value in keywords.items() if key not in SOURCES}
        for kind in ("layout", "instance"):
            if f"{kind}s" in keywords:
                return cls(env_id, common, _listed(kind, keywords[f"{kind}s"]))
        source = {key: plain(key, keywords[key]) for key in SOURCES if key in keywords}
        return cls(env_id, common, [source])

    @classmethod
    def from_spec(cls, text: str) -> EnvSettings:
        spec = json.loads(text)
        common = spec["kwargs"]
        sources = [{key: common.pop(key) for key in SOURCES[:3] if key in common}]
        for kind in ("layout", "instance"):
            sources = [{kind: each} for each in common.pop(f"{kind}s", [])] or sources
        sources = common.pop("sources", sources)  # as MixedEnv takes them
        return cls(spec["id"], common, sources)

    def spec(self) -> str:
        """What ``recover_environment`` makes, as Minari stores it."""
        keywords = self.keywords(0)
        if len(self.sources) > 1:
            keywords = self.common | as_mixture(self.sources)
        return EnvSpec(
            self.env_id, ENTRY_POINT, kwargs=keywords, vector_entry_point=_VECTOR_ENTRY_POINT
        ).to_json()

    @property
    def lifelong(self) -> bool:
        return "request_rate" in self.common or "requests" in self.common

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
        cls, seed: int, planner: Planner, planner_options: Mapping[str, Any] | None, noise: float
    ) -> PolicySettings:
        options = keywords_in("planner_options", planner_options)
        limit = options.pop("time_limit", None)
        objective = options.pop("objective", "makespan")
        check_terms(limit, seed, objective)
        find_planner(planner, options)
        options |= {"time_limit": limit, "objective": objective}
        stored = {key: plain(key, value) for key, value in options.items() if value is not None}
        return cls(
            seed=whole_number("seed", seed),
            planner=plain("planner", planner),
            planner_options=stored,
            noise=fraction("noise", noise),
        )


def as_mixture(sources: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The keyword with which the environment takes these sources."""
    (kind,) = sources[0]
    return {f"{kind}s": [source[kind] for source in sources]}


def _listed(kind: str, items: Iterable[Any]) -> list[dict[str, Any]]:
    sources = []
    for index, item in enumerate(as_list(f"{kind}s", items)):
        try:
            sources.append({kind: plain(kind, item)})
        except InputError as error:
            raise InputError(f"{kind} {index} of the list: {error}") from None
    if not sources:
        raise InputError(f"{kind}s is empty; give at least one")
    return sources
