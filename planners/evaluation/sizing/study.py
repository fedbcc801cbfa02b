"""``capacity``: find each design's capacity, and then its waits at some shares of that."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from planners.evaluation.policies import find_policy
from planners.evaluation.sizing.designs import designs
from planners.evaluation.sizing.results import Sizing, rows_of
from planners.evaluation.sizing.shifts import Schedule, find_capacity, work_shift
from psmapf_env.errors import InputError, brief, optional_function, unknown_name, whole_number
from psmapf_env.machine import cores

SETTINGS = (
    *("service_time", "following", "delay_rate", "delay_steps", "request_weights"),
    *("num_stations", "observation", "radius"),
)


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
    **settings: Any,
) -> Sizing:
    """How many picks an hour a floor can bear, with how long a wait, and what limits it.

    Args:
        floor: Anything that ``layout=`` takes.
        pivots: How many of the floor's pivots to use, or several numbers to compare. Those that
            are nearest to the stations on average are kept. By default, all.
        agents: The fleet's size, or several. By default, 90% of the stations.
        popular: A share of the agents, and the share of the requests that they get.
        step_seconds: How long a step lasts.
        loads: The shares of the capacity at which waits are measured.
        steps: How many are measured in each simulation, after ``warm_up`` steps that are not.
        seeds: How many simulations make each figure. The first has the seed ``seed``.
        policy: Who drives, as for ``evaluate``. By default, the lifelong expert.
        jobs: How many processes. By default, one for each core.
        progress: Is told how many tasks are done, and how many there are.
        settings: The environment's rules and delays, ``request_weights``, ``num_stations``, and
            the ``observation`` and ``radius`` for a policy.
    """
    for key in settings:
        if key not in SETTINGS:
            raise unknown_name("setting of a capacity study", key, SETTINGS)
    if popular is not None and settings.get("request_weights") is not None:
        raise InputError("give popular= or request_weights=, not both")
    optional_function("progress", progress)
    shares, seconds = _checked_loads(loads), _checked_seconds(step_seconds)
    schedule = Schedule(policy, whole_number("warm_up", warm_up), whole_number("steps", steps, 1))
    numbers = range(whole_number("seed", seed), seed + whole_number("seeds", seeds, 1))
    name, chosen = find_policy(policy).name, designs(floor, pivots, agents, popular, settings)
    workers = cores() if jobs is None else whole_number("jobs", jobs, 1)
    run = _Runner(workers, len(chosen) * len(numbers) * (1 + len(shares)), progress)

    tasks = [(schedule, each.settings, number) for each in chosen for number in numbers]
    capacities = np.reshape(list(run(find_capacity, tasks)), (len(chosen), -1))
    loaded = [
        (schedule, each.settings, number, share * found.mean())
        for each, found in zip(chosen, capacities, strict=True)
        for share in shares
        for number in numbers
    ]
    shifts = iter(list(run(work_shift, loaded)))
    rows: list[Any] = []
    for design, found in zip(chosen, capacities, strict=True):
        by_load = {share: [next(shifts) for _ in numbers] for share in shares}
        rows += rows_of(design, found.tolist(), by_load, seconds)
    conditions = {"policy": name, "step_seconds": seconds, "popular": popular, **settings}
    conditions |= {"warm_up": warm_up, "steps": steps, "seeds": seeds, "seed": seed}
    return Sizing(tuple(rows), {key: each for key, each in conditions.items() if each is not None})


class _Runner:
    """Runs tasks on several processes, and counts them over all calls."""

    def __init__(self, jobs: int, count: int, progress: Callable[[int, int], None] | None) -> None:
        self._jobs, self._done, self._count, self._progress = jobs, 0, count, progress

    def __call__(self, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        import joblib

        parallel = joblib.Parallel(self._jobs, return_as="generator", batch_size=1)
        for result in parallel(joblib.delayed(work)(*task) for task in tasks):
            self._done += 1
            if self._progress is not None:
                self._progress(self._done, self._count)
            yield result


def _checked_loads(loads: Any) -> list[float]:
    shares = list(loads) if isinstance(loads, Iterable) else [loads]
    if not shares or not all(isinstance(each, Real) and 0 < float(each) <= 1 for each in shares):
        raise InputError(
            f"loads must be shares of the capacity, over 0 and up to 1, not {brief(loads)}"
        )
    return sorted(set(map(float, shares)))


def _checked_seconds(seconds: Any) -> float:
    if (
        isinstance(seconds, bool)
        or not isinstance(seconds, Real)
        or not 0 < float(seconds) < math.inf
    ):
        raise InputError(f"step_seconds must be a number over 0, not {brief(seconds)}")
    return float(seconds)
