"""The default planner: some plan at once, and then rounds of whichever methods suit.

``pibt`` gives the first plan, and if it jams a complete construction does. Each method in METHODS
may then lower the plan's cost or raise the proved bound, until the two meet.

Read this file and ``portfolio`` first. The methods are independent of each other: ``proving`` has
those that raise the bound, ``serving`` those for the pivot objectives, ``rebalancing`` the one for
large fleets, and ``conveyors/``, ``annealing/``, ``crowded/`` and ``puzzle`` those for full floors.
"""

from contextlib import suppress
from dataclasses import replace

from planners.auto.annealing import Annealing, Compressing
from planners.auto.conveyors import Conveyors
from planners.auto.crowded import Crowded, construct
from planners.auto.portfolio import Best, Method, play_round
from planners.auto.proving import (
    Bottlenecks,
    Fetching,
    MatchedTurns,
    NetworkFlow,
    Sat,
    flow_at_once,
)
from planners.auto.puzzle import Puzzle
from planners.auto.rebalancing import Rebalancing
from planners.auto.serving import Dispatching, Parking, ParkingAnywhere
from planners.job import Attempt, Job, OutOfTime, check_effort
from planners.paper import ba
from planners.pibt.runs import Run
from planners.search.shortening import shorten
from psmapf_env.problem.plan import Plan

check_options = check_effort

MOST_ROUNDS = 30
"""So many fit in a time limit only if no method has anything to do."""


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """Without a time limit it plays one round, and ``effort`` is its budget.

    With one, rounds go on with ever more effort, until the plan is proved optimal.
    """
    best = Best(job, *_first_plan(job)) if job.clock.is_limited else None  # lest time run out
    early, finished = flow_at_once(job, effort)
    if early.plan is not None and getattr(early.plan, job.objective) == early.lower_bound:
        return replace(early, planner="flow")
    try:
        best = best or Best(job, *_first_plan(job))
    except MemoryError:
        if early.plan is None:
            raise
        return replace(early, planner="flow")
    best.take(early, "flow")
    best.flow_has_finished = finished
    for _ in range(MOST_ROUNDS if job.clock.is_limited else 1):
        play_round(METHODS, job, best, effort)
        if best.is_optimal or job.clock.expired:
            break
        job = replace(job, seed=job.seed + 1)
        effort = min(4 * effort, 1e6)
    return best.attempt()


METHODS: list[Method] = [
    Bottlenecks(),
    Puzzle(),
    Compressing(),
    Conveyors(),
    Fetching(),
    Crowded(),
    Rebalancing(),
    NetworkFlow(),
    Annealing(),
    MatchedTurns(),
    Dispatching(),
    ParkingAnywhere(plan),
    Parking(),
    Sat(),
]
"""In the order of a round. ``benchmarks/methods.py`` measures what each one buys."""


def _first_plan(job: Job) -> tuple[Plan, str]:
    """pibt's, or else a complete construction's, which is made meanwhile if pibt is slow."""
    complete, planner = (ba.plan, "ba") if job.instance.following else (construct, "crowded")
    first = None
    with suppress(MemoryError):
        run = Run(job.instance, job.seed, effort=0.1)
        try:
            run.finish(job.clock.share(0.5))
        except OutOfTime:
            with suppress(OutOfTime, MemoryError):
                first = complete(replace(job, clock=job.clock.share(0.2))).plan
            with suppress(OutOfTime):
                run.finish(job.clock)
        if run.solved:
            first = run.plan()
            planner = "pibt"
    if first is None:
        first = complete(job).plan
    assert first is not None, "the instance is solvable"
    with suppress(MemoryError):
        first = shorten(first)
    return first, planner
