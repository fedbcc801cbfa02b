"""The environments in which a dataset's episodes are played."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from planners.demonstrations.storage.parts import UserParts
from planners.demonstrations.storage.settings import (
    DISPATCH_ENTRY_POINT,
    ENTRY_POINT,
    SOURCES,
    EnvSettings,
)
from planners.dispatch.env import DispatchEnv
from psmapf_env.env import PSMAPFEnv
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.parts import name_of
from psmapf_env.simulator import settings_of


class Environments:
    """Making an environment takes as long as an episode, so each thread keeps one for a run.

    ``parts`` are the roles that a user's own code fills. An environment with such a part in it
    is made afresh, since the part may keep state, and so is a dispatcher's, whose episodes
    are long.
    """

    def __init__(self, parts: frozenset[str], dispatches: bool, run: str | None = None) -> None:
        self._parts = parts
        self._dispatches = dispatches
        self._run = run or uuid.uuid4().hex
        self._kept = threading.local()

    def get(self, keywords: Mapping[str, Any], objects: Mapping[str, Any]) -> Any:
        """Within a run, ``keywords`` differ only in their layout or instance."""
        source = {key: keywords[key] for key in ("layout", "instance") if key in keywords}
        kept = self._kept
        if self._dispatches or self._parts - {"planner", "policy"} or not hasattr(kept, "env"):
            kept.env = make_env({**keywords, "info": "full"}, objects, self._dispatches)
        elif source != kept.source:
            kept.env.configure(**source)
        kept.source = source
        return kept.env

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_run, (self._parts, self._dispatches, self._run)


@lru_cache(maxsize=1)
def _of_run(parts: frozenset[str], dispatches: bool, run: str) -> Environments:
    """So that the tasks that come to a worker one by one all get the same."""
    return Environments(parts, dispatches, run)


def make_env(keywords: Mapping[str, Any], objects: Mapping[str, Any], dispatches: bool) -> Any:
    """An environment to record, with a user's objects in place of their names."""
    make = DispatchEnv if dispatches else PSMAPFEnv
    return make(**{key: objects.get(key, value) for key, value in keywords.items()})


def world_of(env: PSMAPFEnv | DispatchEnv) -> PSMAPFEnv:
    """The environment in which agents move."""
    return env.world if isinstance(env, DispatchEnv) else env


def with_one_space(settings: EnvSettings, parts: UserParts) -> tuple[EnvSettings, Any]:
    """The settings with one step limit for all sources, and the first source's environment.

    Sources that need different spaces are refused.
    """
    first = _source_env(settings, 0, parts)
    max_steps = world_of(first).max_steps
    for index in range(1, len(settings.sources)):
        env = _source_env(settings, index, parts)
        max_steps = max(max_steps, world_of(env).max_steps)
        usual = settings_of(world_of(first)).template
        own = settings_of(world_of(env)).template
        if own.num_agents != usual.num_agents:
            fix = "give them as many agents"
        elif env.observation_space == first.observation_space:
            continue
        elif settings.dispatches:
            fix = "give them as many pivots"
        elif bool(own.service_time) != bool(usual.service_time):
            fix = "give a service_time to both or to neither"
        elif len(own.kind_names) != len(usual.kind_names):
            fix = "give them as many kinds of pivot"
        else:
            fix = "use the 'local' or 'guided' observation"
        raise InputError(
            f"a dataset has one observation space, but {_source_name(settings, index)} needs "
            f"another than {_source_name(settings, 0)}; {fix}, or collect a dataset for each"
        )
    return settings.changed({"max_steps": max_steps}), first


def _source_env(settings: EnvSettings, index: int, parts: UserParts) -> Any:
    try:
        return make_env(settings.keywords(index), parts.copies(), settings.dispatches)
    except InputError as error:
        if len(settings.sources) > 1:
            error.args = (f"{_source_name(settings, index)}: {error}",)
        raise


def _source_name(settings: EnvSettings, index: int) -> str:
    return f"{next(iter(settings.sources[index]))} {index} of the list"


def is_dispatch(env_id: Any) -> bool:
    """Whether an id is that of a dispatch environment."""
    return _registered(env_id).entry_point in (DispatchEnv, DISPATCH_ENTRY_POINT)


def registered_keywords(env_id: Any, changes: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id in its plain form, and its keywords with a caller's changes.

    None means unchanged, but for the stream of requests, which it switches off.
    """
    spec = _registered(env_id)
    given = {key: value for key, value in changes.items() if value is not None}
    preset = {key: value for key, value in spec.kwargs.items() if value is not None}
    if limits := [n for n in (spec.max_episode_steps, preset.get("max_steps")) if n is not None]:
        preset["max_steps"] = min(limits)
    if len(named := [key for key in SOURCES if key in given]) > 1:
        raise InputError(f"{named[0]} and {named[1]} both say where to play; give only one")
    if named:
        preset = {key: value for key, value in preset.items() if key not in SOURCES}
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
    name = env_id.removeprefix("psmapf_env:").removeprefix("planners:")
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
    return spec.entry_point in (
        PSMAPFEnv,
        ENTRY_POINT,
        name_of(PSMAPFEnv),
        DispatchEnv,
        DISPATCH_ENTRY_POINT,
    )
