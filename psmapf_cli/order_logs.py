"""The flags that say how to read a log of orders, for every command that takes one."""

import logging
import re
from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Option

from psmapf_cli.dispatching import DISPATCH
from psmapf_cli.flag_groups import FlagGroup
from psmapf_cli.options import preset
from psmapf_env.errors import InputError, brief
from psmapf_env.problem.instance import Instance
from scenarios.requests import load_requests

Requests = Annotated[str | None, Option(help="Lifelong, with the requests of this CSV file.")]
StepSeconds = Annotated[
    float | None, Option(help="How long a step lasts, for times in --requests and for waits.")
]
FirstAgent = Annotated[int, Option(help="The number that a file gives to agent 0.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--columns",
        "--column",
        help="Headings or numbers from 0 in --requests, as in time=Date+Time,agent=Pod,kind=Zone.",
    ),
]
TimeFormat = Annotated[
    str | None, Option(help="Of the times in --requests, as in '%d/%m/%Y %H:%M', or a unit.")
]
Timezone = Annotated[str | None, Option(help="Of the times in --requests, as in Europe/Berlin.")]
Renumber = Annotated[
    bool, Option("--renumber", help="The agents' numbers in --requests are names.")
]


@dataclass(frozen=True, kw_only=True)
class OrderLog:
    """The flags as they were typed."""

    requests: Requests = None
    step_seconds: StepSeconds = None
    first_agent: FirstAgent = 0
    columns: Columns = None
    time_format: TimeFormat = None
    timezone: Timezone = None
    renumber: Renumber = False


Orders = Annotated[OrderLog, FlagGroup(OrderLog)]


def with_requests(
    settings: dict[str, Any], env: str | None, log: OrderLog, *, is_played: bool = True
) -> dict[str, Any]:
    """The settings with the requests of a file, which take the place of an id's rate.

    ``is_played`` is false where the file only says how often each agent is called.
    """
    keywords = {field.name: getattr(log, field.name) for field in fields(log)[1:]}
    if log.requests is None:
        for name in filter(keywords.get, keywords):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} says how to read a file of requests; add --requests FILE")
        return settings
    keywords["columns"] = _columns(log.columns or [])
    requests = load_requests(log.requests, num_agents=_fleet_size(settings, env), **keywords)
    if is_played and _starts_tasked(settings, env):
        logging.getLogger("psmapf").warning(
            "psmapf: agents that start tasked count as requests too, beside those of the file; "
            "for the file's alone, draw the fleet with tasked_fraction=0"
        )
    no_rate = {"request_rate": None} if "request_rate" in preset(env) else {}
    return no_rate | settings | {"requests": requests}


def _columns(typed: list[str]) -> dict[str, Any]:
    """A heading may hold commas, and inside brackets a plus, as ``Time (UTC+1)`` does."""
    columns: dict[str, Any] = {}
    for item in (item for text in typed for item in re.split(r",\s*(?=\w+=)", text)):
        role, equals, value = item.partition("=")
        if not equals or role in columns:
            raise InputError(
                f"--columns {brief(item)} must name each once, as in time=Date,agent=Pod"
            )
        parts = re.split(r"\+(?![^(\[]*[)\]])", value) if role == "time" else [value]
        names = [int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part for part in parts]
        columns[role] = names if len(names) > 1 else names[0]
    return columns


def _starts_tasked(settings: dict[str, Any], env: str | None) -> bool:
    """Whether some agents will have an errand at time 0. Of a generator's, nothing is known."""
    instances = settings.get("instances") or [settings.get("instance")]
    if isinstance(instances, list) and isinstance(instances[0], Instance):
        return any(isinstance(each, Instance) and each.tasked.any() for each in instances)
    given = preset("PSMAPF-Lifelong-v0" if env == DISPATCH else env) | settings
    return "generator" not in given and given.get("tasked_fraction") != 0


def _fleet_size(settings: dict[str, Any], env: str | None) -> int | None:
    """How many agents there will be, if the settings or the id say."""
    instances = settings.get("instances") or [settings.get("instance")]
    if isinstance(instances, list) and isinstance(instances[0], Instance):
        return instances[0].num_agents
    return (preset(env) | settings).get("num_agents")
