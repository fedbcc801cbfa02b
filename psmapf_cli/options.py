"""Arguments and flags that mean the same in several subcommands."""

import json
import re
from collections.abc import Callable
from functools import partial
from inspect import Parameter
from typing import Annotated, Any, get_args

import gymnasium as gym
from typer import Argument, Option

import scenarios
from psmapf_cli.flag_groups import FlagGroup
from psmapf_env.errors import InputError, brief, unknown_name
from psmapf_env.generation.placement import PLACEMENT
from psmapf_env.problem.instance import Instance
from psmapf_env.registration import PRESETS
from psmapf_env.world.keywords import SETTINGS, Setting
from scenarios.formats.rules import read_rule
from scenarios.loading import layout_settings

Scenario = Annotated[str, Argument(help="A file, or a bundled name such as figure1.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Planner = Annotated[
    str, Option(help="auto, flow, pibt, ppp, sat or ba; or your own, as module:attribute.")
]
TimeLimit = Annotated[float | None, Option(help="Seconds to plan for, at most.")]
Objective = Annotated[str, Option(help="makespan, flowtime, pivot_makespan or pivot_flowtime.")]
Order = Annotated[
    str | None, Option(help="ppp: sh, lh, rnd, lc, mc, or the tasked agents, as in 2,0,1.")
]
Workers = Annotated[int | None, Option(help="sat: threads for CP-SAT.")]
Effort = Annotated[float | None, Option(help="auto, flow, pibt: how hard to try; by default 1.")]
Assignments = Annotated[
    list[str] | None, Option("--set", help="Any setting of the environment, as in reward=makespan.")
]


def _planning(
    planner: Planner = "auto",
    time_limit: TimeLimit = None,
    objective: Objective = "makespan",
    order: Order = None,
    workers: Workers = None,
    effort: Effort = None,
) -> dict[str, Any]:
    given: dict[str, Any] = {"planner": planner, "time_limit": time_limit, "objective": objective}
    given |= {"order": order, "workers": workers, "effort": effort}
    if order and order[0].isdecimal():
        try:
            given["order"] = [int(agent) for agent in order.split(",")]
        except ValueError:
            raise InputError(f"--order {brief(order)} must be agents, as in 2,0,1") from None
    usual = {"planner": "auto", "objective": "makespan"}
    return {name: value for name, value in given.items() if value != usual.get(name)}


Planning = Annotated[dict[str, Any], FlagGroup(_planning)]
"""The keywords of ``solve`` that differ from their defaults."""


def _stall_lengths(text: str) -> list[int]:
    if not (ends := re.fullmatch(r"(\d{1,9})(?:[-,](\d{1,9}))?", text.replace(" ", ""))):
        raise ValueError
    return [int(ends[1]), int(ends[2] or ends[1])]


def _pivot_kinds(text: str) -> str | list[str]:
    names = read_rule("pivot_kinds", text)
    return "each" if names == ["each"] else names


def _weights(text: str) -> dict[str, float]:
    pairs = [item.rsplit("=", 1) for item in text.split(",")]
    weights = {kind.strip(): float(weight) for kind, weight in pairs}
    if len(weights) < len(pairs):
        raise ValueError
    return weights


_SPELLINGS: dict[str, tuple[Callable[[str], Any], str]] = {
    "delay_steps": (_stall_lengths, "steps, as in 3 or 1-8"),
    "service_time": (partial(read_rule, "service_time"), "steps, as in 8 or pick=8,charge=40"),
    "pivot_kinds": (_pivot_kinds, "names, as in pick,pick,charge, or each"),
    "kinds": (partial(read_rule, "kinds"), "names, or - for none, as in charge,-,pick"),
    "kind_weights": (_weights, "a number for each kind, as in pick=9,charge=1"),
}
"""For the settings that are more than a number or a name: how to read one, and how to write it."""


_FLAGGED = {name: each for name, each in SETTINGS.items() if each.flag} | {
    "kinds": Setting("The kinds that a scenario's agents need, in reading order.", flag="--kinds")
}


def _flag(name: str, setting: Setting) -> Parameter:
    types = set(get_args(setting.hint)) - {type(None)}
    kind = types.pop() if types in ({int}, {float}, {bool}) and name not in _SPELLINGS else str
    words = f"{setting.flag}/--no{str(setting.flag)[1:]}" if kind is bool else setting.flag
    advice = f" Give {_SPELLINGS[name][1]}." if name in _SPELLINGS else ""
    option = Option(words, help=setting.help + advice)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _given(**flags: Any) -> dict[str, Any]:
    return {name: _value(name, flag) for name, flag in flags.items() if flag is not None}


def _value(name: str, flag: Any) -> Any:
    """Any setting may also be written as a JSON list or object."""
    parse, form = _SPELLINGS.get(name, (lambda value: value, "valid JSON"))
    try:
        return json.loads(flag) if str(flag).startswith(("[", "{")) else parse(flag)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{_FLAGGED[name].flag} {brief(flag)} must be {form}") from None


def setting_flags(*names: str) -> FlagGroup:
    """The flags of these settings. Its value is a dict of the keywords that were given."""
    return FlagGroup(
        _given, [_flag(name, each) for name, each in _FLAGGED.items() if name in names]
    )


_RULES = ("service_time", "following", "pivot_kinds")
Rules = Annotated[dict[str, Any], setting_flags(*_RULES, "kinds")]
"""What a command may change of a scenario."""
Conditions = Annotated[
    dict[str, Any], setting_flags(*_RULES, "kind_weights", "delay_rate", "delay_steps")
]
"""The rules, and what befalls an episode by chance."""
AllSettings = Annotated[dict[str, Any], setting_flags(*_FLAGGED)]


def settings(
    flags: dict[str, Any], assignments: list[str], layout: str | None = None
) -> dict[str, Any]:
    """The environment's keywords. A value of ``--set`` is JSON, or else a string.

    A layout's file may have rules, which the flags replace.
    """
    own = layout_settings(layout) if layout else {}
    flags = {"layout": own.pop("layout", None)} | flags
    given = {key: value for key, value in flags.items() if value is not None}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {brief(assignment)} must be NAME=VALUE, as in reward=makespan")
        if key not in SETTINGS:
            raise unknown_name("setting", key, SETTINGS)
        if key in given:
            raise InputError(f"{key} is set twice; leave one out")
        try:
            given[key] = json.loads({"True": "true", "False": "false"}.get(text, text))
        except ValueError:
            given[key] = text
    return own | given


def check_no_kinds(settings: dict[str, Any]) -> None:
    """Refuse ``--kinds``, if no scenario has taken it."""
    if "kinds" in settings:
        raise InputError("--kinds is for a scenario's agents; for drawn ones, give --kind-weights")


def preset(env: str | None) -> dict[str, Any]:
    """The settings that an id stands for."""
    spec = gym.registry.get((env or "").rpartition(":")[2])
    return {} if spec is None else spec.kwargs


def load_scenario(source: str, settings: dict[str, Any], seed: int) -> Instance:
    """The settings draw what the source leaves open, so that it is solvable under their rules."""
    drawing = {key: settings[key] for key in (*PLACEMENT, "kind_weights") if key in settings}
    rules = {key: settings[key] for key in (*_RULES, "kinds") if key in settings}
    draws = drawing or "pivot_kinds" in rules
    return scenarios.load(source, **drawing, **rules, seed=seed if draws else None)


def without_placement(settings: dict[str, Any]) -> dict[str, Any]:
    """What is left for the environment, once ``load_scenario`` has given its instances."""
    return {key: value for key, value in settings.items() if key not in (*PLACEMENT, "kinds")}


def make_env(name: str, batch: int | None = None, **settings: Any) -> Any:
    """The environment of an id, or a vector of ``batch`` of them."""
    if ":" not in name and name not in gym.registry:
        raise unknown_name("environment", name, PRESETS)
    try:
        if batch is None:
            return gym.make(name, disable_env_checker=True, **settings)
        return gym.make_vec(name, batch, **settings)
    except (gym.error.Error, ImportError) as error:
        raise InputError(f"cannot make {name}: {error}") from error
