"""``capacity``: find each design's capacity, and then its waits at some shares of that."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Unpack

from planners.evaluation.partial import keeping
from planners.evaluation.policies import Player, find_policy
from planners.evaluation.quantities import is_number, positive_number
from planners.evaluation.sizing.designs import Design, choices, counts, designs, with_clear_aisles
from planners.evaluation.sizing.fewest import Need, RobotCount, RobotSearch
from planners.evaluation.sizing.results import Sizing
from planners.evaluation.sizing.rows import SizingRow, rows_of
from planners.evaluation.sizing.shifts import Schedule, make_env
from planners.evaluation.sizing.simulations import Simulations
from planners.evaluation.tables import mean
from planners.processes import process_pool
from psmapf_env.errors import InputError, brief, optional_function, unknown_name, whole_number
from psmapf_env.machine import cores
from psmapf_env.problem.limits import check_size
from psmapf_env.world.keywords import SETTINGS, EnvKeywords, lists_settings

MAX_SEEDS = 1000
MAX_SHIFT_STEPS = 10_000_000
"""Of one simulation, which keeps every request in memory."""
_OF_THE_STUDY = (
    *("instance", "instances", "generator", "layout", "layouts", "num_agents", "num_pivots"),
    *("tasked_fraction", "well_formed", "start", "max_steps", "request_rate"),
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
    robots: int | Iterable[int] | None = None,
    lift_time: int = 0,
    demand: float | None = None,
    wait: float | None = None,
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
        agents: How many pods, or several numbers. By default, 90% of the stations. Each has a
            robot of its own, unless ``robots`` or ``demand`` is given.
        popular: A share of the agents, and the share of the requests that they get.
        robots: How many robots carry the pods, or several numbers.
        lift_time: The steps that a robot takes to lift a pod, and again to set it down.
        demand: Picks an hour, for which the fewest robots are found, among ``robots`` if given.
        wait: The seconds under which 95% of waits must stay at that demand.
        step_seconds: How long a step lasts.
        loads: The shares of the capacity at which waits are measured.
        steps: How many are measured in each simulation, after ``warm_up`` steps that are not.
        seeds: How many simulations make each figure. The first has the seed ``seed``.
        policy: Who drives, as for ``evaluate``. By default, the lifelong expert. With robots
            it is a dispatcher, and by default the rule ``"tuned"``.
        jobs: How many processes. By default, one for each core.
        progress: Is told how many tasks are done, and how many there are.
        settings: Those below, as the environment takes them. Of ``requests``, only the mix of
            agents and kinds counts.
    """
    for key in settings:
        if key not in STUDY_SETTINGS:
            raise unknown_name("setting of a capacity study", key, STUDY_SETTINGS)
    mixes = {"popular": popular} | {
        key: settings.get(key) for key in ("request_weights", "requests")
    }
    if len(given := [f"{key}=" for key, mix in mixes.items() if mix is not None]) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    optional_function("progress", progress)
    shares = _checked_loads(loads)
    seconds = positive_number("step_seconds", step_seconds)
    need = _checked_need(demand, wait, seconds)
    fleets = counts("robots", robots)
    has_robots = bool(fleets or need)
    if whole_number("lift_time", lift_time) and not has_robots:
        raise InputError("lift_time= is for robots that carry the pods; give robots= or demand=")
    schedule = Schedule(
        policy="tuned" if has_robots and policy == "auto" else policy,
        warm_up=whole_number("warm_up", warm_up),
        steps=whole_number("steps", steps, 1),
        lift_time=lift_time,
    )
    check_size("steps", schedule.warm_up + schedule.steps, MAX_SHIFT_STEPS)
    check_size("seeds", whole_number("seeds", seeds, 1), MAX_SEEDS)
    numbers = range(whole_number("seed", seed), seed + seeds)
    player = find_policy(schedule.policy)
    conditions = {"policy": player.name, "step_seconds": seconds, "popular": popular, **settings}
    conditions |= {"lift_time": lift_time if has_robots else None, "demand": demand, "wait": wait}
    if has_robots:
        floor, cleared = with_clear_aisles(floor)
        conditions["stations_cleared"] = cleared or None
    conditions |= {"warm_up": warm_up, "steps": steps, "seeds": seeds, "seed": seed}
    conditions = {key: each for key, each in conditions.items() if each is not None}
    floors = designs(floor, pivots, agents, popular, settings)
    if has_robots:
        _check_robots(schedule, player, floors, max(fleets, default=1))
    chosen = [design._replace(robots=fleet) for design in floors for fleet in fleets] or floors
    expected = len(chosen) * seeds * (1 + len(shares))
    workers = min(cores() if jobs is None else whole_number("jobs", jobs, 1), expected)
    rows: list[SizingRow] = []
    answers: list[RobotCount] = []

    def so_far() -> Sizing:
        return Sizing(tuple(rows), conditions, tuple(answers))

    with keeping("sizing", lambda: so_far() if rows else None), process_pool(workers) as pool:
        simulations = Simulations(pool, schedule, numbers, expected, progress)
        if need is None:
            together = max(1, workers // seeds)  # as few designs as keep every process busy
            for first in range(0, len(chosen), together):
                rows.extend(
                    _measure(simulations, chosen[first : first + together], shares, seconds)
                )
            return so_far()
        for design in floors:
            search = RobotSearch(simulations, design, need)
            fewest = search.among(fleets) if fleets else search.fewest()
            shown = [design._replace(robots=each) for each in fleets or [fewest or design.agents]]
            first = len(rows)
            rows.extend(_measure(simulations, shown, shares, seconds))
            answers.append(search.answer(fewest, rows[first:], listed=bool(fleets)))
    return so_far()


def _measure(
    simulations: Simulations, chosen: Sequence[Design], loads: Sequence[float], step_seconds: float
) -> Iterator[SizingRow]:
    found = list(zip(chosen, simulations.capacities(chosen), strict=True))
    shifts = simulations.shifts(
        [(design, load * mean(capacities)) for design, capacities in found for load in loads]
    )
    for design, capacities in found:
        yield from rows_of(design, capacities, {load: next(shifts) for load in loads}, step_seconds)


def _checked_need(demand: Any, wait: Any, step_seconds: float) -> Need | None:
    if demand is None:
        if wait is not None:
            raise InputError("wait= is the longest that will do at a demand; give demand= too")
        return None
    seconds = None if wait is None else positive_number("wait", wait)
    return Need(positive_number("demand", demand), seconds, step_seconds)


def _check_robots(schedule: Schedule, player: Player, floors: Sequence[Design], most: int) -> None:
    """Refuse now what would fail later: a floor that walls a pod in, or a policy of moves."""
    for design in floors:
        env = make_env(schedule, player, design._replace(robots=most), 0)
        env.reset(seed=0)
        player.start(env, 0)


def _checked_loads(loads: Any) -> list[float]:
    shares = choices("loads", loads)
    if not shares or not all(is_number(each) and 0 < each <= 1 for each in shares):
        raise InputError(
            f"loads must be shares of the capacity, over 0 and up to 1, not {brief(loads)}"
        )
    return sorted(set(map(float, shares)))
