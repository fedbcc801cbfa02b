"""Every setting of the three environments, declared once.

A setting is one entry of ``EnvKeywords``. From there it reaches the environments' signatures and
``help()``, the command's flags, datasets' metadata and the reference. The simulator reads its
checked value as ``settings.values[name]``.
"""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypedDict, TypeVar, cast, get_args

import numpy as np

from psmapf_env.errors import (
    InputError,
    brief,
    checked_bool,
    checked_name,
    fraction,
    unknown_name,
    whole_number,
)
from psmapf_env.generation.demand import checked_rate
from psmapf_env.problem.instance import Instance
from psmapf_env.world.delays import checked_stall_lengths
from psmapf_env.world.rewards import RewardSetting

CONFLICT_MODES = ("cancel", "terminate", "raise", "shield")
INFO_MODES = ("full", "flat", "minimal")
FEATURE_GROUPS = ("raw", "goal", "forecast", "traffic")
MAX_RADIUS = 255

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Setting:
    """What there is to say about a setting, beside its name."""

    help: str
    default: Any = None
    """What stands for None, or for leaving it out. None again where that depends on others."""
    check: Callable[[str, Any], Any] | None = None
    """From its name and a value to the value to use. With none, whatever uses it checks it."""
    changeable: bool = False
    """Whether ``configure`` takes it."""
    flag: str | None = None
    """Its flag in the command, which takes any other by ``--set``."""
    hint: Any = Any
    """Its type, which is filled in from ``EnvKeywords``."""


class UnknownKeywordError(InputError, TypeError):
    """Also the error that Python would raise, which is how TorchRL finds out what we take."""


def _checked_radius(name: str, value: Any) -> int:
    if (radius := whole_number(name, value, 1)) > MAX_RADIUS:
        raise InputError(f"{name}={brief(radius)} is over {MAX_RADIUS}; use observation='global'")
    return radius


_changeable = partial(Setting, changeable=True)


