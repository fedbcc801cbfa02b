"""The keyword arguments that all three environments take, checked."""

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.generation.requests import Demand
from psmapf_env.generation.sources import (
    SOURCE_KEYWORDS,
    Fixed,
    changed_source,
    examples,
    given_rules,
    make_source,
)
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.problem.rules import RULES
from psmapf_env.world.delays import checked_delays
from psmapf_env.world.rewards import FLOWTIME, MAKESPAN, parse_reward

CONFLICT_MODES = ("cancel", "terminate", "raise", "shield")
INFO_MODES = ("full", "flat", "minimal")
CHANGEABLE = (
    *(*SOURCE_KEYWORDS, *RULES, "delay_rate", "delay_steps", "max_steps"),
    *("request_rate", "request_weights"),
)
"""The settings that ``configure`` takes."""
KEYWORDS = (
    *(*CHANGEABLE, "requests", "log_requests"),
    *("observation", "radius", "reward", "on_conflict", "info"),
)
MAX_RADIUS = 255
LEAST_STEPS = 256
"""The default step limit, on a floor with fewer vertices than this."""
REDRAWS = 50
"""How many instances are tried for one on which every request can be served."""


class UnknownKeywordError(InputError, TypeError):
    """Also the error that Python would raise, which is how TorchRL finds out what we take."""


class Settings:
    """What stays the same from one episode to the next."""

    def __init__(self, grid_observation: str = "global", /, **given: Any) -> None:
        _check_keywords(given)
        self.given, self._grid_observation = given, grid_observation
        self.rules, self.source = given_rules(given), make_source(given)
        self.examples = examples(self.source)
        self.template = self.examples[0]
        """An instance with the spaces of every one that is drawn."""
        self.observation = given.get("observation")
        if self.observation is None:
            self.observation = "graph" if self.template.graph.grid is None else grid_observation
        self.radius = whole_number("radius", given.get("radius", 5), 1)
        if self.radius > MAX_RADIUS:
            raise InputError(f"radius={self.radius} is over {MAX_RADIUS}; use observation='global'")
        mode = given.get("on_conflict", "cancel")
        self.on_conflict = checked_name("conflict mode", mode, CONFLICT_MODES)
        self.info = checked_name("info", given.get("info", "full"), INFO_MODES)
        self.scheme, self.weights, self.user_reward = parse_reward(given.get("reward", "default"))
        self.delays = checked_delays(given.get("delay_rate"), given.get("delay_steps"))
        self.demand = self._demand(*map(given.get, ("request_rate", "request_weights", "requests")))
        self.log_requests = self._log_requests(given.get("log_requests", False))
        self.max_steps = self._max_steps(given.get("max_steps"))

    @property
    def additions(self) -> list[str]:
        """The keys that a built-in observation gains."""
        serving = any(example.service_time for example in self.examples)
        needed = {"waited": self.demand, "serving": serving, "delayed": self.delays.rate}
        return [key for key, need in needed.items() if need]

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        _check_keywords(changes)
        for key in changes:
            if key not in CHANGEABLE:
                raise InputError(
                    f"{key}= cannot change in a running environment; make a new one. "
                    f"These can: {', '.join(CHANGEABLE)}"
                )
        given = changed_source(self.given, changes) | {"observation": self.observation}
        if (given.get("request_rate") is None) != (self.given.get("request_rate") is None):
            raise InputError(
                "request_rate= can change only from one rate to another, which may be 0; "
                "make a new environment"
            )
        if not given.keys() & {"instance", "instances", "generator"}:
            given.setdefault("num_agents", self.template.num_agents)
        return Settings(self._grid_observation, **given)

    def draw(self, rng: np.random.Generator) -> Instance:
        """The instance of the next episode."""
        for _ in range(1 if isinstance(self.source, Fixed) else REDRAWS):
            instance = self.source(rng)
            if not (obstacle := self.obstacle(instance)):
                return instance
        raise InputError(obstacle)

    def obstacle(self, instance: Instance) -> str:
        """Why the instance cannot serve the requests, or nothing."""
        if self.demand is None or instance.num_agents != self.template.num_agents:
            return ""
        return self.demand.obstacle(instance)

    def _demand(self, rate: Any, weights: Any, listed: Any) -> Demand | None:
        if weights is not None and rate is None:
            raise InputError("request_weights= shares out a request_rate=; give that too")
        if rate is None and listed is None:
            return None
        if self.scheme in (MAKESPAN, FLOWTIME):
            raise InputError(
                f"reward={self.given['reward']!r} is a cost of one errand each; "
                "with requests, use reward='wait'"
            )
        self.demand = Demand(rate, weights, listed, self.template.num_agents)
        self.draw(np.random.default_rng(0))
        return self.demand

    def _log_requests(self, given: Any) -> bool:
        if not isinstance(given, bool | np.bool_):
            raise InputError(f"log_requests must be True or False, not {brief(given)}")
        if given and self.demand is None:
            raise InputError("log_requests=True needs requests; give request_rate= or requests=")
        return bool(given)

    def _max_steps(self, given: Any) -> int:
        if given is not None:
            return whole_number("max_steps", given, 1)
        errand = max(LEAST_STEPS, self.template.graph.num_vertices)
        errand += self.template.num_agents * max(each.service_time for each in self.examples)
        rate, shortest, longest = self.delays
        errand += math.ceil(errand * rate * (shortest + longest) / 2)
        if self.demand is None:
            return errand
        return self.demand.last_time + self.demand.most_errands * errand


def checked_name(kind: str, name: Any, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, name, known)
    return name


def checked_seed(seed: Any) -> int | None:
    return None if seed is None else whole_number("seed", seed)


def chosen_instance(options: Any, known: Collection[str] = ("instance",)) -> Instance | None:
    """The instance in the options of a reset, if any.

    An unknown key gets a warning and no error, since it may be meant for a wrapper.
    """
    if options is not None and not isinstance(options, Mapping):
        raise InputError(
            f"options must be a dict such as {{'instance': ...}}, not {brief(options)}"
        )
    for key in options or {}:
        if key not in known:
            warnings.warn(f"reset ignores the {unknown_name('option', key, known)}", stacklevel=3)
    chosen = (options or {}).get("instance")
    return None if chosen is None else as_instance(chosen)


def _check_keywords(given: Mapping[str, Any]) -> None:
    for key in given:
        if key not in KEYWORDS:
            advice = unknown_name("setting", key, KEYWORDS)
            raise UnknownKeywordError(f"unexpected keyword argument {key!r}: {advice}")
