"""From the ``observation`` setting to its observer."""

from collections.abc import Mapping, Sequence
from typing import Any

from psmapf_env.errors import InputError, brief, unknown_name, whole_number
from psmapf_env.observations.additions import WithAdditions
from psmapf_env.observations.contents import GRID_ACTIONS
from psmapf_env.observations.guided.observer import GuidedObserver
from psmapf_env.observations.observer import Observer
from psmapf_env.observations.onboard.observer import OnboardObserver
from psmapf_env.observations.planes import GlobalObserver
from psmapf_env.observations.user import UserObserver
from psmapf_env.observations.vertices import GraphObserver
from psmapf_env.observations.windows import LocalObserver
from psmapf_env.parts import is_reference, resolve
from psmapf_env.world.keywords import SETTINGS, checked_values

OBSERVERS: dict[str, type[Observer]] = {
    "global": GlobalObserver,
    "local": LocalObserver,
    "graph": GraphObserver,
    "guided": GuidedObserver,
    "onboard": OnboardObserver,
}
ONBOARD_ONLY = ("radio", "features")
OBSERVING = ("observation", "radius", *ONBOARD_ONLY)
"""The settings that say what is observed."""


def make_observer(settings: Mapping[str, Any], additions: Sequence[str] = ()) -> Observer:
    """From the settings' observation: a name, a user's object or class, or ``"module:attribute"``.

    Of the other settings it reads ``radius``, ``radio`` and ``features``, which may be left out.
    """
    values = checked_values({key: settings.get(key) for key in OBSERVING})
    observation = values["observation"]
    is_named = isinstance(observation, str) and not is_reference(observation)
    if is_named and observation not in OBSERVERS:
        raise unknown_name("observation", observation, (*OBSERVERS, "module:attribute"))
    onboard = {key: values[key] for key in ONBOARD_ONLY if values[key] != SETTINGS[key].default}
    if onboard and not (is_named and observation == "onboard"):
        raise InputError(f"{min(onboard)}= is a setting of observation='onboard'; give that too")
    if is_named:
        observer = OBSERVERS[observation](values["radius"], **onboard)
        return WithAdditions(observer, additions) if additions else observer
    part = resolve("observation", observation)
    if not all(callable(getattr(part, method, None)) for method in ("space", "observe")):
        raise InputError(
            f"unknown observation {brief(observation)}; choose from {', '.join(OBSERVERS)}, "
            "or give an object with the methods space(instance) and observe(state)"
        )
    return UserObserver(part)


def feature_names(
    observation: str,
    key: str = "features",
    num_actions: int | None = None,
    *,
    features: str | None = None,
) -> tuple[str, ...]:
    """The name of each feature of an observation, or of each plane under a key such as ``window``.

    On a grid, a name may end in an action: ``wait``, ``up``, ``down``, ``left`` or ``right``. For
    any other graph, give its ``num_actions``, and the moves are called by their numbers.
    ``features`` is the setting of the onboard observation.
    """
    if not isinstance(observation, str) or observation not in OBSERVERS:
        raise unknown_name("observation", observation, OBSERVERS)
    actions: tuple[str, ...] = GRID_ACTIONS
    if num_actions is not None:
        actions = ("wait", *map(str, range(1, whole_number("num_actions", num_actions, 1))))
    contents = make_observer({"observation": observation, "features": features}).contents(actions)
    if key not in (named := [each for each in contents if contents[each].names]):
        raise unknown_name(f"key of {observation!r}", key, named)
    return contents[key].names
