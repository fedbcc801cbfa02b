"""Planning with no following, by fetching free vertices for the agents that need them.

``board`` makes the moves, ``turns`` decides them, ``construction`` makes that complete, and
``keys`` searches for a better plan of the same kind.
"""

from planners.auto.crowded.board import plan_of
from planners.auto.crowded.construction import Construction
from planners.auto.crowded.keys import anneal, first_board
from planners.auto.portfolio import Best, Method
from planners.job import OBJECTIVES, Attempt, Job
from planners.search.shortening import shorten
from psmapf_env.problem.rules import RULES

KEYS_WORK = 2e6
"""At effort 1: a few tenths of a second."""


def construct(job: Job) -> Attempt:
    """A plan for any solvable instance with no following."""
    board = Construction(job.instance, job.clock).finish(first_board(job.instance))
    return Attempt(plan_of(job.instance, board))


class Crowded(Method):
    """The construction, again and again with other keys."""

    objectives = OBJECTIVES
    rules = RULES

    def suits(self, job: Job, best: Best) -> bool:
        return not job.instance.following

    def improve(self, job: Job, best: Best, effort: float) -> None:
        for plan in anneal(job, effort * KEYS_WORK):
            best.offer(shorten(plan), "crowded")
            if best.is_optimal:
                return
