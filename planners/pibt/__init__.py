"""The reactive planner: agents push their way to pivots, and exchange stations as they go.

It is PIBT (Okumura, Machida, Defago and Tamura, 2022) with goals that change. Each pending agent
books a turn at a pivot, and each agent holds a station. At every step they rank their moves, and
the most urgent push the others out of their way.

Read ``runs`` and ``steps`` for the loop, and ``fleet`` and ``start`` for its records. ``bookings``
and ``stations`` choose the goals, ``routes`` and ``bounded_bfs`` find the way, and ``preferences``
ranks the moves. ``lines`` pushes where no ring may rotate, and ``jams`` gets out of dead ends.
"""

from planners.job import Attempt, Job, check_effort
from planners.pibt.runs import Run

check_options = check_effort


def plan(job: Job, *, effort: float = 1.0) -> Attempt:
    """``effort`` scales how many steps without progress it takes to give up."""
    run = Run(job.instance, job.seed, effort)
    run.finish(job.clock)
    if not run.solved:
        return Attempt(reason="the fleet stayed jammed; raise effort, or use the auto planner")
    return Attempt(run.plan())
