"""Making sure that a dataset is whole, and is the one asked for, before adding to it."""

import json
import logging
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

from planners.catalogue import find_planner
from planners.demonstrations.storage.folder import FAILURES, DatasetFolder, reporting_damage
from planners.demonstrations.storage.parts import UserParts, is_stored_part
from planners.demonstrations.storage.settings import SOURCES
from planners.demonstrations.storage.shards import Shards
from planners.demonstrations.writing import locking
from planners.demonstrations.writing.environments import make_env, world_of
from planners.demonstrations.writing.rollout import NoPlan, Task
from psmapf_env.errors import InputError, brief
from psmapf_env.generation.placement import Sampler
from psmapf_env.generation.sources import DEFAULT_LAYOUT, UserGenerator
from psmapf_env.problem.rules import RULES
from psmapf_env.simulator import settings_of
from psmapf_env.world.keywords import DISPATCH_SETTINGS
from psmapf_env.world.settings import WorldSettings

_DESCRIPTION = ("dataset_id", "env_spec", "requirements")
_UNSET: Any = object()
_LEAD = 20
"""How much of what two long strings share is shown before the place where they part."""


def prepare_to_resume(
    folder: DatasetFolder, wanted: DatasetFolder, task: Callable[[int], Task], parts: UserParts
) -> None:
    """Get a dataset ready to be resumed. Nothing is changed until every check has passed."""
    shards = Shards(folder)
    is_replay = folder.policies.replay_of is not None
    _check_settings(folder, wanted, parts)
    checksums = dict(_checked_shards(shards))
    unchecked = set() if folder.settings.dispatches else {"planner"}  # which may have improved
    if len(folder) and (is_replay or parts.roles - unchecked):
        last = len(folder) - 1
        _check_parts(shards, task(last if is_replay else shards.index(last)))
    _restore_failures(shards, task)
    # It may be a copy, or an earlier release's, so it is described as a new one would be.
    folder.checksums.update(checksums)
    folder.metadata.update({name: wanted.metadata[name] for name in _DESCRIPTION})


def _check_settings(folder: DatasetFolder, wanted: DatasetFolder, parts: UserParts) -> None:
    if how := _difference(folder, wanted, parts):
        raise InputError(
            f"{folder.dataset_id} was collected with other settings: {how}; "
            "repeat the old settings, overwrite it, or choose another id"
        )
    if folder.appended:
        raise InputError(
            f"another program has added episodes to {folder.dataset_id}, so it cannot be resumed; "
            "choose another id"
        )


def _checked_shards(shards: Shards) -> Iterator[tuple[str, int]]:
    """Each shard's name and checksum. One that is not as we wrote it must be read whole."""
    folder = shards.folder
    for shard, numbers in folder.shards():
        with reporting_damage(folder.dataset_id, shard.name):
            checksum = zlib.crc32(shard.read_bytes())
        if folder.checksums.get(shard.name) != checksum:
            for number in numbers:
                shards.read(number)
        yield shard.name, checksum


def _check_parts(shards: Shards, task: Task) -> None:
    """Code cannot be compared, so see whether it plays the last episode as that was played."""
    if role := task.differing_part(shards.read(len(shards) - 1)):
        raise InputError(
            f"the {role} does not act as the one that began {shards.folder.dataset_id} did; "
            "resume with that one, overwrite the dataset, or choose another id"
        )


def _restore_failures(shards: Shards, task: Callable[[int], Task]) -> None:
    """Write the list of failures again if any are missing from it, by trying those again."""
    folder = shards.folder
    own = folder.metadata["psmapf"]
    path = folder.path / FAILURES
    content = path.read_bytes() if path.exists() else b""
    reports = {}
    for line in content.splitlines()[: own["counts"]["failed"]]:
        with suppress(ValueError, TypeError, KeyError):
            report = json.loads(line)
            reports[int(report["index"])] = report
    if len(reports) == own["counts"]["failed"] and content.startswith(
        lines_of(list(reports.values())).ljust(own["failures_size"], b"\0")
    ):
        return
    logging.getLogger("psmapf").warning("psmapf: %s is not whole, so it is written again", path)
    failed = set(range(folder.tried)) - {shards.index(number) for number in range(len(folder))}
    content = lines_of([reports.get(i) or _report(task(i)) for i in sorted(failed)])
    locking.store(path, content)
    own["failures_size"] = len(content)


def lines_of(reports: list[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(report) + "\n" for report in reports).encode()


def _report(task: Task) -> dict[str, Any]:
    outcome = task()
    if isinstance(outcome, NoPlan):
        return outcome.report
    found = outcome.encoded.attributes
    return {name: found[name] for name in ("index", "seed", "planner")} | {
        "status": "failed",
        "reason": "the reason was lost, and a second try found a plan",
        "instance": json.loads(found["instance"]),
    }


def _difference(stored: DatasetFolder, wanted: DatasetFolder, parts: UserParts) -> str | None:
    """Such as ``"radius was 2 and is now 3"``. A default is the same as leaving it out."""
    was = _given(stored)
    now = _given(wanted)
    names = [name for name in was | now if was.get(name) != now.get(name)]
    # The stored settings can be tried out only if they name no code but the caller's.
    if code := [n for n in names if is_stored_part(was.get(n)) or is_stored_part(now.get(n))]:
        names = code
    elif names:
        meant = _meanings(stored, parts)
        means = _meanings(wanted, parts)
        names = [name for name in names if name not in means or meant.get(name) != means[name]]
    return _told(names[0], was.get(names[0], _UNSET), now.get(names[0], _UNSET)) if names else None


def _given(folder: DatasetFolder) -> dict[str, Any]:
    """Every setting under the name that users know. An object counts by its class alone."""
    own = asdict(folder.policies)
    sources = folder.settings.sources
    options = own.pop("planner_options")
    (keyword,) = sources[0] or ["layout"]
    places = [source.get(keyword, DEFAULT_LAYOUT) for source in sources]
    where = {keyword: places[0]} if len(places) == 1 else {f"{keyword}s": places}
    if ":" not in folder.policies.planner and not folder.settings.dispatches:
        options = (find_planner(folder.policies.planner, {}).__kwdefaults__ or {}) | options
    given = own | options | where | folder.settings.common
    return {k: v.strip("<>") if isinstance(v, str) else v for k, v in given.items()}


def _meanings(folder: DatasetFolder, parts: UserParts) -> dict[str, list[Any]]:
    """What the environment makes of each setting that has a default, for each source."""
    meanings: dict[str, list[Any]] = {}
    for index in range(len(folder.settings.sources)):
        objects = parts.copies()
        keywords = folder.settings.keywords(index)
        if folder.policies.replay_of is not None:  # which imports none of its source's parts
            keywords = {k: v for k, v in keywords.items() if not is_stored_part(v)}
        env = make_env(keywords, objects, folder.settings.dispatches)
        own = {name: getattr(env, name, None) for name in DISPATCH_SETTINGS}
        for name, meaning in (_meanings_in(settings_of(world_of(env))) | own).items():
            meanings.setdefault(name, []).append(meaning)
    return meanings


def _meanings_in(settings: WorldSettings) -> dict[str, Any]:
    meanings = {name: value for name, value in settings.values.items() if name not in SOURCES}
    if not settings.delays.rate:
        meanings["delay_steps"] = None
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
                return _told(f"{name}[{start}:]", was[start:], now[start:])
    was, now = ("unset" if each is _UNSET else brief(each) for each in (was, now))
    return f"{name} was {was} and is now {now}"
