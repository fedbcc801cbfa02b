"""What an environment makes of its keywords, which ``keywords.py`` declares."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.generation.demand import Demand, DrawnDemand, ListedDemand, why_unservable
from psmapf_env.generation.kinds import kind_table, under_rules
from psmapf_env.generation.sources import (
    Fixed,
    Generator,
    changed_source,
    given_rules,
    make_source,
    members_of,
)
from psmapf_env.problem.errands import longest_service
from psmapf_env.problem.instance import Instance, as_instance
from psmapf_env.world.delays import Delays
from psmapf_env.world.keywords import SETTINGS, check_keywords, checked_values
from psmapf_env.world.rewards import FLOWTIME, MAKESPAN, Rewards, UserReward, parse_reward

LEAST_STEPS = 256
"""The default step limit, on a floor with fewer vertices than this."""
REDRAWS = 50
"""How many instances are tried for one on which every request can be served."""


@dataclass(frozen=True, eq=False)
class WorldSettings:
    """What stays the same from one episode to the next."""

    given: dict[str, Any]
    """The keywords as they were passed."""
    values: dict[str, Any]
    """Every setting by its name, checked, and with its default if it was left out."""
    source: Generator
    examples: list[Instance]
    """An instance from each layout, or whatever else the source is known to choose among."""
    delays: Delays
    demand: Demand | None
    scheme: int
    weights: Rewards
    user_reward: UserReward | None

    @classmethod
    def create(cls, given: Mapping[str, Any], grid_observation: str = "global") -> WorldSettings:
        """From the keywords. ``grid_observation`` is the default on a grid."""
        values = checked_values(given)
        source = make_source(values)
        shown = [member(np.random.default_rng(0)) for member in members_of(source)]
        for example in shown:
            kind_table(values["kind_weights"], example.kind_names)  # to refuse wrong ones
        scheme, weights, user_reward = parse_reward(values["reward"])
        settings = cls(
            given=dict(given),
            values=values,
            source=source,
            examples=shown,
            delays=Delays(values["delay_rate"], *values["delay_steps"]),
            demand=_demand(values, scheme, shown[0].num_agents),
            scheme=scheme,
            weights=weights,
            user_reward=user_reward,
        )
        if values["observation"] is None:
            values["observation"] = "graph" if shown[0].graph.grid is None else grid_observation
        if values["max_steps"] is None:
            values["max_steps"] = settings._usual_max_steps()
        if settings.demand is not None:
            settings.draw(np.random.default_rng(0))  # to refuse requests that cannot be served
        return settings

    @property
    def template(self) -> Instance:
        """An instance with the spaces of every one that is drawn."""
        return self.examples[0]

    @property
    def additions(self) -> list[str]:
        """The keys that a built-in observation gains."""
        serving = any(map(longest_service, self.examples))
        needed = {"waited": self.demand, "serving": serving, "delayed": self.delays.rate}
        return [key for key, need in needed.items() if need]

    def changed(self, changes: Mapping[str, Any]) -> WorldSettings:
        check_keywords(changes)
        changeable = [name for name, setting in SETTINGS.items() if setting.changeable]
        for key in changes:
            if key not in changeable:
                raise InputError(
                    f"{key}= cannot change in a running environment; make a new one. "
                    f"These can: {', '.join(changeable)}"
                )
        given = changed_source(self.given, changes) | {"observation": self.values["observation"]}
        if (given.get("request_rate") is None) != (self.values["request_rate"] is None):
            raise InputError(
                "request_rate= can change only from one rate to another, which may be 0; "
                "make a new environment"
            )
        if not given.keys() & {"instance", "instances", "generator"}:
            given.setdefault("num_agents", self.template.num_agents)
        return WorldSettings.create(given)

    def under_rules(self, instance: Instance) -> Instance:
        """A user's instance, with the rules that these settings name in place of its own."""
        return under_rules(instance, **given_rules(self.values))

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
        for kind, called in self.demand.called(instance).items():
            if reason := why_unservable(instance, called, kind):
                return f"some requests could never be served: {reason}"
        return ""

    def _usual_max_steps(self) -> int:
        errand = max(LEAST_STEPS, self.template.graph.num_vertices)
        errand += self.template.num_agents * max(map(longest_service, self.examples))
        rate, shortest, longest = self.delays
        errand += math.ceil(errand * rate * (shortest + longest) / 2)
        if self.demand is None:
            return errand
        return self.demand.last_time + self.demand.most_errands * errand


def _demand(values: Mapping[str, Any], scheme: int, agents: int) -> Demand | None:
    rate, weights, listed = map(values.get, ("request_rate", "request_weights", "requests"))
    if weights is not None and rate is None:
        raise InputError("request_weights= shares out a request_rate=; give that too")
    if rate is None and listed is None:
        if values["log_requests"]:
            raise InputError("log_requests=True needs requests; give request_rate= or requests=")
        return None
    if scheme in (MAKESPAN, FLOWTIME):
        raise InputError(
            f"reward={values['reward']!r} is a cost of one errand each; "
            "with requests, use reward='wait'"
        )
    if rate is None:
        return ListedDemand(listed, agents)
    if listed is not None:
        raise InputError("give request_rate= or requests=, not both; set the other to None")
    return DrawnDemand(rate, weights, values["kind_weights"], agents)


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
