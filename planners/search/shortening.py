"""Shortening a long plan without searching: drop needless round trips, and move agents together."""

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.plan import Moves, Plan


def shorten(plan: Plan) -> Plan:
    """A valid plan that is no longer, in time about linear in the moves of a valid ``plan``."""
    return _as_early_as_possible(_without_round_trips(plan.until_solved())).until_solved()


def _without_round_trips(plan: Plan) -> Plan:
    """An agent that comes back to a vertex that nobody has used since might as well have stayed."""
    count = len(plan.starts)
    # Standing at the start counts as a visit too.
    starts = (np.zeros(count, np.int32), np.arange(count, dtype=np.int32), plan.starts)
    visits = Moves(*(np.concatenate(pair) for pair in zip(starts, plan.moves, strict=True)))
    kept = np.ones(len(visits.times), bool)
    _drop_round_trips(
        visits,
        plan.time_at_pivot,
        np.full(plan.instance.graph.num_vertices, NOBODY, np.int32),
        np.full(count, NOBODY, np.int32),
        np.empty((len(kept), 2), np.int32),
        kept,
    )
    return Plan(plan.instance, plan.starts, Moves(*(column[kept[count:]] for column in plan.moves)))


def _as_early_as_possible(plan: Plan) -> Plan:
    """Every move as early as it can be, with agents using each vertex in the same order."""
    vertices, times = plan.instance.graph.num_vertices, np.empty_like(plan.moves.times)
    _schedule(
        plan.moves,
        plan.starts.copy(),
        np.zeros(len(plan.starts), np.int32),
        np.zeros(vertices, np.int32),
        np.full(vertices, NOBODY, np.int32),
        times,
    )
    order = np.argsort(times, kind="stable")
    moves = Moves(times[order], plan.moves.agents[order], plan.moves.vertices[order])
    return Plan(plan.instance, plan.starts, moves)


@kernel
def _drop_round_trips(
    visits: Moves,
    served: np.ndarray,
    last_at: np.ndarray,
    last_by: np.ndarray,
    earlier: np.ndarray,
    kept: np.ndarray,
) -> None:
    """``earlier[visit]`` holds the visit before it at the same vertex, and by the same agent."""
    for visit in range(len(kept)):
        agent, vertex = visits.agents[visit], visits.vertices[visit]
        before = last_at[vertex]
        while before != NOBODY and not kept[before]:
            before = earlier[before, 0]
        returns = before != NOBODY and visits.agents[before] == agent
        if returns and not visits.times[before] < served[agent] <= visits.times[visit]:
            kept[visit], last_at[vertex] = False, before
            while last_by[agent] != before:
                kept[last_by[agent]] = False
                last_by[agent] = earlier[last_by[agent], 1]
        else:
            earlier[visit, 0], earlier[visit, 1] = before, last_by[agent]
            last_at[vertex] = last_by[agent] = visit


@kernel
def _schedule(
    moves: Moves,
    here: np.ndarray,
    moved_at: np.ndarray,
    left_at: np.ndarray,
    entering: np.ndarray,
    times: np.ndarray,
) -> None:
    """New ``times``, a step of the old plan at a time. ``entering[vertex]`` is a move onto it."""
    agents, vertices = moves.agents, moves.vertices
    first = last = 0
    while first < len(times):
        while last < len(times) and moves.times[last] == moves.times[first]:
            times[last] = max(moved_at[agents[last]] + 1, left_at[vertices[last]])
            entering[vertices[last]] = last
            last += 1
        for move in range(first, last):  # nobody moves before the agent that it follows
            follower = entering[here[agents[move]]]
            while follower >= first and times[follower] < times[move]:
                times[follower] = times[move]
                follower = entering[here[agents[follower]]]
        for move in range(first, last):
            moved_at[agents[move]] = left_at[here[agents[move]]] = times[move]
            here[agents[move]] = vertices[move]
        first = last
