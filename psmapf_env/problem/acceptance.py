"""The validator's quick way to pass a valid plan. Whatever fails here gets the full reading.

Like the validator, it shares no code with the step or with any planner.
"""

import numpy as np

from psmapf_env.compiled import kernel
from psmapf_env.problem.graph import NOBODY, Adjacency
from psmapf_env.problem.instance import Instance
from psmapf_env.problem.plan import Moves, Plan


def is_plainly_valid(instance: Instance, plan: Plan) -> bool:
    """For a plan on the instance's graph, with as many agents."""
    marks = instance.origins, instance.tasked, instance.is_pivot, instance.is_station
    rules = instance.service_time, instance.following, instance.service_done
    occupant = np.full(instance.graph.num_vertices, NOBODY, np.int32)
    agents = np.zeros((4, instance.num_agents), np.int32)
    return replays(instance.graph.moves, *marks, plan.starts, plan.moves, occupant, agents, *rules)


@kernel
def replays(
    graph: Adjacency,
    origins: np.ndarray,
    tasked: np.ndarray,
    is_pivot: np.ndarray,
    is_station: np.ndarray,
    starts: np.ndarray,
    moves: Moves,
    occupant: np.ndarray,
    agents: np.ndarray,
    service_time: int,
    following: bool,
    service_done: np.ndarray,
) -> bool:
    """A step at a time: all who move leave their vertices, and then they enter the next."""
    here, before, moved_at, served = agents[0], agents[1], agents[2], agents[3]
    for agent in range(len(origins)):
        if starts[agent] != origins[agent]:
            return False
        here[agent], occupant[origins[agent]] = origins[agent], agent
        served[agent], moved_at[agent] = False, -service_done[agent]
    first = last = 0
    while first < len(moves.times):
        time = moves.times[first]
        while last < len(moves.times) and moves.times[last] == time:
            agent, there, adjacent = moves.agents[last], moves.vertices[last], False
            for slot in range(graph.offsets[here[agent]], graph.offsets[here[agent] + 1]):
                adjacent |= graph.targets[slot] == there
            if not adjacent or there == here[agent] or max(moved_at[agent], 0) >= time:
                return False
            ahead = occupant[there]
            if ahead != NOBODY and moved_at[ahead] == time and here[ahead] == here[agent]:
                return False  # a swap
            if ahead != NOBODY and not following:
                return False
            served[agent] |= is_pivot[here[agent]] and time - moved_at[agent] > service_time
            before[agent], here[agent], moved_at[agent] = here[agent], there, time
            last += 1
        for move in range(first, last):
            occupant[before[moves.agents[move]]] = NOBODY
        for move in range(first, last):
            agent, there = moves.agents[move], moves.vertices[move]
            if occupant[there] != NOBODY:
                return False
            occupant[there] = agent
        first = last
    faults = 0
    for agent in range(len(origins)):
        served[agent] |= is_pivot[here[agent]]  # it stays for as long as it has to
        faults += not is_station[here[agent]] or (tasked[agent] and not served[agent])
    return faults == 0
