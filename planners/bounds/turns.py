"""Matching agents to turns at the pivots, where one at the tip of a dead end is slow to serve."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE
from psmapf_env.problem.graph import NOBODY

PIVOT_TURNS = np.dtype(
    [
        ("period", np.int32),
        # How many of its turns, from the last,
        ("given", np.int32),  # are held,
        ("seen", np.int32),  # have been searched,
        ("hopeless", np.int32),  # and are of no use at this deadline.
    ]
)
TURN_HOLDER = np.dtype(
    [
        ("nearest", np.int32),  # the earliest that any pivot could serve it
        ("pivot", np.int32),  # with turn, the one that it holds
        ("turn", np.int32),
        ("claimant", np.int32),  # who would take that over
    ]
)


class _Turns(NamedTuple):
    earliest: np.ndarray  # (agents, pivots)
    pivots: np.ndarray  # (pivots,) PIVOT_TURNS
    agents: np.ndarray  # (agents,) TURN_HOLDER
    holder: np.ndarray  # (pivots, agents) who has each turn, the last one first
    queue: np.ndarray  # (agents,)


def matched_times(earliest: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The least deadlines by which 1, 2, ... agents can each have a turn of their own at a pivot.

    ``earliest`` is ``(agents, pivots)``, and every agent can reach some pivot. A pivot's turns are
    at the deadline, a period before it, and so on.
    """
    agents, pivots = earliest.shape
    turns = _Turns(
        earliest=np.minimum(earliest, UNREACHABLE).astype(np.int32, order="C"),
        pivots=np.zeros(pivots, PIVOT_TURNS),
        agents=np.full(agents, NOBODY, TURN_HOLDER),
        holder=np.empty((pivots, agents), np.int32),
        queue=np.empty(agents, np.int32),
    )
    turns.pivots["period"] = periods
    turns.agents["nearest"] = turns.earliest.min(axis=1)
    times = np.empty(agents, np.int64)
    _match(turns, times)
    return times


@kernel
def _match(turns: _Turns, times: np.ndarray) -> None:
    """A maximum matching at each deadline in turn. One stays valid as the deadline rises."""
    matched = deadline = 0
    while matched < len(times):
        for pivot in turns.pivots:
            pivot.hopeless = 0
        for agent in range(len(times)):
            waits = turns.agents[agent].pivot == NOBODY and turns.agents[agent].nearest <= deadline
            if waits and _augment(turns, agent, deadline):
                times[matched] = deadline
                matched += 1
        deadline += 1


@routine
def _augment(turns: _Turns, root: int, deadline: int) -> bool:
    """Find an agent a turn by breadth-first search, in which others give up theirs."""
    earliest, pivots, agents, holder, queue = turns
    for pivot in pivots:
        pivot.seen = pivot.hopeless
    queue[0] = root
    agents[root].claimant = NOBODY
    head = 0
    size = 1
    while head < size:
        agent = queue[head]
        head += 1
        for index, pivot in enumerate(pivots):
            if earliest[agent, index] + pivot.given * pivot.period <= deadline:
                _shift(turns, agent, index)
                return True
        for index, pivot in enumerate(pivots):
            while earliest[agent, index] + pivot.seen * pivot.period <= deadline:
                queue[size] = holder[index, pivot.seen]
                agents[queue[size]].claimant = agent
                pivot.seen += 1
                size += 1
    for pivot in pivots:
        pivot.hopeless = pivot.seen
    return False


@routine
def _shift(turns: _Turns, agent: int, pivot: int) -> None:
    """Give an agent a pivot's next free turn, its old turn to its claimant, and so on."""
    turn = turns.pivots[pivot].given
    turns.pivots[pivot].given += 1
    while agent != NOBODY:
        record = turns.agents[agent]
        turns.holder[pivot, turn] = agent
        record.pivot, pivot = pivot, record.pivot
        record.turn, turn = turn, record.turn
        agent = record.claimant
