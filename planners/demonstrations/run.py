"""One run of collecting: from tasks to a dataset on disk."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from planners.demonstrations.claim import claimed
from planners.demonstrations.folder import Folder
from planners.demonstrations.parts import Parts
from planners.demonstrations.resuming import take_up
from planners.demonstrations.rollout import Task
from planners.demonstrations.summary import Summary
from planners.demonstrations.workers import runner
from planners.demonstrations.writer import Writer
from psmapf_env.errors import InputError, optional_function, switch, whole_number
from psmapf_env.interrupts import interruptible

DEFAULT_EPISODES = 100
MOST_EPISODES = 10**8
"""The index that Minari opens has a link for each, and is built in memory."""
Progress = Callable[[Summary], object]


@dataclass(frozen=True)
class Run:
    """The arguments that have no bearing on what any episode holds."""

    episodes: int | None
    jobs: int | None
    scheduler: str | None
    resume: bool
    overwrite: bool
    progress: Progress | None

    def __post_init__(self) -> None:
        if self.episodes is not None and whole_number("episodes", self.episodes, 1) > MOST_EPISODES:
            raise InputError(
                f"episodes must be {MOST_EPISODES:,} at most; collect several datasets"
            )
        switch("resume", self.resume)
        switch("overwrite", self.overwrite)
        optional_function("progress", self.progress)

    def write(self, metadata: dict[str, Any], task: Callable[[int], Task], parts: Parts) -> Summary:
        """Fill the dataset that ``metadata`` describes with the outcomes of ``task(0)`` onwards."""
        dataset_id, report = metadata["dataset_id"], self.progress or (lambda summary: None)
        with (
            runner(self.jobs, self.scheduler, apart=bool(parts.kinds)) as run,
            claimed(dataset_id, metadata, resume=self.resume, overwrite=self.overwrite) as claim,
        ):
            requested = self._requested(claim.folder)
            if not claim.is_new:
                take_up(claim.folder, Folder(dataset_id, claim.path, metadata), task, parts)
            with Writer(claim, requested) as writer, interruptible() as check:
                report(writer.summary)
                left = range(writer.summary.tried, requested)
                with closing(run((task(index) for index in left), len(left))) as outcomes:
                    for outcome in outcomes:
                        writer.add(outcome)
                        report(writer.summary)
                        check()
            if not claim.installed:
                note = "psmapf: no instance got a plan, so the old %s is kept"
                logging.getLogger("psmapf").warning(note, dataset_id)
        return writer.summary

    def _requested(self, folder: Folder) -> int:
        if self.episodes is None:
            sources = folder.settings.sources
            usual = len(sources) if "instance" in sources[0] else DEFAULT_EPISODES
            return folder.metadata["psmapf"]["counts"]["requested"] or usual
        if self.episodes < folder.tried:
            raise InputError(
                f"{folder.dataset_id} has {folder.tried} instances already, more than episodes="
                f"{self.episodes}; ask for at least as many, or overwrite it"
            )
        return int(self.episodes)
