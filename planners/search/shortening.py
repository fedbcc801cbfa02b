"""Shortening a long plan without searching: drop needless round trips, and move agents together."""

import numpy as np

from planners.search.dependencies import dependencies_of, errands_of, schedule
from psmapf_env.compiled import kernel
from psmapf_env.problem.graph import NOBODY
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan


def shorten(plan: Plan) -> Plan:
    """A valid plan that is no longer, in time about linear in the moves of a valid ``plan``."""
    shorter = retime(_without_round_trips(plan.until_solved()), plan.instance)
    assert shorter is not None, "a plan has a rotation only if its rules allow one"
    return shorter


def retime(plan: Plan, instance: Instance) -> Plan | None:
    """The same paths and order at each vertex, with every move as early as the rules allow.

    ``instance`` is the plan's own, but maybe under other rules. Each agent is served where it was
    before. There is no such plan if ``plan`` has a rotation and ``instance`` forbids following.
    """
    times = np.empty(plan.num_moves, np.int32)
    if schedule(dependencies_of(plan), errands_of(instance), instance.following, times) != NOBODY:
        return None
    order = np.argsort(times, kind="stable")
    moves = Moves(times[order], plan.moves.agents[order], plan.moves.vertices[order])
    return Plan(instance, plan.starts, moves).until_solved()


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
        np.zeros(count, np.int32),
        np.full(plan.instance.graph.num_vertices, NOBODY, np.int32),
        np.full(count, NOBODY, np.int32),
        np.empty((len(kept), 2), np.int32),
        kept,
    )
    return Plan(plan.instance, plan.starts, Moves(*(column[kept[count:]] for column in plan.moves)))


@kernel
def _drop_round_trips(
    visits: Moves,
    served: np.ndarray,
    began: np.ndarray,
    last_at: np.ndarray,
    last_by: np.ndarray,
    earlier: np.ndarray,
    kept: np.ndarray,
) -> None:
    """``earlier[visit]`` holds the visit before it at the same vertex, and by the same agent.

    ``began`` is when each agent came to the pivot that serves it.
    """
    for visit in range(len(kept)):
        agent = visits.agents[visit]
        vertex = visits.vertices[visit]
        before = last_at[vertex]
        while before != NOBODY and not kept[before]:
            before = earlier[before, 0]
        returns = before != NOBODY and visits.agents[before] == agent
        time = visits.times[visit]
        if time <= served[agent]:
            began[agent] = time
        if returns and not (visits.times[before] < began[agent] and served[agent] <= time):
            kept[visit] = False
            last_at[vertex] = before
            while last_by[agent] != before:
                kept[last_by[agent]] = False
                last_by[agent] = earlier[last_by[agent], 1]
        else:
            earlier[visit, 0] = before
            earlier[visit, 1] = last_by[agent]
            last_at[vertex] = last_by[agent] = visit
