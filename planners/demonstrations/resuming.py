"""Making sure that a dataset is whole, and is the one asked for, before adding to it."""

import json
import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from planners.demonstrations import disk
from planners.demonstrations.differences import difference
from planners.demonstrations.folder import FAILURES, Folder, reporting_damage
from planners.demonstrations.parts import Parts
from planners.demonstrations.rollout import Failure, Task
from planners.demonstrations.shards import Shards
from psmapf_env.errors import InputError

_DESCRIPTION = ("dataset_id", "env_spec", "requirements")


def take_up(folder: Folder, wanted: Folder, task: Callable[[int], Task], parts: Parts) -> None:
    """Get a dataset ready to be resumed. Nothing is changed until every check has passed."""
    shards, is_replay = Shards(folder), folder.recipe.replay_of is not None
    _check_settings(folder, wanted, parts)
    checksums = dict(_checked_shards(shards))
    if len(folder) and (is_replay or parts.kinds - {"planner"}):
        last = len(folder) - 1
        _check_parts(shards, task(last if is_replay else shards.index(last)))
    _restore_failures(shards, task)
    # It may be a copy, or an earlier release's, so it is described as a new one would be.
    folder.checksums.update(checksums)
    folder.metadata.update({name: wanted.metadata[name] for name in _DESCRIPTION})


def _check_settings(folder: Folder, wanted: Folder, parts: Parts) -> None:
    if how := difference(folder, wanted, parts):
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
    if kind := task.differing_part(shards.read(len(shards) - 1)):
        raise InputError(
            f"the {kind} does not act as the one that began {shards.folder.dataset_id} did; "
            "resume with that one, overwrite the dataset, or choose another id"
        )


def _restore_failures(shards: Shards, task: Callable[[int], Task]) -> None:
    """Write the list of failures again if any are missing from it, by trying those again."""
    folder = shards.folder
    own, path = folder.metadata["psmapf"], folder.path / FAILURES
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
    disk.store(path, content)
    own["failures_size"] = len(content)


def lines_of(reports: list[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(report) + "\n" for report in reports).encode()


def _report(task: Task) -> dict[str, Any]:
    outcome = task()
    if isinstance(outcome, Failure):
        return outcome.report
    found = outcome.encoded.attributes
    return {name: found[name] for name in ("index", "seed", "planner")} | {
        "status": "failed",
        "reason": "the reason was lost, and a second try found a plan",
        "instance": json.loads(found["instance"]),
    }