class EnvKeywords(TypedDict, total=False):
    """The settings that every environment takes as keywords. None is the same as leaving one out.

    A generator, an observation or a reward may also be named as ``"module:attribute"``.
    """

    instance: Annotated[
        Instance | Mapping[str, Any] | None,
        _changeable("An Instance or its dict, which is played at every reset."),
    ]
    instances: Annotated[
        Iterable[Instance | Mapping[str, Any]] | None,
        _changeable("Several instances, of which each episode plays one."),
    ]
    generator: Annotated[
        Callable[[np.random.Generator], Any] | str | None,
        _changeable("Your own source of instances, as module:attribute.", flag="--generator"),
    ]
    layout: Annotated[
        Any,
        _changeable(
            "What each reset draws an instance on: a built-in name such as random-32-32-20, a "
            "Floor, a drawing, an array of walls, a Graph or its dict, or a networkx graph."
        ),
    ]
    layouts: Annotated[
        Iterable[Any] | None, _changeable("Several layouts, of which each episode plays one.")
    ]
    num_agents: Annotated[int | None, _changeable("How many agents.", flag="--agents")]
    num_pivots: Annotated[int | None, _changeable("How many pivots.", flag="--pivots")]
    num_stations: Annotated[int | None, _changeable("How many stations.", flag="--stations")]
    tasked_fraction: Annotated[
        float | None, _changeable("The share of agents that is tasked.", flag="--tasked")
    ]
    well_formed: Annotated[
        bool | None,
        _changeable("Whether each tasked agent is drawn with a clear path to a pivot."),
    ]
    start: Annotated[
        str | None, _changeable("Where agents start: anywhere or stations.", flag="--start")
    ]
    service_time: Annotated[
        int | Mapping[str, int] | None,
        _changeable(
            "The steps that a service at a pivot takes, or those for each kind.",
            flag="--service-time",
        ),
    ]
    following: Annotated[
        bool | None,
        _changeable(
            "Whether an agent may enter a vertex as another leaves it.", flag="--following"
        ),
    ]
    pivot_kinds: Annotated[
        Sequence[str] | str | None,
        _changeable(
            "Names that are dealt to the pivots in turn, or each, for a kind to each pivot.",
            flag="--pivot-kinds",
        ),
    ]
    kind_weights: Annotated[
        Mapping[str, float] | None,
        _changeable("How often a drawn errand or request has each kind.", flag="--kind-weights"),
    ]
    delay_rate: Annotated[
        float | None,
        _changeable(
            "The chance that an agent stalls before a step.",
            default=0.0,
            check=fraction,
            flag="--delay-rate",
        ),
    ]
    delay_steps: Annotated[
        int | Sequence[int] | None,
        _changeable(
            "How many steps a stall lasts: one number, or the shortest and the longest.",
            default=1,
            check=checked_stall_lengths,
            flag="--delay-steps",
        ),
    ]
    max_steps: Annotated[
        int | None,
        _changeable(
            "When an episode is truncated.",
            check=partial(whole_number, least=1),
            flag="--max-steps",
        ),
    ]
    request_rate: Annotated[
        float | None,
        _changeable(
            "Lifelong, with this many requests a step.", check=checked_rate, flag="--request-rate"
        ),
    ]
    request_weights: Annotated[
        Sequence[float] | np.ndarray | None,
        _changeable("Beside request_rate, how often each agent is called."),
    ]
    requests: Annotated[
        Iterable[Sequence[Any]] | np.ndarray | None,
        Setting("Lifelong, with these requests: each is (time, agent) or (time, agent, kind)."),
    ]
    log_requests: Annotated[
        bool | None,
        Setting("Whether to keep what request_log gives.", default=False, check=checked_bool),
    ]
    observation: Annotated[
        Any,
        Setting("global, local, graph, guided, onboard or module:attribute.", flag="--observation"),
    ]
    radius: Annotated[
        int | None,
        Setting(
            "How far a window reaches.",
            default=5,
            check=_checked_radius,
            flag="--radius",
        ),
    ]
    radio: Annotated[
        int | None,
        Setting(
            "Under onboard, how far news and intentions carry. By default as far as the radius.",
            check=partial(whole_number, least=0, most=MAX_RADIUS),
            flag="--radio",
        ),
    ]
    features: Annotated[
        str | None,
        Setting(
            "Under onboard, the last group of features to give: raw, goal, forecast or traffic.",
            default="forecast",
            check=partial(checked_name, known=FEATURE_GROUPS),
            flag="--features",
        ),
    ]
    reward: Annotated[
        RewardSetting | None,
        Setting(
            "default, makespan, flowtime, wait, a dict of weights or module:attribute.",
            default="default",
            flag="--reward",
        ),
    ]
    on_conflict: Annotated[
        str | None,
        Setting(
            "What a move that conflicts leads to: cancel, terminate, raise or shield.",
            default="cancel",
            check=lambda _, mode: checked_name("conflict mode", mode, CONFLICT_MODES),
        ),
    ]
    info: Annotated[
        str | None,
        Setting(
            "What info holds: full, flat or minimal.",
            default="full",
            check=partial(checked_name, known=INFO_MODES),
        ),
    ]


SETTINGS: dict[str, Setting] = {
    name: replace(get_args(entry)[1], hint=get_args(entry)[0])
    for name, entry in EnvKeywords.__annotations__.items()
}
DISPATCH_SETTINGS = ("robots", "lift_time", "candidates")
"""The settings that only the dispatch environment has."""


def check_keywords(given: Iterable[str]) -> None:
    for key in given:
        if key not in SETTINGS:
            advice = str(unknown_name("setting", key, SETTINGS))
            if key in DISPATCH_SETTINGS:
                advice = "it is a setting of the id 'planners:PSMAPF-Dispatch-v0'; use that id"
            raise UnknownKeywordError(f"unexpected keyword argument {key!r}: {advice}")


def checked_values(given: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every setting: its default if it is not given, and checked if it has a check."""
    check_keywords(given)
    values = {}
    for name, setting in SETTINGS.items():
        value = setting.default if given.get(name) is None else given[name]
        if value is not None and setting.check is not None:
            value = setting.check(name, value)
        values[name] = value
    return values


def lists_settings(
    names: Collection[str] = SETTINGS, defaults: bool = True
) -> Callable[[Function], Function]:
    """Spell out a function's ``**settings: Unpack[EnvKeywords]`` in its signature and docstring.

    Without ``defaults`` each is shown as None, for a function in which an id has the last word.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Keyword Args:"]
        for name in names:
            setting = SETTINGS[name]
            default = setting.default if defaults else None
            own.append(
                inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=setting.hint)
            )
            text = f"{name}: {setting.help}"
            lines += textwrap.wrap(text, 88, initial_indent=4 * " ", subsequent_indent=8 * " ")
        cast(Any, function).__signature__ = signature.replace(parameters=[*own, rest])
        function.__doc__ = "\n".join(lines).strip()
        return function

    return decorate
