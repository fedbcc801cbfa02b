"""The shifts of a study, on every seed and in a pool of processes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from planners.evaluation.sizing.capacities import find_capacity
from planners.evaluation.sizing.designs import Design, design_name
from planners.evaluation.sizing.shifts import Schedule, Shift, work_shift
from planners.processes import Pool
from psmapf_env.errors import InputError


class Simulations:
    """Runs each task once, however often it is asked for, and counts the tasks."""

    def __init__(
        self,
        pool: Pool,
        schedule: Schedule,
        seeds: range,
        expected: int,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._pool = pool
        self._schedule = schedule
        self.seeds = seeds
        self._expected = expected
        self._progress = progress
        self._done = 0
        self._results: dict[Any, list[Any]] = {}

    def capacities(self, designs: Sequence[Design]) -> Iterator[list[float]]:
        """For each design, what each seed gives, in requests a step."""
        found = self._run(find_capacity, [(design,) for design in designs])
        for design, capacities in zip(designs, found, strict=True):
            if not any(capacities):
                raise InputError(
                    f"with {design_name(design)}, no pick ended in the {self._schedule.steps:,} "
                    "steps that were measured, so there is no capacity to give; raise steps= to "
                    "many times what one errand takes, or try another policy="
                )
            yield capacities

    def shifts(self, loaded: Sequence[tuple[Design, float]]) -> Iterator[list[Shift]]:
        """For each design and rate, the shift of each seed."""
        return self._run(work_shift, loaded)

    def expect_more(self) -> None:
        """For one design and rate that the count of tasks did not foresee."""
        self._expected += len(self.seeds)

    def _run(self, work: Callable[..., Any], cases: Sequence[Any]) -> Iterator[list[Any]]:
        keys = [(each.pivots, each.agents, each.robots, *rate) for each, *rate in cases]
        new = {key: case for key, case in zip(keys, cases, strict=True) if key not in self._results}
        results = self._pool.map(
            partial(work, self._schedule, design, seed, *rate)
            for design, *rate in new.values()
            for seed in self.seeds
        )
        for key in keys:
            if key not in self._results:
                self._results[key] = [self._counted(next(results)) for _ in self.seeds]
            yield self._results[key]

    def _counted(self, result: Any) -> Any:
        self._done += 1
        if self._progress is not None:
            self._progress(self._done, max(self._done, self._expected))
        return result
