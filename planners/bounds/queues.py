"""The queues at the pivots, where one at the tip of a dead end is slow to serve."""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.distances import UNREACHABLE, distance_table
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.periods import service_periods

MOST_SCANS = 400_000_000
"""Turns are not matched if that might read more distances than this: about half a second."""


def queue_times(distances: list[int], num_pivots: int, period: int = 1) -> np.ndarray:
    """The earliest that the 1st, 2nd, ... agent can be served, if each had its nearest pivot.

    Of any ``num_pivots + 1`` services two are at one pivot, and so ``period`` steps apart.
    """
    count = len(distances)
    times = np.zeros((-(-count // num_pivots), num_pivots), np.int64)
    times.flat[:count] = np.sort(distances)
    turns = np.arange(0, period * len(times), period)[:, None]
    return (np.maximum.accumulate(times - turns) + turns).ravel()[:count]


def can_match_turns(instance: Instance) -> bool:
    """Whether anybody is tasked, and ``matched_times`` is quick for those who are."""
    origins, periods = instance.origins[instance.tasked], service_periods(instance)
    if not len(origins):
        return False
    steps = instance.pivot_distance[origins].max() + len(origins) * periods.mean() / len(periods)
    return len(periods) * (len(origins) * steps + 8 * instance.graph.num_vertices) <= MOST_SCANS


def pivot_distances(instance: Instance, vertices: np.ndarray) -> np.ndarray:
    """The steps from each of these vertices to each pivot, as ``(vertices, pivots)``."""
    return np.ascontiguousarray(distance_table(instance.graph, instance.pivots, vertices).T)


def earliest_services(instance: Instance) -> np.ndarray:
    """When each tasked agent, if alone, could be served at each pivot, as ``(tasked, pivots)``."""
    steps = pivot_distances(instance, instance.origins[instance.tasked])
    return (
        steps + instance.service_time - (steps == 0) * instance.service_done[instance.tasked, None]
    )


def soonest_services(instance: Instance) -> np.ndarray:
    """When each agent, if alone, could be served at its nearest pivot. 0 if it is not tasked."""
    steps = instance.pivot_distance[instance.origins]
    return (steps + instance.service_time - instance.service_done) * instance.tasked


def matched_times(earliest: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The least deadlines by which 1, 2, ... agents can each have a turn of their own at a pivot.

    ``earliest`` is ``(agents, pivots)``, and every agent can reach some pivot. A pivot's turns are
    at the deadline, a period before it, and so on.
    """
    agents, pivots = earliest.shape
    turns = _Turns(
        np.minimum(earliest, UNREACHABLE).astype(np.int32),
        np.array(periods, np.int32),
        np.empty((pivots, agents), np.int32),
        np.zeros((3, pivots), np.int32),
        np.full((4, agents), NOBODY, np.int32),
    )
    times = np.empty(agents, np.int64)
    _match(turns, earliest.min(axis=1).astype(np.int64), times)
    return times


GIVEN, SEEN, HOPELESS = range(3)
"""How many of a pivot's turns, from the last, are held, searched, and useless at this deadline."""
PIVOT, TURN, CLAIMANT, QUEUE = range(4)


class _Turns(NamedTuple):
    earliest: np.ndarray  # (agents, pivots)
    periods: np.ndarray  # (pivots,)
    holder: np.ndarray  # (pivots, agents) who has each turn, the last one first
    counts: np.ndarray  # (3, pivots)
    agents: np.ndarray  # (4, agents) the turn of each, who would take it over, and a search's queue


@kernel
def _match(turns: _Turns, nearest: np.ndarray, times: np.ndarray) -> None:
    """A maximum matching at each deadline in turn. One stays valid as the deadline rises."""
    matched = deadline = 0
    while matched < len(times):
        for pivot in range(len(turns.periods)):
            turns.counts[HOPELESS, pivot] = 0
        for agent in range(len(times)):
            waits = turns.agents[PIVOT, agent] == NOBODY and nearest[agent] <= deadline
            if waits and _augment(turns, agent, deadline):
                times[matched] = deadline
                matched += 1
        deadline += 1


@routine
def _augment(turns: _Turns, root: int, deadline: int) -> bool:
    """Find an agent a turn by breadth-first search, in which others give up theirs."""
    earliest, periods, holder, counts, agents = turns
    for pivot in range(len(periods)):
        counts[SEEN, pivot] = counts[HOPELESS, pivot]
    agents[QUEUE, 0], agents[CLAIMANT, root] = root, NOBODY
    head, size = 0, 1
    while head < size:
        agent = agents[QUEUE, head]
        head += 1
        for pivot in range(len(periods)):
            if earliest[agent, pivot] + counts[GIVEN, pivot] * periods[pivot] <= deadline:
                _shift(turns, agent, pivot)
                return True
        for pivot in range(len(periods)):
            while earliest[agent, pivot] + counts[SEEN, pivot] * periods[pivot] <= deadline:
                other = holder[pivot, counts[SEEN, pivot]]
                agents[QUEUE, size], agents[CLAIMANT, other] = other, agent
                counts[SEEN, pivot] += 1
                size += 1
    for pivot in range(len(periods)):
        counts[HOPELESS, pivot] = counts[SEEN, pivot]
    return False


@routine
def _shift(turns: _Turns, agent: int, pivot: int) -> None:
    """Give an agent a pivot's next free turn, its old turn to its claimant, and so on."""
    agents, turn = turns.agents, turns.counts[GIVEN, pivot]
    turns.counts[GIVEN, pivot] += 1
    while agent != NOBODY:
        turns.holder[pivot, turn] = agent
        agents[PIVOT, agent], pivot = pivot, agents[PIVOT, agent]
        agents[TURN, agent], turn = turn, agents[TURN, agent]
        agent = agents[CLAIMANT, agent]
