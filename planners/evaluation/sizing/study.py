"""``capacity``: find each design's capacity, and then its waits at some shares of that."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Unpack

from planners.evaluation.partial import keeping
from planners.evaluation.policies import find_policy
from planners.evaluation.quantities import is_number, positive_number
from planners.evaluation.sizing.capacities import find_capacity
from planners.evaluation.sizing.designs import Design, choices, designs
from planners.evaluation.sizing.results import Sizing, SizingRow, rows_of
from planners.evaluation.sizing.shifts import Schedule, work_shift
from planners.evaluation.tables import mean
from planners.processes import Pool, process_pool
from psmapf_env.errors import InputError, brief, optional_function, unknown_name, whole_number
from psmapf_env.machine import cores
from psmapf_env.problem.limits import check_size
from psmapf_env.world.keywords import SETTINGS, EnvKeywords, lists_settings

MAX_SEEDS = 1000
MAX_SHIFT_STEPS = 10_000_000
"""Of one simulation, which keeps every request in memory."""
_OF_THE_STUDY = (
    *("instance", "instances", "generator", "layout", "layouts", "num_agents", "num_pivots"),
    *("tasked_fraction", "well_formed", "start", "max_steps", "request_rate", "requests"),
    *("log_requests", "reward", "on_conflict", "info"),
)
STUDY_SETTINGS = tuple(name for name in SETTINGS if name not in _OF_THE_STUDY)
"""The environment's settings that a study passes on. It makes the others itself."""


@lists_settings(STUDY_SETTINGS, defaults=False)
def capacity(
    floor: Any,
    *,
    pivots: int | Iterable[int] | None = None,
    agents: int | Iterable[int] | None = None,
    popular: tuple[float, float] | None = None,
    step_seconds: float = 1.0,
    loads: Iterable[float] = (0.5, 0.7, 0.9),
    steps: int = 3000,
    warm_up: int = 500,
    seeds: int = 3,
    seed: int = 0,
    policy: Any = "auto",
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Unpack[EnvKeywords],
) -> Sizing:
    """How many picks an hour a floor can bear, with how long a wait, and what limits it.

    If it ends in an error or Ctrl-C, the exception's ``sizing`` has the finished designs.

    Args:
        floor: Anything that ``layout=`` takes.
        pivots: How many of the floor's pivots to use, or several numbers to compare. Each in turn
            is the one that most shortens the way from a station to a pivot. By default, all.
        agents: The fleet's size, or several. By default, 90% of the stations.
        popular: A share of the agents, and the share of the requests that they get.
        step_seconds: How long a step lasts.
        loads: The shares of the capacity at which waits are measured.
        steps: How many are measured in each simulation, after ``warm_up`` steps that are not.
        seeds: How many simulations make each figure. The first has the seed ``seed``.
        policy: Who drives, as for ``evaluate``. By default, the lifelong expert.
        jobs: How many processes. By default, one for each core.
        progress: Is told how many tasks are done, and how many there are.
        settings: Those below, as the environment takes them.
    """
    for key in settings:
        if key not in STUDY_SETTINGS:
            raise unknown_name("setting of a capacity study", key, STUDY_SETTINGS)
    if popular is not None and settings.get("request_weights") is not None:
        raise InputError("give popular= or request_weights=, not both")
    optional_function("progress", progress)
    shares = _checked_loads(loads)
    seconds = positive_number("step_seconds", step_seconds)
    schedule = Schedule(policy, whole_number("warm_up", warm_up), whole_number("steps", steps, 1))
    check_size("steps", schedule.warm_up + schedule.steps, MAX_SHIFT_STEPS)
    check_size("seeds", whole_number("seeds", seeds, 1), MAX_SEEDS)
    numbers = range(whole_number("seed", seed), seed + seeds)
    conditions = {"policy": find_policy(policy).name, "step_seconds": seconds, "popular": popular}
    conditions |= {**settings} | {"warm_up": warm_up, "steps": steps, "seeds": seeds, "seed": seed}
    conditions = {key: each for key, each in conditions.items() if each is not None}
    chosen = designs(floor, pivots, agents, popular, settings)
    count = len(chosen) * seeds * (1 + len(shares))
    workers = min(cores() if jobs is None else whole_number("jobs", jobs, 1), count)
    together = max(1, workers // seeds)  # as few designs as keep every process busy
    rows: list[SizingRow] = []
    with (
        keeping("sizing", lambda: Sizing(tuple(rows), conditions) if rows else None),
        process_pool(workers) as pool,
    ):
        study = _Study(pool, schedule, numbers, count, progress)
        for first in range(0, len(chosen), together):
            rows.extend(study.measure(chosen[first : first + together], shares, seconds))
    return Sizing(tuple(rows), conditions)


class _Study:
    """Runs the simulations of every seed in a pool, and counts them."""

    def __init__(
        self,
        pool: Pool,
        schedule: Schedule,
        seeds: range,
        count: int,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._pool = pool
        self._schedule = schedule
        self._seeds = seeds
        self._count = count
        self._progress = progress
        self._done = 0

    def measure(
        self, chosen: Sequence[Design], loads: Sequence[float], step_seconds: float
    ) -> Iterator[SizingRow]:
        found = list(self._run(find_capacity, [(design,) for design in chosen]))
        loaded = [
            (design, load * mean(capacities))
            for design, capacities in zip(chosen, found, strict=True)
            for load in loads
        ]
        shifts = self._run(work_shift, loaded)
        for design, capacities in zip(chosen, found, strict=True):
            if not any(capacities):
                raise InputError(
                    f"with {design.name}, no pick ended in the {self._schedule.steps:,} steps that "
                    "were measured, so there is no capacity to give; raise steps= to many times "
                    "what one errand takes, or try another policy="
                )
            by_load = {load: next(shifts) for load in loads}
            yield from rows_of(design, capacities, by_load, step_seconds)

    def _run(self, work: Callable[..., Any], cases: Sequence[Any]) -> Iterator[list[Any]]:
        """For each case, which is a design and further arguments, the result of every seed."""
        results = self._pool.map(
            partial(work, self._schedule, design.settings, seed, *arguments)
            for design, *arguments in cases
            for seed in self._seeds
        )
        for _ in cases:
            yield [self._counted(next(results)) for _ in self._seeds]

    def _counted(self, result: Any) -> Any:
        self._done += 1
        if self._progress is not None:
            self._progress(self._done, self._count)
        return result


def _checked_loads(loads: Any) -> list[float]:
    shares = choices("loads", loads)
    if not shares or not all(is_number(each) and 0 < each <= 1 for each in shares):
        raise InputError(
            f"loads must be shares of the capacity, over 0 and up to 1, not {brief(loads)}"
        )
    return sorted(set(map(float, shares)))
