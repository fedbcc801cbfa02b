"""Whether two datasets have the same settings, and if not, the first way in which they differ."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

from planners.catalogue import find_planner
from planners.demonstrations.folder import Folder
from planners.demonstrations.parts import Parts, is_stored_part
from psmapf_env.errors import brief
from psmapf_env.generation.placement import Sampler
from psmapf_env.generation.sources import DEFAULT_LAYOUT, UserGenerator
from psmapf_env.problem.rules import RULES
from psmapf_env.world.settings import Settings

_UNSET: Any = object()
_LEAD = 20
"""How much of what two long strings share is shown before the place where they part."""


def difference(stored: Folder, wanted: Folder, parts: Parts) -> str | None:
    """Such as ``"radius was 2 and is now 3"``. A default is the same as leaving it out."""
    was, now = _given(stored), _given(wanted)
    names = [name for name in was | now if was.get(name) != now.get(name)]
    # The stored settings can be tried out only if they name no code but the caller's.
    if code := [n for n in names if is_stored_part(was.get(n)) or is_stored_part(now.get(n))]:
        names = code
    elif names:
        meant, means = _meanings(stored, parts), _meanings(wanted, parts)
        names = [name for name in names if name not in means or meant.get(name) != means[name]]
    return _told(names[0], was.get(names[0], _UNSET), now.get(names[0], _UNSET)) if names else None


def _given(folder: Folder) -> dict[str, Any]:
    """Every setting under the name that users know. An object counts by its class alone."""
    own, sources = asdict(folder.recipe), folder.settings.sources
    options = own.pop("planner_options")
    (kind,) = sources[0] or ["layout"]
    places = [source.get(kind, DEFAULT_LAYOUT) for source in sources]
    where = {kind: places[0]} if len(places) == 1 else {f"{kind}s": places}
    if ":" not in folder.recipe.planner:
        options = (find_planner(folder.recipe.planner, {}).__kwdefaults__ or {}) | options
    given = own | options | where | folder.settings.common
    return {k: v.strip("<>") if isinstance(v, str) else v for k, v in given.items()}


def _meanings(folder: Folder, parts: Parts) -> dict[str, list[Any]]:
    """What the environment makes of each setting that has a default, for each source."""
    meanings: dict[str, list[Any]] = {}
    for index in range(len(folder.settings.sources)):
        objects, keywords = parts.copies(), folder.settings.keywords(index)
        if folder.recipe.replay_of is not None:  # which imports none of its source's parts
            keywords = {k: v for k, v in keywords.items() if not is_stored_part(v)}
        settings = Settings(**{key: objects.get(key, value) for key, value in keywords.items()})
        for name, meaning in _meanings_in(settings).items():
            meanings.setdefault(name, []).append(meaning)
    return meanings


def _meanings_in(settings: Settings) -> dict[str, Any]:
    plain = ("observation", "radius", "on_conflict", "info", "log_requests")
    meanings = {name: getattr(settings, name) for name in plain}
    rate, *steps = settings.delays
    meanings |= {"delay_rate": rate, "delay_steps": steps if rate else None}
    meanings["reward"] = settings.scheme, settings.weights
    if not isinstance(settings.source, UserGenerator):  # whose instances may differ in their rules
        meanings |= {name: getattr(settings.template, name) for name in RULES}
    if isinstance(sampler := settings.source, Sampler):
        placement = ("num_agents", "num_pivots", "num_stations", "well_formed", "start")
        meanings |= {name: getattr(sampler, name) for name in placement}
        meanings["tasked_fraction"] = sampler.num_tasked
    return meanings


def _told(name: str, was: Any, now: Any) -> str:
    """Long values are entered, as far as the first part in which they differ."""
    if max(len(repr(was)), len(repr(now))) > 2 * _LEAD:
        if isinstance(was, Mapping) and isinstance(now, Mapping):
            key = next(
                key for key in {**was, **now} if was.get(key, _UNSET) != now.get(key, _UNSET)
            )
            return _told(f"{name}[{key!r}]", was.get(key, _UNSET), now.get(key, _UNSET))
        if isinstance(was, list) and isinstance(now, list):
            if len(was) != len(now):
                return f"{name} had {len(was)} items and now has {len(now)}"
            place = next(place for place in range(len(was)) if was[place] != now[place])
            return _told(f"{name}[{place}]", was[place], now[place])
        if isinstance(was, str) and isinstance(now, str):
            shared = next(n for n, (old, new) in enumerate(zip_longest(was, now)) if old != new)
            if (start := shared - _LEAD) > 0:
                name, was, now = f"{name}[{start}:]", was[start:], now[start:]
    was, now = ("unset" if each is _UNSET else brief(each) for each in (was, now))
    return f"{name} was {was} and is now {now}"
