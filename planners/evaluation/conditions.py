"""What an episode was played under, read from the environment itself rather than from the call."""

import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from planners.dispatch.env import DispatchEnv
from planners.evaluation.scores import DISPATCH
from psmapf_env.errors import InputError
from psmapf_env.generation.placement import PLACEMENT
from psmapf_env.observations.catalogue import OBSERVING
from psmapf_env.parts import is_reference, name_of, resolve
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.rules import PAPER_RULES, RULES
from psmapf_env.simulator import settings_of
from psmapf_env.spec import plain
from psmapf_env.world.keywords import DISPATCH_SETTINGS as DISPATCHING
from psmapf_env.world.keywords import SETTINGS

CHOICES = (*OBSERVING, "reward")
"""The settings of a suite that are a policy's to choose."""
_OF_THE_POINT = (
    *("instance", "instances", "generator", "layout", "layouts", *PLACEMENT),
    *("max_steps", "request_rate", "requests", "log_requests", "on_conflict", "info"),
)
ALTERATIONS = tuple(name for name in SETTINGS if name not in (*CHOICES, *_OF_THE_POINT))
"""The settings with which a suite can be played, though they alter it."""
DELAYS = ("delay_rate", "delay_steps")
KINDS = ("pivot_kinds", "kind_weights")

ONBOARD = "onboard"
CENTRAL = "central"
UNSTATED = "unstated"
"""The setting of a user's observation or wrapper that does not say which of those two it is."""

_FIXED = dict.fromkeys((*ALTERATIONS, "on_conflict", "max_steps", "request_rate", "requests"))
_FIXED |= dict.fromkeys(DISPATCHING)
_FIXED |= {**PAPER_RULES, "delay_rate": 0.0, "on_conflict": "cancel"}
"""With its instances, these are what a suite fixes. Each has its value in the paper's world."""
_NO_BEARING = ("info", "log_requests")
_HARMLESS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
_WINDOWED = ("local", "guided", "onboard")
_LONGEST = 40


class Conditions:
    """Those of one environment, whose episodes may still differ in their instances' own rules."""

    def __init__(self, env: Any, reads_observation: bool) -> None:
        front = env.unwrapped
        dispatches = isinstance(front, DispatchEnv)
        settings = settings_of(front.world if dispatches else front)
        values = settings.values
        given = {**settings.given, "max_steps": values["max_steps"]}
        if dispatches:  # what the world below observes and is paid is not the policy's
            given = {key: value for key, value in given.items() if key not in CHOICES}
            given |= {key: getattr(front, key) for key in DISPATCHING} | {"reward": "wait"}
        self._settings = _settled(given)
        self.wrappers = tuple(_wrappers(env))
        self.observation = DISPATCH if dispatches else None
        self.setting = CENTRAL if dispatches else ONBOARD
        """As far as what the policy is given goes. A planner or the shield makes any central."""
        if reads_observation and not dispatches:
            self.observation = name_of(values["observation"])
            self.setting = _setting(env, values["observation"])
        self._radius = values["radius"] if self.observation in _WINDOWED else None
        self._withheld = {}
        if self.observation == ONBOARD:
            if values["radio"] not in (None, values["radius"]):
                self._withheld["radio"] = values["radio"]
            if values["features"] != SETTINGS["features"].default:
                self._withheld["features"] = values["features"]
        self.shields = values["on_conflict"] == "shield"
        """Whether the environment puts every action through the shield."""

    def fields(self, instance: Instance) -> dict[str, Any]:
        """Those that a score has columns for."""
        played = self._played(instance)
        named = (*RULES, *DELAYS, *KINDS, "request_rate", "max_steps", "robots")
        return (
            {key: played[key] for key in named}
            | {"lift_time": played["robots"] and played["lift_time"]}
            | {"observation": self.observation, "radius": self._radius}
            | self._withheld
            | {"reward": self._settings.get("reward", "default")}
        )

    def unusual(self, instance: Instance, suite: Mapping[str, Any] | None) -> dict[str, Any]:
        """The settings that are not as these of a suite, or with no suite, as the defaults."""
        played = self._played(instance)
        usual = _settled(suite or {})
        keys = _FIXED if suite else [key for key in played if key not in (*CHOICES, *_NO_BEARING)]
        return {key: played[key] for key in keys if played[key] != usual.get(key)}

    def _played(self, instance: Instance) -> dict[str, Any]:
        """The settings, with what the instance brings."""
        own = {key: short(key, getattr(instance, key)) for key in RULES}
        if instance.pivot_kinds and self._settings["pivot_kinds"] is None:
            own["pivot_kinds"] = short("pivot_kinds", instance.pivot_kinds)
        return self._settings | own


def short(key: str, value: Any) -> Any:
    """A setting as a number or a few words. A long one is told apart by its checksum."""
    try:
        value = plain(key, value)
    except InputError:
        return name_of(value)
    if isinstance(value, int | float) or (isinstance(value, str) and value.isprintable()):
        return value
    text = json.dumps(value, sort_keys=True)
    return text if len(text) <= _LONGEST else f"#{zlib.crc32(text.encode()):08x}"


def _settled(given: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults of what a suite fixes, and one way to write each value."""
    settings = _FIXED | {key: short(key, each) for key, each in given.items() if each is not None}
    steps = np.unique(1 if given.get("delay_steps") is None else given["delay_steps"])
    return settings | {"delay_steps": "-".join(map(str, steps)) if settings["delay_rate"] else None}


def is_decentralised(env: Any) -> bool:
    """Whether the environment's own observation is, whatever wrappers make of it."""
    return _setting(env.unwrapped, settings_of(env.unwrapped).values["observation"]) == ONBOARD


def _setting(env: Any, observation: Any) -> str:
    """The outermost part that makes the policy's observation decides.

    Gymnasium's own wrappers only reshape what they are given, but for those that take a function.
    """
    while env is not env.unwrapped:
        if hasattr(type(env), "decentralised") or "decentralised" in vars(env):
            return _declared(env)
        is_own = not type(env).__module__.startswith("gymnasium.")
        observes = isinstance(env, gym.ObservationWrapper | gym.vector.VectorObservationWrapper)
        observes = observes or env.observation_space != env.env.observation_space
        if observes and (is_own or type(env).__name__ == "TransformObservation"):
            return UNSTATED
        env = env.env
    if isinstance(observation, str) and not is_reference(observation):
        return ONBOARD if observation == ONBOARD else CENTRAL
    return _declared(resolve("observation", observation))


def _declared(part: Any) -> str:
    decentralised = getattr(part, "decentralised", None)
    if decentralised is None:
        return UNSTATED
    return ONBOARD if decentralised else CENTRAL


def _wrappers(env: Any) -> Iterator[str]:
    """From the outermost, but for those that ``gym.make`` always adds."""
    while env is not env.unwrapped:
        if isinstance(env, gym.wrappers.TimeLimit):
            yield f"TimeLimit({env._max_episode_steps})"
        elif not isinstance(env, _HARMLESS):
            yield type(env).__name__
        env = env.env
