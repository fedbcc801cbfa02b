"""The settings of a dataset's environment, as checked, plain JSON values."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from planners.demonstrations.mixture import as_mixture
from planners.demonstrations.parts import Parts
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation.placement import PLACEMENT
from psmapf_env.parts import name_of
from psmapf_env.problem.documents import as_list
from psmapf_env.spec import plain
from psmapf_env.vector import settings_of

_ENV, _VECTOR_ENV = "psmapf_env:PSMAPFEnv", "psmapf_env:PSMAPFVectorEnv"
PAPER_RULES = {"service_time": 0, "following": True}
_SOURCES = ("layout", "instance", "generator", "layouts", "instances")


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
        common = {key: plain(key, value) for key, value in keywords.items() if key not in _SOURCES}
        for kind in ("layout", "instance"):
            if f"{kind}s" in keywords:
                return cls(env_id, common, _listed(kind, keywords[f"{kind}s"]))
        source = {key: plain(key, keywords[key]) for key in _SOURCES if key in keywords}
        return cls(env_id, common, [source])

    @classmethod
    def from_spec(cls, text: str) -> EnvSettings:
        spec = json.loads(text)
        common = spec["kwargs"]
        sources = [{key: common.pop(key) for key in _SOURCES[:3] if key in common}]
        for kind in ("layout", "instance"):
            sources = [{kind: each} for each in common.pop(f"{kind}s", [])] or sources
        sources = common.pop("sources", sources)  # as MixedEnv takes them
        return cls(spec["id"], common, sources)

    def spec(self) -> str:
        """What ``recover_environment`` makes, as Minari stores it."""
        keywords = self.keywords(0)
        if len(self.sources) > 1:
            keywords = self.common | as_mixture(self.sources)
        return EnvSpec(self.env_id, _ENV, kwargs=keywords, vector_entry_point=_VECTOR_ENV).to_json()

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

    def checked(self, parts: Parts) -> tuple[EnvSettings, PSMAPFEnv]:
        """With one step limit for all sources, if they share spaces; and one's environment."""
        first = self._environment(0, parts)
        max_steps = first.max_steps
        for index in range(1, len(self.sources)):
            env = self._environment(index, parts)
            max_steps = max(max_steps, env.max_steps)
            if env.action_space.shape != first.action_space.shape:
                fix = "give them as many agents, or collect a dataset for each"
            elif env.observation_space == first.observation_space:
                continue
            elif _has_service(env) != _has_service(first):
                fix = "give a service_time to both or to neither, or collect a dataset for each"
            else:
                fix = "use the 'local' or 'guided' observation, or collect a dataset for each"
            raise InputError(
                f"a dataset has one observation space, but {self._name(index)} needs another "
                f"than {self._name(0)}; {fix}"
            )
        return self.changed({"max_steps": max_steps}), first

    def _environment(self, index: int, parts: Parts) -> PSMAPFEnv:
        try:
            return make_env(self.keywords(index), parts.copies())
        except InputError as error:
            if len(self.sources) > 1:
                error.args = (f"{self._name(index)}: {error}",)
            raise

    def _name(self, index: int) -> str:
        return f"{next(iter(self.sources[index]))} {index} of the list"


def make_env(keywords: Mapping[str, Any], objects: Mapping[str, Any]) -> PSMAPFEnv:
    """An environment to record, with a user's objects in place of their names."""
    return PSMAPFEnv(**{key: objects.get(key, value) for key, value in keywords.items()})


def _has_service(env: PSMAPFEnv) -> bool:
    return settings_of(env).template.service_time > 0


def registered_keywords(env_id: Any, changes: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id in its plain form, and its keywords with a caller's changes.

    None means unchanged, but for the stream of requests, which it switches off.
    """
    spec = _registered(env_id)
    given = {key: value for key, value in changes.items() if value is not None}
    preset = {key: value for key, value in spec.kwargs.items() if value is not None}
    if limits := [n for n in (spec.max_episode_steps, preset.get("max_steps")) if n is not None]:
        preset["max_steps"] = min(limits)
    if len(named := [key for key in _SOURCES if key in given]) > 1:
        raise InputError(f"{named[0]} and {named[1]} both say where to play; give only one")
    if named:
        preset = {key: value for key, value in preset.items() if key not in _SOURCES}
    if changes.keys() & {"request_rate", "requests"}:
        kept = ["request_weights"] if "request_rate" in given else []
        preset = {k: v for k, v in preset.items() if k in kept or not k.startswith("request")}
    if "render_mode" in given:
        raise InputError("a dataset holds no frames, so leave out render_mode")
    preset.pop("render_mode", None)
    return spec.id, preset | given


def _registered(env_id: Any) -> EnvSpec:
    advice = (
        "a dataset records the bare environment, so pass your own generator=, reward= or "
        "observation= in place of a wrapper"
    )
    if not isinstance(env_id, str):
        raise InputError(
            f"env must be an id such as 'PSMAPF-v0', not {brief(env_id)}; "
            f"pass its settings as keywords; {advice}"
        )
    name = env_id.removeprefix("psmapf_env:")
    spec = gym.registry.get(name)
    if spec is None or not _is_ours(spec):
        ours = [name for name, spec in gym.registry.items() if _is_ours(spec)]
        error = unknown_name("environment", env_id, ours)
        if spec is None:
            raise error
        raise InputError(f"{error}. {name} makes {name_of(spec.entry_point)}, and {advice}")
    if spec.additional_wrappers:
        wrappers = ", ".join(wrapper.name for wrapper in spec.additional_wrappers)
        raise InputError(f"{name} has wrappers ({wrappers}); {advice}")
    return spec


def _is_ours(spec: EnvSpec) -> bool:
    return spec.entry_point in (PSMAPFEnv, _ENV, name_of(PSMAPFEnv))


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
