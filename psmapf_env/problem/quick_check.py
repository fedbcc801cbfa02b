"""The validator's quick way to pass a valid plan. Whatever fails here gets the full reading.

Like the validator, it shares no code with the step or with any planner.
"""

from typing import NamedTuple

import numpy as np

from psmapf_env.compiled import kernel, routine
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance, service_of
from psmapf_env.problem.kinds import ANY_KIND, Service
from psmapf_env.problem.plan import Moves, Plan


class ReplayState(NamedTuple):
    occupant: np.ndarray  # (vertices,) an agent, or NOBODY
    here: np.ndarray  # (agents,) as are the rest
    before: np.ndarray
    moved_at: np.ndarray
    unserved: np.ndarray


def is_plainly_valid(instance: Instance, plan: Plan) -> bool:
    """For a plan on the instance's graph, with as many agents."""
    if not np.array_equal(plan.starts, instance.origins):
        return False
    replay = ReplayState(
        occupant=np.full(instance.graph.num_vertices, NOBODY, np.int32),
        here=instance.origins.copy(),
        before=instance.origins.copy(),
        moved_at=-instance.service_done,
        unserved=instance.tasked.copy(),
    )
    replay.occupant[instance.origins] = np.arange(instance.num_agents)
    if not is_legal(
        instance.graph.moves, service_of(instance), instance.following, plan.moves, replay
    ):
        return False
    return bool(instance.is_station[replay.here].all())


@kernel
def is_legal(
    graph: Adjacency, service: Service, following: bool, moves: Moves, replay: ReplayState
) -> bool:
    """Whether every move is legal, and everybody is served.

    It takes a step at a time: all who move leave their vertices, and then they enter the next.
    """
    occupant, here, before, moved_at, unserved = replay
    first = last = 0
    while first < len(moves.times):
        time = moves.times[first]
        while last < len(moves.times) and moves.times[last] == time:
            agent = moves.agents[last]
            there = moves.vertices[last]
            if max(moved_at[agent], 0) >= time or not _is_edge(graph, here[agent], there):
                return False
            ahead = occupant[there]
            if ahead != NOBODY and moved_at[ahead] == time and here[ahead] == here[agent]:
                return False  # a swap
            if ahead != NOBODY and not following:
                return False
            stood_long_enough = time - moved_at[agent] > service.steps[here[agent]]
            if stood_long_enough and _is_its_pivot(service, agent, here[agent]):
                unserved[agent] = False
            before[agent] = here[agent]
            here[agent] = there
            moved_at[agent] = time
            last += 1
        for move in range(first, last):
            occupant[before[moves.agents[move]]] = NOBODY
        for move in range(first, last):
            if occupant[moves.vertices[move]] != NOBODY:
                return False
            occupant[moves.vertices[move]] = moves.agents[move]
        first = last
    for agent in range(len(here)):
        if unserved[agent] and not _is_its_pivot(service, agent, here[agent]):
            return False  # on its pivot, it would have stayed for as long as it had to
    return True


@routine
def _is_edge(graph: Adjacency, here: int, there: int) -> bool:
    for slot in range(graph.offsets[here], graph.offsets[here + 1]):
        if graph.targets[slot] == there:
            return there != here
    return False


@routine
def _is_its_pivot(service: Service, agent: int, vertex: int) -> bool:
    if service.wanted[agent] == ANY_KIND:
        return service.is_pivot[vertex]
    return service.wanted[agent] == service.kind[vertex]
